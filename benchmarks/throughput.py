"""The cost of a whole report through `rtstream run`: parse, step, summarise, checkpoint and publish.

A history is a file of many days, where a region is loaded and saved once; the time to start is subtracted. A
new day is one report for every region, each of which loads and saves the region.
"""

from benchmarks.daemon import Workload, daemon, feed, new_day_costs
from benchmarks.step import numpy_step_seconds

SEIR = "--model", "seir", "--horizon", "0", "--no-smoothed"
REGIONS, DAYS = 320, 168
"""From this day on, the smoother's window is full."""


def measure() -> dict[str, float | str]:
    one, two = (_history(regions=REGIONS, days=70, cores=cores) for cores in (1, 2))
    with daemon() as first, daemon() as second, daemon(cores=2) as third:
        sizes = (first, REGIONS), (second, 10 * REGIONS), (third, 10 * REGIONS)
        few, many, shared = new_day_costs([Workload(*each, days=7) for each in sizes], new_days=4)
    with daemon() as first, daemon() as second:
        young, old = new_day_costs([Workload(first, 30, DAYS), Workload(second, 30, 10 * DAYS)], new_days=29)
    seir, numpy_step = _history(*SEIR, regions=200, days=240), numpy_step_seconds()
    with daemon(*SEIR) as each:
        (seir_day,) = new_day_costs([Workload(each, 200, 30)], new_days=20)
    return {
        "A report in a history": f"{1000 * one:.2f} ms",
        "Two cores on a history, times as fast as one": one / two,
        "Two cores on a new day, times as fast as one": many.seconds / shared.seconds,
        f"A region's new day among {10 * REGIONS:,} regions, over that among {REGIONS}": many.seconds
        / few.seconds,
        f"A region's new day after {10 * DAYS:,} days, over that after {DAYS}": old.seconds / young.seconds,
        "`seir` without forecasts or smoothing, a report in a history": f"{1000 * seir:.2f} ms",
        "The same, a region's new day": f"{1000 * seir_day.seconds:.2f} ms",
        "For comparison, the bare `seir` step in NumPy": f"{1000 * numpy_step:.2f} ms",
    }


def _history(*flags: str, regions: int, days: int, cores: int = 1) -> float:
    lines = feed(regions, days)
    with daemon(*flags, cores=cores) as each:
        start = min(each.run([day[:1] for day in lines[:count]]).seconds for count in (2, 4, 6))
    with daemon(*flags, cores=cores) as each:
        return (each.run(lines).seconds - start) / (regions * days)
