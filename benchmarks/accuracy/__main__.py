"""python -m benchmarks.accuracy FOLDER [europe us hubs pooled panel rt smoothed nowcast]"""

import argparse
from pathlib import Path

from benchmarks.accuracy import hubs, known_rt, panel, pooled, revisions, smoothed_rt

# Each score, and the file or folder that it needs.
SCORES = {
    "europe": (hubs.europe, "hub"),
    "us": (hubs.united_states, "us_hubs"),
    "hubs": (hubs.others, "hubs"),
    "pooled": (pooled.hubs, "us_hubs"),
    "panel": (panel.score, "panel"),
    "rt": (known_rt.score, "known_rt.csv"),
    "smoothed": (smoothed_rt.score, "infection_rt"),
    "nowcast": (revisions.score, "germany_revisions.csv"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description="docs/accuracy.md describes the folder.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("only", nargs="*", help=f"any of {', '.join(SCORES)}; by default all")
    parser.add_argument("--particles")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    if unknown := set(given.only) - set(SCORES):
        parser.error(f"there is no score {min(unknown)}")
    chosen = {name: SCORES[name] for name in given.only or SCORES}
    if not any((given.folder / place).exists() for _, place in chosen.values()):
        parser.error(f"{given.folder} holds none of {', '.join(place for _, place in chosen.values())}")
    for name, (score, place) in chosen.items():
        if (given.folder / place).exists():
            score(given.folder / place, {"particles": given.particles, "seed": given.seed})
        else:
            print(f"{name}: left out, for want of {given.folder / place}")


if __name__ == "__main__":
    main()
