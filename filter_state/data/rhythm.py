"""A feed's rhythm, and its published estimates gathered into its own days, weeks or months.

There is an estimate for every calendar day. The days that a later total covers are flagged `deferred`, so the
rhythm can be read from the estimates alone.
"""

import datetime as dt
import operator
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from filter_state.data.measures import Measure

Rhythm = Literal["day", "week", "month"]
Message = Mapping[str, Any]
"""As it was published, so its dates are text."""

PERIOD_DAYS: dict[Rhythm, int] = {"day": 1, "week": 7, "month": 31}
RHYTHM_DAYS = 125
"""The rhythm is read from this many of the newest days: enough for three monthly totals and a missing one."""
_DECIDING_REPORTS = 3
_DAY = dt.timedelta(days=1)


def date_of(message: Message) -> dt.date:
    return dt.date.fromisoformat(message["date"])


def ends_month(date: dt.date) -> bool:
    return (date + _DAY).day == 1


def is_month(last_day: dt.date, days: int | None) -> bool:
    """Whether the `days` up to `last_day` are one calendar month."""
    return days == last_day.day and ends_month(last_day)


def months_between(earlier: dt.date, later: dt.date) -> int:
    return 12 * (later.year - earlier.year) + later.month - earlier.month


def measure_in(message: Message) -> Measure:
    return Measure(message.get("measure") or Measure.COUNT)


def number_in(estimate: Message) -> float | None:
    """Its count or its value."""
    number: float | None = estimate.get("value") if estimate["cases"] is None else estimate["cases"]
    return number


def own_count(day: Message) -> float | None:
    """A day's number, unless a total replaced it or it is a rolling total that was passed over."""
    number = number_in(day)
    # A silent day is `deferred` too. If a few of its cases came all the same, the filter weighed them.
    is_replaced = "deferred" in day["flags"] and day.get("log_likelihood") is None
    return None if number and (is_replaced or "missing" in day["flags"]) else number


def rhythm_of(estimates: Sequence[Message]) -> Rhythm:
    """What most of the three newest reports cover. `estimates` are of consecutive days, oldest first."""
    recent = estimates[-RHYTHM_DAYS:]
    newest = list(_spans(recent).items())[-_DECIDING_REPORTS:]
    weeks = sum(span == 7 for _, span in newest)
    months = sum(span >= 28 and ends_month(date_of(recent[end])) for end, span in newest)
    return "week" if 2 * weeks > len(newest) else "month" if 2 * months > len(newest) else "day"


def periods_of(estimates: Sequence[Message], rhythm: Rhythm) -> list[dict[str, Any]]:
    """The estimate of each period's last day, with the period's `start`, `cases` or `value`, and `flags`.

    A total stays as it was reported. Other days, of a gap or of a time when the feed was daily, are gathered
    into periods that end as the newest total does.
    """
    if rhythm == "day":
        return [{**day, "start": day["date"]} for day in estimates]
    totals = {end: span for end, span in _spans(estimates).items() if span >= 7}
    newest, before_totals = max(totals, default=0), {end - span for end, span in totals.items()}
    periods, start = [], 0
    for n, day in enumerate(estimates):
        on_beat = ends_month(date_of(day)) if rhythm == "month" else (newest - n) % 7 == 0
        if n in totals or n in before_totals or (on_beat and "deferred" not in day["flags"]):
            periods.append(_gathered(estimates[start : n + 1]))
            start = n + 1
    return periods


def total_of(days: Sequence[Message]) -> float | None:
    """As `known_total`, but a sum is unknown if any day is missing or suppressed. A mean is still given."""
    has_gap = any(flag in ("missing", "suppressed") for day in days for flag in day["flags"])
    return None if has_gap and not measure_in(days[0]).is_averaged else known_total(days)


def known_total(days: Sequence[Message]) -> float | None:
    """The sum of the known numbers or, of percentages and levels, their mean over the days they cover."""
    known = {n: number for n, day in enumerate(days) if (number := own_count(day)) is not None}
    if not known:
        return None
    if (measure := measure_in(days[0])) is Measure.COUNT or len(known) == 1:
        return sum(known.values())
    spans = _spans(days) if measure.is_averaged else {}
    weights = [spans.get(n, 1) for n in known]
    total = sum(map(operator.mul, known.values(), weights)) / (sum(weights) if measure.is_averaged else 1)
    return float(f"{total:.12g}")  # 0.1 and 0.2 would otherwise make 0.30000000000000004.


def _spans(estimates: Sequence[Message]) -> dict[int, int]:
    """For each day with a report of its own, by its index, how many days that covers."""
    spans, waiting = {}, 0
    for n, day in enumerate(estimates):
        if not {"deferred", "missing"}.intersection(day["flags"]):
            spans[n] = waiting + 1
        waiting = waiting + 1 if "deferred" in day["flags"] else 0
    return spans


def _gathered(days: Sequence[Message]) -> dict[str, Any]:
    """One period. It keeps its last day's nowcast only if that is of the whole period."""
    reported = [day for day in days if "deferred" not in day["flags"]]
    return {
        **days[-1],
        "start": days[0]["date"],
        measure_in(days[-1]).field: total_of(days),
        "flags": sorted({flag for day in reported for flag in day["flags"]}),
        "nowcast": days[-1].get("nowcast") if len(reported) == 1 else None,
    }
