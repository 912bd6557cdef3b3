"""A damaged record: finding the damage, and making a sound record of what can still be read."""

import time
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from filter_state.checkpoints.ledger_pages import PAGE_ROWS, from_pages
from filter_state.checkpoints.packing import DamagedError, pack, unpack
from filter_state.data.ledger import Ledger
from filter_state.data.measures import Measure
from filter_state.data.series import Series
from streamer.messages.kinds import LATEST_ONLY
from streamer.state.record import (
    HEADER,
    HELD_PREFIX,
    LEDGER_PREFIX,
    RECORD_FORMAT,
    Record,
    header_fields,
    numbered,
)
from streamer.state.revisions import PAGE_DAYS, PAGE_PREFIX, page_from, unknown_page

HELD_FORMAT = 2
"""Format 1 holds counts, and names no measure."""
_START_OF_2020 = 1_577_836_800

Content = TypeVar("Content")


class Published(NamedTuple):
    """What a series' stored estimates still tell of it."""

    days: frozenset[int] = frozenset()
    """The ordinals of the days that have a stored estimate."""
    counts: Mapping[int, float | None] = {}
    """The reported number of each day, from the estimates that match their fingerprints."""


class Salvage(NamedTuple):
    parts: dict[str, bytes]
    """A sound record that has the revisions, and no reports yet."""
    ledger: Ledger
    held: list[str]
    """The messages that came while the series was set aside."""
    is_whole: bool
    """Whether no report can have been lost."""


def damage_in(parts: Mapping[str, bytes]) -> str:
    """The first damage found, in words, or "". Raises UnreadableError for a format of a later version."""
    try:
        Record(parts).revisions.standing()  # `Record` reads the ledger, and `standing` every other page.
    except DamagedError as error:
        return str(error)
    return ""


def hold(parts: Mapping[str, bytes], messages: Sequence[bytes], measure: Measure) -> dict[str, bytes]:
    """The new part that keeps these messages until the record is repaired."""
    if not messages:
        return {}
    number = max(numbered(parts, HELD_PREFIX), default=-1) + 1
    fields = {"messages": [message.decode() for message in messages], "measure": measure}
    return {f"{HELD_PREFIX}{number}": pack("held", HELD_FORMAT, fields, {})}


def salvage(parts: Mapping[str, bytes], split_by: Sequence[str], published_days: Collection[int]) -> Salvage:
    """If the header is lost, a new one is made from `split_by` and `published_days`."""
    header = _read(header_fields, parts.get(HEADER, b""))
    pages = _read_each(lambda page: from_pages([page]), parts, LEDGER_PREFIX)
    held = _read_each(lambda part: unpack(part, "held", HELD_FORMAT, 1)[0], parts, HELD_PREFIX)
    if sound := [page for page in pages if page is not None]:
        ledger = Ledger(np.concatenate([page.rows for page in sound]), sound[0].measure)
    else:
        ledger = Ledger(measure=Measure(next(filter(None, held), {}).get("measure", Measure.COUNT)))
    # Without the header, only a last page that is not full shows that none came after it.
    has_all_rows = len(ledger) == header["rows"] if header else len(ledger) % PAGE_ROWS > 0

    # Revisions must never go backwards. Where their count is lost, it goes on from the seconds since 2020,
    # which is above any count that the series can have reached, even after an earlier repair.
    safe_count = int(time.time()) - _START_OF_2020
    if header is None:
        series = Series.of(ledger)
        days = {*published_days, *(day.ordinal for day in series.days(0, len(series)))}
        header = {
            "split_by": list(split_by),
            "published": sorted({*numbered(parts, PAGE_PREFIX), *(day // PAGE_DAYS for day in days)}),
            **{kind.name: [safe_count] for kind in LATEST_ONLY},
        }
    mended = {HEADER: pack(HEADER, RECORD_FORMAT, header | {"rows": 0}, {})}
    for name in (f"{PAGE_PREFIX}{number}" for number in header["published"]):
        is_sound = _read(page_from, parts.get(name, b"")) is not None
        mended[name] = parts[name] if is_sound else unknown_page(safe_count)
    messages = [message for part in held if part for message in part["messages"]]
    return Salvage(mended, ledger, messages, has_all_rows and None not in (*pages, *held))


def _read(reader: Callable[[bytes], Content], part: bytes) -> Content | None:
    try:
        return reader(part)
    except DamagedError:
        return None


def _read_each(
    reader: Callable[[bytes], Content], parts: Mapping[str, bytes], prefix: str
) -> list[Content | None]:
    """The parts numbered from 0, with None for each that is damaged, and one more if any is missing."""
    numbers = numbered(parts, prefix)
    found = [_read(reader, parts[f"{prefix}{number}"]) for number in numbers]
    return found if numbers == list(range(len(numbers))) else [*found, None]
