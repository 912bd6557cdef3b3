"""The observation model for real feeds, which is `--observation surveillance`.

Each day, the feed's `pattern` gives a prior for what kind of count will come, and `mixture` weighs the count
by it. Once the filter has absorbed the day, `review` finds what kind it was and adds that to the pattern.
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

_REVIEW_STRIDE = 32  # `review` needs only means, for which one particle in this many is plenty.


@dataclass(frozen=True)
class Reporting(Observation):
    states = mixture.STATES
    parameters = mixture.PARAMETERS
    stored_bytes = mixture.STORED_BYTES
    forgetting = 0.99

    def move(self, particles: Particles, day: Day) -> Floats:
        # Yesterday's backlog is what is held this morning. It stays the backlog until a report is seen.
        states = particles.states[BACKLOG : BACKLOG + 1].repeat(2, axis=0)
        if day.span != 1 and not pattern.inside_total(particles.memory):
            states[HELD] = 0  # A total covers its own days and no others.
        return states

    def weigh(self, expected: Floats, particles: Particles, day: Day) -> Weighed:
        theta, states, memory = particles
        prior = pattern.prior_of(memory, day.ordinal, day.span, day.doubt)
        if day.counted:
            return Weighed(*mixture.weigh(expected, theta, states, prior, day.cases, day.ordinal))
        if day.suppressed:
            return Weighed(mixture.weigh_at_most(expected, theta, states, prior, int(day.at_most)))
        # A day with no count adds its cases to the backlog. A negative count clears it, and so does one that
        # the nowcast has hidden, whose cases will come under their own date.
        is_to_come = math.isnan(day.cases) and not day.doubt
        states[BACKLOG] = states[HELD] + prior.share * expected if is_to_come else 0
        return Weighed(None)

    def observe(self, key: int, expected: Floats, particles: Particles, day: Day) -> Floats:
        return _observe(key, expected, *particles, day.ordinal)

    def observe_days(self, keys: Integers, expected: Floats, particles: Particles, first: Day) -> Floats:
        """(days, N): `observe` on the days from `first`, with a key and a row of `expected` for each.

        rtstream does not call it, but it is part of the released interface.
        """
        particles, counts = particles._replace(states=particles.states.copy()), np.empty_like(expected)
        for n, key in enumerate(keys):
            particles.states[HELD] = particles.states[BACKLOG]
            counts[n] = _observe(key, expected[n], *particles, first.ordinal + n)
        return counts

    def describe(self, means: Sequence[float], day: Day) -> dict[str, float]:
        return {"backlog": means[BACKLOG]}

    def first_memory(self) -> Floats:
        return pattern.unknown()

    def review(self, expected: Floats, posterior: Particles, day: Day) -> tuple[Floats, tuple[str, ...]]:
        memory: Floats = posterior.memory.copy()
        if not day.counted:
            pattern.note_no_count(memory, day.ordinal, day.span, day.absent)
            return memory, ()
        prior = pattern.prior_of(memory, day.ordinal, day.span, day.doubt)
        expected, theta, states = (rows[..., ::_REVIEW_STRIDE].copy() for rows in (expected, *posterior[:2]))
        kinds = mixture.classify(expected, theta, states, prior, day.cases)
        pattern.note_count(memory, day.ordinal, day.cases, day.span, kinds)
        chances = {"outlier": kinds.outlier, "deferred": kinds.silent}
        return memory, tuple(flag for flag, chance in chances.items() if chance > 0.5)


@kernel
def _observe(
    key: int, expected: Floats, theta: Floats, states: Floats, memory: Floats, ordinal: int
) -> Floats:
    days, last_day = pattern.coming_total(memory, ordinal)
    if days > 1:
        return mixture.observe_in_total(key, expected, theta, days, last_day)
    return mixture.observe(key, expected, theta, states, pattern.prior_of(memory, ordinal, 1, 0.0))
