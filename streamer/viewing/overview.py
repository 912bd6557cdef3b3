"""A region at a glance: what the page's list, the terminal's table and the metrics show."""

import datetime as dt
import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from typing import Annotated, Any

from pydantic import Field

from filter_state.data.measures import Measure
from filter_state.data.rhythm import (
    Rhythm,
    date_of,
    known_total,
    measure_in,
    number_in,
    periods_of,
    rhythm_of,
)
from filter_state.inference.nested import Flag
from filter_state.outputs.trend import Trend
from filter_state.plots.chart import forecast_rows
from streamer.viewing.overview_query import read_rows
from streamer.viewing.reader import Json, Reader

_REGIONS_A_QUERY = 500  # Bounds the size of one answer.


@dataclass(frozen=True, slots=True)
class Range:
    """A median and its 95% interval."""

    median: float
    lo95: float
    hi95: float

    def text(self, style: str | Measure) -> str:
        """`style` is a format, such as .2f, or the measure that the numbers are of."""
        written = style.text if isinstance(style, Measure) else f"{{:{style}}}".format
        median, low, high = map(written, (self.median, self.lo95, self.hi95))
        return f"{median} ({low}{' to ' if 'e-' in low else '-'}{high})"


@dataclass(frozen=True, slots=True)
class NextWeek(Range):
    """The forecast total of the first Sunday-to-Saturday week of which no day has been seen."""

    week_ending: dt.date


@dataclass(frozen=True, slots=True)
class NextPeriod(Range):
    """The forecast total, perhaps pooled, of the feed's next week or month, or of `next_week`'s dates."""

    ending: dt.date


@dataclass(frozen=True, slots=True)
class Coverage:
    """Of the recent weeks or months with known totals, how many fell in the intervals forecast before."""

    weeks: int
    within50: int
    within95: int


@dataclass(frozen=True, slots=True)
class Overview:
    region: Annotated[str, Field(description="The name to ask for. It holds the labels, if any.")]
    plain_region: Annotated[str, Field(description="Without the labels.")]
    labels: dict[str, str]
    rhythm: Rhythm
    date: Annotated[dt.date, Field(description="Of the newest estimate.")]
    last_report: Annotated[
        dt.date | None, Field(description="The newest date with a count, even if suppressed.")
    ]
    rt: Range
    p_growing: float
    trend: Trend
    growing_days: Annotated[int, Field(description="For how many days in a row the trend has been growing.")]
    cases_7_days: Annotated[int | None, Field(description="The sum of the known counts of the last 7 days.")]
    recent_cases: Annotated[int | None, Field(description="The same, or the newest week's or month's total.")]
    recent_flags: Annotated[tuple[Flag, ...], Field(description="Of those days; warming_up while it lasts.")]
    low_ess_days: Annotated[int, Field(description="How many of the last 7 days are flagged low_ess.")]
    ess_outer: float
    ess_inner: float
    next_week: NextWeek | None
    next_period: NextPeriod | None
    pooled_with: Annotated[int, Field(description="How many other series informed next_period, or 0.")]
    coverage: Coverage
    fault: Annotated[str | None, Field(description="Why it is set aside, and its figures out of date.")]
    measure: Measure
    recent_value: Annotated[
        float | None, Field(description="As recent_cases. Percentages and levels are averaged.")
    ]

    @property
    def recent(self) -> float | None:
        return self.recent_cases if self.measure is Measure.COUNT else self.recent_value


def overviews(reader: Reader, regions: Sequence[str]) -> Iterator[Overview]:
    """In no particular order. A region whose results are damaged is logged and left out."""
    for start in range(0, len(regions), _REGIONS_A_QUERY):
        some = regions[start : start + _REGIONS_A_QUERY]
        try:
            yield from _overviews(reader, some)
        except (sqlite3.OperationalError, ValueError, LookupError, TypeError):
            yield from _overviews(reader, reader.intact(some))


def _overviews(reader: Reader, regions: Sequence[str]) -> list[Overview]:
    rows, has_pooled = read_rows(reader, regions), reader.has_pooled()
    return [_overview(row, reader.informed(row["region"]) if has_pooled else None) for row in rows]


def _overview(row: Json, pooled: Json | None) -> Overview:
    newest, days = row["newest"], row["days"]
    rhythm, measure, today = rhythm_of(days), measure_in(newest), date_of(newest)
    is_count = measure is Measure.COUNT
    week = [day for day in days[-7:] if (today - date_of(day)).days < 7]
    flags = [flag for day in week for flag in day["flags"] if flag != "warming_up"]
    last_7_days: Any = None if "suppressed" in flags else known_total(week)
    if rhythm == "day":
        recent, recent_flags = last_7_days, {*flags, *newest["flags"]}
    else:
        period = periods_of(days, rhythm)[-1]
        recent, recent_flags = number_in(period), period["flags"]
    next_week = _next_period(row["forecast"], "day")
    return Overview(
        region=row["region"],
        plain_region=newest["region"],
        labels=newest.get("labels", {}),
        rhythm=rhythm,
        date=today,
        last_report=row["last_report"] and dt.date.fromisoformat(row["last_report"]),
        rt=Range(newest["rt"]["median"], newest["rt"]["lo95"], newest["rt"]["hi95"]),
        p_growing=newest["p_growing"],
        trend=newest["trend"],
        growing_days=row["growing_days"],
        cases_7_days=last_7_days if is_count and rhythm != "month" else None,
        recent_cases=recent if is_count else None,
        recent_flags=tuple(sorted(recent_flags)),
        low_ess_days=flags.count("low_ess"),
        ess_outer=newest["ess"]["outer"],
        ess_inner=newest["ess"]["inner"],
        next_week=NextWeek(*astuple(next_week)) if next_week else None,
        next_period=_next_period(pooled or row["forecast"], rhythm),
        pooled_with=pooled["informed_by"] if pooled else 0,
        coverage=Coverage(*row["coverage"]),
        fault=row["fault"],
        measure=measure,
        recent_value=None if is_count else recent,
    )


def _next_period(forecast: Json | None, rhythm: Rhythm) -> NextPeriod | None:
    """The first week or month of which no day has been seen. A daily feed's weeks end on Saturday."""
    if forecast is None:
        return None
    if rhythm == "day":
        forecast, rhythm = forecast | {"periods": []}, "week"
    for row in forecast_rows(forecast, rhythm):
        if row["start"] > forecast["date"]:
            return NextPeriod(row["median"], row["lo95"], row["hi95"], date_of(row))
    return None
