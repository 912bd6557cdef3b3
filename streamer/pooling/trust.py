"""How far to follow the regression, and how wide to make the intervals, judged on held-out forecasts.

Each is the value that would have given those forecasts the least quantile loss. It is then shrunk towards no
change, the more so the fewer independent periods they cover.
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


class HeldOut(NamedTuple):
    """Past forecasts of one horizon each. Errors, shifts and offsets are in units of that one's spread."""

    errors: Floats
    """The outcome less the median."""
    shifts: Floats
    """The error as predicted by trees that had not seen the outcome."""
    offsets: Floats
    """(forecasts, LEVELS): of its quantiles from its median."""
    weights: Floats
    ages: Integers
    """In periods."""


def weight_and_stretches(held_out: HeldOut) -> tuple[float, Floats]:
    """The share of the regression's shift to apply, and the factor on the offset of each of LEVELS."""
    errors, shifts, offsets, weights, ages = held_out
    # Regions err together, so the evidence is Kish's effective number of periods, not of forecasts. Those
    # from successive periods overlap too.
    by_period = np.bincount(ages, weights)
    evidence = by_period.sum() ** 2 / (by_period**2).sum() / HORIZONS
    best = _best_factor(errors, shifts, weights, 0.5)
    weight = float(np.clip(best or 0, 0, 1) * evidence / (evidence + _PERIODS_FOR_WEIGHT))

    residuals, faded = errors - weight * shifts, weights * 0.5 ** (ages / _STRETCH_HALF_LIFE)
    stretches = np.ones(len(LEVELS))
    for n, level in enumerate(LEVELS):
        if (best := _best_factor(residuals, offsets[:, n], faded, max(level, 1 - level))) is not None:
            stretches[n] = np.clip(best, 1 / _MOST_STRETCH, _MOST_STRETCH)
    # Both sides get the same stretch: lopsided errors mostly tell which way the last wave happened to go.
    stretches = np.sqrt(stretches * stretches[::-1]) ** (evidence / (evidence + _PERIODS_FOR_STRETCH))
    stretches[MEDIAN] = stretches[MEDIAN + 1]  # For the levels between the quartiles.
    return weight, stretches


def _best_factor(errors: Floats, steps: Floats, weights: Floats, level: float) -> float | None:
    """The factor on `steps` with the least quantile loss is a weighted quantile of the errors over them."""
    if not (moves := steps != 0).any():
        return None
    ratios, weights = errors[moves] / steps[moves], (weights * abs(steps))[moves]
    return float(np.quantile(ratios, level, weights=weights, method="inverted_cdf"))
