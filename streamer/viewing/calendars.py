"""The days, weeks or months that a forecast is of, and their horizons."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

from filter_state.data.rhythm import date_of, months_between
from streamer.viewing.reader import Json

Timescale = Literal["daily", "weekly", "periods"]
"""The lists of a forecast message: days, weeks that end on Saturday, and the feed's own weeks or months."""

_END_FIELDS: dict[Timescale, str] = {"daily": "date", "periods": "ending", "weekly": "week_ending"}
"""The field that holds a period's last day. Where two lists are of the same weeks, the earlier is used."""


@dataclass(frozen=True)
class Calendar:
    """Periods of one length, numbered from one that is horizon 0."""

    unit: str
    """day, week or month"""
    zero: dt.date
    """The last day of horizon 0. For months, any day of it."""

    def horizon(self, end: dt.date) -> int:
        if self.unit == "month":
            return months_between(self.zero, end)
        return (end - self.zero).days // (7 if self.unit == "week" else 1)

    def has_same_periods(self, other: "Calendar") -> bool:
        """However the two number them."""
        return self.unit == other.unit and (self.unit != "week" or (self.zero - other.zero).days % 7 == 0)

    def periods(self, forecast: Json) -> dict[dt.date, Json]:
        """Those of the forecast that are periods of this calendar, by their last days."""
        for timescale in _END_FIELDS:
            if forecast.get(timescale) and self.has_same_periods(calendar_of(forecast, timescale)):
                return periods_by_end(forecast, timescale)
        return {}

    def __str__(self) -> str:
        return f"weeks that end on {self.zero:%A}" if self.unit == "week" else f"{self.unit}s"


def calendar_of(forecast: Json, timescale: Timescale) -> Calendar:
    """Of a list that is not empty. Horizon 0 is the last day seen, or the first week or month to come, since
    weekly hubs name a round by the end of the week in which it is made."""
    if timescale == "daily":
        return Calendar("day", date_of(forecast))
    unit = "week" if forecast[timescale][0].get("days", 7) == 7 else "month"
    return Calendar(unit, min(periods_by_end(forecast, timescale)))


def periods_by_end(forecast: Json, timescale: Timescale) -> dict[dt.date, Json]:
    return {dt.date.fromisoformat(period[_END_FIELDS[timescale]]): period for period in forecast[timescale]}


def usual_timescale(forecasts: list[Json]) -> Timescale:
    """Months if every feed is monthly, and otherwise weeks."""
    units = {calendar_of(each, "periods").unit if each.get("periods") else "day" for each in forecasts}
    return "periods" if units == {"month"} else "weekly"
