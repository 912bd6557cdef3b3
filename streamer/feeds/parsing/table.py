"""A table of valid reports, as one array a field."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, repeat
from operator import attrgetter
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from streamer.feeds.cells.fields import COUNTS
from streamer.feeds.cells.layout import Layout
from streamer.feeds.spelling.periods import Period
from streamer.messages.reports import REPORT_FIELDS, Received, Rejected, reject, unchecked_report
from streamer.messages.series_names import Labels

UNKNOWN = -(2**31)
KEY = ("as_of", "series", "date")  # Rows that agree in these are of one report.
_TYPES = {"date": dt.date.fromordinal, "as_of": dt.date.fromordinal, "value": float, "denominator": float}
Integers = NDArray[np.signedinteger[Any]]
Mask = NDArray[np.bool_]


class SeriesName(NamedTuple):
    region: str
    labels: Labels


class History(NamedTuple):
    """One series' latest known counts, in order of date."""

    region: str
    dates: Integers
    counts: Integers


@dataclass(frozen=True, eq=False)
class ReportTable:
    """`fields` holds "row_number" (its line or item in the file) and the fields that the file has.

    Dates are ordinals, only "value" and "denominator" have fractions, and an empty cell is UNKNOWN. For the
    region and the labels stands "series", an index into the sorted `series`. A row that is rejected for a
    number stays, marked as "unreadable", until sums are made, so that its sum is unknown and not too small.
    """

    fields: dict[str, Integers]
    series: list[SeriesName]
    rejected: list[Rejected]
    layout: Layout
    period: Period | None  # of the rows that do not give their own days

    def __len__(self) -> int:
        return len(self.fields["date"])

    def __getitem__(self, field: str) -> Integers:
        """All UNKNOWN if the file has no such field."""
        return self.fields[field] if field in self.fields else np.broadcast_to(np.int32(UNKNOWN), len(self))

    def known(self, field: str) -> Mask:
        return np.asarray(self[field] != UNKNOWN)

    def with_fields(self, **fields: Integers) -> Self:
        return replace(self, fields=self.fields | fields)

    def only(self, *fields: str) -> Self:
        return replace(self, fields={field: self[field] for field in fields if field in self.fields})

    def take(self, rows: Mask | Integers) -> Self:
        every = rows.dtype == bool and rows.all()
        return replace(self, fields={f: self[f] if every else self[f][rows] for f in self.fields})

    def blanking(self, rows: Mask) -> Self:
        """With these rows marked as unreadable, and their counts unknown."""
        unknown = {f: np.where(rows, UNKNOWN, self[f]) for f in self.fields.keys() & {*COUNTS, "at_most"}}
        return self.with_fields(**unknown, unreadable=np.where(rows, 1, np.maximum(self["unreadable"], 0)))

    def rejecting(self, rows: Mask, reason: str) -> Self:
        """Without these rows. No rejection holds the cells of a line list, whose rows are patients."""
        reports, is_private = self.take(rows).reports(0, len(self)), self.layout.settings.line_list
        more = [reject(reason, source, "" if is_private else each.to_json()) for each, source in reports]
        return replace(self.take(~rows), rejected=self.rejected + more)

    def timeline(self, dates: Integers | None = None) -> Integers:
        """Each row's series and date as one number, so that all series can be searched for gaps at once.

        Within a series the numbers differ as the dates do. Two series are millions of years apart.
        """
        return self["series"].astype(np.int64) << 32 | (self["date"] if dates is None else dates)

    def starts(self, *fields: str) -> Mask:
        """Whether each row differs from the one before it in one of these fields."""
        differs: Mask = np.arange(len(self)) == 0
        for field in self.fields.keys() & fields:
            differs[1:] |= self[field][1:] != self[field][:-1]
        return differs

    def ends(self, *fields: str) -> Mask:
        """Whether each row differs from the one after it in one of these fields."""
        return np.roll(self.starts(*fields), -1)

    def runs(self, *fields: str) -> Iterator[tuple[int, int]]:
        """The start and stop of each run of rows that agree in these fields."""
        return pairwise([*np.flatnonzero(self.starts(*fields)).tolist(), len(self)])

    def sort(self, *fields: str) -> Self:
        """In place, stable, and a column at a time to spare memory."""
        order = np.lexsort([self[field] for field in reversed(fields) if field in self.fields])
        for field, values in self.fields.items():
            self.fields[field] = values[order]
        return self

    def latest(self) -> Self:
        """The row that stands for each series and date, in that order."""
        table = self.only(*self.fields).sort("series", "date", "as_of")
        return table.take(table.ends("series", "date"))

    def histories(self, field: str = "cases", rows: Mask | bool = True) -> list[History]:
        table = self.only(*KEY, field).take(self.known(field) & rows).latest()
        regions, runs = [name.region for name in self.series], table.runs("series")
        return [History(regions[table["series"][a]], table["date"][a:b], table[field][a:b]) for a, b in runs]

    def reports(self, start: int, stop: int) -> list[Received]:
        def values(field: str) -> Any:
            if field in SeriesName._fields:
                return map(attrgetter(field), map(self.series.__getitem__, values("series")))
            if field not in self.fields:
                return repeat(None)
            numbers = self[field][start:stop].tolist()
            meaning = _TYPES.get(field, int)
            return map({number: meaning(number) for number in set(numbers) - {UNKNOWN}}.get, numbers)

        sources = [f"{self.layout.grid.source}{number}" for number in values("row_number")]
        return list(map(Received, map(unchecked_report, *map(values, REPORT_FIELDS)), sources))
