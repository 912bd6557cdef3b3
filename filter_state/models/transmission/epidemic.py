"""The default transmission model: cases grow at a rate that wanders, fades, and heeds the series' own past.

Counts inform the growth rate. The generation interval only turns that into Rt, and has no part in forecasts.
People are counted in units of reported cases. docs/models.md has the equations.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from filter_state.data.day import Day
from filter_state.kernels.compiler import HALF, ONE, ZERO, Floats, Integers, f32, kernel, primitive
from filter_state.kernels.random import (
    fold,
    gamma_factor,
    key_of_day,
    mirrored_normals,
    normal_pair,
    rare_exponentials,
    uniform,
)
from filter_state.kernels.special import clip, exp, log, sqrt
from filter_state.models.protocol import Parameter, Particles, Transmission
from filter_state.models.transmission import history
from filter_state.models.transmission.generation import FASTEST_GROWTH, GenerationInterval, rt_at
from filter_state.models.transmission.history import Precedent, crowding, level_of

# Those who infect today were infected over the last generation, so Rt depends on the growth over that too.
STATES = ("onsets", "growth_rate", "recent_growth")
ONSETS, GROWTH_RATE, RECENT_GROWTH = range(len(STATES))
STORED_BYTES = {"onsets": 3, "growth_rate": 2, "recent_growth": 2}  # The rounding is below a day's noise.

PARAMETERS = (
    # The daily step of the growth rate.
    Parameter("volatility", 0.001, 0.03, log=True, jitter=0, drift=0.11),
    # How large an epidemic stands behind the counts: the larger, the less chance matters among few of them.
    Parameter("infections_per_case", 1, 100, log=True, jitter=0, drift=0.13),
    # The share of growth that fades in a day.
    Parameter("damping", 0.003, 0.15, log=True, jitter=0, drift=0.07),
    # How far the series follows its earlier years.
    Parameter("seasonality", 0.7, 1.7, log=True, jitter=0, drift=0.12),
    # How firmly it keeps to its usual level, and under its record.
    Parameter("reversion", 0.04, 0.35, log=True, jitter=0, drift=0.09),
)
VOLATILITY, INFECTIONS_PER_CASE, DAMPING, SEASONALITY, REVERSION = range(len(PARAMETERS))

FAST_GROWTH = f32(0.067)
"""At this rate the damping is doubled, since fast growth or decline passes sooner than slow."""
SEEN_FACTOR, UNSEEN_MEAN_FACTOR = f32(0.05), f32(1.35)
"""Forecasts are better for strong damping, but it would draw Rt towards 1 during any sustained rise. So it is
multiplied by the first on the day after a count, and later by an exponential draw with the second as mean."""
UNSEEN_DAMPING, UNSEEN_FAST_DAMPING, UNSEEN_HALF_DAYS = f32(0.045), f32(7), f32(7)
"""More damping sets in as the last count recedes."""
CEILING, CEILING_PER_REVERSION = f32(0.17), f32(3)
"""The brake at the series' record. Stronger calls peaks sooner, and runs low in a wave that goes higher."""
USUAL_CROWDING_OFFSET = f32(0.66)
"""So much of the usual brake is taken off, or an endemic series would forever be expected to fall."""
SEASON_PULL = f32(0.0003)
"""Towards the level of earlier years, for each unit of the log between them."""
DEPLETION_DAYS = f32(20)
"""A loss of susceptibles over this is a loss of growth. It is longer than most generation intervals, because
the brake already accounts for part of that loss."""

JUMP_CHANCE, JUMP_SIZE, JUMP_VOLATILITIES = f32(0.012), f32(0.03), f32(2.5)
"""Rare jumps in the growth rate follow a lockdown sooner, and widen every interval."""
PRESENT_SHARE = f32(0.2)
"""Of today's growth in Rt, against recent growth. More shows a turn sooner, and is noisier."""
FIRST_LEVEL_SD, FIRST_GROWTH_SD = f32(0.6), f32(0.035)
TURN_CHANCE, TURN_SD = f32(0.3), f32(0.03)
"""What looks like a shift in reporting may be the first sign of a turn."""

CLUSTERING = f32(0.4)
"""The log level's variance in a week, times the infections a day. Superspreading makes it large."""
BACKGROUND_CASES = f32(0.0008)
INTRODUCTION_CHANCE, INTRODUCTION_INFECTIONS = f32(0.008), f32(0.9)
"""These two let an epidemic return: a trickle, and the odd cluster."""
FEWEST, MOST, _FASTEST = f32(1e-5), f32(1e11), f32(FASTEST_GROWTH)


