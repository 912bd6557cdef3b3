"""Equally weighted points from the Gaussians, from which summaries and forecasts start."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from filter_state.kernels.compiler import HALF, ONE, ZERO, Floats, f32, kernel, u64
from filter_state.kernels.random import fold, normal, uniform
from filter_state.kernels.special import clip, exp, sqrt
from filter_state.models.constants import named
from filter_state.models.surveillance.gaussians import (
    COVARIANCE,
    GROWTH,
    GROWTH_VARIANCE,
    LEVEL,
    LEVEL_VARIANCE,
    MOST_LEVEL,
    WEIGHT,
)
from filter_state.models.surveillance.generation import FASTEST_GROWTH
from filter_state.models.surveillance.habits import held_back
from filter_state.models.surveillance.memory import recalled
from filter_state.models.surveillance.parameters import DAMPING, VOLATILITY

STATES = ("onsets", "growth_rate", "backlog")
ONSETS, GROWTH_RATE, BACKLOG = range(len(STATES))

_SCORED = 2048
# Quasi-random pairs of normal scores (a Kronecker sequence). Any run of them is spread evenly, so a summary
# has next to no Monte Carlo error.
_SCORES = np.array(
    [
        [NormalDist().inv_cdf((0.5 + n * step) % 1) for n in range(_SCORED)]
        for step in ((math.sqrt(5) - 1) / 2, math.sqrt(2) - 1)
    ],
    np.float32,
)
_FASTEST = f32(FASTEST_GROWTH)


@kernel
def draw(
    theta: Floats, weights: Floats, gaussians: Floats, memory: Floats, count: int, constants: Floats
) -> tuple[Floats, Floats]:
    """The parameters and STATES of `count` points, in the order of their Gaussians."""
    past, c = recalled(memory), named(constants)
    parameters, states = np.empty((len(theta), count), np.float32), np.empty((len(STATES), count), np.float32)
    levels, growths, backlogs = states[ONSETS], states[GROWTH_RATE], states[BACKLOG]
    _scatter(theta, weights, gaussians, parameters, levels, growths)
    if past.waiting:
        _carry_forward(past.waiting, parameters[VOLATILITY], parameters[DAMPING], levels, growths, c)
    held, held_for = held_back(past)
    spread_of_days = f32((past.span * past.span - 1) / 24)
    for n in range(count):
        growths[n] = clip(growths[n], -_FASTEST, _FASTEST)
        # The filter took a total for the mean of its days' logs. The log of their mean is higher, by that of
        # sinh(x) / x with x = growth * days / 2. This divides by the first terms of its series.
        bend = growths[n] * growths[n] * spread_of_days
        onsets = exp(min(levels[n], f32(MOST_LEVEL))) / (ONE + bend + f32(0.3) * bend * bend)
        levels[n], backlogs[n] = onsets, onsets * f32(held) * exp(-growths[n] * f32(held_for))
    return parameters, states


@kernel
def _scatter(
    theta: Floats, weights: Floats, gaussians: Floats, parameters: Floats, levels: Floats, growths: Floats
) -> None:
    """Fills in `parameters`, `levels` and `growths`, giving each Gaussian a run of points in proportion to
    its weight."""
    inner, total, below, stop = gaussians.shape[1] // len(weights), 0.0, 0.0, u64(0)
    for k in range(len(weights)):
        for i in range(k * inner, (k + 1) * inner):
            total += weights[k] * gaussians[WEIGHT, i]
    for k in range(len(weights)):
        first_of_outer = stop
        for i in range(k * inner, (k + 1) * inner):
            below += weights[k] * gaussians[WEIGHT, i]
            first, stop = stop, u64(np.rint(np.fmin(below / total, 1.0) * len(levels)))
            level, growth, growth_sd = (
                gaussians[LEVEL, i],
                gaussians[GROWTH, i],
                sqrt(gaussians[GROWTH_VARIANCE, i]),
            )
            # The Cholesky factor of the covariance.
            along = gaussians[COVARIANCE, i] / growth_sd
            across = sqrt(max(gaussians[LEVEL_VARIANCE, i] - along * along, f32(0)))
            for n in range(first, stop):
                z, other = _SCORES[0, n % u64(_SCORED)], _SCORES[1, n % u64(_SCORED)]
                levels[n], growths[n] = level + along * z + across * other, growth + growth_sd * z
        for row in range(len(theta)):
            value = theta[row, k]
            for n in range(first_of_outer, stop):
                parameters[row, n] = value


@kernel
def _carry_forward(
    days: float, volatilities: Floats, dampings: Floats, levels: Floats, growths: Floats, c: Any
) -> None:
    """Moves the points over the `days` of a total that is still to come, while the Gaussians stand still.

    A point gets the same random numbers on each of those days, so that intervals widen steadily.
    """
    large, small = f32(c.large_turn_chance), f32(c.small_turn_chance)
    large_sd, small_sd = f32(c.large_turn_sd), f32(c.small_turn_sd)
    for n in range(len(levels)):
        chance = uniform(fold(0, 0), n) / days
        turn_sd = large_sd if chance < large else small_sd if chance < large + small else ZERO
        change = sqrt(days * volatilities[n] * volatilities[n] + turn_sd * turn_sd) * normal(fold(0, 1), n)
        later = exp(-dampings[n] * days) * growths[n] + change
        levels[n], growths[n] = levels[n] + days * HALF * (growths[n] + later), later
