"""The cost of a whole observation through `rtstream run`: parse, step, summarise, checkpoint and publish.

`history` is a file of many days, where a region is loaded and checkpointed once. `daily` is one new day for
every region, where each observation loads and writes a snapshot. The time to start is subtracted.
"""

import statistics
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from benchmarks.daemon import daemon, feed, new_day_seconds
from benchmarks.step import numpy_step_seconds
from streamer.engine.engine import Engine
from streamer.messages.reports import Received, receive
from streamer.settings import Settings
from streamer.state.store import open_store

SEIR = "--model", "seir", "--horizon", "0", "--no-smoothed"


def measure() -> dict[str, float]:
    # A shared machine's speed drifts, so the yardstick is taken between the runs.
    yardsticks = [numpy_step_seconds()]
    seir = {"history": _history(*SEIR, regions=200, days=240)}
    yardsticks.append(numpy_step_seconds())
    with daemon(*SEIR) as each:
        (seir["daily"],) = new_day_seconds([each], regions=200, days=30, new_days=20)
    yardsticks.append(numpy_step_seconds())
    figures = {"numpy_step_us": (numpy_step := statistics.median(yardsticks)) * 1e6}
    for mode, seconds in seir.items():
        figures |= {f"seir_{mode}_us": seconds * 1e6, f"seir_{mode}_times_numpy_step": numpy_step / seconds}

    one, two = (_history(regions=320, days=140, cores=cores) for cores in (1, 2))
    figures |= {"default_history_us": one * 1e6, "two_cores_over_one_history": one / two}
    with daemon() as first, daemon(cores=2) as second:
        many, two = new_day_seconds([first, second], regions=3200, days=7, new_days=3)
    with daemon() as each:
        (few,) = new_day_seconds([each], regions=320, days=7, new_days=3)
    young, old = _per_observation_at(300, 3000)
    return figures | {
        "two_cores_over_one_daily": many / two,
        "cost_3200_over_320_regions": many / few,
        "cost_day_3000_over_day_300": old / young,
    }


def _history(*flags: str, regions: int, days: int, cores: int = 1) -> float:
    lines = feed(regions, days)
    with daemon(*flags, cores=cores) as each:
        start = min(each.run([day[:1] for day in lines[:count]]).seconds for count in (2, 4, 6))
    with daemon(*flags, cores=cores) as each:
        return (each.run(lines).seconds - start) / (regions * days)


def _per_observation_at(*ages: int, new_days: int = 200) -> list[float]:
    """Through the engine and the store, without the wait for the disk, which would hide the difference."""
    reports = [receive(line, "") for (line,) in feed(1, max(ages) + new_days)]
    received = [item for item in reports if isinstance(item, Received)]
    with ExitStack() as stack:
        folders = [Path(stack.enter_context(tempfile.TemporaryDirectory())) for _ in ages]
        stores = [stack.enter_context(open_store(folder)) for folder in folders]
        engines = [Engine(Settings.model_validate({}), store) for store in stores]

        def seconds(n: int, batch: list[Received]) -> float:
            began = time.perf_counter()
            with stores[n].transaction(durable=False):
                stores[n].save(engines[n].process(batch))
            return time.perf_counter() - began

        for n, age in enumerate(ages):
            seconds(n, received[:age])
        times = [[seconds(n, [received[age + day]]) for n, age in enumerate(ages)] for day in range(new_days)]
    return [statistics.median(own) for own in zip(*times, strict=True)]
