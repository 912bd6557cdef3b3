"""A region at a glance: what the page's list, the terminal's table and the metrics show."""

import datetime as dt
import sqlite3
import sys
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from typing import Annotated, Any

from pydantic import Field

from filter_state.data.measures import Measure
from filter_state.data.rhythm import (
    RHYTHM_DAYS,
    Rhythm,
    known_total,
    measure_in,
    number_in,
    periods_of,
    rhythm_of,
)
from filter_state.inference.nested import Flag
from filter_state.outputs.forecast import QUANTILE_LEVELS
from filter_state.outputs.trend import Trend
from filter_state.plots.chart import forecast_rows
from streamer.state.outcomes import WEEKS
from streamer.state.record import FAULT
from streamer.viewing.reader import COUNT_FIELDS, COUNTS_SQL, Json, Reader

_REGIONS_A_QUERY = 500
_PLAINLY_DAILY = 3  # So many reports in the last 7 days spare a look further back.
_MEDIAN_AND_BOUNDS = [QUANTILE_LEVELS.tolist().index(level) for level in (0.5, 0.025, 0.975)]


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
    region: Annotated[
        str, Field(description="The name to ask for. If the feed is split, it holds the labels.")
    ]
    plain_region: Annotated[str, Field(description="Without the labels.")]
    labels: dict[str, str]
    rhythm: Rhythm
    date: Annotated[dt.date, Field(description="Of the newest estimate.")]
    last_report: Annotated[
        dt.date | None, Field(description="The newest date with a count, even a hidden one.")
    ]
    rt: Range
    p_growing: float
    trend: Trend
    growing_days: Annotated[int, Field(description="For how many days in a row the trend has been growing.")]
    cases_7_days: Annotated[int | None, Field(description="The sum of the known counts of the last 7 days.")]
    recent_cases: Annotated[int | None, Field(description="The same, or the newest week's or month's total.")]
    recent_flags: Annotated[
        tuple[Flag, ...], Field(description="Of the same days; warming_up only while it lasts.")
    ]
    low_ess_days: Annotated[int, Field(description="How many of the last 7 days are flagged low_ess.")]
    ess_outer: float
    ess_inner: float
    next_week: NextWeek | None
    next_period: NextPeriod | None
    pooled_with: Annotated[
        int, Field(description="How many other series informed next_period; 0 if it is the series' own.")
    ]
    coverage: Coverage
    fault: Annotated[str | None, Field(description="Why it is set aside, and its figures out of date.")]
    measure: Measure
    recent_value: Annotated[
        float | None, Field(description="As recent_cases, of values. Percentages and levels are averaged.")
    ]

    @property
    def recent(self) -> float | None:
        return self.recent_cases if self.measure is Measure.COUNT else self.recent_value


_QUERY = f"""
SELECT json_group_array(json_array(
    region,
    json_extract(
        CAST(json AS TEXT),
        '$.date', '$.rt', '$.p_growing', '$.trend', '$.ess', '$.flags', '$.region', '$.labels'
    ),
    json((
        SELECT json_group_object(date, {COUNTS_SQL}) FROM estimates
        WHERE region = newest.region AND date > date(newest.date, '-7 days')
    )),
    (
        SELECT date FROM estimates WHERE region = newest.region
        AND (
            json_extract(CAST(json AS TEXT), '$.cases') NOTNULL
            OR json_extract(CAST(json AS TEXT), '$.value') NOTNULL
            OR json_extract(CAST(json AS TEXT), '$.flags') LIKE '%suppressed%'
        ) ORDER BY date DESC LIMIT 1
    ),
    (
        SELECT count(*) FROM estimates WHERE region = newest.region AND date > coalesce((
            SELECT date FROM estimates WHERE region = newest.region
            AND json_extract(CAST(json AS TEXT), '$.trend') != 'growing' ORDER BY date DESC LIMIT 1
        ), '')
    ),
    json((
        SELECT json_extract(CAST(json AS TEXT), '$.weekly') FROM forecasts
        WHERE region = newest.region AND date = newest.date
    )),
    json((
        SELECT json_array(
            count(*),
            count(*) FILTER (WHERE reported BETWEEN lo50 AND hi50),
            count(*) FILTER (WHERE reported BETWEEN lo95 AND hi95)
        ) FROM {{outcomes}} WHERE region = newest.region
        AND week_ending > date(newest.date, (-{WEEKS} * iif(days > 7, 30, 7)) || ' days')
        AND reported NOTNULL
    )),
    (SELECT CAST(value AS TEXT) FROM parts WHERE region = newest.region AND name = '{FAULT}')
))
FROM estimates AS newest WHERE rowid IN (
    SELECT (SELECT rowid FROM estimates WHERE region = regions.region ORDER BY date DESC LIMIT 1)
    FROM regions WHERE region IN ({{placeholders}})
)
"""


