"""The counts that a feed would give for some expected cases, with its noise, weekdays and silent days."""

from typing import Any

import numpy as np

from filter_state.kernels.compiler import HALF, ZERO, Floats, f32, kernel
from filter_state.kernels.random import fold, normals, poissons, uniform
from filter_state.kernels.special import exp, sqrt
from filter_state.models.constants import named
from filter_state.models.surveillance import habits
from filter_state.models.surveillance.memory import ABSENT, ZEROS, recalled
from filter_state.models.surveillance.parameters import DISPERSION, INFECTIONS_PER_CASE
from filter_state.models.surveillance.posterior import BACKLOG, ONSETS
from filter_state.models.surveillance.values import COUNTS, sampled_share

_MOST_MEAN = f32(1e37)  # Single precision holds little more.


@kernel
def draw_count(
    key: int, theta: Floats, states: Floats, memory: Floats, ordinal: int, constants: Floats
) -> Floats:
    """Each particle's count on its own day."""
    cases, past = states[ONSETS : ONSETS + 1], recalled(memory)
    return np.asarray(reported(key, cases, theta, states[BACKLOG], past, ordinal, named(constants))[0])


@kernel
def reported(
    key: int, cases: Floats, theta: Floats, backlog: Floats, past: Any, first: int, c: Any
) -> Floats:
    """For (days, paths) of expected cases, from the day `first` on. The days of a total share their noise.
    `backlog` is updated."""
    days, paths = cases.shape
    period, counts = int(past.period), np.empty((days, paths), np.float32)
    factors, means, sampled = (
        np.empty(paths, np.float32),
        np.empty(paths, np.float32),
        np.empty(paths, np.float32),
    )
    for i in range(paths):
        sampled[i] = past.sampled * sampled_share(theta[INFECTIONS_PER_CASE, i], past.size_is_learnt > 0)
    catch_up = f32(past.catch_up[ABSENT if past.absent_share > 0.5 else ZEROS])
    for n in range(days):
        ordinal, day_key = first + n, fold(key, n)
        share, doubt = habits.exposure(past, ordinal, 1)
        if n == 0 or (ordinal - int(past.counted_on) - 1) % period == 0:
            _draw_noise(fold(day_key, 0), theta[DISPERSION], period, share, doubt, c, factors)
        silence = ZERO
        if period == 1 and past.measure == COUNTS:
            outage = past.outage * habits.persistence(past, c) ** (ordinal - past.ordinal)
            silence = f32(max(habits.habitual_silence(past, ordinal, c), outage))
        for i in range(paths):
            own, is_silent = f32(share) * cases[n, i], uniform(fold(day_key, 1), i) < silence
            means[i] = ZERO if is_silent else min((own + backlog[i]) * factors[i] * sampled[i], _MOST_MEAN)
            backlog[i] = backlog[i] + catch_up * own if is_silent else ZERO
        drawn = poissons(fold(day_key, 2), means)
        for i in range(paths):
            counts[n, i] = drawn[i] / sampled[i]
    return counts


@kernel
def _draw_noise(
    key: int, dispersions: Floats, period: int, share: float, doubt: float, c: Any, factors: Floats
) -> None:
    """Log-normal factors, as `counts.count_variance` has them, and now and then a small outlier."""
    exposure, doubt = (share, doubt) if period == 1 else (float(period), 0.0)
    z, scale = normals(fold(key, 0), len(factors)), f32(exposure**-0.5)
    chance, jump = f32(c.outlier_chance / period**0.5), f32(c.small_jump_sd**2)
    for i in range(len(factors)):
        variance = scale * dispersions[i] + f32(doubt)
        outlying = jump if uniform(fold(key, 1), i) < chance else ZERO
        factors[i] = exp(sqrt(variance + outlying) * z[i] - HALF * variance)
