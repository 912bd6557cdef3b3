"""Drives real `rtstream run` processes with the simulated feed. Needs Linux, for cores and memory."""

import datetime as dt
import os
import resource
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

_SETTLING_SECONDS = 0.2
"""For a daemon to write its other results, and tidy up, before the next one has its turn."""


def feed(regions: int, days: int) -> list[list[bytes]]:
    """Each day's reports, as lines of JSON."""
    return [
        [orjson.dumps(row._asdict()) + b"\n" for row in rows]
        for rows in simulated_days(regions, days, dt.date(2025, 12, 31), seed=0)
    ]


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    """Unlike `seconds`, it leaves out the wait for the disk, and for other programs. For a whole run it may
    miss the workers', since the system counts only the children that a process has waited for."""
    peak_mib: float = 0


def median_cost(costs: Sequence[Cost]) -> Cost:
    return Cost(*map(statistics.median, zip(*costs, strict=True)))


@dataclass
class Daemon:
    """Runs share one state folder."""

    folder: Path
    flags: Sequence[str]
    cores: int
    python: str

    def run(self, days: Sequence[Sequence[bytes]], **variables: str) -> Cost:
        """Process the days as one file, from the start of the process to its end."""
        path = self.folder / "feed.jsonl"
        path.write_bytes(b"".join(line for lines in days for line in lines))
        return self.run_file(path, "--daily", **variables)

    def run_file(self, path: Path, *flags: str, **variables: str) -> Cost:
        began, before = time.perf_counter(), _cpu_seconds_of_ended()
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
        return Cost(time.perf_counter() - began, _cpu_seconds_of_ended() - before, peak)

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
        cores = sorted(os.sched_getaffinity(0))[: self.cores]
        folders = "--state", self.folder / "state", "--out", self.folder / "out"
        if self.python != sys.executable:  # Or the release would import this version.
            variables = variables | {"PYTHONPATH": ""}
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
    lines = [line for status in _read_all(pid, "status") for line in status.splitlines()]
    return sum(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def _cpu_seconds(pid: int) -> float:
    return sum(int(thread.split()[0]) for thread in _read_all(pid, "task/*/schedstat")) / 1e9


def _cpu_seconds_of_ended() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _read_all(pid: int, pattern: str) -> list[str]:
    """These files under /proc/PID, of the process and its children."""
    folder = Path(f"/proc/{pid}")
    try:
        own = [file.read_text() for file in folder.glob(pattern)]
        children = [int(n) for file in folder.glob("task/*/children") for n in file.read_text().split()]
    except OSError:
        return []
    return own + [text for child in children for text in _read_all(child, pattern)]


class Workload(NamedTuple):
    daemon: Daemon
    regions: int
    days: int
    """Of history."""


def new_day_costs(workloads: Sequence[Workload], new_days: int) -> list[Cost]:
    """For each, the median cost of one region's new day, from its line of input to its published estimate.

    They take each day in turn, so that a drift in the machine's speed reaches them all.
    """
    feeds = [feed(each.regions, each.days + new_days) for each in workloads]
    for each, lines in zip(workloads, feeds, strict=True):
        each.daemon.run(lines[: each.days])
    costs: list[list[Cost]] = [[] for _ in workloads]
    with ExitStack() as stack:
        running = [stack.enter_context(each.daemon.live()) for each in workloads]
        for day in range(-new_days, 0):
            for live, lines, own in zip(running, feeds, costs, strict=True):
                before, seconds = _cpu_seconds(live.process.pid), live.exchange(lines[day])
                time.sleep(_SETTLING_SECONDS)
                cpu_seconds = _cpu_seconds(live.process.pid) - before
                own.append(Cost(seconds / len(lines[day]), cpu_seconds / len(lines[day])))
    return [median_cost(own[1:]) for own in costs]  # The first day also waits for the daemon to start.
