"""Keeps the forecast of each next week's total, or month's, beside what was then reported."""

import datetime as dt
import sqlite3

import orjson

from filter_state.data.rhythm import number_in, own_count, total_of
from streamer.messages.update import Message, Update

WEEKS = 12
"""Running coverage looks this far back, or so many months."""
_KEPT_FROM_A_BATCH = 2 * WEEKS + 3  # Half a year, for the page; more would slow a backfill.
# Whole-number intervals around a handful of cases hold far more than their nominal share.
_SMALLEST_MEDIAN = 10
# A monthly feed also has forecasts of weeks. If a week and a month end on one day, the month's row is kept.
_SAVE = """
INSERT INTO outcomes (region, week_ending, days, median, lo50, hi50, lo95, hi95)
VALUES (?, ?, ?, ?, ?, ?, ?, ?)
ON CONFLICT (region, week_ending) DO UPDATE SET (days, median, lo50, hi50, lo95, hi95) =
    (excluded.days, excluded.median, excluded.lo50, excluded.hi50, excluded.lo95, excluded.hi95)
WHERE excluded.days >= days"""


def save_outcomes(database: sqlite3.Connection, update: Update) -> None:
    """Call it once the update's estimates are in the database."""
    forecasts = _at_period_ends(update.forecasts)
    for message in forecasts:
        forecast = orjson.loads(message.json)
        for period in (forecast.get("periods") or forecast["weekly"])[:1]:
            at = dict(zip(forecast["quantile_levels"], period["quantiles"], strict=True))
            if at[0.5] > 0 if "measure" in forecast else at[0.5] >= _SMALLEST_MEDIAN:
                span = period.get("ending") or period["week_ending"], period.get("days", 7)
                database.execute(
                    _SAVE, (update.region, *span, at[0.5], at[0.25], at[0.75], at[0.025], at[0.975])
                )
    # The forecasts' dates count too, since a view may read a period's estimates before its forecast.
    if dates := [message.date for message in update.estimates + forecasts]:
        _fill_in(database, update.region, since=min(dates))


def drop_outcomes(database: sqlite3.Connection, region: str, withdrawn: dt.date) -> None:
    """Drops the outcome of the period that holds a withdrawn day, and of a forecast made on that day."""
    database.execute(
        "DELETE FROM outcomes WHERE region = ?1 AND week_ending BETWEEN ?2 AND date(?2, days || ' days')",
        (region, withdrawn.isoformat()),
    )


def _at_period_ends(forecasts: list[Message]) -> list[Message]:
    """The last forecast made on each Saturday, and on each day that ends one of the feed's own weeks or
    months."""
    # Parsing every day's forecast to find that field would slow a backfill.
    own = {each.date: each for each in forecasts if b'"periods":[' in each.json}
    saturdays = {each.date: each for each in forecasts if each.date.isoweekday() == 6}
    newest = (sorted(each.items())[-_KEPT_FROM_A_BATCH:] for each in (saturdays, own))
    return list({date: message for each in newest for date, message in each}.values())


def _fill_in(database: sqlite3.Connection, region: str, since: dt.date) -> None:
    periods = database.execute(
        "SELECT week_ending, days FROM outcomes WHERE region = ?1 AND week_ending >= ?2"
        " AND week_ending <= (SELECT max(date) FROM estimates WHERE region = ?1)",
        (region, since.isoformat()),
    )
    database.executemany(
        "UPDATE outcomes SET reported = ? WHERE region = ? AND week_ending = ?",
        [(_total(database, region, ending, days), region, ending) for ending, days in periods.fetchall()],
    )


def _total(database: sqlite3.Connection, region: str, ending: str, length: int) -> float | None:
    """None if a count is unknown or provisional, or reaches across the period's start or end."""
    rows = database.execute(
        "SELECT json FROM estimates WHERE region = ?1 AND date BETWEEN date(?2, ?3) AND ?2 ORDER BY date",
        (region, ending, f"-{length} days"),
    )
    days = [orjson.loads(json) for (json,) in rows]
    if len(days) <= length or any("provisional" in day["flags"] for day in days[1:]):
        return None
    straddles = any(own_count(day) is None and "deferred" in day["flags"] for day in (days[0], days[-1]))
    is_rolling = own_count(days[-1]) != number_in(days[-1])
    return None if straddles or is_rolling else total_of(days[1:])
