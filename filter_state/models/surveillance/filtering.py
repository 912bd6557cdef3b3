"""The default model's day: every outer point's Gaussians see the report, and the memory notes what it was.

It draws no random numbers. `absorb` changes the parameters, weights, Gaussians and memory in place.
"""

import math
from typing import Any

import numpy as np

from filter_state.data import series as day
from filter_state.data.reading import COVERS, KEPT_DAYS, OUTLIER, SHIFT, SILENT
from filter_state.kernels.compiler import Floats, kernel
from filter_state.kernels.quantiles import sum_of
from filter_state.models.constants import named
from filter_state.models.surveillance import habits, values
from filter_state.models.surveillance.branching import (
    BRANCHES,
    CAUGHT_UP_BIT,
    INFORMATION,
    ODD,
    OUTLIER_BIT,
    REMEMBERED_COUNTS,
    SCORE,
    SHIFT_BIT,
    SQUARED,
    SUMS,
    TOTAL,
    branch,
)
from filter_state.models.surveillance.counts import count_variance
from filter_state.models.surveillance.gaussians import (
    COVARIANCE,
    EVENTS,
    FIELDS,
    GROWTH,
    GROWTH_VARIANCE,
    LEVEL,
    LEVEL_VARIANCE,
    WEIGHT,
    reduce,
)
from filter_state.models.surveillance.hypotheses import CAUGHT_UP, OWN_DAYS, SILENCE, hypotheses_of, report_of
from filter_state.models.surveillance.memory import ZEROS, recalled
from filter_state.models.surveillance.noting import Typical, Verdict, learn, note_day
from filter_state.models.surveillance.parameters import DISPERSION, INFECTIONS_PER_CASE, learnt_dispersion
from filter_state.models.surveillance.repeats import without_repeat

SURE_ZEROS, DISPROOF = 14, 10
"""A run of fewer than SURE_ZEROS zeros is taken for silence after all, if the next count is DISPROOF times
what the zeros led the filter to expect."""
MOST_GAUSSIANS = 24
"""An inner filter uses no more, whatever the settings allow. The cost of merging grows with their square, and
more add next to no accuracy."""
_LEAST_LIKELIHOOD = 1e-150
_UNWEIGHED = Verdict(likelihood=math.nan, silent=0.0, caught_up=0.0, odd=0.0, effective=1.0)


@kernel
def absorb(
    theta: Floats,
    weights: Floats,
    gaussians: Floats,
    memory: Floats,
    row: Floats,
    immunity_days: float,
    constants: Floats,
) -> tuple[float, float, float, float]:
    """`row` is a `Day`. Returns the report's likelihood; the probabilities that it was silent, and that it
    was odd; and the effective share of the branches over the last few reports."""
    past, c = recalled(memory), named(constants)
    row, verdict = values.as_cases(past, without_repeat(past, row)), _UNWEIGHED
    # Until its first count, a series starts afresh on every day.
    if not past.age or _disproves_zeros(theta, weights, gaussians, past, row):
        _start(theta, gaussians, past, row, c)
        verdict = Verdict(np.nan, 0.0, 1.0, 0.0, 1.0)
        if not (row[day.CASES] >= 0 or row[day.AT_MOST] >= 0):
            past.ordinal = row[day.ORDINAL]
            return np.nan, 0.0, 0.0, 1.0
    elif row[day.SPAN]:
        verdict = _weigh(theta, weights, gaussians, past, row, c)

    note_day(past, row, verdict, c)
    if past.reading[-1, COVERS]:
        _revise_events(weights, gaussians, past, past.reading[-1, COVERS] > row[day.SPAN])
    learn(past, row, _typical(theta, weights, gaussians), immunity_days, c)
    return verdict.likelihood, verdict.silent, verdict.odd, math.exp(-past.surprise)


