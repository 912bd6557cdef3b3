"""The stochastic SEIR model of the R package npfseir: log transmission is an OU process, counts are Poisson.

Single precision cannot take 3 infections from 1.4 billion susceptibles, so the first state is the share of
the population that is not susceptible, 1 - S / N. That also lets N be infinite.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from filter_state.data.day import Day
from filter_state.kernels.compiler import ONE, ZERO, Floats, f32, kernel
from filter_state.kernels.random import mirrored_normals, normals, poissons
from filter_state.kernels.special import clip, exp
from filter_state.models.counting import log_likelihoods
from filter_state.models.protocol import Model, Parameter, Particles, Transmission, check_priors
from filter_state.models.transmission.equations import ou_step, seir_growth_rate

_STATES = ("depleted", "E", "I", "R", "Psi")
_DEPLETED, _E, _I, _R, _PSI = range(len(_STATES))
# Compartments stay between these, so that an epidemic can return and an unbounded one cannot overflow.
_FEWEST, _MOST = f32(1e-6), 1e12


@dataclass(frozen=True)
class Seir(Model, Transmission):
    """By itself it has Poisson counts, as in the R package."""

    name = "seir"
    states = _STATES
    people = ("E", "I")

    latent_days: float = 5.0
    infectious_days: float = 10.0
    delta: float = 1 / (70 * 365)
    """Daily death rate."""
    b: float = 1 / (70 * 365)
    """Daily birth rate."""
    q: float = 0.3
    """The share of cases that is reported."""
    sigma_comp: float = 0.01
    """Each compartment's daily relative noise."""
    observes: Literal["exposed", "onsets"] = "exposed"
    """Whether the mean count is q E or the flow of onsets, q eps E."""
    x0: tuple[float, float, float, float, float] | None = None
    """S, E, I, R and Psi on the day before the first; by default the first count's quasi-steady state."""
    kappa: tuple[float, float] = (0.01, 0.5)
    sigma_psi: tuple[float, float] = (0.02, 0.4)
    mu_psi: tuple[float, float] | None = None
    """The priors' bounds. Those of mu_psi default to Rt between 0.5 and 5."""

    def __post_init__(self) -> None:
        if min(self.latent_days, self.infectious_days) < 1:
            raise ValueError(
                "seir steps by whole days, so latent_days and infectious_days must be at least 1"
            )
        if not 0 < self.q <= 1:
            raise ValueError("q must be above 0 and at most 1")
        if not all(0 <= rate < 1 for rate in (self.delta, self.b, self.sigma_comp)):
            raise ValueError("delta, b and sigma_comp must be at least 0 and under 1")
        if self.x0 and not (all(map(math.isfinite, self.x0)) and min(self.x0[:4]) >= 0):
            raise ValueError("x0 must be finite, with S, E, I and R at least 0")
        check_priors(self)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        mu_psi = self.mu_psi or (math.log(0.5 / self.infectious_days), math.log(5 / self.infectious_days))
        return (
            Parameter("kappa", *self.kappa, log=True),
            Parameter("sigma_psi", *self.sigma_psi, log=True),
            Parameter("mu_psi", *mu_psi),
        )

    @property
    def starts_from_count(self) -> bool:
        return self.x0 is None

    @cached_property
    def _rates(self) -> Floats:
        rates = 1 / self.latent_days, 1 / self.infectious_days, self.delta, self.b, self.sigma_comp
        return np.array(rates, np.float32)

    @property
    def _cases_per_exposed(self) -> float:
        return self.q if self.observes == "exposed" else self.q / self.latent_days

    def start(self, key: int, theta: Floats, day: Day) -> Floats:
        kappa, sigma_psi, mu_psi = theta
        states = np.empty((len(self.states), len(kappa)), np.float32)
        if self.x0 is not None:
            S, E, I, R, Psi = self.x0
            depleted = 1 - S / day.population if math.isfinite(day.population) else 0.0
            states.T[:] = depleted, E, I, R, Psi
            return states
        # A first count of 0 would leave nobody to infect anyone, ever.
        cases = max(day.cases / day.span, 0.5) if day.counted else 0.5
        E = min(cases / self._cases_per_exposed, day.population)
        I = min(E / self.latent_days / (1 / self.infectious_days + self.delta), day.population - E)
        states[:_PSI].T[:] = (E + I) / day.population, E, I, 0
        states[_PSI] = mu_psi + sigma_psi / np.sqrt(2 * kappa) * normals(key, len(kappa))
        return states

    def move(self, key: int, particles: Particles, day: Day) -> Floats:
        return _move(key, particles.theta, particles.states, self._rates, day.population)

    def expected_cases(self, particles: Particles) -> Floats:
        return np.asarray(self._cases_per_exposed * particles.states[_E])

    def weigh(self, particles: Particles, day: Day) -> Floats | None:
        return log_likelihoods(day, particles.states[_E], self._cases_per_exposed * day.span)

    def observe(self, key: int, particles: Particles, day: Day) -> Floats:
        return poissons(key, self.expected_cases(particles))

    def indicators(self, particles: Particles, day: Day) -> Floats:
        return _indicators(particles.states, self._rates)

    def describe(self, means: Sequence[float], day: Day) -> dict[str, float]:
        depleted, E, I, R, Psi = means
        susceptible = {"S": (1 - depleted) * day.population} if math.isfinite(day.population) else {}
        return {**susceptible, "E": E, "I": I, "R": R, "Psi": Psi}


@kernel
def _move(key: int, theta: Floats, states: Floats, rates: Floats, population: float) -> Floats:
    eps, gamma, delta, b, sigma_comp = rates
    per_person, most = f32(1 / population), f32(min(population, _MOST))
    most_depleted = ONE if math.isfinite(population) else ZERO
    # `moved` starts as standard normals, and each is overwritten with the state whose noise it is. Two short
    # loops run faster than one long one.
    moved = mirrored_normals(key, *states.shape)
    for i in range(states.shape[1]):
        kappa, sigma_psi, mu_psi = theta[0, i], theta[1, i], theta[2, i]
        moved[_PSI, i] = ou_step(states[_PSI, i], kappa, sigma_psi, mu_psi, moved[_PSI, i])
    for i in range(states.shape[1]):
        depleted, E, I, R = states[_DEPLETED, i], states[_E, i], states[_I, i], states[_R, i]
        z_S, z_E, z_I, z_R = moved[_DEPLETED, i], moved[_E, i], moved[_I, i], moved[_R, i]
        susceptible = ONE - depleted
        infections = exp(moved[_PSI, i]) * susceptible * I
        depleted += infections * per_person + (delta - sigma_comp * z_S) * susceptible - b

        moved[_DEPLETED, i] = clip(depleted, ZERO, most_depleted)
        moved[_E, i] = clip(E + infections - (eps + delta) * E + sigma_comp * E * z_E, _FEWEST, most)
        moved[_I, i] = clip(I + eps * E - (gamma + delta) * I + sigma_comp * I * z_I, _FEWEST, most)
        moved[_R, i] = clip(R + gamma * I - delta * R + sigma_comp * R * z_R, ZERO, most)
    return moved


@kernel
def _indicators(states: Floats, rates: Floats) -> Floats:
    eps, gamma, delta = rates[:3]
    indicators = np.empty((3, states.shape[1]), np.float32)
    for i in range(states.shape[1]):
        beta = exp(states[_PSI, i])
        rt = beta * (ONE - states[_DEPLETED, i]) / (gamma + delta)
        indicators[0, i], indicators[1, i] = rt, beta
        indicators[2, i] = seir_growth_rate(rt * eps / (eps + delta), eps + delta, gamma + delta)
    return indicators
