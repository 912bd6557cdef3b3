"""This version against the last release, which is installed beside it. The two take turns, as often each.

The vintages are those of us_hubs/flu/feed.csv in the folder `DATA`, and are left out without one.
"""

import os
import sys
from collections.abc import Callable
from pathlib import Path

from benchmarks.daemon import Cost, Daemon, Workload, daemon, feed, median_cost, new_day_costs
from benchmarks.peers.environment import RELEASE, release_python

COLUMNS = (RELEASE[:7], "this version", "ratio", "ratio of CPU time")
REGIONS, DAYS, NEW_DAYS, MANY_REGIONS, TURNS = 100, 140, 14, 32_000, 2

Row = tuple[str, str, float, float | str]


def measure() -> dict[str, Row]:
    pythons = release_python(), sys.executable
    for python in pythons:  # So that neither is compiling later.
        with daemon(python=python) as each:
            each.run(feed(4, 30))
    new_day, stored = _new_day(pythons)
    rows = {
        f"A new day for a region, among {REGIONS} with {DAYS} days of history": new_day,
        "The same, both with `--no-smoothed`": _new_day(pythons, "--no-smoothed")[0],
    }
    if data := os.environ.get("DATA"):
        rows["Weekly vintages of influenza"] = _vintages(
            pythons, Path(data, "us_hubs/flu/feed.csv").resolve()
        )
    peaks = [_peak_mib(python) for python in pythons]
    return rows | {
        "The first run ever, on two cores": _times(_in_turns(pythons, _first_run, cores=2)),
        f"State on disk, a region with {(DAYS + NEW_DAYS) // 7} weeks": stored,
        f"Peak memory of two processes, {MANY_REGIONS:,} regions": _sizes(*peaks, "{:.0f} MiB"),
    }


def _new_day(pythons: tuple[str, str], *flags: str) -> tuple[Row, Row]:
    """Its time, and the state that is left."""
    with daemon(*flags, python=pythons[0]) as old, daemon(*flags, python=pythons[1]) as new:
        costs = new_day_costs([Workload(each, REGIONS, DAYS) for each in (old, new)], NEW_DAYS)
        megabytes = [each.stored_bytes("**/*") / REGIONS / 1e6 for each in (old, new)]
    return _times(costs, "{:.2f} ms", 1000), _sizes(*megabytes, "{:.2f} MB")


def _vintages(pythons: tuple[str, str], path: Path) -> Row:
    flags = "--disease", "influenza", "--horizon", "28"
    # Revised totals have kernels of their own, which a short part of the feed is enough to compile.
    start = path.read_bytes().splitlines(keepends=True)[:200]
    for python in pythons:
        with daemon(*flags, python=python) as each:
            (each.folder / path.name).write_bytes(b"".join(start))
            each.run_file(each.folder / path.name)
    return _times(_in_turns(pythons, lambda each: each.run_file(path, *flags)))


def _first_run(each: Daemon) -> Cost:
    return each.run(feed(1, 30), NUMBA_CACHE_DIR=str(each.folder / "compiled"))


def _peak_mib(python: str) -> float:
    with daemon(cores=2, python=python) as each:
        return each.run(feed(MANY_REGIONS, 2)).peak_mib


def _in_turns(pythons: tuple[str, str], run: Callable[[Daemon], Cost], cores: int = 1) -> list[Cost]:
    costs: dict[str, list[Cost]] = {python: [] for python in pythons}
    for python in pythons * TURNS:
        with daemon(cores=cores, python=python) as each:
            costs[python].append(run(each))
    return [median_cost(own) for own in costs.values()]


def _times(costs: list[Cost], form: str = "{:.1f} s", scale: float = 1) -> Row:
    old, new = costs
    return *_sizes(old.seconds * scale, new.seconds * scale, form)[:3], new.cpu_seconds / old.cpu_seconds


def _sizes(old: float, new: float, form: str) -> Row:
    return form.format(old), form.format(new), new / old, ""
