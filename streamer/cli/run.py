"""rtstream run"""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.daemon import started
from streamer.cli.flags import with_settings
from streamer.cli.options import REPORTS, input_path
from streamer.cli.table import print_closing_table, warn_of_faults
from streamer.settings import Settings
from streamer.state.store import KAFKA_ORIGIN
from streamer.support.errors import UserError
from streamer.support.progress import progress_bar
from streamer.support.text import counted, printable
from streamer.transports.embedded import Embedded, Tally
from streamer.viewing.reader import open_reader

log = logging.getLogger(__name__)

_WARN_EVERY_SECONDS = 10


@with_settings(Settings)
def run(
    file: Annotated[str | None, REPORTS] = None,
    follow: Annotated[bool, typer.Option("--follow", help="Go on reading the file as it changes.")] = False,
    *,
    settings: Settings,
) -> None:
    """Estimate Rt and forecast cases, from a file or from Kafka."""
    if file is None and not settings.kafka:
        raise UserError("give a file of reports, - for standard input, or --kafka HOST:PORT")
    if file is not None and settings.kafka:
        raise UserError("give a file or --kafka, not both; `rtstream send` puts a file into Kafka")
    if follow and settings.kafka:
        raise UserError("--follow is for a file; with --kafka, rtstream always keeps running")
    if settings.pool and settings.kafka:
        raise UserError("on Kafka, leave out --pool, and run one `rtstream pool --kafka` beside the group")
    long_running = follow or file in (None, "-")
    with started(settings, long_running=long_running) as (store, monitor, stop):
        if file is None:
            from streamer.transports import kafka

            kafka.run(settings, store, monitor, stop)
            return
        if store.note(KAFKA_ORIGIN):
            raise UserError(f"{settings.state} is a copy of state kept in Kafka; give another --state")
        telling = nullcontext(_warn_of_rejections(settings.out)) if long_running else _show_progress()
        with telling as on_commit:
            tally = Embedded(settings, store, monitor, stop, on_commit).run(input_path(file), follow=follow)
        _conclude(tally, settings, stopped=stop.is_set())


def _warn_of_rejections(out: Path) -> Callable[[Tally], None]:
    """What to call at each commit of a long run, which may never print its closing count of rejections."""
    told, quiet_until = 0, 0.0

    def warn(tally: Tally) -> None:
        nonlocal told, quiet_until
        if tally.rejected > told and time.monotonic() >= quiet_until:
            log.warning("%d rejected so far; see %s", tally.rejected, out / "rejected.jsonl")
            told, quiet_until = tally.rejected, time.monotonic() + _WARN_EVERY_SECONDS

    return warn


@contextmanager
def _show_progress() -> Iterator[Callable[[Tally], None]]:
    with progress_bar("Starting (the first run compiles the filter)") as show:
        yield lambda tally: show(counted(tally.estimates, "estimate"), tally.progress, 1)


def _conclude(tally: Tally, settings: Settings, *, stopped: bool) -> None:
    """Print the closing table and counts, or raise if the run has nothing to show."""
    out, rejections = settings.out, ""
    if first := tally.first_rejected:
        rejections = f"see {out / 'rejected.jsonl'} (the first, at {first.source}: {first.reason})"
        if not (tally.accepted or tally.duplicates or stopped):
            raise UserError(f"no report could be used: all {tally.rejected:,} were rejected; {rejections}")
    with open_reader(settings.state) as reader:
        faults, regions = reader.faults(), reader.regions()
        if faults and len(faults) == len(regions):
            region, fault = next(iter(faults.items()))
            raise UserError(f"no region could be computed, though the reports are kept; {region!r}: {fault}")
        print_closing_table(reader)
    outcome = "Stopped. " if stopped else "" if tally.reports else "Nothing new was read. "
    read = f"{counted(tally.accepted, 'report')} accepted, {counted(tally.duplicates, 'duplicate')}"
    published = f"{counted(tally.estimates, 'estimate')} published in {printable(str(out))}"
    print(f"{outcome}{read}, {tally.rejected:,} rejected. {published}.")
    estimates = out / "rt.jsonl"
    if not (tally.estimates or stopped or faults) and estimates.is_file() and not estimates.stat().st_size:
        log.warning(
            "%s is empty, since each result is published once and these were before; `rtstream export` "
            "writes them as CSV, and a new --state publishes them again",
            estimates,
        )
    if not stopped and (unused := settings.unused_tables(regions)):
        log.warning("these settings name no series, so they were not used: %s", ", ".join(unused))
    warn_of_faults(faults)
    if rejections:
        log.warning("%s rejected: %s", f"{tally.rejected:,}", rejections)
