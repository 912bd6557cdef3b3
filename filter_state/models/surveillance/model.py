"""The default model, as the filters and the settings know it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from filter_state.data.day import Day
from filter_state.data.measures import Measure
from filter_state.data.reading import COLUMNS, KEPT_DAYS
from filter_state.data.series import Series
from filter_state.kernels.compiler import Floats
from filter_state.models.constants import CONSTANTS, TUNED, Constants
from filter_state.models.observation.reporting import Reporting
from filter_state.models.protocol import Absorbed, Beliefs, InnerFilters, Model, Particles
from filter_state.models.surveillance import (
    filtering,
    forecasting,
    gaussians,
    imports,
    points,
    posterior,
    reporting,
    values,
)
from filter_state.models.surveillance.generation import GenerationInterval
from filter_state.models.surveillance.memory import first_memory, record_of
from filter_state.models.surveillance.parameters import priors, spread_evenly
from filter_state.models.surveillance.posterior import BACKLOG, GROWTH_RATE, ONSETS

LOW_ESS_SHARE = 0.2
_FEWEST_IMPORTS = 0.01
_POINT_METHODS = {"start", "move", "weigh", "observe", "review", "parts"}


def first_beliefs(outer: int, inner: int, measure: Measure, c: Constants) -> Beliefs:
    theta, weights = spread_evenly(priors(c), outer), np.full(outer, 1 / outer, np.float32)
    mixtures = np.zeros((gaussians.FIELDS, outer * inner), np.float32)
    return Beliefs(theta, weights, mixtures, first_memory(measure, c))


@dataclass(frozen=True)
class GaussianMixtures(InnerFilters):
    fields = gaussians.FIELDS

    immunity_days: float = 180.0
    measure: Measure = Measure.COUNT

    def first(self, outer: int, inner: int) -> Beliefs:
        return Beliefs(*[array.copy() for array in _prior(self, outer, inner)])

    def absorb(self, beliefs: Beliefs, day: Day) -> tuple[Beliefs, Absorbed]:
        after = Beliefs(*[array.copy() for array in beliefs])
        row = np.array(day, np.float64)
        likelihood, silent, odd, effective = filtering.absorb(*after, row, self.immunity_days, CONSTANTS)
        raised = {"deferred": silent > 0.5, "outlier": odd > 0.5, "low_ess": effective < LOW_ESS_SHARE}
        flags = tuple([flag for flag, holds in raised.items() if holds])
        return after, Absorbed(None if math.isnan(likelihood) else math.log(likelihood), effective, flags)

    def draw(self, beliefs: Beliefs, count: int) -> Particles:
        theta, states = posterior.draw(*beliefs, count, CONSTANTS)
        if self.measure != Measure.COUNT:
            states[ONSETS] = values.to_values(states[ONSETS], record_of(beliefs.memory))
        return Particles(theta, states, beliefs.memory)


@lru_cache(maxsize=8)  # Every new region starts from the same one.
def _prior(filters: GaussianMixtures, outer: int, inner: int) -> Beliefs:
    return filters.absorb(first_beliefs(outer, inner, filters.measure, TUNED), Day(0))[0]


@dataclass(frozen=True)
class Surveillance(Model):
    name = "surveillance"
    states = posterior.STATES
    parameters = priors(TUNED)
    layers, resample_below = (20, 6), 0.5

    latent_days: float = 3.0
    infectious_days: float = 3.0
    immunity_days: float = 180.0
    generation_shares: tuple[float, ...] = ()
    """Of generation intervals that last 1, 2, 3... days. They take the place of the two stages in Rt."""
    measure: Measure = Measure.COUNT

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # The Gaussian filters never call these methods. So a subclass that overrides one runs on plain
        # particles, of which it needs many more.
        if vars(cls).keys() & _POINT_METHODS:
            cls.inner_filters = None  # type: ignore[assignment]
            cls.draw_paths = vars(cls).get("draw_paths", Model.draw_paths)  # type: ignore[method-assign]
            cls.layers = vars(cls).get("layers", Model.layers)

    def __post_init__(self) -> None:
        if not all(0.1 <= days <= 100 for days in (self.latent_days, self.infectious_days)):
            raise ValueError("latent_days and infectious_days must be between 0.1 and 100")
        if not 1 <= self.immunity_days <= 100_000:
            raise ValueError("immunity_days must be between 1 and 100,000")
        if self.generation_shares and not (
            min(self.generation_shares) >= 0 < sum(self.generation_shares) < math.inf
        ):
            raise ValueError("generation_shares must be 0 or more, and not all 0")
        if Measure(self.measure) != Measure.COUNT and not self.inner_filters:
            raise ValueError(f"{type(self).__name__} runs on plain particles, and so needs counts")

    @cached_property
    def inner_filters(self) -> GaussianMixtures:  # type: ignore[override]
        return GaussianMixtures(float(self.immunity_days), Measure(self.measure))

    @cached_property
    def parts(self) -> tuple[points.Growth, Reporting]:
        """Its epidemic, and the nearest observation model, for composing with other parts."""
        generation = GenerationInterval(self.latent_days, self.infectious_days, self.generation_shares)
        return points.Growth(generation), Reporting()

    @property
    def starts_from_count(self) -> bool:
        return True

    def first_memory(self) -> Floats:
        return first_memory(Measure(self.measure), TUNED)

    def indicators(self, particles: Particles, day: Day) -> Floats:
        indicators = self.parts[0].generation.indicators(particles.states[GROWTH_RATE])
        if record_of(particles.memory)["origins"][imports.IMPORTED] > _FEWEST_IMPORTS:
            indicators[:2] *= imports.local_shares(particles.memory, indicators.shape[1])
        return indicators

    def describe(self, means: Sequence[float], day: Day) -> dict[str, float]:
        if self.measure != Measure.COUNT:
            return {"onsets": means[ONSETS]}
        return self.parts[0].describe(means[:BACKLOG], day) | {"backlog": means[BACKLOG]}

    def draw_paths(self, key: int, particles: Particles, today: Day, horizon: int) -> Floats:
        population = float(today.population) if self.measure == Measure.COUNT else math.inf
        limits, cloud = (population, float(self.immunity_days)), self._in_cases(particles)
        paths = forecasting.draw_counts(key, *cloud, today.ordinal, horizon, *limits, CONSTANTS)
        return self._as_reported(paths, particles)

    def observe(self, key: int, particles: Particles, day: Day) -> Floats:
        counts = reporting.draw_count(key, *self._in_cases(particles), day.ordinal, CONSTANTS)
        return self._as_reported(counts, particles)

    def _in_cases(self, particles: Particles) -> Particles:
        if self.measure == Measure.COUNT:
            return particles
        states = particles.states.copy()
        states[ONSETS] = values.to_cases(states[ONSETS], record_of(particles.memory))
        return particles._replace(states=states)

    def _as_reported(self, counts: Floats, particles: Particles) -> Floats:
        if self.measure == Measure.COUNT:
            return counts
        return values.to_values(counts, record_of(particles.memory))

    def start(self, key: int, theta: Floats, day: Day) -> Floats:
        if self.measure != Measure.COUNT:
            raise ValueError("on plain particles, as outside the nested filter, this model needs counts")
        return np.vstack([self.parts[0].start(key, theta, day), np.zeros(theta.shape[1], np.float32)])

    def move(self, key: int, particles: Particles, day: Day) -> Floats:
        return np.vstack([self.parts[0].move(key, particles, day), particles.states[BACKLOG]])

    def weigh(self, particles: Particles, day: Day) -> Floats | None:
        return points.weigh(particles, day) if day.counted or day.suppressed else None

    def review(self, posterior: Particles, day: Day) -> tuple[Floats, tuple[str, ...]]:
        if not (day.counted or day.suppressed or len(reading_of(posterior.memory))):
            return posterior.memory, ()
        return points.review(posterior, day, float(self.immunity_days))


def reading_of(memory: Floats) -> Floats:
    """How the filter with this memory read its latest days, from the first count on. See `data.reading`."""
    past = record_of(memory)
    return np.asarray(past["reading"][max(KEPT_DAYS - int(past["age"]), 0) :], np.float64)


def read(
    series: Series, layers: tuple[int, int] = Surveillance.layers, measure: Measure = Measure.COUNT
) -> Floats:
    """The reading of a whole series, found by running the filter over it."""
    filters, whole = GaussianMixtures(measure=measure), np.zeros((len(series), COLUMNS))
    beliefs, age = filters.first(*layers), 0
    for days, row in enumerate(series.rows, start=1):
        filtering.absorb(*beliefs, row, filters.immunity_days, CONSTANTS)
        latest = reading_of(beliefs.memory)
        whole[days - len(latest) : days], age = latest, age + bool(len(latest))
    return whole[len(series) - age :]
