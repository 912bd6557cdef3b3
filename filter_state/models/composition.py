"""Any transmission model, seen through any observation model.

    model = Observed(Seir(), Reporting())

In the parameters, the states and the memory, the transmission's rows come first.
"""

from abc import abstractmethod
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


class Composite(Model):
    """A model that leaves all to its two `parts`."""

    @property
    @abstractmethod
    def parts(self) -> tuple[Transmission, Observation]: ...

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.parts[0].parameters + self.parts[1].parameters

    @property
    def starts_from_count(self) -> bool:
        return self.parts[0].starts_from_count

    def first_memory(self) -> Floats:
        return np.concatenate([part.first_memory().ravel() for part in self.parts], dtype=np.float64)

    def start(self, key: int, theta: Floats, day: Day) -> Floats:
        transmission, observation = self.parts
        states = np.asarray(transmission.start(key, theta[: len(transmission.parameters)], day))
        require_shape(transmission, "start", states, (len(transmission.states), theta.shape[1]))
        return np.concatenate([states, np.zeros((len(observation.states), theta.shape[1]), np.float32)])

    def move(self, key: int, particles: Particles, day: Day) -> Floats:
        (transmission, observation), (hidden, reporting) = self.parts, self._split(particles)
        moved = transmission.move(key, hidden, day)
        require_shape(transmission, "move", moved, hidden.states.shape)
        return np.concatenate([moved, observation.move(reporting, day)])

    def weigh(self, particles: Particles, day: Day) -> Floats | None:
        hidden, reporting = self._split(particles)
        log_weights, shifts = self.parts[1].weigh(self._expected(hidden), reporting, day)
        if shifts is not None:
            self.parts[0].rescale(fold(key_of_day(day.ordinal), -1), hidden.states, shifts)
        return log_weights

    def observe(self, key: int, particles: Particles, day: Day) -> Floats:
        hidden, reporting = self._split(particles)
        return self.parts[1].observe(key, self._expected(hidden), reporting, day)

    def indicators(self, particles: Particles, day: Day) -> Floats:
        return self.parts[0].indicators(self._split(particles)[0], day)

    def describe(self, means: Sequence[float], day: Day) -> dict[str, float]:
        (transmission, observation), rows = self.parts, len(self.parts[0].states)
        return transmission.describe(means[:rows], day) | observation.describe(means[rows:], day)

    def review(self, posterior: Particles, day: Day) -> tuple[Floats, tuple[str, ...]]:
        hidden, reporting = self._split(posterior)
        first, first_flags = self.parts[0].review(hidden, day)
        second, second_flags = self.parts[1].review(self._expected(hidden), reporting, day)
        return np.concatenate([first.ravel(), second.ravel()], dtype=np.float64), first_flags + second_flags

    @cached_property
    def _layout(self) -> tuple[int, int, Floats, Floats]:
        """The transmission's numbers of parameters and states, and both memories, for their shapes."""
        first, second = self.parts
        return len(first.parameters), len(first.states), first.first_memory(), second.first_memory()

    def _split(self, particles: Particles) -> tuple[Particles, Particles]:
        """Views, so that what a part writes reaches the whole."""
        (theta, states, memory), (parameters, rows, first, second) = particles, self._layout
        own, rest = memory[: first.size], memory[first.size :]
        if not first.ndim == second.ndim == 1:
            own, rest = own.reshape(first.shape), rest.reshape(second.shape)
        return Particles(theta[:parameters], states[:rows], own), Particles(
            theta[parameters:], states[rows:], rest
        )

    def _expected(self, hidden: Particles) -> Floats:
        expected = self.parts[0].expected_cases(hidden)
        require_shape(self.parts[0], "expected_cases", expected, hidden.states.shape[1:])
        return _bounded(np.ascontiguousarray(expected, np.float32))


@dataclass(frozen=True)
class Observed(Composite):
    """It goes by its transmission model's name."""

    transmission: Transmission
    observation: Observation

    def __post_init__(self) -> None:
        first, second = self.parts
        for names in ([each.name for each in self.parameters], first.states + second.states):
            if shared := {name for name in names if names.count(name) > 1}:
                raise ValueError(f"{first.name}: the observation model has a {min(shared)} too; rename it")
        if unknown := set(first.people) - set(first.states):
            raise ValueError(f"{first.name}: people names {min(unknown)}, which is not among its states")
        forgetting = min(first.forgetting, second.forgetting)
        vars(self).update(name=first.name, states=first.states + second.states, forgetting=forgetting)
        vars(self).update(stored_bytes={**first.stored_bytes, **second.stored_bytes})

    @property
    def parts(self) -> tuple[Transmission, Observation]:
        return self.transmission, self.observation


@kernel
def _bounded(expected: Floats) -> Floats:
    bounded = np.empty_like(expected)
    for i in range(len(expected)):
        bounded[i] = clip(expected[i], _FEWEST, _MOST)
    return bounded
