"""Simulate any model at fixed parameters.

    run = simulate(Sir(I0=40), {"beta": 0.45, "gamma": 0.2, "rho": 0.35}, days=100, population=20_000)

The result has `run.observations`, `run.rt` and each state, such as `run.states["I"]`.
"""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from filter_state.data.day import Day
from filter_state.data.sequences import FIRST_DATE, days_of, require_at_least
from filter_state.kernels.compiler import Floats
from filter_state.kernels.random import fold, key_for
from filter_state.models.protocol import Model, Particles

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Simulation:
    """Each array has one value a day."""

    model: Model
    days: list[Day] = field(repr=False)
    """The observations, as the filters take them."""
    observations: Floats = field(repr=False)
    states: dict[str, Floats] = field(repr=False)
    rt: Floats = field(repr=False)
    """NaN if the model has no reproduction number, as is `beta`."""
    beta: Floats = field(repr=False)

    def plot(self) -> "Figure":
        """The observations and each state."""
        from filter_state.plots.states import plot_states

        return plot_states(self.model.name, self.observations, self.states)


def simulate(
    model: Model,
    parameters: Mapping[str, float],
    days: int,
    *,
    seed: int = 0,
    population: float = math.inf,
    first_cases: float = 10.0,
    first_date: dt.date = FIRST_DATE,
) -> Simulation:
    """One path. A model that takes its level from a count starts from `first_cases` on the day before."""
    require_at_least(1, days=days)
    key = key_for(seed, "simulation")
    theta = fixed_theta(model, parameters, 1)
    (eve,) = days_of([first_cases], population=population, first_date=first_date - dt.timedelta(days=1))
    start = eve if model.starts_from_count else eve.ahead(1)
    particle = Particles(theta, model.start(fold(key, -1), theta, start), model.first_memory())

    reported, states, indicators = [], [], []
    for n in range(days):
        day = eve.ahead(n + 1)
        particle = particle._replace(states=model.move(fold(key, 2 * n), particle, day))
        count = float(model.observe(fold(key, 2 * n + 1), particle, day)[0])
        reported.append(day._replace(cases=count, reported=count))
        states.append(model.describe(particle.states[:, 0].tolist(), day))
        indicators.append(_rt_and_beta(model, particle, day))
    paths = {name: np.array([state[name] for state in states]) for name in states[0]}
    rt, beta = np.array(indicators).T
    return Simulation(model, reported, np.array([day.cases for day in reported]), paths, rt, beta)


def fixed_theta(model: Model, parameters: Mapping[str, float], particles: int) -> Floats:
    """(parameters, particles), all particles alike. The values may lie outside the model's priors."""
    names = [parameter.name for parameter in model.parameters]
    if set(parameters) != set(names):
        raise ValueError(
            f"{model.name} needs the parameters {', '.join(names)}; got {', '.join(parameters) or 'none'}"
        )
    for parameter in model.parameters:
        value = parameters[parameter.name]
        if not math.isfinite(value) or (parameter.log and value < 0):
            raise ValueError(f"{parameter.name} cannot be {value}")
    column = np.array([parameters[name] for name in names], np.float32)
    return np.repeat(column[:, None], particles, axis=1)


def _rt_and_beta(model: Model, particle: Particles, day: Day) -> list[float]:
    try:
        return [float(value) for value in model.indicators(particle, day)[:2, 0]]
    except NotImplementedError:
        return [math.nan, math.nan]
