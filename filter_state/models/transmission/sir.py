"""A stochastic SIR model of whole people, in daily Poisson steps, with a share rho of infections reported.

S is what I and R leave of the population, which may be infinite. The states are in double precision, to stay
whole beyond 16 million.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from filter_state.data.day import Day
from filter_state.kernels.compiler import Floats, kernel
from filter_state.kernels.random import fold, poissons
from filter_state.models.counting import log_likelihoods
from filter_state.models.protocol import Model, Parameter, Particles, Transmission, check_priors

# `infections` are the day's. `awaited` are all those since the last report, which a total of several days
# is weighed against.
_STATES = ("I", "R", "infections", "awaited")
_I, _R, _INFECTIONS, _AWAITED = range(len(_STATES))
_MOST = 1e12  # An epidemic without a population must not overflow.


@dataclass(frozen=True)
class Sir(Model, Transmission):
    """By itself it has Poisson counts."""

    name = "sir"
    states = _STATES
    people = ("I", "infections")

    I0: int | None = None
    """The infectious on the day before the first. Without it, they follow from the first count, and one
    infectious visitor keeps the epidemic from dying out for ever."""
    infectious_days: float | None = None
    """Fixes gamma at its inverse."""
    beta: tuple[float, float] = (0.02, 2.0)
    gamma: tuple[float, float] = (0.05, 0.5)
    rho: tuple[float, float] = (0.0, 1.0)
    """The priors' bounds."""

    def __post_init__(self) -> None:
        if self.I0 is not None and not (self.I0 >= 1 and self.I0 % 1 == 0):
            raise ValueError("I0 must be a whole number, at least 1")
        if self.infectious_days is not None and not self.infectious_days >= 1:
            raise ValueError("sir steps by whole days, so infectious_days must be at least 1")
        check_priors(self)
        if self.rho[0] < 0 or not 0 < self.rho[1] <= 1:
            raise ValueError("the prior of rho must lie between 0 and 1")

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        gamma = (1 / self.infectious_days,) * 2 if self.infectious_days else self.gamma
        return (
            Parameter("beta", *self.beta, log=True),
            Parameter("gamma", *gamma, log=True),
            Parameter("rho", *self.rho, jitter=0.25),
        )

    @property
    def starts_from_count(self) -> bool:
        return self.I0 is None

    def start(self, key: int, theta: Floats, day: Day) -> Floats:
        beta, _, rho = theta
        if rho.min() < 0 or rho.max() > 1:
            raise ValueError("rho must be between 0 and 1")
        states = np.zeros((len(self.states), len(beta)))
        if self.I0 is None:
            infections = (day.cases / day.span if day.counted else 0) / np.maximum(rho, 0.01)
            states[_I] = np.minimum(np.ceil(infections / np.maximum(beta, 1e-6)), day.population)
            states[_INFECTIONS] = np.minimum(np.rint(infections), states[_I])
        elif day.population >= self.I0:
            states[_I] = self.I0
        else:
            raise ValueError("I0 exceeds the population")
        return states

    def move(self, key: int, particles: Particles, day: Day) -> Floats:
        return _move(key, particles.theta, particles.states, day.population, float(self.I0 is None))

    def expected_cases(self, particles: Particles) -> Floats:
        _, _, rho = particles.theta
        return np.asarray(rho * particles.states[_INFECTIONS])

    def weigh(self, particles: Particles, day: Day) -> Floats | None:
        return log_likelihoods(day, _take_awaited(particles)) if day.span else None

    def observe(self, key: int, particles: Particles, day: Day) -> Floats:
        return poissons(key, _take_awaited(particles))

    def indicators(self, particles: Particles, day: Day) -> Floats:
        (beta, gamma, _), (I, R, *_) = particles.theta, particles.states
        infections_each = beta * np.maximum(1 - (I + R) / day.population, 0)
        growth_rate = np.log(np.maximum(1 + infections_each - gamma, 1e-6))
        return np.array([infections_each / gamma, beta, growth_rate], np.float32)

    def describe(self, means: Sequence[float], day: Day) -> dict[str, float]:
        I, R, infections, _ = means
        susceptible = {"S": max(day.population - I - R, 0.0)} if math.isfinite(day.population) else {}
        return {**susceptible, "I": I, "R": R, "infections": infections}


def _take_awaited(particles: Particles) -> Floats:
    """The mean of the report that is due. It sets `awaited` to 0, since the report accounts for them."""
    expected: Floats = (particles.theta[2] * particles.states[_AWAITED]).astype(np.float32)
    particles.states[_AWAITED] = 0
    return expected


@kernel
def _move(key: int, theta: Floats, states: Floats, population: float, fewest_infectious: float) -> Floats:
    moved = np.empty_like(states)
    force, recovery = np.empty_like(states[_I]), np.empty_like(states[_I])
    for i in range(len(force)):
        beta, gamma, I, R = theta[0, i], theta[1, i], states[_I, i], states[_R, i]
        force[i] = beta * max(I, fewest_infectious) * max(1 - (I + R) / population, 0.0)
        recovery[i] = gamma * I
    infected, recovered = poissons(fold(key, 0), force), poissons(fold(key, 1), recovery)
    for i in range(len(force)):
        I, R = states[_I, i], states[_R, i]
        infections = min(infected[i], max(min(population, _MOST) - I - R, 0.0))
        recoveries = min(recovered[i], I + infections)
        moved[_I, i], moved[_R, i] = I + infections - recoveries, R + recoveries
        moved[_INFECTIONS, i], moved[_AWAITED, i] = infections, states[_AWAITED, i] + infections
    return moved
