"""Any transmission model, seen through any observation model.

    model = Observed(Seir(), Reporting())

In the parameters, the states and the memory, the transmission's rows come first.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from filter_state.data.day import Day
from filter_state.kernels.compiler import Floats, f32, kernel
from filter_state.kernels.random import fold, key_of_day
from filter_state.kernels.special import clip
from filter_state.models.protocol import Model, Observation, Parameter, Particles, Transmission, require_shape

# Expected cases are held between these, so that no count is impossible and no sum overflows.
_FEWEST, _MOST = f32(1e-6), f32(1e12)


@dataclass(frozen=True)
class Observed(Model):
    """A model of two parts, to which it leaves all the work. It goes by its transmission model's name."""

    transmission: Transmission
    observation: Observation

    def __post_init__(self) -> None:
        first, second = self.parts
        states = (*first.states, *second.states)
        for names in ([each.name for each in self.parameters], states):
            if shared := {name for name in names if names.count(name) > 1}:
                raise ValueError(f"{first.name}: the observation model has a {min(shared)} too; rename it")
        if unknown := set(first.people) - set(first.states):
            raise ValueError(f"{first.name}: people names {min(unknown)}, which is not among its states")
        # Other models have these as class attributes. They are set through `vars` since this one is frozen.
        forgetting = min(first.forgetting, second.forgetting)
        vars(self).update(name=first.name, states=states, forgetting=forgetting)
        vars(self).update(stored_bytes={**first.stored_bytes, **second.stored_bytes})

    @property
    def parts(self) -> tuple[Transmission, Observation]:
        return self.transmission, self.observation

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.transmission.parameters, *self.observation.parameters)

    @property
    def starts_from_count(self) -> bool:
        return self.transmission.starts_from_count

    def first_memory(self) -> Floats:
        return np.concatenate([part.first_memory().ravel() for part in self.parts], dtype=np.float64)

    def start(self, key: int, theta: Floats, day: Day) -> Floats:
        transmission, observation = self.parts
        states = np.asarray(transmission.start(key, theta[: len(transmission.parameters)], day))
        require_shape(transmission, "start", states, (len(transmission.states), theta.shape[1]))
        return np.concatenate([states, np.zeros((len(observation.states), theta.shape[1]), np.float32)])

    def move(self, key: int, particles: Particles, day: Day) -> Floats:
        epidemic, reporting = self._split(particles)
        moved = self.transmission.move(key, epidemic, day)
        require_shape(self.transmission, "move", moved, epidemic.states.shape)
        return np.concatenate([moved, self.observation.move(reporting, day)])

    def weigh(self, particles: Particles, day: Day) -> Floats | None:
        epidemic, reporting = self._split(particles)
        log_weights, shifts = self.observation.weigh(self._expected(epidemic), reporting, day)
        if shifts is not None:
            # `weigh` is given no key, so this one comes from the date.
            self.transmission.rescale(fold(key_of_day(day.ordinal), -1), epidemic.states, shifts)
        return log_weights

    def observe(self, key: int, particles: Particles, day: Day) -> Floats:
        epidemic, reporting = self._split(particles)
        return self.observation.observe(key, self._expected(epidemic), reporting, day)

    def indicators(self, particles: Particles, day: Day) -> Floats:
        return self.transmission.indicators(self._split(particles)[0], day)

    def describe(self, means: Sequence[float], day: Day) -> dict[str, float]:
        rows = len(self.transmission.states)
        return self.transmission.describe(means[:rows], day) | self.observation.describe(means[rows:], day)

    def review(self, posterior: Particles, day: Day) -> tuple[Floats, tuple[str, ...]]:
        epidemic, reporting = self._split(posterior)
        first, first_flags = self.transmission.review(epidemic, day)
        second, second_flags = self.observation.review(self._expected(epidemic), reporting, day)
        return np.concatenate([first.ravel(), second.ravel()], dtype=np.float64), first_flags + second_flags

    @cached_property
    def _layout(self) -> tuple[int, int, Floats, Floats]:
        """The transmission's numbers of parameters and states, and both first memories, for their shapes."""
        first, second = self.parts
        return len(first.parameters), len(first.states), first.first_memory(), second.first_memory()

    def _split(self, particles: Particles) -> tuple[Particles, Particles]:
        """The transmission's rows and the observation's: views, so that what a part writes is kept."""
        (theta, states, memory), (parameters, rows, first, second) = particles, self._layout
        own, rest = memory[: first.size], memory[first.size :]
        if not first.ndim == second.ndim == 1:
            own, rest = own.reshape(first.shape), rest.reshape(second.shape)
        epidemic = Particles(theta[:parameters], states[:rows], own)
        return epidemic, Particles(theta[parameters:], states[rows:], rest)

    def _expected(self, epidemic: Particles) -> Floats:
        expected = self.transmission.expected_cases(epidemic)
        require_shape(self.transmission, "expected_cases", expected, epidemic.states.shape[1:])
        return _bounded(np.ascontiguousarray(expected, np.float32))


@kernel
def _bounded(expected: Floats) -> Floats:
    bounded = np.empty_like(expected)
    for i in range(len(expected)):
        bounded[i] = clip(expected[i], _FEWEST, _MOST)
    return bounded
