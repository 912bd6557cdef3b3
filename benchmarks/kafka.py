"""Latency, throughput and restore time through a local broker."""

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from streamer.transports.kafka.topics import COMPACTED
from tools.broker import LocalBroker
from tools.pipeline import PATIENCE_SECONDS, Pipeline, wait_until
from tools.traffic import daily

LATENCY_REPORTS = 500
THROUGHPUT_REGIONS, THROUGHPUT_DAYS = 96, 56
RESTORE_REGIONS, RESTORE_DAYS = 12, (112, 896)


def measure() -> dict[str, str]:
    with tempfile.TemporaryDirectory() as name, LocalBroker(Path(name) / "broker") as broker:

        def pipeline(*flags: str) -> Pipeline:
            return Pipeline(broker.address, Path(tempfile.mkdtemp(dir=name)), ["--workers", "1", *flags])

        with pipeline() as each:
            median, slow = np.percentile(_latencies(each), [50, 99]) * 1000
        rows = {"One report to its estimate: median, 99th percentile": f"{median:.0f} ms, {slow:.0f} ms"}
        for count, label in ((1, "One instance with one worker"), (2, "Two such instances")):
            with pipeline() as each:
                rows[label] = f"{_throughput(each, count):,.0f} reports/s"
        for days in RESTORE_DAYS:
            with pipeline("--horizon", "0") as each:
                label = f"Restoring {RESTORE_REGIONS} regions with {days} days of history to an empty disk"
                rows[label] = f"{_restore(each, days):.1f} s"
    return rows


@contextmanager
def _stopwatch(pipeline: Pipeline, instances: int = 1) -> Iterator[Callable[[list[bytes]], float]]:
    """Gives a function that produces new days and returns the seconds until their estimates are read."""
    started = [pipeline.start() for _ in range(instances)]
    for instance in started:
        instance.wait_for_log(f"this instance has {12 // instances} of 12")
    with pipeline.reader(dict.fromkeys(pipeline.ends("rt"), 0)) as reader:

        def timed(reports: list[bytes]) -> float:
            began, awaited = time.perf_counter(), len(reports)
            pipeline.produce(reports)
            while awaited > 0:
                awaited -= sum(map(len, reader.poll(1000).values()))
                pipeline.check_running()
                if time.perf_counter() - began > PATIENCE_SECONDS:
                    raise TimeoutError(f"{awaited} estimates never came")
            return time.perf_counter() - began

        yield timed


def _latencies(pipeline: Pipeline) -> list[float]:
    """One report at a time to an idle daemon, with the default settings."""
    seconds = []
    with _stopwatch(pipeline) as timed:
        timed(daily(1, range(28)))
        for day in range(28, 28 + LATENCY_REPORTS):
            time.sleep(0.05)
            seconds.append(timed(daily(1, range(day, day + 1))))
    return seconds


def _throughput(pipeline: Pipeline, instances: int) -> float:
    with _stopwatch(pipeline, instances) as timed:
        timed(daily(THROUGHPUT_REGIONS, range(2)))
        reports = daily(THROUGHPUT_REGIONS, range(2, 2 + THROUGHPUT_DAYS))
        return len(reports) / timed(reports)


def _restore(pipeline: Pipeline, days: int) -> float:
    """From the launch of a process with an empty disk to a new day's estimate for every region.

    The history comes a week at a time, so most of the state topic is superseded. Its segments close after
    a second, in place of the usual ten minutes, so that it is compacted as it would be over real weeks.
    """
    pipeline.create("state", 12, COMPACTED | {"segment.ms": "1000"})
    with _stopwatch(pipeline) as timed:
        for day in range(0, days, 7):
            timed(daily(RESTORE_REGIONS, range(day, day + 7)))
    pipeline.instances[0].end()
    time.sleep(5)
    pipeline.produce(daily(RESTORE_REGIONS, range(days, days + 1)))
    with pipeline.reader(pipeline.ends("rt")) as reader:
        estimates: list[object] = []
        began = time.perf_counter()
        pipeline.start()

        def all_are_read() -> bool:
            estimates.extend(record for records in reader.poll(50).values() for record in records)
            return len(estimates) >= RESTORE_REGIONS

        wait_until(all_are_read, pipeline.check_running)
        return time.perf_counter() - began
