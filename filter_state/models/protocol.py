"""What the filters ask of a `Model`, and the two parts from which an epidemic model can be put together.

A model sees one flat cloud of N particles, each with its own parameters, and knows nothing of the filter
around it. Its methods may be plain NumPy or call kernels. All their randomness must come from `key`, through
`filter_state.kernels.random` or `numpy.random.default_rng(key)`. Subclass any of these as a frozen dataclass
whose fields are the fixed parameters.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from filter_state.data.day import Day
from filter_state.kernels.compiler import Floats
from filter_state.kernels.random import fold


class Parameter(NamedTuple):
    """A learnt parameter. Its prior is uniform between the bounds, on the log scale if `log`."""

    name: str
    low: float
    high: float
    log: bool = False
    jitter: float = 1.0
    """Multiplies the size of the random step that the nested filter gives the parameter at each report. That
    step shrinks as the days go by."""
    drift: float = 0.0
    """Is added to the size of that step, and does not shrink. It suits a parameter that changes over time."""


class Particles(NamedTuple):
    theta: Floats
    """(parameters, N)"""
    states: Floats
    """(states, N)"""
    memory: Floats
    """What the model has noted of the region's past, shared by all particles; see `Model.review`."""


class Weighed(NamedTuple):
    """What an `Observation` makes of a day's report."""

    log_weights: Floats | None
    """As from `Model.weigh`."""
    shifts: Floats | None = None
    """If the level of reporting may have changed for good: by what factor, in each particle."""


class Beliefs(NamedTuple):
    """The posterior, as `InnerFilters` hold it: K weighted points in the parameters, each with a mixture of M
    components over the states. These are the last four fields of a `FilterState`."""

    theta: Floats
    """(parameters, K)"""
    weights: Floats
    """(K)"""
    states: Floats
    """(InnerFilters.fields, K * M)"""
    memory: Floats


class Absorbed(NamedTuple):
    """What `InnerFilters` found of one day's report."""

    log_likelihood: float | None
    """None if the day says nothing."""
    effective_share: float
    """The inner filters' effective sample size, over M."""
    flags: tuple[str, ...]


class InnerFilters(ABC):
    """A model's own way to filter, as the default model has, in place of the nested filter's particles.

    The nested filter leaves the whole step to it, the parameters and their weights included.
    """

    fields: int
    """How many numbers each of their M components has."""

    @abstractmethod
    def first(self, outer: int, inner: int) -> Beliefs:
        """The prior, with K `outer` points of M `inner` components."""

    @abstractmethod
    def absorb(self, beliefs: Beliefs, day: Day) -> tuple[Beliefs, Absorbed]:
        """The beliefs after the next calendar day, as new arrays."""

    @abstractmethod
    def draw(self, beliefs: Beliefs, count: int) -> Particles:
        """Equally weighted points of the model's own parameters and states."""


class Part(ABC):
    """What models and their two parts have in common: parameters, states and a memory."""

    states: tuple[str, ...]
    """The names of the rows of `Particles.states`."""
    stored_bytes: Mapping[str, int] = MappingProxyType({})
    """To make snapshots smaller: by state, how many of its 4 bytes the nested filter keeps overnight.
    2 hold two significant digits and 3 hold four; 0 is for a state that `move` does not read."""
    forgetting: float = 1.0
    """Outer log-weights are multiplied by this each day; under 1, parameters follow a change of regime."""

    def __init_subclass__(cls) -> None:
        # A subclass's own `move` may need digits that its parent's did not, so it keeps them all by default.
        if "move" in vars(cls) and "stored_bytes" not in vars(cls):
            cls.stored_bytes = Part.stored_bytes

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]:
        """The rows of `theta`."""

    def describe(self, means: Sequence[float], day: Day) -> dict[str, float]:
        """The states' posterior means, as they are published."""
        return dict(zip(self.states, means, strict=True))

    def first_memory(self) -> Floats:
        """`Particles.memory` before the first day."""
        return np.empty(0)


class Process(Part):
    """Hidden states that start and move: a whole `Model`, or a `Transmission`."""

    name: str

    @property
    def starts_from_count(self) -> bool:
        """Whether `start` takes its level from the first count, which is then not weighed again."""
        return False

    @abstractmethod
    def start(self, key: int, theta: Floats, day: Day) -> Floats:
        """The states on `day` if `starts_from_count` (the count may be unknown), else on the day before."""

    @abstractmethod
    def move(self, key: int, particles: Particles, day: Day) -> Floats:
        """The states one day later, on `day`, as a new array."""

    def indicators(self, particles: Particles, day: Day) -> Floats:
        """(3, N): Rt, beta and the daily growth rate. A model that is not of an epidemic has none."""
        raise NotImplementedError(f"{self.name} has no reproduction number")

    def review(self, posterior: Particles, day: Day) -> tuple[Floats, tuple[str, ...]]:
        """Once the day is absorbed: the memory for tomorrow, and flags that say what the count was."""
        return posterior.memory, ()


