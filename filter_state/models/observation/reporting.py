"""The observation model for real feeds, which settings call `surveillance`.

`mixture` gives the probability of a count and draws one, and `pattern` is what has been learnt of the feed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from filter_state.data.day import Day
from filter_state.kernels.compiler import Floats, Integers, kernel
from filter_state.models.observation import mixture, pattern
from filter_state.models.observation.mixture import BACKLOG, HELD
from filter_state.models.protocol import Observation, Particles, Weighed

_JUDGED_EVERY = 32  # Of a posterior sample's particles, which is plenty for a mean.


@dataclass(frozen=True)
class Reporting(Observation):
    states = mixture.STATES
    parameters = mixture.PARAMETERS
    stored_bytes = mixture.STORED_BYTES
    forgetting = 0.99

    def move(self, particles: Particles, day: Day) -> Floats:
        states = particles.states[BACKLOG : BACKLOG + 1].repeat(2, axis=0)
        if day.span != 1 and not pattern.inside_total(particles.memory):
            states[HELD] = 0  # A total covers its own days and no others.
        return states

    def weigh(self, expected: Floats, particles: Particles, day: Day) -> Weighed:
        theta, states, memory = particles
        today = pattern.outlook(memory, day.ordinal, day.span, day.doubt)
        if day.counted:
            return Weighed(*mixture.weigh(expected, theta, states, today, day.cases, day.ordinal))
        if day.suppressed:
            return Weighed(mixture.weigh_at_most(expected, theta, states, today, int(day.at_most)))
        is_to_come = math.isnan(day.cases) and not day.doubt
        states[BACKLOG] = states[HELD] + today.share * expected if is_to_come else 0
        return Weighed(None)

    def observe(self, key: int, expected: Floats, particles: Particles, day: Day) -> Floats:
        return _observe(key, expected, *particles, day.ordinal)

    def observe_days(self, keys: Integers, expected: Floats, particles: Particles, first: Day) -> Floats:
        """`move` and `observe`, for each key and row of `expected`."""
        return _observe_days(
            keys, expected, particles.theta, particles.states.copy(), particles.memory, first.ordinal
        )

    def describe(self, means: Sequence[float], day: Day) -> dict[str, float]:
        return {"backlog": means[BACKLOG]}

    def first_memory(self) -> Floats:
        return pattern.unknown()

    def review(self, expected: Floats, posterior: Particles, day: Day) -> tuple[Floats, tuple[str, ...]]:
        memory: Floats = posterior.memory.copy()
        if not day.counted:
            pattern.note_no_count(memory, day.ordinal, day.span, day.absent)
            return memory, ()
        today = pattern.outlook(memory, day.ordinal, day.span, day.doubt)
        expected, theta, states = (rows[..., ::_JUDGED_EVERY].copy() for rows in (expected, *posterior[:2]))
        verdict = mixture.judge(expected, theta, states, today, day.cases)
        pattern.note_count(memory, day.ordinal, day.cases, day.span, verdict)
        chances = {"outlier": verdict.outlier, "deferred": verdict.silent}
        return memory, tuple(flag for flag, chance in chances.items() if chance > 0.5)


@kernel
def _observe(
    key: int, expected: Floats, theta: Floats, states: Floats, memory: Floats, ordinal: int
) -> Floats:
    days, last_day = pattern.coming_total(memory, ordinal)
    if days > 1:
        return mixture.observe_in_total(key, expected, theta, days, last_day)
    return mixture.observe(key, expected, theta, states, pattern.outlook(memory, ordinal, 1, 0.0))


@kernel
def _observe_days(
    keys: Integers, expected: Floats, theta: Floats, states: Floats, memory: Floats, ordinal: int
) -> Floats:
    counts = np.empty_like(expected)
    for n in range(len(keys)):
        for i in range(states.shape[1]):
            states[HELD, i] = states[BACKLOG, i]
        drawn = _observe(keys[n], expected[n], theta, states, memory, ordinal + n)
        for i in range(len(drawn)):
            counts[n, i] = drawn[i]
    return counts
