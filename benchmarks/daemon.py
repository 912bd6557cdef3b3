"""Drives real `rtstream run` processes with the simulated feed. Needs Linux, for cores and memory."""

import datetime as dt
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import orjson

from streamer.offline.simulated_feed import simulated_days


def feed(regions: int, days: int) -> list[list[bytes]]:
    """Each day's reports, as lines of JSON."""
    return [
        [orjson.dumps(row._asdict()) + b"\n" for row in rows]
        for rows in simulated_days(regions, days, dt.date(2025, 12, 31), seed=0)
    ]


class Cost(NamedTuple):
    seconds: float
    peak_mib: float


@dataclass
class Daemon:
    """Runs share one state folder."""

    folder: Path
    flags: Sequence[str]
    cores: int
    python: str
    first_core: int = 0

    def run(self, days: Sequence[Sequence[bytes]], **variables: str) -> Cost:
        """Process the days as one file, from the start of the process to its end."""
        path = self.folder / "feed.jsonl"
        path.write_bytes(b"".join(line for lines in days for line in lines))
        return self.run_file(path, "--daily", **variables)

    def run_file(self, path: Path, *flags: str, **variables: str) -> Cost:
        began = time.perf_counter()
        process = self._start([str(path), *flags], variables)
        peak = 0.0
        while True:
            peak = max(peak, memory_mib(process.pid, "VmHWM"))
            try:
                process.communicate(timeout=0.05)
                break
            except subprocess.TimeoutExpired:
                continue
        self._check(process)
        return Cost(time.perf_counter() - began, peak)

    @contextmanager
    def live(self) -> Iterator["Live"]:
        """A daemon that reads standard input."""
        process = self._start(["-", "--daily", "--http", "off"], {})
        try:
            yield Live(process, self.folder / "out/rt.jsonl")
        finally:
            process.communicate()
        self._check(process)

    def stored_bytes(self, pattern: str) -> int:
        return sum(path.stat().st_size for path in (self.folder / "state").glob(pattern) if path.is_file())

    def _start(self, arguments: list[str], variables: dict[str, str]) -> "subprocess.Popen[bytes]":
        cores = sorted(os.sched_getaffinity(0))[self.first_core :][: self.cores]
        folders = "--state", self.folder / "state", "--out", self.folder / "out"
        with (self.folder / "log").open("wb") as log:
            return subprocess.Popen(
                [self.python, "-P", "-m", "streamer", "run", *arguments, *folders, *self.flags],
                stdin=subprocess.PIPE if arguments[0] == "-" else subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=os.environ | variables,
                preexec_fn=lambda: os.sched_setaffinity(0, cores),
            )

    def _check(self, process: "subprocess.Popen[bytes]") -> None:
        if process.returncode:
            raise RuntimeError((self.folder / "log").read_text())


class Live:
    def __init__(self, process: "subprocess.Popen[bytes]", estimates: Path) -> None:
        self.process, self._estimates = process, estimates
        self._read = estimates.stat().st_size if estimates.exists() else 0

    def exchange(self, lines: Sequence[bytes]) -> float:
        """Send reports of new days, and return the seconds until their estimates are in the output."""
        assert self.process.stdin
        began, awaited = time.perf_counter(), len(lines)
        self.process.stdin.write(b"".join(lines))
        self.process.stdin.flush()
        while awaited > 0:
            if self.process.poll() is not None:
                raise RuntimeError("the daemon ended")
            # Looking more often would take a tenth of a core from a daemon that uses them all.
            time.sleep(0.0002 + (time.perf_counter() - began) / 100)
            if self._estimates.exists() and self._estimates.stat().st_size > self._read:
                with self._estimates.open("rb") as file:
                    file.seek(self._read)
                    awaited -= file.read().count(b"\n")
                    self._read = file.tell()
        return time.perf_counter() - began


@contextmanager
def daemon(*flags: str, cores: int = 1, python: str = sys.executable) -> Iterator[Daemon]:
    with tempfile.TemporaryDirectory() as folder:
        yield Daemon(Path(folder), flags, cores, python)


def memory_mib(pid: int, field: str) -> float:
    """A field of /proc/PID/status, summed over the process and its children."""
    try:
        status = Path(f"/proc/{pid}/status").read_text().splitlines()
        children = [
            n for file in Path(f"/proc/{pid}/task").glob("*/children") for n in file.read_text().split()
        ]
    except OSError:
        return 0
    own = sum(int(line.split()[1]) for line in status if line.startswith(field)) / 1024
    return own + sum(memory_mib(int(child), field) for child in children)


def new_day_seconds(daemons: Sequence[Daemon], regions: int, days: int, new_days: int) -> list[float]:
    """For each daemon, the cost of one new day a region, once every region has so many `days`.

    They take each day in turn, so that a drift in the machine's speed reaches them all.
    """
    lines = feed(regions, days + 1 + new_days)
    with ExitStack() as stack:
        for each in daemons:
            each.run(lines[:days])
        running = [stack.enter_context(each.live()) for each in daemons]
        # The first day also waits for the daemon to start.
        seconds = [[live.exchange(day) for live in running] for day in lines[days:]][1:]
    return [statistics.median(own) / regions for own in zip(*seconds, strict=True)]