def overviews(reader: Reader, regions: Sequence[str]) -> Iterator[Overview]:
    """In no particular order."""
    for start in range(0, len(regions), _REGIONS_A_QUERY):
        some = regions[start : start + _REGIONS_A_QUERY]
        try:
            yield from _overviews(reader, some)
        except (sqlite3.OperationalError, ValueError, LookupError, TypeError):
            yield from _overviews(reader, reader.intact(some))  # One damaged region must not hide the rest.


def _overviews(reader: Reader, regions: Sequence[str]) -> list[Overview]:
    query = _QUERY.format(placeholders=",".join("?" * len(regions)), outcomes=reader.outcomes)
    return [_overview(reader, row) for row in reader.gather(query, regions)]


def _overview(reader: Reader, row: list[Any]) -> Overview:
    region, newest, by_date, last_report, growing_days, weekly, coverage, fault = row
    date, rt, p_growing, trend, ess, newest_flags, plain_region, labels = newest
    week = [dict(zip(COUNT_FIELDS, by_date[day], strict=True)) for day in sorted(by_date)]
    flags = [flag for day in week for flag in day["flags"] if flag != "warming_up"]
    last_7_days: Any = None if "suppressed" in flags else known_total(week)
    is_count = (measure := measure_in(week[-1])) is Measure.COUNT
    next_week = _next_week(weekly or [], dt.date.fromisoformat(date))

    is_daily = len(week) - flags.count("deferred") - flags.count("missing") >= _PLAINLY_DAILY
    days = [] if is_daily else reader.counts(region, RHYTHM_DAYS)
    pooled = reader.informed(region)
    if (rhythm := rhythm_of(days)) == "day":
        recent, recent_flags = last_7_days, {*flags, *newest_flags}
        shown = _next_week(pooled["weekly"], dt.date.fromisoformat(date)) if pooled else next_week
        ahead = NextPeriod(*astuple(shown)) if shown else None
    else:
        period = periods_of(days, rhythm)[-1]
        recent, recent_flags = number_in(period), period["flags"]
        ahead = _next_period(pooled or reader.forecast(region), rhythm)
    return Overview(
        region=region,
        plain_region=plain_region,
        labels=labels or {},
        rhythm=rhythm,
        date=dt.date.fromisoformat(date),
        last_report=dt.date.fromisoformat(last_report) if last_report else None,
        rt=Range(rt["median"], rt["lo95"], rt["hi95"]),
        p_growing=p_growing,
        trend=sys.intern(trend),  # type: ignore[arg-type]
        growing_days=growing_days,
        cases_7_days=last_7_days if is_count and rhythm != "month" else None,
        recent_cases=recent if is_count else None,
        recent_flags=tuple(sorted(recent_flags)),
        low_ess_days=flags.count("low_ess"),
        ess_outer=ess["outer"],
        ess_inner=ess["inner"],
        next_week=next_week,
        next_period=ahead,
        pooled_with=pooled["informed_by"] if pooled else 0,
        coverage=Coverage(*coverage),
        fault=fault,
        measure=measure,
        recent_value=None if is_count else recent,
    )


def _next_period(forecast: Json | None, rhythm: Rhythm) -> NextPeriod | None:
    if forecast:
        for row in forecast_rows(forecast, rhythm):
            if row["start"] > forecast["date"]:
                return NextPeriod(row["median"], row["lo95"], row["hi95"], dt.date.fromisoformat(row["date"]))
    return None


def _next_week(weekly: list[Json], today: dt.date) -> NextWeek | None:
    for week in weekly:
        saturday = dt.date.fromisoformat(week["week_ending"])
        if (saturday - today).days >= 7:
            median, lo95, hi95 = (week["quantiles"][n] for n in _MEDIAN_AND_BOUNDS)
            return NextWeek(median, lo95, hi95, saturday)
    return None
