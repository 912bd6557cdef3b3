"""Every report accepted for one region, in the order of arrival. All its results follow from this.

A ledger is a table of `Entry` rows. Reports only add to it; `without` is for putting mistakes right.
"""

import math
import statistics
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from filter_state.data.measures import Measure
from filter_state.kernels.compiler import Floats, Integers, kernel, primitive

MAX_GAP_DAYS = 1100
MAX_YEARS = 150
"""Longer than notifiable diseases have been counted. Each day in between costs a step and a message."""
MAX_RANGE_DAYS = round(MAX_YEARS * 365.25)


class Entry(NamedTuple):
    """One report. Dates are ordinals, and what the report leaves out is None (NaN in the table)."""

    date: int
    cases: float | None
    """The count or, in a ledger of another measure, the value."""
    as_of: int | None = None
    days: int = 1
    deaths: int | None = None
    recovered: int | None = None
    population: int | None = None
    imported: int | None = None
    at_most: int | None = None
    denominator: float | None = None


_column = Entry._fields.index
DATE, AS_OF, DAYS = _column("date"), _column("as_of"), _column("days")
CASES, DEATHS, RECOVERED = _column("cases"), _column("deaths"), _column("recovered")
POPULATION, IMPORTED, AT_MOST = _column("population"), _column("imported"), _column("at_most")
DENOMINATOR = _column("denominator")


def _table(entries: Sequence[Entry]) -> Floats:
    return np.array(entries, np.float64).reshape(-1, len(Entry._fields))


@dataclass(frozen=True, eq=False)
class Ledger:
    rows: Floats = field(default_factory=lambda: _table([]))
    measure: Measure = Measure.COUNT

    def __len__(self) -> int:
        return len(self.rows)

    def out_of_reach(self, dates: Sequence[int]) -> set[int]:
        """The dates that no chain of reports, each within MAX_GAP_DAYS of the next, ties to this ledger,
        and those that would stretch it beyond MAX_RANGE_DAYS.

        An empty ledger trusts the middle date, so that one mistyped year cannot lock out all the others.
        """
        if not dates:
            return set()
        first, last = _date_range(self.rows) if len(self) else [statistics.median_high(dates)] * 2
        for date in sorted(dates):
            if last < date <= min(last + MAX_GAP_DAYS, first + MAX_RANGE_DAYS):
                last = date
        for date in sorted(dates, reverse=True):
            if max(first - MAX_GAP_DAYS, last - MAX_RANGE_DAYS) <= date < first:
                first = date
        return {date for date in dates if not first <= date <= last}

    def add(self, entries: Iterable[Entry]) -> "Ledger":
        """This ledger and those of `entries` that are news. Adding one vintage again changes nothing."""
        latest: dict[tuple[int, int | None], Entry] = {}
        for entry in entries:
            latest.pop((entry.date, entry.as_of), None)
            latest[entry.date, entry.as_of] = entry
        if not latest:
            return self
        rows = np.concatenate([self.rows, _table(list(latest.values()))])
        rows = rows.take(_news(rows, len(self)), axis=0)
        return replace(self, rows=rows) if len(rows) > len(self) else self

    def dates(self) -> set[int]:
        return set(self.rows[:, DATE].astype(np.int64).tolist())

    def without(self, dates: Collection[int], as_of: int | None = None) -> "Ledger":
        """As if the reports of these dates had never come; with `as_of`, only those of that vintage."""
        gone = np.isin(self.rows[:, DATE], list(dates)) & (as_of is None or self.rows[:, AS_OF] == as_of)
        return replace(self, rows=self.rows[~gone])

    def standing(self) -> Floats:
        """The row that stands for each reported date, in the order of dates."""
        standing = _standing(self.rows)
        return self.rows.take(standing[standing < len(self)], axis=0)

    @property
    def latest_as_of(self) -> int | None:
        return _latest_as_of(self.rows) or None


@kernel
def _latest_as_of(rows: Floats) -> int:
    latest = 0.0
    for n in range(len(rows)):
        latest = rows[n, AS_OF] if rows[n, AS_OF] > latest else latest
    return int(latest)


@kernel
def _date_range(rows: Floats) -> tuple[int, int]:
    first = last = rows[0, DATE]
    for n in range(len(rows)):
        first, last = min(first, rows[n, DATE]), max(last, rows[n, DATE])
    return int(first), int(last)


@primitive
def _takes_over(as_of: float, latest_as_of: Floats, day: int) -> bool:
    """Whether a report that arrives now stands for its day. It does unless a later `as_of` has been seen for
    that day, which `latest_as_of` keeps track of. A report without an `as_of` (NaN) always does."""
    if as_of > latest_as_of[day]:
        latest_as_of[day] = as_of
    return not as_of < latest_as_of[day]


@kernel
def _standing(rows: Floats) -> Integers:
    """For each day, the number of the row that stands; `len(rows)` if the day has no report."""
    first, last = _date_range(rows)
    standing = np.full(last - first + 1, len(rows))
    latest_as_of = np.zeros(len(standing))
    for n in range(len(rows)):
        day = int(rows[n, DATE]) - first
        if _takes_over(rows[n, AS_OF], latest_as_of, day):
            standing[day] = n
    return standing


@kernel
def _same(a: Floats, b: Floats) -> bool:
    same = True
    for column in range(len(a)):
        same &= a[column] == b[column] or (math.isnan(a[column]) and math.isnan(b[column]))
    return same


@kernel
def _news(rows: Floats, old: int) -> Integers:
    """Which rows to keep: the `old` ones, and each later one that does not repeat what it would replace.

    A row replaces the one that stands for its date or, if it is of an older vintage, the last of its `as_of`.
    """
    first, last = _date_range(rows)
    none = len(rows)
    standing, newest = np.full(last - first + 1, none), np.full(last - first + 1, none)
    latest_as_of = np.zeros(len(standing))
    previous = np.full(len(rows), none)  # Links each kept row to the one before it of the same date.
    kept, count = np.empty(len(rows), np.int64), 0
    for n in range(len(rows)):
        day, as_of = int(rows[n, DATE]) - first, rows[n, AS_OF]
        stands = _takes_over(as_of, latest_as_of, day)
        if n >= old:
            rival = standing[day] if stands else newest[day]
            while not stands and rival != none and rows[rival, AS_OF] != as_of:
                rival = previous[rival]
            if rival != none and _same(rows[rival], rows[n]):
                continue
        if stands:
            standing[day] = n
        previous[n], newest[day] = newest[day], n
        kept[count] = n
        count += 1
    return kept[:count]
