"""A mixture of Gaussians over the level and the growth rate, and how it is kept small.

A mixture is an array of (fields, Gaussians). Places that are not in use have the weight 0.
"""

import math

import numpy as np

from filter_state.kernels.compiler import Floats, kernel, primitive

FIELDS = 7
WEIGHT, LEVEL, GROWTH, LEVEL_VARIANCE, COVARIANCE, GROWTH_VARIANCE, EVENTS = range(FIELDS)
"""EVENTS is a whole number whose bits say which of the latest counts were outliers or shifts."""

MOST_LEVEL = 60.0
"""Far above any count, since a level can rise by many powers of ten from its first value."""
_NEGLIGIBLE = 1e-7
"""A Gaussian whose weight times distance from the kept ones is less than this gets no place of its own."""
_MOST_CORRELATION = 0.9999  # Single precision could round a higher one to over 1.


@kernel
def reduce(branches: Floats, count: int, kept: Floats) -> None:
    """Merge the first `count` branches, whose weights sum to 1, into the mixture `kept`.

    The heaviest is kept first, and then always the one whose weight times distance from those kept is
    largest. So a turn that is still unlikely keeps its place, where near copies of the heaviest would crowd
    it out. The others join the nearest, by their moments.
    """
    distances, nearest = np.full(count, 1e30), np.zeros(count, np.int64)
    inverses = np.empty(count)
    for i in range(count):
        inverses[i] = 1 / _determinant(branches, i)
    sums, centre, used = np.zeros((FIELDS, kept.shape[1])), 0, 0
    for i in range(count):
        centre = i if branches[WEIGHT, i] > branches[WEIGHT, centre] else centre
    for place in range(kept.shape[1]):
        used = place + 1
        for field in (LEVEL, GROWTH, EVENTS):
            kept[field, place] = branches[field, centre]
        for i in range(count):
            distance = _distance(branches, inverses, i, centre)
            if distance < distances[i]:
                distances[i], nearest[i] = distance, place
        distances[centre], nearest[centre], best, most = 0, place, centre, _NEGLIGIBLE**2
        for i in range(count):
            claim = branches[WEIGHT, i] ** 2 * distances[i]
            if claim > most:
                best, most = i, claim
        if best == centre:
            break
        centre = best

    for i in range(count):
        place, weight = nearest[i], branches[WEIGHT, i]
        level, growth = branches[LEVEL, i] - kept[LEVEL, place], branches[GROWTH, i] - kept[GROWTH, place]
        sums[WEIGHT, place] += weight
        sums[LEVEL, place] += weight * level
        sums[GROWTH, place] += weight * growth
        sums[LEVEL_VARIANCE, place] += weight * (branches[LEVEL_VARIANCE, i] + level * level)
        sums[COVARIANCE, place] += weight * (branches[COVARIANCE, i] + level * growth)
        sums[GROWTH_VARIANCE, place] += weight * (branches[GROWTH_VARIANCE, i] + growth * growth)
    for place in range(kept.shape[1]):
        weight = kept[WEIGHT, place] = sums[WEIGHT, place]
        if place >= used or not weight:
            continue
        level, growth = sums[LEVEL, place] / weight, sums[GROWTH, place] / weight
        level_variance = sums[LEVEL_VARIANCE, place] / weight - level * level
        growth_variance = sums[GROWTH_VARIANCE, place] / weight - growth * growth
        limit = _MOST_CORRELATION * math.sqrt(level_variance * growth_variance)
        kept[LEVEL, place] += level
        kept[GROWTH, place] += growth
        kept[LEVEL_VARIANCE, place], kept[GROWTH_VARIANCE, place] = level_variance, growth_variance
        kept[COVARIANCE, place] = min(max(sums[COVARIANCE, place] / weight - level * growth, -limit), limit)


@primitive
def _determinant(g: Floats, i: int) -> float:
    return float(max(g[LEVEL_VARIANCE, i] * g[GROWTH_VARIANCE, i] - g[COVARIANCE, i] ** 2, 1e-30))


@primitive
def _distance(g: Floats, inverses: Floats, i: int, j: int) -> float:
    """Twice the symmetric Kullback-Leibler divergence. `inverses` are of the determinants."""
    level, growth = g[LEVEL, i] - g[LEVEL, j], g[GROWTH, i] - g[GROWTH, j]
    a, b, c = g[LEVEL_VARIANCE, i], g[COVARIANCE, i], g[GROWTH_VARIANCE, i]
    d, e, f = g[LEVEL_VARIANCE, j], g[COVARIANCE, j], g[GROWTH_VARIANCE, j]
    cross = a * f + c * d - 2 * b * e
    from_i = cross + c * level * level - 2 * b * level * growth + a * growth * growth
    from_j = cross + f * level * level - 2 * e * level * growth + d * growth * growth
    return float(max(from_i * inverses[i] + from_j * inverses[j] - 4, 0.0))