class Model(Process):
    """All that a filter needs: start, move, weigh and observe."""

    layers: tuple[int, int] = (100, 200)
    """The outer and inner particles that the daemon gives it, unless the settings say otherwise."""
    resample_below: float = 0.3
    """The daemon's `FilterConfig.resample_below` for it."""
    inner_filters: InnerFilters | None = None

    @abstractmethod
    def weigh(self, particles: Particles, day: Day) -> Floats | None:
        """Each particle's log-likelihood of the day's report, or None if the day says nothing.

        It may write to the states, which `move` has just made, to record what was reported.
        """

    @abstractmethod
    def observe(self, key: int, particles: Particles, day: Day) -> Floats:
        """Draw the count that each particle would report. Like `weigh`, it may write to the states."""

    def draw_paths(self, key: int, particles: Particles, today: Day, horizon: int) -> Floats:
        """(horizon, N): each particle's counts on the days after `today`."""
        counts = np.empty((horizon, particles.states.shape[1]), np.float32)
        for ahead in range(horizon):
            day = today.ahead(ahead + 1)
            particles = particles._replace(states=self.move(fold(key, 2 * ahead), particles, day))
            counts[ahead] = self.observe(fold(key, 2 * ahead + 1), particles, day)
        return counts


class Transmission(Process):
    """How infections evolve. `composition.Observed` makes a `Model` of it and an `Observation`."""

    people: tuple[str, ...] = ()
    """The states that are in proportion to the cases. Without any, no change in reporting can be followed."""

    @property
    def starts_from_count(self) -> bool:
        return True

    @abstractmethod
    def expected_cases(self, particles: Particles) -> Floats:
        """The day's mean count, were there no weekdays, delays or mistakes."""

    def rescale(self, key: int, states: Floats, factors: Floats) -> None:
        """Multiply each particle's expected cases by its factor, in place."""
        for name in self.people:
            states[self.states.index(name)] *= factors


class Observation(Part):
    """How `expected` cases become counts. The particles that it is given hold only its own rows."""

    def move(self, particles: Particles, day: Day) -> Floats:
        """Its states as `day` begins. They start at 0."""
        return particles.states

    @abstractmethod
    def weigh(self, expected: Floats, particles: Particles, day: Day) -> Weighed:
        """Like `Model.weigh`, it may write to the states."""

    @abstractmethod
    def observe(self, key: int, expected: Floats, particles: Particles, day: Day) -> Floats:
        """As `Model.observe`."""

    def review(self, expected: Floats, posterior: Particles, day: Day) -> tuple[Floats, tuple[str, ...]]:
        """As `Model.review`."""
        return posterior.memory, ()


def check_priors(model: Part) -> None:
    """For a model whose priors' bounds are the user's to set."""
    for name, low, high, log, *_ in model.parameters:
        if not (0 if log else -math.inf) < low <= high < math.inf:
            raise ValueError(f"{name} must be [low, high], finite{' and above 0' if log else ''}")


def moved_states(model: Process, key: int, particles: Particles, day: Day) -> Floats:
    """What `move` returns, as an array that a filter may resample in place."""
    states = model.move(key, particles, day)
    require_shape(model, "move", states, particles.states.shape)
    is_new = states.flags.carray and not np.may_share_memory(states, particles.states)
    return states if is_new else states.copy(order="C")


def log_weights_of(model: Model, particles: Particles, day: Day) -> Floats | None:
    """What `weigh` returns, as an array that kernels may read."""
    log_weights = model.weigh(particles, day)
    if log_weights is None:
        return None
    require_shape(model, "weigh", log_weights, particles.states.shape[1:])
    return np.ascontiguousarray(log_weights)


def require_shape(model: Process, method: str, result: Floats, shape: tuple[int, ...]) -> None:
    """Kernels check no bounds, so a model's slip would otherwise corrupt memory."""
    if np.shape(result) != shape:
        raise ValueError(f"{model.name}: {method} must return the shape {shape}, not {np.shape(result)}")