@kernel
def _disproves_zeros(theta: Floats, weights: Floats, gaussians: Floats, past: Any, row: Floats) -> bool:
    """Whether a count shows that the zeros before it were silence, and the level was misjudged.

    If zeros follow a feed's very first count, that count may have been a total of several days too. Otherwise
    the question arises only for zeros that the filter took as true. They are disproved if they were few, or
    began as silence, and far more cases follow than were expected.
    """
    span = row[day.SPAN]
    if not (past.zeros and span and row[day.CASES] > 0):
        return False
    if past.gap >= past.zeros:
        return bool(span == 1 and past.reports == 1)
    expected = (past.zeros + span) * math.exp(_typical(theta, weights, gaussians).level)
    is_in_doubt = past.zeros_began_silent or (span == 1 and past.zeros < SURE_ZEROS)
    return bool(is_in_doubt and row[day.CASES] > DISPROOF * (expected + 1) + past.zeros)


@kernel
def _start(theta: Floats, gaussians: Floats, past: Any, row: Floats, c: Any) -> None:
    """Starts each inner filter from the count. One Gaussian has the growth of a large turn and one that of a
    small turn. If zeros came before the count, both assume that it includes their cases, and two more
    Gaussians assume that those cases were lost."""
    past.gap, past.gap_kind = past.zeros, ZEROS
    for earlier in past.reading[max(KEPT_DAYS - int(past.zeros), 0) :]:
        earlier[COVERS], earlier[OUTLIER], earlier[SHIFT], earlier[SILENT] = 0, 0, 0, 1
    report, inner = report_of(past, row), gaussians.shape[1] // theta.shape[1]
    used = 4 if past.gap and inner >= 4 else min(inner, 2)
    for i in range(gaussians.shape[1]):
        k, place = i // inner, i % inner
        is_slow, is_lost = place % 2 == 1, place >= 2
        covers = max(int(row[day.SPAN] + (0 if is_lost else past.gap)), 1)
        (exposure, doubt), lag = habits.exposure(past, int(row[day.ORDINAL]), covers), (covers - 1) / 2
        sampled = report.sampled * values.sampled_share(theta[INFECTIONS_PER_CASE, k], report.size_is_learnt)
        count = sampled * report.cases / (1 + report.is_bound) + 0.5
        noise = count_variance(theta[DISPERSION, k], exposure, doubt + row[day.DOUBT]) + 1 / count
        variance = (c.small_turn_sd if is_slow else c.large_turn_sd) ** 2
        weight = 1.0 if used == 1 else (1 - c.fast_start if is_slow else c.fast_start) * 2 / used
        gaussians[WEIGHT, i] = weight if place < used else 0
        gaussians[EVENTS, i] = SHIFT_BIT * (past.age > 0) + CAUGHT_UP_BIT * (past.gap > 0 and not is_lost)
        gaussians[LEVEL, i], gaussians[GROWTH, i] = math.log(count / (exposure * sampled)), 0
        gaussians[LEVEL_VARIANCE, i] = noise + report.is_bound + lag * lag * variance
        gaussians[COVARIANCE, i], gaussians[GROWTH_VARIANCE, i] = lag * variance, variance


