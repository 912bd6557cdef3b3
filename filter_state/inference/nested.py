"""The nested particle filter (Crisan and Miguez 2018) as two pure functions.

    config = FilterConfig(model)
    state = init(config, key_for(seed), days[0])
    for day in days:
        state, info = step(config, state, day)

K outer particles carry the parameters, and each has a bootstrap filter of M particles over the states. A
day's randomness comes from the key and the date alone. A model may bring inner filters of its own, as the
default one does; Perez-Vieites, Marino and Miguez (arXiv:1708.03730) call that a hybrid nested filter.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import xxhash

from filter_state.data.day import Day
from filter_state.kernels.compiler import Floats, Integers
from filter_state.kernels.outer import draw_prior, jitter, per_inner_particle, select, thin
from filter_state.kernels.precision import shorten
from filter_state.kernels.random import fold, permutation
from filter_state.kernels.resampling import IMPOSSIBLE, gather
from filter_state.models.protocol import Beliefs, InnerFilters, Model, Particles, log_weights_of, moved_states
from filter_state.models.source_digest import source_digest

Flag = Literal[
    "missing", "deferred", "negative", "outlier", "low_ess", "warming_up", "provisional", "suppressed"
]

POSTERIOR_DRAWS = 4096
EVEN_DRAWS = 2048
"""A model's own inner filters give quasi-random draws, of which fewer are needed."""
WARM_UP_DAYS = 14
LOW_ESS_SHARE = 0.05
UNEXPLAINED_LOG_LIKELIHOOD = -30.0

# Freeing one large block teaches glibc to keep freed memory, which it would otherwise return to the system
# after every step and fault in again for the next.
np.empty(16 << 20, np.uint8)


@dataclass(frozen=True)
class FilterConfig:
    model: Model
    outer: int = 100
    inner: int = 200
    resample_below: float = 0.3
    """The outer layer is resampled when its ESS falls under this share of K."""
    jitter_min: float = 0.01
    jitter_max: float = 0.10
    jitter_decay: float = 0.995

    def __post_init__(self) -> None:
        if self.outer < 1 or self.inner < 1:
            raise ValueError("there must be at least one outer and one inner particle")
        for name, size in self.model.stored_bytes.items():
            if name not in self.model.states or size not in (0, 2, 3, 4):
                raise ValueError(
                    f"{self.model.name}: stored_bytes takes a state and 0, 2, 3 or 4, not {name}: {size}"
                )

    @cached_property
    def prior(self) -> Floats:
        """The parameters' priors, as `filter_state.kernels.outer` takes them."""
        rows = [
            (math.log(p.low), math.log(p.high), 1, p.jitter, p.drift)
            if p.log
            else (p.low, p.high, 0, p.jitter, p.drift)
            for p in self.model.parameters
        ]
        return np.array(rows, np.float64).reshape(-1, 5)

    @cached_property
    def stored_bytes(self) -> Integers:
        """For each state."""
        return np.array([self.model.stored_bytes.get(name, 4) for name in self.model.states])

    @cached_property
    def digest(self) -> str:
        return xxhash.xxh3_64_hexdigest(f"{self!r}{source_digest(self.model)}".encode())

    def bandwidth(self, age: int) -> float:
        return self.jitter_min + (self.jitter_max - self.jitter_min) * self.jitter_decay**age


class FilterState(NamedTuple):
    key: int
    age: int
    """Days absorbed, counted from the first with a count."""
    theta: Floats
    """(parameters, K)"""
    weights: Floats
    """(K), summing to 1"""
    states: Floats
    """(states, K * M); the M particles of an outer particle are neighbours, and equally weighted."""
    memory: Floats


class StepInfo(NamedTuple):
    ess_outer: float
    ess_inner: float
    """The inner filters' ESS, averaged with the outer weights. Both are taken before resampling."""
    log_likelihood: float | None
    flags: tuple[Flag, ...]
    posterior: Particles
    """An equally weighted sample."""


def init(config: FilterConfig, key: int, first_day: Day) -> FilterState:
    """The prior. It takes the population from `first_day` but not the count: `step` absorbs that."""
    if own := config.model.inner_filters:
        return FilterState(key, 0, *own.first(config.outer, config.inner))
    theta = draw_prior(fold(key, -1), config.prior, config.outer)
    states = config.model.start(fold(key, -2), per_inner_particle(theta, config.inner), first_day.ahead(0))
    weights = np.full(config.outer, 1 / config.outer, np.float32)
    return FilterState(key, 0, theta, weights, states, config.model.first_memory())


