"""Scale up a series' provisional counts, and tell the filter how uncertain they are.

A provisional day's `cases` become its reported count over its completeness, and its `doubt` is the relative
variance of that. A count that says too little is hidden from the filter: its `cases` become NaN.
"""

import math

import numpy as np

from filter_state.data import series as day
from filter_state.data.nowcast.completeness import EXCESS, LEAST_SHARE, SHARE, VARIANCE, binomial_variance
from filter_state.kernels.compiler import Floats, kernel

CORRELATED_DAYS = 3.0
"""Multiplies the variance of the completeness. When reporting runs slow, it does so for several dates at
once, whereas the filter takes their errors to be independent and would average them away."""
LEAST_DOUBT, MOST_DOUBT = 1e-6, 1.0
"""A doubt of 0 would mean that the day has settled. A count with more than the most is hidden."""
FEWEST_DAILY_CASES = 0.5
"""The least level that is used for the binomial variance, which would be infinite in a week of zeros."""
STALLED_SHARE, STALLED_CASES = 0.25, 20
"""A count under this share of what is expected by now, if that is at least this many cases, is taken to be
held up, as on a holiday. A higher share catches more holidays, and is later to see a true collapse."""


@kernel
def mark(rows: Floats, learnt: Floats, now: int, days: int, undated: Floats) -> None:
    """In a series' `rows`, make provisional the counts of the `days` up to `now`.

    `learnt` is from `completeness.learn`. A count whose delay is marked in `undated` stays as it is.
    """
    today = now - int(rows[0, day.ORDINAL])
    open_days = range(max(today - days + 1, 0), len(rows))
    for n in open_days:
        delay = today - n
        if rows[n, day.CASES] >= 0 and not undated[delay]:
            rows[n, day.COMPLETENESS] = learnt[delay, SHARE]
            rows[n, day.COMPLETENESS_VARIANCE] = learnt[delay, VARIANCE]
            rows[n, day.EXCESS], rows[n, day.DOUBT] = learnt[delay, EXCESS], MOST_DOUBT

    levels = np.empty(len(open_days))  # All are found first, while `cases` are still as reported.
    for n in open_days:
        levels[n - open_days.start] = _daily_level(rows, n)
    for n in open_days:
        row = rows[n]
        if not row[day.DOUBT]:
            continue
        share, cases = row[day.COMPLETENESS], levels[n - open_days.start] * row[day.SPAN]
        variance = (
            binomial_variance(share, row[day.EXCESS]) / cases
            + CORRELATED_DAYS * row[day.COMPLETENESS_VARIANCE]
        )
        if share < LEAST_SHARE or variance > MOST_DOUBT * share**2 or _is_stalled(rows, n):
            row[day.CASES] = np.nan
        else:
            row[day.CASES], row[day.DOUBT] = row[day.REPORTED] / share, max(variance / share**2, LEAST_DOUBT)


@kernel
def _daily_level(rows: Floats, n: int) -> float:
    """The final cases a day that are expected in the week around day n, or in the newest week.

    They stand for the day's final count in its binomial variance. Were its own count used, a day that is low
    by chance would get less weight than one that is high, and the level would be biased upwards.
    """
    cases = days = 0.0
    last = min(n + 3, len(rows) - 1)
    for near in range(max(last - 6, 0), last + 1):
        if rows[near, day.CASES] >= 0:
            cases += rows[near, day.CASES]
            days += rows[near, day.COMPLETENESS] * rows[near, day.SPAN]
    return max(cases / days if days else 0.0, FEWEST_DAILY_CASES)


@kernel
def _is_stalled(rows: Floats, n: int) -> bool:
    """Whether a count that is at most 90% complete is far below that weekday's in both weeks before."""
    share = rows[n, day.COMPLETENESS]
    if n < 14 or share > 0.9 or math.isnan(rows[n - 7, day.CASES] + rows[n - 14, day.CASES]):
        return False
    usual = share * min(rows[n - 7, day.CASES], rows[n - 14, day.CASES])
    return bool(usual >= STALLED_CASES and rows[n, day.REPORTED] < STALLED_SHARE * usual)