@dataclass(frozen=True)
class Epidemic(Transmission):
    name = "epidemic"
    states = STATES
    parameters = PARAMETERS
    stored_bytes = STORED_BYTES

    generation: GenerationInterval
    immunity_days: float

    def start(self, key: int, theta: Floats, day: Day) -> Floats:
        cases = day.cases if day.counted else day.at_most / 2 if day.suppressed else 0.0
        return _start(key, theta.shape[1], cases, max(day.span, 1))

    def move(self, key: int, particles: Particles, day: Day) -> Floats:
        return self.move_days(np.array([key], np.int64), particles, day)[0]

    def move_days(self, keys: Integers, particles: Particles, first: Day) -> tuple[Floats, Floats]:
        """A day for each key: the last one's states, and (days, N) the onsets."""
        fixed = first.population, self.immunity_days, self.generation.infectious_days
        return _move_days(keys, *particles, first.ordinal, *map(float, fixed))

    def expected_cases(self, particles: Particles) -> Floats:
        return np.asarray(particles.states[ONSETS])

    def rescale(self, key: int, states: Floats, factors: Floats) -> None:
        _rescale(key, states, factors, np.flatnonzero(factors != 1))

    def indicators(self, particles: Particles, day: Day) -> Floats:
        stages = self.generation
        fixed = float(day.population), float(stages.infectious_days)
        return _indicators(*particles, day.ordinal, *fixed, stages.rts)

    def describe(self, means: Sequence[float], day: Day) -> dict[str, float]:
        """The latent and the infectious are those that steady growth would give."""
        (onsets, _, growth_rate), stages = means, self.generation
        infectious = onsets * stages.infectious_days / max(1 + growth_rate * stages.infectious_days, 0.1)
        return {"E": round(onsets * stages.latent_days, 4), "I": round(infectious, 4), "onsets": onsets}

    def first_memory(self) -> Floats:
        return history.empty()

    def review(self, posterior: Particles, day: Day) -> tuple[Floats, tuple[str, ...]]:
        memory: Floats = posterior.memory.copy()
        if day.counted:
            history.note_count(
                memory, day.ordinal, day.reported if day.reported >= 0 else day.cases, day.imported, day.span
            )
        if day.counted or day.suppressed or history.has_begun(memory):
            history.note_level(memory, day.ordinal, _typical(posterior.states[ONSETS]), self.immunity_days)
        return memory, ()


@kernel
def _typical(onsets: Floats) -> float:
    """The mean on the scale of levels, which a few runaway particles cannot move."""
    total = ZERO
    for i in range(0, len(onsets), 8):
        total += level_of(onsets[i])
    return float(max(exp(total / len(range(0, len(onsets), 8))) - history.LEVEL_OFFSET, 0.0) / 7)


@kernel
def _start(key: int, size: int, cases: float, span: int) -> Floats:
    """One count says little: it may be a Sunday's or a Monday's, on the way up or down."""
    states = np.empty((len(STATES), size), np.float32)
    for i in range(size):
        z_level, z_growth = normal_pair(key, i)
        states[ONSETS, i] = f32(max(cases, 0.3) / span) * exp(FIRST_LEVEL_SD * z_level)
        states[GROWTH_RATE, i] = states[RECENT_GROWTH, i] = FIRST_GROWTH_SD * z_growth
    return states


@primitive
def _damping(theta: Floats, i: int, growth_rate: float, past: Precedent) -> float:
    unseen = past.days_unseen / (past.days_unseen + UNSEEN_HALF_DAYS)
    more = UNSEEN_DAMPING + UNSEEN_FAST_DAMPING * sqrt(theta[VOLATILITY, i]) * abs(growth_rate)
    return f32(theta[DAMPING, i] * (ONE + abs(growth_rate) * (ONE / FAST_GROWTH)) + unseen * more)


@kernel
def _dampings(theta: Floats, growth_rates: Floats, past: Precedent) -> Floats:
    """The share of each particle's growth that fades today."""
    dampings, key = np.empty(len(growth_rates), np.float32), fold(key_of_day(past.counted_on), -4)
    for i in range(len(dampings)):
        # Each path keeps one draw until the next count, so that in a few of them growth goes on unchecked.
        factor = -UNSEEN_MEAN_FACTOR * log(uniform(key, i)) if past.days_unseen else SEEN_FACTOR
        dampings[i] = clip(factor * _damping(theta, i, growth_rates[i], past), ZERO, ONE)
    return dampings


@primitive
def _drift(theta: Floats, i: int, level: float, growth_rate: float, damping: float, past: Precedent) -> float:
    """The expected change in particle i's growth rate, apart from the loss of susceptibles."""
    reversion, season = theta[REVERSION, i], theta[SEASONALITY, i] * past.season_weight
    crowded = crowding(exp(level - past.record)) - USUAL_CROWDING_OFFSET * past.usual_crowding
    brake = reversion * (level - past.usual) + (CEILING + CEILING_PER_REVERSION * reversion) * crowded
    return f32(
        damping * (season * past.season_growth - growth_rate)
        + SEASON_PULL * season * (past.season_level - level)
        # In proportion to the volatility, so that a steady trend is left alone even as it breaks records.
        - theta[VOLATILITY, i] * past.weight * brake
    )


@primitive
def _recent_days(infectious_days: float, span: float) -> float:
    """Over how long Rt takes in growth. Totals say next to nothing of changes within their period."""
    return infectious_days if infectious_days > span else span


