"""The counts as the filter read them, and their likelihood."""

import math
import sys

import numpy as np

from filter_state.data import reading as read
from filter_state.data import series as day
from filter_state.kernels.compiler import Floats, Integers, kernel

LEAST_VARIANCE = 1e-4
"""No count is trusted to better than 1%, however large."""
_WEEK = 7
_NEGLIGIBLE = 1e-9

FIELDS = 8
COVERS, LOCAL, SUPPRESSED, DISPERSION, IGNORED, SHARE, SHIFT, IMPORTS = range(FIELDS)
"""The counts are an array of (fields, days). What describes a count is on the last day that it covers.

LOCAL    The cases that were not imported, or the bound on a suppressed count.
IGNORED  The probability that the count says nothing of the epidemic.
SHARE    By weekday and, for values, by the size of the sample.
SHIFT    The probability of a shift in reporting; 0 unless those within 3 days add up to over a half.
IMPORTS  Imported cases a day.
"""


def counts_of(
    rows: Floats, reading: Floats, counted: Integers, before: int, after: int
) -> tuple[Floats, float]:
    """The table of counts, from a series' last `rows` and their `reading`. `counted` lists the days that have
    a count, and empty days are added `before` and `after`. Also returns the log of the rate that one case
    stands for, which is 0 for a feed of counts."""
    days, ends, sampled = before + len(reading) + after, before + counted, reading[counted, read.SAMPLED]
    # In a feed of counts, and only there, each day's sample holds exactly all of its cases.
    counts, has_values = np.zeros((FIELDS, days)), bool(np.count_nonzero(sampled != 1))
    _fill(counts, rows, reading, before, has_values)
    if np.count_nonzero(counts[IMPORTS]):
        # Beyond the counts, imports go on as in the nearest week.
        daily, middles = counts[IMPORTS, ends], ends - (counts[COVERS, ends] - 1) / 2
        first, last = daily[ends < ends[0] + _WEEK].mean(), daily[ends > ends[-1] - _WEEK].mean()
        counts[IMPORTS] = np.interp(np.arange(days), middles, daily, first, last)
    if not has_values:
        return counts, 0.0
    usual, covering = np.median(sampled), np.searchsorted(ends, np.arange(days)).clip(max=len(ends) - 1)
    counts[SHARE] *= sampled[covering] / usual
    cases = usual * (reading[counted, read.COUNT] / sampled).sum()
    return counts, math.log(np.nansum(rows[counted, day.CASES]) / cases if cases else sys.float_info.min)


@kernel
def _fill(counts: Floats, rows: Floats, reading: Floats, before: int, has_values: bool) -> None:
    shifts = np.zeros(counts.shape[1] + _WEEK)  # Padded, so that a centred week needs no check of bounds.
    for t in range(counts.shape[1]):
        n = t - before
        is_read = 0 <= n < len(reading)
        counts[SHARE, t] = reading[n, read.SHARE] if is_read else 1
        if not (is_read and reading[n, read.COVERS]):
            continue
        covers, bound = reading[n, read.COVERS], rows[n, day.AT_MOST]
        cases = reading[n, read.COUNT] if has_values else rows[n, day.CASES]
        imported = np.fmax(cases * rows[n, day.IMPORTED] / np.fmax(rows[n, day.REPORTED], 1.0), 0.0)
        counts[COVERS, t], counts[IMPORTS, t], counts[SUPPRESSED, t] = covers, imported / covers, bound >= 0
        counts[LOCAL, t] = np.fmax(np.fmax(cases - imported, bound), 0.0)
        counts[DISPERSION, t] = reading[n, read.DISPERSION] + LEAST_VARIANCE
        counts[IGNORED, t] = 1 - (1 - reading[n, read.OUTLIER]) * (1 - reading[n, read.SILENT])
        shifts[t + 1 - int(covers) + _WEEK // 2] = reading[n, read.SHIFT]
    for t in range(counts.shape[1]):
        around = 0.0
        for near in range(t, t + _WEEK):
            around += shifts[near]
        counts[SHIFT, t] = shifts[t + _WEEK // 2] * (around > 0.5)


@kernel
def working_error(counts: Floats, t: int, mean: float, is_first: bool) -> tuple[float, float]:
    """By how much the count of day `t` says that the log of its mean is too low, and the variance of that.

    These are the working response and weight of iteratively reweighted least squares, as in fitting a
    generalised linear model. The first guess may be far off, so in that round the count's own log is used.
    """
    count, dispersion, ignored = counts[LOCAL, t], counts[DISPERSION, t], counts[IGNORED, t]
    if is_first:
        count, ignored = count / (1 + counts[SUPPRESSED, t]) + 0.5, 1.0 * (ignored > 0.5)
        error, variance = math.log(count / mean), 1 / count + dispersion + counts[SUPPRESSED, t]
    elif counts[SUPPRESSED, t]:
        slope = mean * _chance_at_bound(int(count), mean)
        curvature = max(slope * max(count + 1 - mean + slope, 0.5), _NEGLIGIBLE)
        error, variance = -slope / curvature, 1 / curvature + dispersion
    else:
        # Negative binomial. From far below, Newton's step would overshoot, so it stops at the count.
        scale = mean if count < 2 * (mean + 1) else (count - mean) / math.log(count / mean)
        error, variance = (count - mean) / scale, (1 + dispersion * mean) / scale
    return error, (variance + ignored * error * error) / max(1 - ignored, _NEGLIGIBLE)


@kernel
def _chance_at_bound(bound: int, mean: float) -> float:
    """P(count = bound | count <= bound), for a Poisson count."""
    term = total = 1.0
    while bound and term > _NEGLIGIBLE and total * _NEGLIGIBLE < 1:
        term *= bound / mean
        bound, total = bound - 1, total + term
    return 1 / total
