"""Find the default model's constants again, on half of the data, and score them on the other half.

The search starts from the shipped constants, each moved at random. It prints what it finds, and changes no
file.
"""

import argparse
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.tuning import epidemics, estimating, feeds, forecasts, running, search, smoother
from filter_state.models.constants import TUNED, SmootherConstants

EPIDEMICS = 240
"""In each half."""


class Stage(NamedTuple):
    shipped: Any
    names: tuple[str, ...]
    scores: Callable[[Any, bool], dict[str, float]]
    """Of some constants, on the half that is kept aside or on the other."""


def stages(folder: Path) -> dict[str, Stage]:
    """Each takes the others' constants as they are shipped."""

    @cache
    def regions(kept_aside: bool) -> list[feeds.Region]:
        return list(feeds.regions(folder, kept_aside))

    @cache
    def simulated(kept_aside: bool) -> list[epidemics.Epidemic]:
        return [epidemics.simulate(n + 1000 * kept_aside) for n in range(EPIDEMICS)]

    @cache
    def asked(kept_aside: bool) -> list[forecasts.Asked]:
        return running.in_threads(lambda region: forecasts.ask(TUNED, region), regions(kept_aside))

    names, first = TUNED._fields, TUNED._fields.index("trusted_sd")  # The forecast's constants begin there.
    return {
        "filter": Stage(
            TUNED, names[:first], lambda c, aside: estimating.scores(c, simulated(aside), regions(aside))
        ),
        "forecast": Stage(TUNED, names[first:], lambda c, aside: forecasts.scores(c, asked(aside))),
        "smoother": Stage(
            SmootherConstants(),
            SmootherConstants._fields,
            lambda c, aside: smoother.scores(c, kept_aside=aside),
        ),
    }


def tune(stage: Stage, rounds: int, scatter: float) -> None:
    steps = np.random.default_rng(0).uniform(-1, 1, len(stage.names)) * np.log(scatter)
    found = start = search.moved(stage.shipped, stage.names, steps)
    loss = cache(lambda constants: stage.scores(constants, False)["loss"])
    for number in range(1, rounds + 1):
        found = search.improved(loss, found, stage.names)
        print(f"round {number}: loss {loss(found):.4f}, from {loss(start):.4f}", flush=True)

    print(f"\n{'':32}{'shipped':>10}{'start':>10}{'found':>10}")
    for name in stage.names:
        print(
            f"{name:32}" + "".join(f"{getattr(each, name):10.2g}" for each in (stage.shipped, start, found))
        )
    columns = [stage.scores(each, aside) for aside in (False, True) for each in (stage.shipped, found)]
    print(f"\n{'':32}{'tuned on':>20}{'kept aside':>20}\n{'':32}" + f"{'shipped':>10}{'found':>10}" * 2)
    for name in columns[0] | columns[-1]:
        print(f"{name:32}" + "".join(f"{each[name]:10.3f}" if name in each else " " * 10 for each in columns))


def main() -> None:
    parser = argparse.ArgumentParser(prog="make tune", description=__doc__)
    parser.add_argument("folder", type=Path, help="of real feeds; docs/accuracy.md says what it holds")
    parser.add_argument("--only", choices=["filter", "forecast", "smoother"])
    parser.add_argument("--rounds", type=int, default=3, help="0 only scores")
    parser.add_argument(
        "--scatter", type=float, default=1.5, help="the largest factor by which the start is moved"
    )
    args = parser.parse_args()
    if next(feeds.regions(args.folder, False), None) is None:
        parser.error(f"{args.folder} holds no feeds; docs/accuracy.md says what it should")
    for name, stage in stages(args.folder).items():
        if args.only in (None, name):
            print(f"\n# The {name}", flush=True)
            tune(stage, args.rounds, args.scatter)


if __name__ == "__main__":
    main()
