"""The default model for plain particles, as `simulate`, `bootstrap_filter` and a subclass with its own `move`
need it. The daemon's filter has the same model, with Gaussians in place of these points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from filter_state.data.day import Day
from filter_state.kernels.compiler import Floats, kernel
from filter_state.models.constants import CONSTANTS, TUNED, named
from filter_state.models.protocol import Particles, Transmission
from filter_state.models.surveillance import noting, values
from filter_state.models.surveillance.branching import LARGE_JUMP_SD
from filter_state.models.surveillance.counts import count_terms, count_variance, given_at_most, given_count
from filter_state.models.surveillance.gaussians import MOST_LEVEL
from filter_state.models.surveillance.generation import FASTEST_GROWTH, GenerationInterval
from filter_state.models.surveillance.hypotheses import (
    CAUGHT_UP,
    HYPOTHESES,
    SILENCE,
    hypotheses_of,
    report_of,
)
from filter_state.models.surveillance.memory import recalled
from filter_state.models.surveillance.parameters import (
    DAMPING,
    DISPERSION,
    INFECTIONS_PER_CASE,
    VOLATILITY,
    priors,
)
from filter_state.models.surveillance.posterior import BACKLOG, GROWTH_RATE, ONSETS, STATES


@dataclass(frozen=True)
class Growth(Transmission):
    """Cases grow at a rate that wanders and now and then turns. Now and then their level shifts."""

    name = "growth"
    states = STATES[:2]
    parameters = priors(TUNED)[:DISPERSION]
    people = ("onsets",)

    generation: GenerationInterval

    def start(self, key: int, theta: Floats, day: Day) -> Floats:
        random, size, span = np.random.default_rng(key), theta.shape[1], max(day.span, 1)
        count = 0.5 + (day.cases if day.counted else day.at_most / 2 if day.suppressed else 0)
        growth = random.normal(
            0, np.where(random.random(size) < TUNED.fast_start, TUNED.large_turn_sd, TUNED.small_turn_sd)
        )
        error = random.normal(0, math.sqrt(1 / count + TUNED.first_share_variance), size)
        return _bounded(math.log(count / span) + growth * (span - 1) / 2 + error, growth)

    def move(self, key: int, particles: Particles, day: Day) -> Floats:
        c, random, (theta, states, _) = TUNED, np.random.default_rng(key), particles
        large_shift = c.shift_chance * c.large_jump_share
        odds = np.array(
            [1, c.small_turn_chance, c.large_turn_chance, c.shift_chance - large_shift, large_shift]
        )
        event = random.choice(len(odds), states.shape[1], p=odds / odds.sum())
        turn_sd = np.array([0, c.small_turn_sd, c.large_turn_sd, 0, 0])[event]
        shift_sd = np.array([0, 0, 0, c.small_jump_sd, LARGE_JUMP_SD])[event]
        cases = states[ONSETS] + c.introductions
        rate = states[GROWTH_RATE] * states[ONSETS] / cases
        turn_sd *= np.hypot(1, np.minimum(np.abs(rate), FASTEST_GROWTH / 2) / c.fast_growth)
        growth = random.normal(rate * np.exp(-theta[DAMPING]), np.hypot(theta[VOLATILITY], turn_sd))
        variance = c.clustering / (theta[INFECTIONS_PER_CASE] * cases + 1) + shift_sd**2
        if len(theta) > DISPERSION:  # There is none if this is composed with another observation model.
            variance += c.wander * theta[DISPERSION]
        return _bounded(random.normal(np.log(cases) + growth, np.sqrt(variance)), growth)

    def expected_cases(self, particles: Particles) -> Floats:
        return np.asarray(particles.states[ONSETS])

    def indicators(self, particles: Particles, day: Day) -> Floats:
        return self.generation.indicators(particles.states[GROWTH_RATE])

    def describe(self, means: Sequence[float], day: Day) -> dict[str, float]:
        """The latent and the infectious are those that steady growth would give."""
        (onsets, growth_rate), stages = means, self.generation
        infectious = onsets * stages.infectious_days / max(1 + growth_rate * stages.infectious_days, 0.1)
        return {"E": round(onsets * stages.latent_days, 4), "I": round(infectious, 4), "onsets": onsets}


def _bounded(level: Floats, growth: Floats) -> Floats:
    return np.array(
        [np.exp(level.clip(-MOST_LEVEL, MOST_LEVEL)), growth.clip(-FASTEST_GROWTH, FASTEST_GROWTH)],
        np.float32,
    )


def weigh(particles: Particles, day: Day) -> Floats:
    joint, states = _explain(*particles, np.array(day, np.float64), CONSTANTS), particles.states
    total = joint.sum(axis=(0, 1)) + 1e-300
    states[BACKLOG] = joint[SILENCE:].sum(axis=(0, 1)) / total * (states[BACKLOG] + states[ONSETS])
    return np.asarray(np.log(total), np.float32)


def review(posterior: Particles, day: Day, immunity_days: float) -> tuple[Floats, tuple[str, ...]]:
    """As `filtering.absorb` does, once the count is weighed."""
    (theta, states, memory), row = posterior, np.array(day, np.float64)
    joint, memory = _explain(*posterior, row, CONSTANTS), memory.copy()
    shares = (joint / (joint.sum(axis=(0, 1)) + 1e-300)).mean(axis=2)
    silent, odd = float(shares[SILENCE:].sum()), float(shares[:, 1].sum())
    verdict = noting.Verdict(
        math.nan, silent, float(shares[CAUGHT_UP].sum()) / max(1 - silent, 1e-9), odd, 1.0
    )
    rows = [np.log(states[ONSETS]), states[GROWTH_RATE], theta[DISPERSION], theta[INFECTIONS_PER_CASE]]
    _remember(
        memory, row, verdict, noting.Typical(*np.median(rows, axis=1).tolist()), immunity_days, CONSTANTS
    )
    return memory, ("deferred",) * (silent > 0.5) + ("outlier",) * (odd > 0.5)


@kernel
def _explain(theta: Floats, states: Floats, memory: Floats, row: Floats, constants: Floats) -> Floats:
    """(hypotheses, regular or outlier, particles): joint probabilities with the count."""
    past, c, joint = recalled(memory), named(constants), np.zeros((HYPOTHESES, 2, states.shape[1]))
    report = report_of(past, row)
    terms = count_terms(report.cases)
    for way, hypothesis in enumerate(hypotheses_of(past, row, c)):
        odds, large = (
            c.outlier_chance / math.sqrt(report.days) * hypothesis.may_be_outlier,
            c.large_jump_share,
        )
        kinds = (1.0, 0.0), (odds * (1 - large), c.small_jump_sd), (odds * large, LARGE_JUMP_SD)
        for i in range(states.shape[1] if hypothesis.chance > 0 else 0):
            noise = count_variance(theta[DISPERSION, i], hypothesis.exposure, hypothesis.doubt)
            mean = math.log(states[ONSETS, i] * hypothesis.exposure) - noise / 2
            mean -= states[GROWTH_RATE, i] * (hypothesis.covers - 1) / 2
            for weight, sd in kinds:
                likelihood, variance = 1.0, noise + sd * sd + 1e-9
                if report.is_bound:
                    likelihood = given_at_most(int(report.cases), mean, variance)[0]
                elif hypothesis.covers:
                    likelihood = given_count(terms, mean, variance)[0]
                joint[way, int(sd > 0), i] += hypothesis.chance * weight / (1 + odds) * likelihood
    return joint


@kernel
def _remember(
    memory: Floats,
    row: Floats,
    verdict: noting.Verdict,
    typical: noting.Typical,
    immunity_days: float,
    constants: Floats,
) -> None:
    past, c = recalled(memory), named(constants)
    row = values.as_cases(past, row)
    noting.note_day(past, row, verdict, c)
    noting.learn(past, row, typical, immunity_days, c)