@kernel
def _weigh(theta: Floats, weights: Floats, gaussians: Floats, past: Any, row: Floats, c: Any) -> Verdict:
    """Step each outer point's mixture under every hypothesis, and weigh the points by how well they did."""
    report, hypotheses = report_of(past, row), hypotheses_of(past, row, c)
    outer, inner = len(weights), gaussians.shape[1] // len(weights)
    used = min(inner, MOST_GAUSSIANS)
    branches, parameters = np.empty((FIELDS, len(hypotheses) * BRANCHES * used)), np.empty(len(theta))
    joint, sums, own = np.zeros(outer), np.zeros((len(hypotheses), SUMS)), np.empty(SUMS)
    for k in range(outer):
        # No point is ever ruled out, so that the parameters can follow a change of regime.
        prior = (weights[k] + c.least_weight / outer) / (1 + c.least_weight)
        mixture, count = gaussians[:, k * inner : k * inner + used], 0
        total = score = information = 0.0
        for n in range(len(theta)):
            parameters[n] = theta[n, k]
        for way, hypothesis in enumerate(hypotheses):
            if hypothesis.chance > 0:
                first, count = count, branch(mixture, parameters, report, hypothesis, c, branches, count, own)
                for i in range(first, count):
                    branches[EVENTS, i] += CAUGHT_UP_BIT * (way == CAUGHT_UP)
                total, score, information = (
                    total + own[TOTAL],
                    score + own[SCORE],
                    information + own[INFORMATION],
                )
                for n in range(SUMS):
                    sums[way, n] += prior * own[n]
        if total > _LEAST_LIKELIHOOD:
            for i in range(count):
                branches[WEIGHT, i] /= total
            reduce(branches, count, mixture)
            joint[k], rank = prior * total, (k + 0.5) / outer
            theta[DISPERSION, k] = learnt_dispersion(
                theta[DISPERSION, k], score / total, information / total, rank, past.reports, c
            )

    total = sum_of(joint)
    if not hypotheses[OWN_DAYS].covers:
        return _UNWEIGHED
    if not total > 0:
        return Verdict(_LEAST_LIKELIHOOD, 0.0, 0.0, 1.0, 0.0)
    for k in range(outer):
        weights[k] = joint[k] / total
    caught_up = sums[CAUGHT_UP, TOTAL] / max(sums[OWN_DAYS, TOTAL] + sums[CAUGHT_UP, TOTAL], 1e-300)
    silent, odd = (
        sum_of(sums[SILENCE:, TOTAL]) / total * (past.measure == values.COUNTS),
        sum_of(sums[:, ODD]) / total,
    )
    return Verdict(total, silent, caught_up, odd, total * total / sum_of(sums[:, SQUARED]))


@kernel
def _revise_events(weights: Floats, gaussians: Floats, past: Any, caught_up: bool) -> None:
    """Updates the reading's probabilities that the latest counts were outliers or shifts, from the Gaussians'
    EVENTS and weights.

    Whether a count `caught_up` on a gap is decided once, on its day. For a Gaussian that assumed the
    opposite, the count as the reading has it is marked as both an outlier and a shift.

    """
    inner, chances = gaussians.shape[1] // len(weights), np.zeros((REMEMBERED_COUNTS, 2))
    for i in range(gaussians.shape[1]):
        events, weight = int(gaussians[EVENTS, i]), weights[i // inner] * gaussians[WEIGHT, i]
        if (events >= CAUGHT_UP_BIT) != caught_up:
            events |= OUTLIER_BIT | SHIFT_BIT
        gaussians[EVENTS, i] = (events << 2) % CAUGHT_UP_BIT  # Room for the next count.
        for back in range(REMEMBERED_COUNTS if events else 0):
            chances[back, 0] += weight * ((events >> 2 * back) & OUTLIER_BIT != 0)
            chances[back, 1] += weight * ((events >> 2 * back) & SHIFT_BIT != 0)
    back = 0
    for row in range(KEPT_DAYS - 1, -1, -1):
        if past.reading[row, COVERS] and back < REMEMBERED_COUNTS:
            past.reading[row, OUTLIER], past.reading[row, SHIFT] = chances[back, 0], chances[back, 1]
            back += 1


@kernel
def _typical(theta: Floats, weights: Floats, gaussians: Floats) -> Typical:
    inner = gaussians.shape[1] // len(weights)
    level = growth = dispersion = infections = 0.0
    for k in range(len(weights)):
        dispersion += weights[k] * math.log(theta[DISPERSION, k])
        infections += weights[k] * math.log(theta[INFECTIONS_PER_CASE, k])
        for i in range(k * inner, (k + 1) * inner):
            weight = weights[k] * gaussians[WEIGHT, i]
            level, growth = level + weight * gaussians[LEVEL, i], growth + weight * gaussians[GROWTH, i]
    return Typical(level, growth, math.exp(dispersion), math.exp(infections))
