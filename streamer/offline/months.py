"""What a backtest needs of a monthly feed: each month's total, and the baseline to beat."""

import datetime as dt
import math
from collections.abc import Mapping

import numpy as np

from filter_state.data.measures import Measure
from filter_state.data.rhythm import ends_month, months_between
from filter_state.data.series import Series
from filter_state.kernels.compiler import Floats
from filter_state.outputs.scoring import flat_baseline

BASELINE_MEMORY_MONTHS = 24


def month_totals(series: Series, measure: Measure = Measure.COUNT) -> dict[dt.date, float]:
    """By each month's last day, in order. NaN if a count is unknown, or straddles an edge of the month."""
    days, totals = series.days(0, len(series)), {}
    for end, last in enumerate(days, start=1):
        if ends_month(last.date):
            month = days[max(end - last.date.day, 0) : end]
            is_covered = last.span > 0 and sum(day.span for day in month) == last.date.day
            shares = ((day.span / len(month) if measure.is_averaged else 1, day) for day in month if day.span)
            totals[last.date] = sum(share * day.cases for share, day in shares) if is_covered else math.nan
    return totals


def last_month_baseline(
    totals: Mapping[dt.date, float], ending: dt.date, measure: Measure = Measure.COUNT
) -> Floats | None:
    """The last month's cases a day again, give or take the recent changes over as many months, up or down.

    None if that month's total is unknown, or too few changes are.
    """
    ahead = months_between(max(totals), ending)
    # Each month's total is scaled to the length of the month that is forecast.
    alike = [total if measure.is_averaged else total / end.day * ending.day for end, total in totals.items()]
    recent = np.array(alike[-BASELINE_MEMORY_MONTHS - ahead :])
    return flat_baseline(recent[-1], recent[ahead:] - recent[:-ahead])
