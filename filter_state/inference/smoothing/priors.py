"""What log Rt may do: bend slowly or quickly, wander, and now and then step overnight.

Sizes are of the daily growth rate, since log Rt is about that times the mean generation interval.
"""

import math
from typing import NamedTuple

import numpy as np

from filter_state.kernels.compiler import Floats, kernel


class Shape(NamedTuple):
    is_smooth: bool
    """A Matern 5/2 process, or else an Ornstein-Uhlenbeck one."""
    days: float
    """How long it takes to forget."""


class Prior(NamedTuple):
    shape: Shape
    size: float


ROUGH, QUICK, MIDDLING, SLOW = Shape(False, 60), Shape(True, 12), Shape(True, 25), Shape(True, 50)
PRIORS = (
    *(Prior(ROUGH, size) for size in (0.004, 0.02, 0.05)),
    Prior(QUICK, 0.1),
    *(Prior(MIDDLING, size) for size in (0.025, 0.05)),
    Prior(SLOW, 0.03),
)
FIRST_PRIOR = Prior(ROUGH, 0.08)
"""Loose enough to follow anything, for finding the path around which the others are tried."""

MEAN_SIZE, LEAST_MEAN_SD = 0.07, 0.5
"""Of the window's mean log Rt."""
STEP_CHANCE, STEP_SIZE = 0.005, 0.08
"""A day. Likelier steps date a lockdown more sharply, and break a slow bend into stairs."""
SHIFT_CHANCE, SHIFT_SD = 0.0005, 1.0
"""The same for a lasting shift in the log of the share that is reported."""


LEVEL_SD = 5.0
"""Of the log of the first infections, around a guess from the first counts."""
CHANCE_VARIANCE, MOST_CHANCE_VARIANCE = 0.5, 0.1
"""Of a day's log infections, times their number: who infects whom by chance, which is no change in Rt."""


def chance_variances(infections: Floats) -> Floats:
    return CHANCE_VARIANCE / (infections + CHANCE_VARIANCE / MOST_CHANCE_VARIANCE)


def mean_variance(generation_days: float) -> float:
    return max(MEAN_SIZE * generation_days, LEAST_MEAN_SD) ** 2


def correlated(shape: Shape, columns: Floats) -> Floats:
    """The days' correlation matrix times `columns`, whose rows are days."""
    rate = math.sqrt(5) / shape.days if shape.is_smooth else 1 / shape.days
    return _correlated(columns, math.exp(-rate), rate * shape.is_smooth)


@kernel
def _correlated(columns: Floats, decay: float, rate: float) -> Floats:
    """d days apart, the correlation is (1 + rate d + (rate d)^2 / 3) decay^d. So running sums of 1, d and d^2
    times the decayed rows, over the days before and then over those after, do without the matrix."""
    days, count = columns.shape
    products = np.zeros((days, count))
    for backwards in range(2):
        ones, lags, squares = np.zeros(count), np.zeros(count), np.zeros(count)
        for n in range(days):
            day = days - 1 - n if backwards else n
            row, product = columns[day], products[day]
            for c in range(count):
                one, lag, square = decay * ones[c], decay * lags[c], decay * squares[c]
                lag, square = lag + one, square + 2 * lag + one
                product[c] += one + rate * lag + rate * rate * (1 / 3) * square + 0.5 * row[c]
                ones[c], lags[c], squares[c] = one + row[c], lag, square
    return products
