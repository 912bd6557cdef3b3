"""How far to follow the regression, and how wide to make the intervals, by its record on unseen periods.

Each is the value that would have given the least quantile loss, drawn towards no change by how little
evidence there is.
"""

from typing import NamedTuple

import numpy as np

from filter_state.kernels.compiler import Floats, Integers
from streamer.pooling.track import HORIZONS, LEVELS, MEDIAN

# So many independent periods of evidence earn half of the best weight, and half of the best stretch.
# More is safer with a short history, and slower to gain.
_PERIODS_FOR_WEIGHT = 2
_PERIODS_FOR_STRETCH = 8
_STRETCH_HALF_LIFE = 26  # In periods. Shorter follows a change in the noise sooner, and is itself noisier.
_MOST_STRETCH = 2.0


class Record(NamedTuple):
    """Past forecasts, each corrected by trees that had not seen its outcome. All are in its own spreads."""

    errors: Floats
    shifts: Floats
    offsets: Floats
    """(forecasts, LEVELS): of its quantiles from its median."""
    weights: Floats
    ages: Integers
    """In periods."""


def weight_and_stretches(record: Record) -> tuple[float, Floats]:
    """The share of the regression's shift to apply, and the factor on the offset of each of LEVELS."""
    by_period = np.bincount(record.ages, record.weights)
    # Regions err together, and so do the overlapping forecasts of successive periods.
    evidence = by_period.sum() ** 2 / (by_period**2).sum() / HORIZONS
    best = _best_factor(record.errors, record.shifts, record.weights, 0.5)
    weight = float(np.clip(best or 0, 0, 1) * evidence / (evidence + _PERIODS_FOR_WEIGHT))

    left = record.errors - weight * record.shifts
    weights = record.weights * 0.5 ** (record.ages / _STRETCH_HALF_LIFE)
    stretches = np.ones(len(LEVELS))
    for n, level in enumerate(LEVELS):
        if (best := _best_factor(left, record.offsets[:, n], weights, max(level, 1 - level))) is not None:
            stretches[n] = np.clip(best, 1 / _MOST_STRETCH, _MOST_STRETCH)
    # Both sides alike: a lopsided record mostly tells which way the last wave happened to go.
    stretches = np.sqrt(stretches * stretches[::-1]) ** (evidence / (evidence + _PERIODS_FOR_STRETCH))
    stretches[MEDIAN] = stretches[MEDIAN + 1]
    return weight, stretches


def _best_factor(errors: Floats, steps: Floats, weights: Floats, level: float) -> float | None:
    """The factor on `steps` with the least quantile loss is a weighted quantile of the errors over them."""
    if not (moves := steps != 0).any():
        return None
    ratios, weights = errors[moves] / steps[moves], (weights * abs(steps))[moves]
    return float(np.quantile(ratios, level, weights=weights, method="inverted_cdf"))
