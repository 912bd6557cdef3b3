"""rtstream check"""

import datetime as dt
import sqlite3
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from filter_state.checkpoints.packing import UnreadableError
from streamer.cli.flags import with_settings
from streamer.cli.orders import print_outcome, require_folder_of_results
from streamer.engine.repair import Repaired
from streamer.engine.repair import repair as repair_record
from streamer.messages.orders import Repair
from streamer.settings import Settings
from streamer.settings.kafka import CONNECTION_SETTINGS
from streamer.state.inspection import Inspection
from streamer.state.removed import keep_copy
from streamer.state.salvage import Published, damage_in
from streamer.state.store import DATABASE, VIEW_OF, database_fault, open_store, read_only
from streamer.support.errors import UserError
from streamer.support.text import counted, printable
from streamer.transports.outbox import Outbox
from streamer.transports.repairing import repair_in

if TYPE_CHECKING:
    from streamer.transports.kafka.desk import Desk

_MOST_SPANS = 10
_REPAIR = typer.Option("--repair", help="Save all that can be read, and say what to send again.")


@with_settings("state", "out", "split_by", *CONNECTION_SETTINGS)
def check(repair: Annotated[bool, _REPAIR] = False, *, settings: Settings) -> None:
    """Look for damage in the state, and name each damaged series.

    With --kafka, it looks in the state topic too.
    """
    try:
        if not settings.kafka:
            _embedded(settings, repair)
            return
        from streamer.transports import kafka

        with kafka.open_desk(settings) as desk:
            _on_kafka(desk, settings, repair)
    except UnreadableError as error:
        raise UserError(f"cannot check the state: {error}; upgrade rtstream") from None


def _embedded(settings: Settings, repair: bool) -> None:
    damaged, origin = _inspect(settings.state)
    if not damaged:
        return
    if origin:
        raise UserError(
            f"{settings.state} is a copy of state kept in Kafka: delete it, or give --kafka and --repair"
        )
    _stop_unless(repair)
    require_folder_of_results(settings.out)
    with open_store(settings.state) as store, Outbox(store, settings.out) as outbox:
        stored = Inspection(store.database).split_by()  # None if no header that tells it can be read.
        for series in damaged:
            repaired, copy = repair_in(store, outbox, series, settings.split_by if stored is None else stored)
            _tell(repaired, copy)
            if not repaired.is_whole:
                print("  The next run of a file that was read before reads it again, for this series alone.")


def _on_kafka(desk: "Desk", settings: Settings, repair: bool) -> None:
    """The folder is an instance's copy of the topic, and is mended from it. A daemon mends the topic."""
    has_folder = "state" in settings.model_fields_set or (settings.state / DATABASE).exists()
    damaged_here, origin = _inspect(settings.state) if has_folder else ([], None)
    in_topic = desk.damaged()
    _list(
        f"Topic {settings.topic_prefix}.state", {name: damage_in(parts) for name, parts in in_topic.items()}
    )
    if damaged_here and origin != desk.state_id:
        is_view = origin and origin.startswith(VIEW_OF)
        remedy = "a view: delete it" if is_view else "no copy of this topic: check it by itself"
        raise UserError(f"{settings.state} is {remedy}")
    if damaged_here or in_topic:
        _stop_unless(repair)
    if damaged_here:
        with open_store(settings.state) as store:
            for series in damaged_here:
                results = Inspection(store.database).results(series)
                copy = keep_copy(store.folder, series, store.parts(series), results)
                store.replace_record(series, desk.parts(series))
                print(f"{series!r} is taken from the state topic. Its damaged copy is in {_shown(copy)}.")
    if in_topic:
        copies = {series: keep_copy(settings.state, series, parts) for series, parts in in_topic.items()}
        # The series' owner makes the repair. The same one is made here only to tell what it saves.
        for series, parts in in_topic.items():
            _tell(repair_record(series, parts, settings.split_by, Published()), copies[series])
        print_outcome(desk.submit([Repair(series) for series in in_topic]))


def _inspect(folder: Path) -> tuple[list[str], str | None]:
    """Prints the damage. Returns the damaged series, and the Kafka topic that the state is a copy of, if any.

    It only reads, so a daemon may be running.
    """
    try:
        with read_only(folder) as database:
            inspection = Inspection(database)
            inspection.check_file()
            damage = {series: found for series in inspection.series() if (found := inspection.damage(series))}
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        raise database_fault(folder, error) from None
    _list(f"The state in {_shown(folder)}", damage)
    return list(damage), inspection.origin


def _list(place: str, damage: Mapping[str, str]) -> None:
    print(f"{place} has {len(damage):,} damaged series:" if damage else f"{place} is sound.", flush=True)
    for series, found in damage.items():
        print(f"  {series!r}: {printable(found)}", flush=True)


def _stop_unless(repair: bool) -> None:
    if not repair:
        raise UserError("nothing was changed; add --repair to save all that can be read")


def _tell(repaired: Repaired, copy: Path) -> None:
    saved = counted(repaired.reports, "report is", "reports are")
    print(f"Repair of {repaired.update.region!r}: {saved} saved.")
    print("  Its results are withdrawn, until the daemon has computed them anew.")
    print(f"  The damaged series is kept in {_shown(copy)}.")
    if repaired.is_whole:
        print("  No report is lost.")
        return
    print("  Reports are lost: send all of this series' again, corrections included, in their order.")
    if repaired.lost_days:
        print(f"  Until then it lacks the counts of {_spans(repaired.lost_days)}.")


def _spans(ordinals: list[int]) -> str:
    """Days in order, as runs of consecutive dates."""
    known = set(ordinals)
    starts = (dt.date.fromordinal(day) for day in ordinals if day - 1 not in known)
    ends = (dt.date.fromordinal(day) for day in ordinals if day + 1 not in known)
    spans = list(zip(starts, ends, strict=True))
    if len(spans) > _MOST_SPANS:
        return f"{len(ordinals):,} dates from {spans[0][0]} to {spans[-1][1]}"
    return ", ".join(f"{start} to {end}" if start < end else str(start) for start, end in spans)


def _shown(path: Path) -> str:
    return printable(str(path))
