"""rtstream run"""

import logging
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.flags import input_path, with_settings
from streamer.cli.table import print_closing_table, warn_of_faults
from streamer.monitoring.logs import start_logging
from streamer.monitoring.monitor import Monitor
from streamer.settings import Settings
from streamer.state.store import KAFKA_ORIGIN, open_store
from streamer.support.errors import UserError
from streamer.support.text import printable
from streamer.transports.embedded import Embedded, Tally
from streamer.viewing.reader import open_reader
from streamer.web import serving

log = logging.getLogger(__name__)

_WARN_EVERY_SECONDS = 10


@with_settings(Settings)
def run(
    file: Annotated[str | None, typer.Argument(help="A file of reports, or - for standard input.")] = None,
    follow: Annotated[
        bool, typer.Option("--follow", help="Keep running, and read the file as it changes.")
    ] = False,
    *,
    settings: Settings,
) -> None:
    """Estimate Rt and forecast cases, from a file or from Kafka."""
    if file is None and (follow or not settings.kafka):
        raise UserError("give a file of reports, - for standard input, or --kafka HOST:PORT")
    if file is not None and settings.kafka:
        raise UserError("give a file or --kafka, not both; `rtstream send` puts a file into Kafka")
    if settings.pool and settings.kafka:
        raise UserError("on Kafka, leave out --pool, and run one `rtstream pool --kafka` beside the group")
    long_running = follow or file in (None, "-")
    start_logging(settings, timestamps=long_running)
    stop, monitor = stop_on_signals(), Monitor(settings)
    with open_store(settings.state) as store, serving(settings, monitor, by_default=long_running):
        if file is None:
            from streamer.transports import kafka

            kafka.run(settings, store, monitor, stop)
            return
        if store.note(KAFKA_ORIGIN):
            raise UserError(f"{settings.state} is a copy of state kept in Kafka; give another --state")
        with nullcontext(_warn_of_rejections(settings.out)) if long_running else _progress_bar() as on_commit:
            tally = Embedded(settings, store, monitor, stop, on_commit).run(input_path(file), follow=follow)
        _conclude(tally, settings, stopped=stop.is_set())


def stop_on_signals() -> threading.Event:
    """The first SIGTERM or Ctrl-C sets the event, so that work is committed; a second ends the process."""
    stop = threading.Event()

    def handle(number: int, _frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        stop.set()

    signal.signal(signal.SIGTERM, handle)
    signal.signal(signal.SIGINT, handle)
    return stop


def _warn_of_rejections(out: Path) -> Callable[[Tally], None]:
    """A run without an end has no closing line in which to own up to them."""
    told, quiet_until = 0, 0.0

    def warn(tally: Tally) -> None:
        nonlocal told, quiet_until
        if tally.rejected > told and time.monotonic() >= quiet_until:
            log.warning("%d rejected so far; see %s", tally.rejected, out / "rejected.jsonl")
            told, quiet_until = tally.rejected, time.monotonic() + _WARN_EVERY_SECONDS

    return warn


@contextmanager
def _progress_bar() -> Iterator[Callable[[Tally], None]]:
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting (the first run compiles the filter)", total=None)
        yield lambda tally: bar.update(
            task,
            description=f"{tally.estimates:,} estimates",
            total=None if tally.progress is None else 1,
            completed=tally.progress,
        )


def _conclude(tally: Tally, settings: Settings, *, stopped: bool) -> None:
    out, rejections = settings.out, ""
    if first := tally.first_rejected:
        rejections = f"see {out / 'rejected.jsonl'} (the first, at {first.source}: {first.reason})"
        if not (tally.accepted or tally.duplicates or stopped):
            raise UserError(f"no report could be used: all {tally.rejected:,} were rejected; {rejections}")
    with open_reader(settings.state) as reader:
        faults = reader.faults()
        if faults and len(faults) == len(reader.regions()):
            region, fault = next(iter(faults.items()))
            raise UserError(f"no region could be computed, though the reports are kept; {region!r}: {fault}")
        print_closing_table(reader)
    print(
        f"{'Stopped. ' if stopped else ''}{tally.accepted:,} reports accepted, "
        f"{tally.duplicates:,} duplicates, {tally.rejected:,} rejected. "
        f"{tally.estimates:,} estimates published in {printable(str(out))}."
    )
    estimates = out / "rt.jsonl"
    if not (tally.estimates or stopped or faults) and estimates.is_file() and not estimates.stat().st_size:
        log.warning(
            "%s is empty, since each result is published once and these were before; `rtstream export` "
            "writes them as CSV, and a new --state publishes them again",
            estimates,
        )
    warn_of_faults(faults)
    if rejections:
        log.warning("%s rejected: %s", f"{tally.rejected:,}", rejections)
