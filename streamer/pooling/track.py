"""One series' past, gathered from its estimates and forecasts in the order of their publication.

What it knew and forecast at the end of each period is kept as it was first published. Given the revised
counts instead, the regression would have hindsight in the past that it cannot have in the present.
"""

import datetime as dt
from calendar import SATURDAY
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from filter_state.checkpoints.packing import pack, unpack
from filter_state.data.rhythm import Message, date_of, ends_month, measure_in, own_count
from filter_state.kernels.compiler import Floats, Integers

TRACK_FORMAT = 2
"""Format 1 lacks `model`."""
KEPT_DAYS = 5 * 365
RECENT = 5
"""How many periods, up to the newest, the regression sees."""
HORIZONS = 4
"""How many periods ahead it learns to correct."""
LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
"""The quantile levels that are kept of a past forecast."""
MEDIAN = LEVELS.index(0.5)

_DEFERRED = -np.inf  # Marks a day that has no number of its own, because a later day's total covers it.
_SHORTEST_MONTH = 28


def period_ends(last: int, periods: int, is_monthly: bool) -> Integers:
    """The ordinals of the last days of the `periods` + 1 weeks or months up to `last`, oldest first."""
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
    """Of the last forecast that was added. If the store has another, the track has missed some messages."""
    model: str = ""
    """The one that made `forecasts`."""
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
            ends_period = date.weekday() == SATURDAY or (number != _DEFERRED and self._follows_deferred(6))
            if is_new and ends_period:
                is_monthly = ends_month(date) and self._follows_deferred(_SHORTEST_MONTH - 1)
                self.recent[day] = self.totals(period_ends(day, RECENT, is_monthly))

    def add_forecasts(self, forecasts: Iterable[Message]) -> None:
        for forecast in forecasts:
            date, revision = date_of(forecast), forecast.get("revision", 0)
            if revision < self.forecast_revision:  # It has been added before.
                continue
            if date.toordinal() < max(self.forecasts, default=0):  # The later days have been withdrawn.
                self.keep_only(0, date.toordinal())
            if self.model not in ("", forecast["model"]):
                self.forecasts.clear()  # Another model's errors are no guide to this one's.
            self.model, self.forecast_revision = forecast["model"], revision
            if forecast.get("periods") or date.weekday() == SATURDAY:
                self.forecasts.setdefault(date.toordinal(), kept_quantiles(forecast))

    def cover(self, first: int, last: int) -> None:
        """Add unknown days, or drop days, to run from `first` to `last`, or for KEPT_DAYS up to that."""
        first = max(first, last + 1 - KEPT_DAYS)
        days = np.full(last + 1 - first, np.nan, np.float32)
        if (start := max(first, self.first)) < (end := min(last, self.last) + 1):
            days[start - first : end - first] = self.days[start - self.first : end - self.first]
        self.first, self.days = first, days

    def keep_only(self, first: int, last: int) -> None:
        """Drop what was known or forecast on any other days."""
        for by_day in (self.recent, self.forecasts):
            for day in [day for day in by_day if not first <= day <= last]:
                del by_day[day]

    def totals(self, ends: Integers) -> Floats:
        """The sums, or means, of the periods between `ends`. A missing day makes a sum unknown, not a mean.

        A day whose report is still to come counts as an average day of its period.
        """
        daily, lengths = self._spread_totals(), ends[1:] - ends[:-1]
        has_number, running = np.isfinite(daily), np.zeros((3, len(daily) + 1))
        running[:, 1:] = np.where(has_number, daily, 0), has_number, ~np.isnan(self.days)
        at_ends = running.cumsum(axis=1).take(ends + 1 - self.first, axis=1, mode="clip")
        sums, known, not_missing = at_ends[:, 1:] - at_ends[:, :-1]
        is_known = (known > 0) & (self.is_averaged | (not_missing == lengths))
        totals = sums / np.maximum(known, 1) * (1 if self.is_averaged else lengths)
        return np.where(is_known, totals, np.nan).astype(np.float32)

    def _spread_totals(self) -> Floats:
        """`days`, with each report shared evenly among the days it covers, which may span two periods."""
        (reported,) = (self.days != _DEFERRED).nonzero()
        spans, daily = reported + 1, np.full(len(self.days), np.nan)
        spans[1:] = reported[1:] - reported[:-1]
        daily[: spans.sum()] = (self.days[reported] / (1 if self.is_averaged else spans)).repeat(spans)
        return daily

    def _follows_deferred(self, days: int) -> bool:
        """Whether so many days before the last one are all deferred."""
        return len(self.days) > days and bool(self.days[-1 - days : -1].max() == _DEFERRED)

    def to_bytes(self) -> bytes:
        arrays = {"days": self.days}
        for name, every in (("recent", self.recent), ("forecasts", self.forecasts)):
            by_day = {day: row for day, row in every.items() if day > self.last - KEPT_DAYS}
            arrays[f"{name}_days"] = np.array(list(by_day), np.int32)
            arrays[name] = np.array(list(by_day.values()), np.float32)
        names = "first", "is_averaged", "forecast_revision", "model"
        return pack("track", TRACK_FORMAT, {name: getattr(self, name) for name in names}, arrays)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        fields, arrays = unpack(data, "track", TRACK_FORMAT, 1)
        for name in ("recent", "forecasts"):
            fields[name] = dict(zip(arrays[f"{name}_days"].tolist(), arrays[name], strict=True))
        return cls(days=arrays["days"].copy(), **fields)
