"""A linear Gaussian state-space model. The Kalman filter solves it exactly, so it tests the particle filters.

x' ~ N(phi x, sigma^2) from the stationary distribution, and y ~ N(x, tau^2). `Day.cases` holds y.
"""

import math
from dataclasses import dataclass

import numpy as np

from filter_state.data.day import Day
from filter_state.kernels.compiler import Floats
from filter_state.kernels.random import normals
from filter_state.models.protocol import Model, Parameter, Particles, check_priors


@dataclass(frozen=True)
class Lgss(Model):
    name = "lgss"
    states = ("x",)

    phi: tuple[float, float] = (-1.0, 1.0)
    sigma: tuple[float, float] = (0.1, 3.0)
    tau: tuple[float, float] = (0.1, 3.0)
    """The priors' bounds."""

    def __post_init__(self) -> None:
        check_priors(self)
        if max(map(abs, self.phi)) > 1:
            raise ValueError("the prior of phi must lie between -1 and 1")

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (
            Parameter("phi", *self.phi),
            Parameter("sigma", *self.sigma, log=True),
            Parameter("tau", *self.tau, log=True),
        )

    def start(self, key: int, theta: Floats, day: Day) -> Floats:
        phi, sigma, tau = theta
        if abs(phi).max() > 1:
            raise ValueError("phi cannot be beyond -1 or 1, where x has no stationary distribution")
        if tau.min() <= 0:
            raise ValueError("tau cannot be 0")
        stationary_sd = sigma / np.sqrt(np.maximum(1 - phi * phi, 1e-6))
        return np.atleast_2d(stationary_sd * normals(key, len(phi)))

    def move(self, key: int, particles: Particles, day: Day) -> Floats:
        phi, sigma, _ = particles.theta
        return np.atleast_2d(phi * particles.states[0] + sigma * normals(key, len(phi)))

    def weigh(self, particles: Particles, day: Day) -> Floats | None:
        if math.isnan(day.cases):
            return None
        tau = particles.theta[2]
        z = (day.cases - particles.states[0]) / tau
        return np.asarray(-0.5 * z * z - np.log(math.sqrt(2 * math.pi) * tau))

    def observe(self, key: int, particles: Particles, day: Day) -> Floats:
        tau = particles.theta[2]
        return np.asarray(particles.states[0] + tau * normals(key, len(tau)))
