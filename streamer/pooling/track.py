"""One series' past, gathered from its estimates and forecasts in the order of their publication.

What it knew and forecast at the end of each period is kept as it was first published. A regression that
learnt from revised counts would seem to beat forecasts that never had them.
"""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from filter_state.checkpoints.packing import pack, unpack
from filter_state.data.rhythm import Message, date_of, ends_month, measure_in, own_count
from filter_state.kernels.compiler import Floats, Integers

TRACK_FORMAT = 1
KEPT_DAYS = 5 * 365
RECENT = 5
"""How many periods, up to the newest, the regression sees."""
HORIZONS = 4
LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
"""Those of a past forecast's quantiles that are kept."""
MEDIAN = LEVELS.index(0.5)

_SATURDAY = 5
_DEFERRED = -np.inf  # In place of the number of a day that a later report covers.
_SHORTEST_MONTH = 28


def period_ends(last: int, periods: int, is_monthly: bool) -> Integers:
    """The ordinals that end so many weeks or months up to `last`, after the one that ends the one before."""
    if not is_monthly:
        return last + 7 * np.arange(-periods, 1)
    months = np.datetime64(dt.date.fromordinal(last), "M") + np.arange(1 - periods, 2)
    return np.array([first.toordinal() - 1 for first in months.tolist()])


def kept_quantiles(forecast: Message) -> Floats:
    """(HORIZONS, LEVELS), of the feed's own periods or else of weeks. NaN beyond the forecast's horizon."""
    places = [forecast["quantile_levels"].index(level) for level in LEVELS]
    kept = np.full((HORIZONS, len(LEVELS)), np.nan, np.float32)
    for row, period in zip(kept, forecast.get("periods") or forecast["weekly"], strict=False):
        row[:] = [period["quantiles"][place] for place in places]
    return kept


@dataclass
class Track:
    first: int = 0
    """The ordinal of days[0]."""
    is_averaged: bool = False
    forecast_revision: int = -1
    days: Floats = field(default_factory=lambda: np.empty(0, np.float32))
    """Each day's number as it now stands, or its nowcast. NaN is unknown."""
    recent: dict[int, Floats] = field(default_factory=dict)
    """By the end of a period: the totals of the RECENT periods up to it."""
    forecasts: dict[int, Floats] = field(default_factory=dict)
    """By the end of a period: the `kept_quantiles` of the forecast from it."""

    @property
    def last(self) -> int:
        return self.first + len(self.days) - 1

    def add_estimates(self, estimates: Iterable[Message]) -> None:
        for estimate in estimates:
            date, number = date_of(estimate), own_count(estimate)
            day, self.is_averaged = date.toordinal(), measure_in(estimate).is_averaged
            if is_new := day > self.last:
                self.cover(self.first or day, day)
            elif self.last - KEPT_DAYS < day < self.first:
                self.cover(day, self.last)
            if estimate["nowcast"]:
                number = estimate["nowcast"]["median"]
            elif number is None:
                number = _DEFERRED if "deferred" in estimate["flags"] else np.nan
            if day >= self.first:
                self.days[day - self.first] = number
            ends_total = number != _DEFERRED and self._follows_deferred(6)
            if is_new and (ends_total or date.weekday() == _SATURDAY):
                is_monthly = ends_month(date) and self._follows_deferred(_SHORTEST_MONTH - 1)
                self.recent[day] = self.totals(period_ends(day, RECENT, is_monthly))

    def add_forecasts(self, forecasts: Iterable[Message]) -> None:
        for forecast in forecasts:
            date, self.forecast_revision = date_of(forecast), forecast.get("revision", 0)
            if forecast.get("periods") or date.weekday() == _SATURDAY:
                self.forecasts.setdefault(date.toordinal(), kept_quantiles(forecast))

    def cover(self, first: int, last: int) -> None:
        """Add unknown days, or drop days, to run from `first` to `last`, or for KEPT_DAYS up to that."""
        first = max(first, last + 1 - KEPT_DAYS)
        days = np.full(last + 1 - first, np.nan, np.float32)
        if (start := max(first, self.first)) < (end := min(last, self.last) + 1):
            days[start - first : end - first] = self.days[start - self.first : end - self.first]
        self.first, self.days = first, days

    def drop_uncovered(self) -> None:
        """Whatever was known or forecast on days that are withdrawn."""
        for by_day in (self.recent, self.forecasts):
            for day in [day for day in by_day if not self.first <= day <= self.last]:
                del by_day[day]

    def totals(self, ends: Integers) -> Floats:
        """Of the periods between `ends`, or their means. A sum needs all its days, and a mean only one."""
        days = self.days[max(ends[0] + 1 - self.first, 0) :]
        cuts = np.clip(ends - (self.last - len(days)), 0, len(days))
        is_known = np.isfinite(days)
        columns = np.array([np.where(is_known, days, 0), is_known, ~np.isnan(days)], np.float64)
        sums, known, covered = np.diff(np.c_[np.zeros(3), columns.cumsum(axis=1)][:, cuts])
        is_whole = (known > 0) & (self.is_averaged | (covered == np.diff(ends)))
        totals = sums / np.maximum(known, 1) if self.is_averaged else sums
        return np.where(is_whole, totals, np.nan).astype(np.float32)

    def _follows_deferred(self, days: int) -> bool:
        return len(self.days) > days and bool(self.days[-1 - days : -1].max() == _DEFERRED)

    def to_bytes(self) -> bytes:
        arrays = {"days": self.days}
        for name, every in (("recent", self.recent), ("forecasts", self.forecasts)):
            by_day = {day: row for day, row in every.items() if day > self.last - KEPT_DAYS}
            arrays[f"{name}_days"] = np.array(list(by_day), np.int32)
            arrays[name] = np.array(list(by_day.values()), np.float32)
        fields = {name: getattr(self, name) for name in ("first", "is_averaged", "forecast_revision")}
        return pack("track", TRACK_FORMAT, fields, arrays)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        fields, arrays = unpack(data, "track", TRACK_FORMAT)
        for name in ("recent", "forecasts"):
            fields[name] = dict(zip(arrays[f"{name}_days"].tolist(), arrays[name], strict=True))
        return cls(days=arrays["days"].copy(), **fields)