def step(config: FilterConfig, state: FilterState, day: Day) -> tuple[FilterState, StepInfo]:
    """Absorb the next calendar day."""
    model, key = config.model, fold(state.key, day.ordinal)
    fields = model.inner_filters.fields if model.inner_filters else len(model.states)
    shapes = (len(config.prior), config.outer), (fields, config.outer * config.inner)
    if (state.theta.shape, state.states.shape) != shapes:
        raise ValueError(
            f"the state is not that of {model.name} with {config.outer}x{config.inner} particles"
        )
    if model.inner_filters:
        return _hybrid_step(model.inner_filters, config.inner, state, day)
    if model.starts_from_count and state.age == 0:
        states = model.start(key, per_inner_particle(state.theta, config.inner), day)
        return _conclude(
            config, key, state._replace(age=int(day.counted or day.suppressed), states=states), day
        )

    # Parameters step once a report, or those of a weekly feed would wander faster than its counts can tell.
    theta = (
        jitter(fold(key, 1), state.theta, config.prior, config.bandwidth(state.age))
        if day.span
        else state.theta
    )
    before = Particles(per_inner_particle(theta, config.inner), state.states, state.memory)
    states = moved_states(model, fold(key, 2), before, day)
    log_weights = log_weights_of(model, Particles(before.theta, states, state.memory), day)
    if log_weights is None:
        moved = FilterState(state.key, state.age + 1, theta, state.weights, states, state.memory)
        return _conclude(config, key, moved, day)

    theta, weights, states, log_likelihood, ess_outer, ess_inner = select(
        fold(key, 3), theta, state.weights, states, log_weights, model.forgetting, config.resample_below
    )
    absorbed = FilterState(state.key, state.age + 1, theta, weights, states, state.memory)
    return _conclude(config, key, absorbed, day, (ess_outer, ess_inner), log_likelihood)


def sample(model: Model, key: int, state: FilterState, draws: int) -> Particles:
    """Equally weighted draws from the posterior."""
    if not model.inner_filters:
        return Particles(*thin(key, state.theta, state.weights, state.states, draws), state.memory)
    # The draws come in a fixed order. Unshuffled, the n-th sample paths of all regions would be correlated.
    theta, states, memory = model.inner_filters.draw(Beliefs(*state[2:]), draws)
    order = permutation(key, draws)
    return Particles(gather(theta, order), gather(states, order), memory)


def _hybrid_step(own: InnerFilters, inner: int, state: FilterState, day: Day) -> tuple[FilterState, StepInfo]:
    beliefs, absorbed = own.absorb(Beliefs(*state[2:]), day)
    age = state.age + (state.age > 0 or day.counted or day.suppressed)
    ess = 1 / float(beliefs.weights @ beliefs.weights), inner * absorbed.effective_share
    info = StepInfo(
        *ess, absorbed.log_likelihood, _flags(day, age, absorbed.flags), own.draw(beliefs, EVEN_DRAWS)
    )
    return FilterState(state.key, age, *beliefs), info


def _conclude(
    config: FilterConfig,
    key: int,
    state: FilterState,
    day: Day,
    ess: tuple[float, float] | None = None,
    log_likelihood: float | None = None,
) -> tuple[FilterState, StepInfo]:
    """The end of a step on plain particles: draws the posterior, lets the model review the day, and sets the
    flags."""
    ess_outer, ess_inner = ess or (1 / float(np.square(state.weights).sum()), float(config.inner))
    posterior = sample(config.model, fold(key, 5), state, POSTERIOR_DRAWS)
    memory, raised = config.model.review(posterior, day)
    if config.model.stored_bytes and state.states.dtype == np.float32:
        # Rounded here and not in a snapshot, or results would depend on when one was read.
        shorten(state.states, config.stored_bytes)
    if log_likelihood is not None and log_likelihood < UNEXPLAINED_LOG_LIKELIHOOD:
        raised += ("outlier",)
    if min(ess_outer / config.outer, ess_inner / config.inner) < LOW_ESS_SHARE:
        raised += ("low_ess",)
    if log_likelihood is not None and log_likelihood < IMPOSSIBLE / 2:
        log_likelihood = None
    info = StepInfo(ess_outer, ess_inner, log_likelihood, _flags(day, state.age, raised), posterior)
    return state._replace(memory=memory), info


def _flags(day: Day, age: int, raised: tuple[str, ...]) -> tuple[Flag, ...]:
    """Those that the day's report calls for, and those that the filter has `raised`."""
    holds: dict[Flag, bool] = {
        "missing": day.absent,
        "deferred": day.span == 0,
        "negative": day.cases < 0,
        "outlier": False,
        "low_ess": False,
        "warming_up": age <= WARM_UP_DAYS,
        "provisional": day.doubt > 0,
        "suppressed": day.suppressed,
    }
    return tuple([flag for flag, is_due in holds.items() if is_due or flag in raised])
