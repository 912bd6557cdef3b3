"""Notices the rows that a table has lost since it was last read, whose reports still stand in the state.

They are not withdrawn unasked: the table may be a download that was cut short, or hold only corrections.
"""

import base64
import datetime as dt
import shlex
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple, Self

import numpy as np

from filter_state.checkpoints.packing import UnreadableError, pack, unpack
from streamer.feeds.parsing.table import KEY, Integers, ReportTable
from streamer.messages.orders import Forget
from streamer.messages.series_names import series_name
from streamer.settings import Settings
from streamer.state.record import Record
from streamer.state.store import Store

CONTENTS = "contents:"
"""With a file's URI, the key of the note that says which dates it held."""
CONTENTS_FORMAT = 1
_MOST_WARNINGS = 5
_OUTLIER_STEPS = 10
"""A table's first date is taken as mistyped if the gap after it is this many times the usual one. Its
removal then gets a warning, whereas first dates that simply age out of the table get none."""


class Contents(NamedTuple):
    """The dates that a table has, a row for each series and date. The field names are a stored format."""

    selection: str  # the settings that pick rows; readings that differ in them cannot be compared
    names: list[str]
    lone_until: int  # if the first date looks mistyped, the second date; otherwise 0
    series: Integers  # an index into `names`
    dates: Integers
    as_of: Integers  # the date's latest, or 0 if it has none

    @classmethod
    def of(cls, table: ReportTable) -> Self:
        selection = table.layout.settings.model_dump_json(include={"region", "where", "sheet"})
        written = np.unique(table["date"][table["row_number"] > 0])  # A line list's zeros have no row.
        steps, latest = np.diff(written), table.only(*KEY).latest()
        lone_until = int(written[1]) if len(steps) and steps[0] > _OUTLIER_STEPS * np.median(steps) else 0
        names = [series_name(*name) for name in table.series]
        return cls(selection, names, lone_until, latest["series"], latest["date"], latest["as_of"].clip(0))

    @classmethod
    def from_note(cls, note: str) -> Self | None:
        """None if the note is empty, damaged or of a later version. The caller then writes a new one."""
        with suppress(ValueError, zlib.error):
            fields, arrays = unpack(zlib.decompress(base64.b64decode(note)), "contents", CONTENTS_FORMAT)
            fields |= {name: steps.cumsum() for name, steps in arrays.items()}
            return cls(**fields)
        return None

    def to_note(self) -> str:
        fields = self._asdict()
        # The differences from row to row are nearly all alike, so they compress to almost nothing.
        steps = {f: np.diff(fields.pop(f), prepend=0).astype(np.int32) for f in ("series", "dates", "as_of")}
        return base64.b64encode(zlib.compress(pack("contents", CONTENTS_FORMAT, fields, steps))).decode()

    def by_series(self) -> Iterator[tuple[str, Integers, Integers]]:
        """Each series' name, dates and as_of."""
        starts = np.searchsorted(self.series, np.arange(1, len(self.names)))
        return zip(self.names, np.split(self.dates, starts), np.split(self.as_of, starts), strict=True)


def warnings_of_lost_rows(before: Contents, now: Contents, store: Store, settings: Settings) -> Iterator[str]:
    standing = (order for order in _lost_spans(before, now) if _has_reports(store, order))
    again = " (then send the file again, for their earlier versions)" if before.as_of.any() else ""
    for order in islice(standing, _MOST_WARNINGS):
        cause = f"it has lost rows of {order.region!r} since it was last read, and their reports still count"
        yield f"{cause}; if they were mistakes, remove them{again}: {_command(order, settings)}"
    if next(standing, None):
        yield "it has lost other rows too; to be rid of them all, read it into a new --state"


def _lost_spans(before: Contents, now: Contents) -> Iterator[Forget]:
    """One order for each run of dates that a series has lost, or whose latest version it has lost."""
    if before.selection != now.selection or now.dates.max() < before.dates.min():
        return  # Other rows were asked for, or the file now holds an earlier period.
    aged_out, kept = _aged_out(before, now), {name: rest for name, *rest in now.by_series()}
    for name, dates, as_of in before.by_series():
        kept_dates, kept_as_of = kept.get(name, (dates[:0], as_of[:0]))
        every = np.union1d(dates, kept_dates)
        version_before, version_now = np.full((2, len(every)), -1)  # -1 where a date is absent.
        version_before[np.searchsorted(every, dates)] = as_of
        version_now[np.searchsorted(every, kept_dates)] = kept_as_of
        is_lost = (version_now < version_before) & ~np.isin(every, aged_out)
        # Each run of lost dates begins and ends where `is_lost` changes.
        for start, stop in np.flatnonzero(np.diff(is_lost, prepend=False, append=False)).reshape(-1, 2):
            first, last = every[start], every[stop - 1]
            yield Forget(name, after=dt.date.fromordinal(first - 1), before=dt.date.fromordinal(last + 1))


def _aged_out(before: Contents, now: Contents) -> Integers:
    """The earliest dates, if they seem to have left a table that holds only the last few months."""
    dropped = np.unique(before.dates[(before.dates < now.dates.min()) & (before.dates >= before.lone_until)])
    # One date that goes while none comes is more likely a row that was deleted.
    return dropped if len(dropped) > 1 or now.dates.max() > before.dates.max() else dropped[:0]


def _has_reports(store: Store, order: Forget) -> bool:
    """Whether the order would remove any. The reports may have been forgotten already, or never accepted."""
    with suppress(UnreadableError):
        return any(map(order.covers, Record(store.parts(order.region)).ledger.dates()))
    return False


def _command(order: Forget, settings: Settings) -> str:
    flags = ["--after", str(order.after), "--before", str(order.before), "--yes"]
    flags += ["--state", str(settings.state), "--out", str(settings.out)]
    words = [*flags, "--", order.region] if order.region.startswith("-") else [order.region, *flags]
    return shlex.join(["rtstream", "forget", *words])
