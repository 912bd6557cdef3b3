"""What a region's figure shows, as plain data in the feed's rhythm. `region.py` and the page both draw it."""

import calendar
import datetime as dt
from collections.abc import Sequence
from typing import Any, Literal

from typing_extensions import TypedDict

from filter_state.data.measures import Measure
from filter_state.data.rhythm import (
    Message,
    Rhythm,
    date_of,
    measure_in,
    number_in,
    periods_of,
    rhythm_of,
    total_of,
)

MOST_SEASONS = 3
_LEVELS = {"median": 0.5, "lo50": 0.25, "hi50": 0.75, "lo95": 0.025, "hi95": 0.975}
_PERIOD_FIELDS = ("start", "date", "cases", "value", "measure", "flags", "nowcast", "rt", "p_growing", "ess")
# The axis reaches at most this many times the highest count. A forecast's 95% bound beyond that is cut off.
_MOST_HEADROOM: dict[Rhythm, int] = {"day": 2, "week": 5, "month": 5}
# Rt's 95% bound is cut off here, since it is very wide where there are hardly any cases.
_HIGHEST_RT_BOUND = 4.0

Rows = list[dict[str, Any]]


class Season(TypedDict):
    years_ago: int
    counts: Rows


class Chart(TypedDict):
    """All rows have a `date`, and come oldest first. A period runs from its `start` to its `date`."""

    rhythm: Rhythm
    measure: Measure
    heading: str
    """Of the counts or values."""
    dated_by: Literal["infection", "report"] | None
    smoothed: Rows
    periods: Rows
    """Each has a `level`, for drawing a line: its own number, or among days the mean of the 7 around it."""
    forecast: Rows
    is_pooled: bool
    """Whether `forecast` has learnt from other series. The past forecasts never have."""
    past_forecasts: Rows
    seasons: list[Season]
    rt_limits: tuple[float, float]
    count_limits: tuple[float, float]


def chart_of(
    estimates: Sequence[Message],
    forecast: Message | None = None,
    smoothed: Message | None = None,
    past_forecasts: Sequence[Message] = (),
    *,
    days: int | None = None,
    seasons: bool = False,
) -> Chart:
    """The chart of the last `days`, or of all. `seasons` adds the same weeks of earlier years."""
    if not estimates:
        raise ValueError("there are no estimates to draw")
    rhythm, measure = rhythm_of(estimates), measure_in(estimates[-1])
    every = [{f: each[f] for f in _PERIOD_FIELDS if f in each} for each in periods_of(estimates, rhythm)]
    for n, period in enumerate(every):
        period["level"] = _weekly_mean(every, n) if rhythm == "day" else number_in(period)
    since = estimates[-days:][0]["date"] if days else ""
    periods = [period for period in every if period["date"] >= since] or every[-1:]
    first = periods[0]["start"]
    smoothed_days = [day for day in smoothed["days"] if day["date"] >= first] if smoothed else []
    ahead = forecast_rows(forecast, rhythm) if forecast else []
    earlier = _seasons(every, rhythm, first, (ahead or periods)[-1]["date"]) if seasons else []
    return {
        "rhythm": rhythm,
        "measure": measure,
        "heading": f"Reported {measure.noun}{', by' if measure.is_averaged else ' a'} {rhythm}",
        "dated_by": smoothed["dated_by"] if smoothed else None,
        "smoothed": smoothed_days,
        "periods": periods,
        "forecast": ahead,
        "is_pooled": bool(forecast and forecast.get("informed_by")),
        "past_forecasts": [dict(each) for each in past_forecasts if each["start"] >= first],
        "seasons": earlier,
        "rt_limits": _rt_limits(periods, smoothed_days),
        "count_limits": _count_limits(periods, ahead, earlier, _MOST_HEADROOM[rhythm], measure),
    }


def forecast_rows(forecast: Message, rhythm: Rhythm) -> Rows:
    """The forecast of the feed's own days, weeks or months.

    A weekly feed without `periods` gets the weeks that end on Saturdays, and a monthly one gets nothing.
    """
    if rhythm == "day":
        entries = [day | {"start": day["date"]} for day in forecast["daily"]]
    elif own := [each for each in forecast.get("periods", []) if (each["days"] == 7) == (rhythm == "week")]:
        entries = [each | _span(each["ending"], each["days"]) for each in own]
    else:
        entries = [week | _span(week["week_ending"], 7) for week in forecast["weekly"] if rhythm == "week"]
    places = {name: forecast["quantile_levels"].index(level) for name, level in _LEVELS.items()}
    return [
        {"start": each["start"], "date": each["date"]} | {k: each["quantiles"][n] for k, n in places.items()}
        for each in entries
    ]


def _span(ending: str, days: int) -> dict[str, str]:
    return {"start": str(dt.date.fromisoformat(ending) - dt.timedelta(days=days - 1)), "date": ending}


def _weekly_mean(days: Rows, middle: int) -> float | None:
    week = days[max(middle - 3, 0) : middle + 4]
    if len(week) < 7 or any("provisional" in day["flags"] for day in week):
        return None
    total = total_of(week)
    return total if total is None or measure_in(week[0]).is_averaged else total / 7


def _seasons(periods: Rows, rhythm: Rhythm, first: str, last: str) -> list[Season]:
    seasons: list[Season] = []
    for years in range(1, MOST_SEASONS + 1):
        moved = [{"date": _later(date_of(each), years, rhythm), "level": each["level"]} for each in periods]
        shown = [each for each in moved if first <= each["date"] <= last]
        if any(each["level"] is not None for each in shown):
            seasons.append({"years_ago": years, "counts": shown})
    return seasons


def _later(date: dt.date, years: int, rhythm: Rhythm) -> str:
    """The same month, or the same weekday at the same time of year."""
    if rhythm == "month":
        year = date.year + years
        return str(dt.date(year, date.month, calendar.monthrange(year, date.month)[1]))
    return str(date + dt.timedelta(weeks=round(years * 365.25 / 7)))


def _rt_limits(periods: Rows, smoothed: Rows) -> tuple[float, float]:
    """Leaves out the first days, whose interval is as wide as the prior and would flatten the rest."""
    settled = [each for each in periods if "warming_up" not in each["flags"]] or periods
    rts = [each["rt"] for each in settled + [day for day in smoothed if day["date"] >= settled[0]["start"]]]
    low = min(0.8, *(rt["lo95"] for rt in rts))
    high = max(1.2, *(max(rt["median"], min(rt["hi95"], _HIGHEST_RT_BOUND)) for rt in rts))
    return max(low - 0.05 * (high - low), 0), high + 0.05 * (high - low)


def _count_limits(
    periods: Rows, forecast: Rows, seasons: list[Season], headroom: int, measure: Measure
) -> tuple[float, float]:
    counts = [number_in(each) or 0 for each in periods]
    counts += [each["nowcast"]["hi95"] for each in periods if each["nowcast"]]
    counts += [each["level"] or 0 for season in seasons for each in season["counts"]]
    highest = max(*counts, 0) if measure is not Measure.COUNT and any(counts) else max(*counts, 1)
    tails = [max(each["hi50"], min(each["hi95"], headroom * highest)) for each in forecast]
    return min(*counts, 0), min(1.06 * max([highest, *tails]), measure.most)
