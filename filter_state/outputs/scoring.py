"""How good a forecast of a week's total was, and the baseline that it should beat.

A forecast is its 23 quantiles at `QUANTILE_LEVELS`.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from filter_state.data.measures import Measure
from filter_state.data.series import CASES, SPAN, Series
from filter_state.kernels.compiler import Floats
from filter_state.outputs.forecast import QUANTILE_LEVELS

BASELINE_MEMORY_DAYS = 26 * 7
"""The baseline's spread comes from how the total changed over this many days."""
BASELINE_FEWEST_CHANGES = 2

_LO95, _LO50, _HI50, _HI95 = (QUANTILE_LEVELS.tolist().index(p) for p in (0.025, 0.25, 0.75, 0.975))


class Score(NamedTuple):
    """Of one forecast, or the means over several."""

    wis: float
    """The weighted interval score."""
    baseline_wis: float
    coverage_50: float
    coverage_95: float
    """1 if the central interval of that percentage held the outcome, else 0."""

    @property
    def skill(self) -> float | None:
        """1 is perfect, 0 is as good as the baseline. None if the baseline was itself perfect."""
        return 1 - self.wis / self.baseline_wis if self.baseline_wis else None


def weighted_interval_score(quantiles: Floats, seen: float | Floats, levels: Floats = QUANTILE_LEVELS) -> Any:
    """In cases; lower is better. With symmetric levels it equals twice the mean quantile loss.

    The last axis has the `levels`. With further axes, the result is an array of scores.
    """
    return 2 * np.mean(((seen < quantiles) - levels) * (quantiles - seen), axis=-1)


def score(quantiles: Floats, baseline: Floats, observed: float) -> Score:
    return Score(
        float(weighted_interval_score(quantiles, observed)),
        float(weighted_interval_score(baseline, observed)),
        float(quantiles[_LO50] <= observed <= quantiles[_HI50]),
        float(quantiles[_LO95] <= observed <= quantiles[_HI95]),
    )


def mean_score(scores: Sequence[Score], weights: Sequence[int] | None = None) -> Score:
    return Score(*np.average(scores, axis=0, weights=weights).tolist())


def overall_skill(regions: Sequence[Score]) -> float | None:
    """From the geometric mean of the regions' ratios of scores, so that the largest does not decide it.

    A region in which either score is 0 has no finite log of that ratio, and is left out.
    """
    ratios = [math.log(each.wis / each.baseline_wis) for each in regions if each.wis and each.baseline_wis]
    return 1 - math.exp(sum(ratios) / len(ratios)) if ratios else None


def seven_day_totals(series: Series, measure: Measure = Measure.COUNT) -> Floats:
    """For each day, the cases of the week that it ends. NaN if a count is unknown or straddles an edge.

    Of percentages and levels it is the mean of the days that are known, as wastewater is not sampled daily.
    """
    totals = np.full(len(series), np.nan)
    if len(series) >= 7:
        span = series.rows[:, SPAN]
        cases = np.where(span == 0, 0, series.rows[:, CASES])
        if measure.is_averaged:
            known = np.convolve(span * ~np.isnan(cases), np.ones(7), "valid")
            weeks = np.convolve(np.nan_to_num(cases * span), np.ones(7), "valid")
            weeks /= np.where(known > 0, known, np.nan)
        else:
            weeks = np.convolve(cases, np.ones(7), "valid")
        # A span of 0 is inside a total, which is cut in two if that day ends the week or the one before.
        starts_cleanly = np.concatenate([[True], span[:-7] > 0])
        totals[6:] = np.where(starts_cleanly & (span[6:] > 0), weeks, np.nan)
    return totals


def last_week_baseline(totals: Floats, days_ahead: int) -> Floats | None:
    """The last of `seven_day_totals` again, give or take the recent changes over as many days, up or down.

    None if that total is unknown, or too few changes are.
    """
    recent = totals[-BASELINE_MEMORY_DAYS - days_ahead :]
    return flat_baseline(totals[-1], recent[days_ahead:] - recent[:-days_ahead])


def flat_baseline(total: float, changes: Floats) -> Floats | None:
    """The quantiles of `total` plus or minus any one of `changes`, and not below 0. NaN is unknown."""
    changes = changes[~np.isnan(changes)]
    if len(changes) < BASELINE_FEWEST_CHANGES or math.isnan(total):
        return None
    return np.asarray(total + np.quantile(np.concatenate([changes, -changes]), QUANTILE_LEVELS)).clip(min=0)