@kernel
def _move_days(
    keys: Integers,
    theta: Floats,
    states: Floats,
    memory: Floats,
    ordinal: int,
    population: float,
    immunity_days: float,
    infectious_days: float,
) -> tuple[Floats, Floats]:
    onsets = np.empty((len(keys), states.shape[1]), np.float32)
    for n in range(len(keys)):
        past = history.precedent(memory, ordinal + n)
        recent_days = _recent_days(infectious_days, past.span)
        states = _move(keys[n], theta, states, past, population, immunity_days, recent_days)
        for i in range(states.shape[1]):
            onsets[n, i] = states[ONSETS, i]
    return states, onsets


@kernel
def _move(
    key: int,
    theta: Floats,
    states: Floats,
    past: Precedent,
    population: float,
    immunity_days: float,
    recent_days: float,
) -> Floats:
    size, per_person, waned = states.shape[1], f32(1 / population), f32(past.immune / immunity_days)
    z, moved = mirrored_normals(fold(key, 0), 2, size), np.empty_like(states)
    dampings = _dampings(theta, states[GROWTH_RATE], past)

    # Short loops run faster than one long one.
    for i in range(size):
        onsets, growth_rate = states[ONSETS, i], states[GROWTH_RATE, i]
        # The susceptible share is 1 / (1 + protection x immune), which falls but never runs out.
        protection = theta[INFECTIONS_PER_CASE, i] * per_person
        depletion = protection * (onsets - waned) / (ONE + protection * (past.immune + onsets))
        drift = _drift(theta, i, level_of(onsets), growth_rate, dampings[i], past)
        moved[GROWTH_RATE, i] = growth_rate + drift - depletion * (ONE / DEPLETION_DAYS)

    kept, jumps = exp(f32(-1 / recent_days)), rare_exponentials(fold(key, 1), size, JUMP_CHANCE)
    for i in range(size):
        volatility = theta[VOLATILITY, i]
        jump = jumps[i] * (JUMP_SIZE + JUMP_VOLATILITIES * volatility)
        step = volatility * z[0, i] + (jump if z[0, i] > ZERO else -jump)
        moved[GROWTH_RATE, i] = growth_rate = clip(moved[GROWTH_RATE, i] + step, -_FASTEST, _FASTEST)
        moved[RECENT_GROWTH, i] = growth_rate + kept * (states[RECENT_GROWTH, i] - growth_rate)

    clusters = rare_exponentials(fold(key, 2), size, INTRODUCTION_CHANCE)
    for i in range(size):
        onsets, infections_per_case = states[ONSETS, i], theta[INFECTIONS_PER_CASE, i]
        # Among few people, who happens to infect whom matters.
        variance = CLUSTERING / (f32(7) * (onsets * infections_per_case + CLUSTERING))
        onsets *= exp(moved[GROWTH_RATE, i] + sqrt(variance) * z[1, i] - HALF * variance)
        cluster = INTRODUCTION_INFECTIONS * clusters[i] / infections_per_case
        moved[ONSETS, i] = clip(onsets + BACKGROUND_CASES + cluster, FEWEST, MOST)
    return moved


@kernel
def _rescale(key: int, states: Floats, factors: Floats, shifted: Integers) -> None:
    for i in shifted:
        states[ONSETS, i] = clip(states[ONSETS, i] * factors[i], FEWEST, MOST)
        if uniform(fold(key, 0), i) < TURN_CHANCE:
            turn = TURN_SD * abs(normal_pair(fold(key, 1), i)[0])
            states[GROWTH_RATE, i] += turn if factors[i] > ONE else -turn


@kernel
def _indicators(
    theta: Floats,
    states: Floats,
    memory: Floats,
    ordinal: int,
    population: float,
    infectious_days: float,
    rts: Floats,
) -> Floats:
    past, indicators = history.record_of(memory), np.empty_like(states)
    present = PRESENT_SHARE * f32(infectious_days / _recent_days(infectious_days, past.span))
    immune, recovery = f32(past.immune / population), f32(1 / infectious_days)
    local, imported = past.local, past.imported
    for i in range(states.shape[1]):
        growth_rate, recent = states[GROWTH_RATE, i], states[RECENT_GROWTH, i]
        rt = rt_at(rts, recent + present * (growth_rate - recent))
        if imported > 0.01:
            rt *= _local_share(fold(key_of_day(ordinal), -2), i, local + 1, imported + 1e-3)
        beta = rt * (ONE + theta[INFECTIONS_PER_CASE, i] * immune) * recovery
        indicators[0, i], indicators[1, i], indicators[2, i] = rt, beta, growth_rate
    return indicators


@primitive
def _local_share(key: int, i: int, local: float, imported: float) -> float:
    """A draw from the beta posterior of the share of cases that were infected here."""
    z_local, z_imported = normal_pair(key, i)
    here = local * gamma_factor(z_local, 1 / local) + 1e-9
    return f32(here / (here + imported * gamma_factor(z_imported, min(1 / imported, 1.0))))
