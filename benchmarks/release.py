"""This version's time over that of the last release, which is installed beside it.

The vintages are those of us_hubs/flu/feed.csv in the folder `DATA`, and are left out without one.
"""

import os
import statistics
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.daemon import daemon, feed, new_day_seconds
from benchmarks.peers.environment import release_python

AGES = (14, 70, 140)
"""Days of history. The smoother's cost grows with them up to its window, which is the last of these."""


def measure() -> dict[str, float]:
    release, figures = release_python(), {}
    with daemon() as ours, daemon(python=release) as theirs:
        for each in (ours, theirs):  # So that neither is compiling later.
            each.run(feed(4, 30))
    for days in AGES:
        with daemon(python=release) as theirs, daemon("--no-smoothed") as plain, daemon() as smoothed:
            old, *new = new_day_seconds([theirs, plain, smoothed], regions=100, days=days, new_days=14)
        figures[f"new_day_{days}_release_us"] = old * 1e6
        figures[f"new_day_{days}_no_smoothed"], figures[f"new_day_{days}_smoothed"] = (
            each / old for each in new
        )
    turns = [[_first_run_seconds(python) for python in (release, sys.executable)] for _ in range(2)]
    theirs_first, ours_first = map(statistics.fmean, zip(*turns, strict=True))
    figures |= {"first_run_release_seconds": theirs_first, "first_run": ours_first / theirs_first}
    if data := os.environ.get("DATA"):
        figures |= _vintages(Path(data, "us_hubs/flu/feed.csv").resolve(), release)
    return figures


def _first_run_seconds(python: str) -> float:
    with daemon(cores=2, python=python) as each:
        return each.run(feed(1, 30), NUMBA_CACHE_DIR=str(each.folder / "compiled")).seconds


def _vintages(path: Path, release: str) -> dict[str, float]:
    """At the same time, on a core each."""
    flags = "--disease", "influenza", "--horizon", "28"
    with daemon(*flags) as ours, daemon(*flags, python=release) as theirs, ThreadPoolExecutor() as threads:
        theirs.first_core = 1
        new, old = threads.map(lambda each: each.run_file(path).seconds, (ours, theirs))
    return {"vintages_release_seconds": old, "vintages": new / old}
