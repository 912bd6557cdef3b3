"""The bootstrap particle filter: any model's likelihood and states at fixed parameters.

    days = days_of(cases, population=20_000)
    filtered = bootstrap_filter(Sir(I0=40), {"beta": 0.45, "gamma": 0.2, "rho": 0.35}, days)

It is one inner filter of the nested filter, with the same kernels.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from filter_state.data.day import Day
from filter_state.data.sequences import require_at_least
from filter_state.inference.simulation import fixed_theta
from filter_state.kernels.compiler import Floats
from filter_state.kernels.quantiles import row_quantiles
from filter_state.kernels.random import fold, key_for
from filter_state.kernels.resampling import normalise, resample
from filter_state.models.protocol import Model, Particles, log_weights_of, moved_states

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ONLY_FILTER = np.zeros(1, np.uint32)  # `resample` takes the index of each inner filter to draw from.
_DESCRIBED_PARTICLES = 400  # The states' bands rest on at most this many, since `describe` takes one a call.


class Band(NamedTuple):
    """Means, and the ends of their 95% intervals."""

    mean: Floats
    lo: Floats
    hi: Floats

    @classmethod
    def of(cls, draws: Floats) -> "Band":
        """From one row of draws a day."""
        lo, hi = row_quantiles(np.ascontiguousarray(draws), np.array([0.025, 0.975])).T
        return cls(draws.mean(axis=1, dtype=np.float64), lo, hi)


@dataclass(frozen=True, eq=False)
class Filtered:
    """Each array has one value a day."""

    model: Model
    log_likelihood: float
    observations: Floats = field(repr=False)
    daily_log_likelihood: Floats = field(repr=False)
    """Of each observation given those before it; 0 for one that is not weighed."""
    ess: Floats = field(repr=False)
    states: dict[str, Band] = field(repr=False)
    """Given the observations up to each day."""

    def plot(self) -> "Figure":
        """The observations and each state."""
        from filter_state.plots.states import plot_states

        bands = {name: np.array(band) for name, band in self.states.items()}
        return plot_states(f"{self.model.name}, filtered (mean and 95% band)", self.observations, bands)


class _Step(NamedTuple):
    log_likelihood: float
    ess: float
    states: Floats


def bootstrap_filter(
    model: Model,
    parameters: Mapping[str, float],
    days: Sequence[Day],
    *,
    particles: int = 1000,
    seed: int = 0,
) -> Filtered:
    """The likelihood of `days`, and the states on each, with a value for each of the model's `parameters`."""
    daily, ess, samples = [], [], []
    stride = math.ceil(particles / _DESCRIBED_PARTICLES)
    for day, step in zip(days, _steps(model, parameters, days, particles, seed), strict=True):
        daily.append(step.log_likelihood)
        ess.append(step.ess)
        samples.append([model.describe(state, day) for state in step.states[:, ::stride].T.tolist()])
    states = {
        name: Band.of(np.array([[state.get(name, math.nan) for state in sample] for sample in samples]))
        for name in samples[-1][0]
    }
    observations = np.array([day.cases for day in days])
    return Filtered(model, math.fsum(daily), observations, np.array(daily), np.array(ess), states)


def log_likelihood(
    model: Model,
    parameters: Mapping[str, float],
    days: Sequence[Day],
    *,
    particles: int = 1000,
    seed: int = 0,
) -> float:
    """That of `bootstrap_filter`, without the cost of summarising the states. Its exponential is unbiased."""
    return math.fsum(step.log_likelihood for step in _steps(model, parameters, days, particles, seed))


def _steps(
    model: Model, parameters: Mapping[str, float], days: Sequence[Day], particles: int, seed: int
) -> Iterator[_Step]:
    require_at_least(1, particles=particles)
    if not (len(days) and isinstance(days[0], Day)):
        raise ValueError("days must be a sequence of Day; days_of makes one from numbers")
    key, theta = key_for(seed, "bootstrap"), fixed_theta(model, parameters, particles)
    states, memory = model.start(fold(key, -1), theta, days[0].ahead(0)), model.first_memory()
    started = not model.starts_from_count
    for n, day in enumerate(days):
        log_weights = None
        if started:
            states = moved_states(model, fold(key, 2 * n), Particles(theta, states, memory), day)
            log_weights = log_weights_of(model, Particles(theta, states, memory), day)
        else:  # The model starts anew each day, until there is a count to take its level from.
            states, started = model.start(fold(key, 2 * n), theta, day), day.counted
        if log_weights is None:
            yield _Step(0.0, particles, states)
        else:
            weights, log_mean, ess = normalise(log_weights, 1)
            states = resample(fold(key, 2 * n + 1), states, weights, _ONLY_FILTER)
            yield _Step(log_mean[0], ess[0], states)
        memory, _ = model.review(Particles(theta, states, memory), day)
