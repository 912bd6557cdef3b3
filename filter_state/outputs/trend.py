"""The trend in words, by the bands that the US CDC puts on P(Rt > 1)."""

import math
from collections.abc import Sequence
from typing import Literal

from filter_state.data.day import Day
from filter_state.data.measures import Measure

Trend = Literal["growing", "likely_growing", "not_changing", "likely_declining", "declining", "not_estimated"]
TREND_DAYS = 14
_BANDS: tuple[tuple[float, Trend], ...] = (
    (0.90, "growing"),
    (0.75, "likely_growing"),
    (0.25, "not_changing"),
    (0.10, "likely_declining"),
)


def trend(
    p_growing: float, recent: Sequence[Day], min_weekly_cases: int, measure: Measure = Measure.COUNT
) -> Trend:
    """`recent` ends today. No trend is called on a week with too few cases."""
    if (today := recent[-1]).span >= TREND_DAYS:  # A monthly total, which covers both weeks.
        weeks = [7 * _cases_behind([today], measure) / today.span]
    else:
        weeks = [_cases_behind(recent[-7:], measure), _cases_behind(recent[-TREND_DAYS:-7], measure)]
    if min(weeks) < min_weekly_cases:
        return "not_estimated"
    return next((name for floor, name in _BANDS if p_growing > floor), "declining")


def _cases_behind(days: Sequence[Day], measure: Measure) -> float:
    """How many cases the days' reports rest on. For a value, that is known only if it is a percentage with
    its denominator; any other value above 0 is taken to rest on enough."""
    positive = [day for day in days if day.cases > 0]
    if measure is Measure.COUNT:
        return sum([day.cases for day in positive])
    if all(measure is Measure.PERCENT and day.denominator > 0 for day in positive):
        return sum([day.cases / 100 * day.denominator for day in positive])
    return math.inf
