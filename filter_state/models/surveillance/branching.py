"""One inner filter's step: each Gaussian branches by what may have happened, and each branch sees the count.

Given what happened, the level and the growth rate are linear and Gaussian, and a total measures the mean of
the level over its days. So a branch is one step of a Kalman filter.
"""

import math
from typing import Any

import numpy as np

from filter_state.kernels.compiler import Floats, kernel, primitive
from filter_state.models.surveillance.counts import count_terms, count_variance, given_at_most, given_count
from filter_state.models.surveillance.gaussians import (
    COVARIANCE,
    EVENTS,
    GROWTH,
    GROWTH_VARIANCE,
    LEVEL,
    LEVEL_VARIANCE,
    MOST_LEVEL,
    WEIGHT,
)
from filter_state.models.surveillance.generation import FASTEST_GROWTH
from filter_state.models.surveillance.hypotheses import CountReport, Hypothesis
from filter_state.models.surveillance.parameters import DAMPING, DISPERSION, INFECTIONS_PER_CASE, VOLATILITY
from filter_state.models.surveillance.values import sampled_share

BRANCHES = 7
NOTHING, SMALL_TURN, LARGE_TURN, SMALL_SHIFT, LARGE_SHIFT, SMALL_OUTLIER, LARGE_OUTLIER = range(BRANCHES)
REMEMBERED_COUNTS = 11
OUTLIER_BIT, SHIFT_BIT, CAUGHT_UP_BIT = 1, 2, 4**REMEMBERED_COUNTS
"""The bits of a Gaussian's EVENTS. It has an outlier bit and a shift bit for each of the last
REMEMBERED_COUNTS counts, the newest lowest, and one bit for whether today's count made up for a gap. A
single-precision number has room for no more."""
LARGE_JUMP_SD = 3.0
"""The SD of the log of a large shift or outlier. It is so wide that no count is impossible."""
SUMS = 5
TOTAL, ODD, SQUARED, SCORE, INFORMATION = range(SUMS)
"""Sums over branches, of the weight times: 1; whether it is an outlier or a shift; the count's likelihood,
for the ESS; and the score and Fisher information of the log of the dispersion."""

# A covariance matrix of the level (l), the growth rate (g) and the log that the count measures (m), in the
# order ll, lg, gg, lm, gm, mm.
Covariances = tuple[float, float, float, float, float, float]


@primitive
def level_variance(daily_cases: float, infections_per_case: float, dispersion: float, c: Any) -> float:
    """The variance of the level's daily step. It is larger among few infections, where chance matters
    more."""
    return float(c.clustering / (infections_per_case * daily_cases + 1) + c.wander * dispersion)


@primitive
def turn_scale(growth: float, c: Any) -> float:
    """Multiplies a turn's variance, since a fast epidemic can turn by as much as it grows."""
    return float(1 + min(abs(growth), FASTEST_GROWTH / 2) ** 2 / c.fast_growth**2)


@kernel
def branch(
    mixture: Floats,
    theta: Floats,
    report: CountReport,
    hypothesis: Hypothesis,
    c: Any,
    branches: Floats,
    count: int,
    sums: Floats,
) -> int:
    """Add to the first `count` branches, and return how many there are then. Their weights are joint
    probabilities with the report. `sums` is filled with the SUMS of the new ones."""
    kept, guess = math.exp(-theta[DAMPING]), sampled_share(theta[INFECTIONS_PER_CASE], report.size_is_learnt)
    (to_level, to_growth, to_count), turns, steps = _responses(kept, report.days, max(hypothesis.covers, 1))
    sampled, one_case = guess * report.sampled, 1 / (guess * report.usually_sampled)
    chances, terms = _chances(hypothesis, report.days, c), count_terms(sampled * report.cases)
    # Each outer point turns a value into cases by its own guess. Their likelihoods can be compared only as
    # densities of the value itself.
    jacobian = guess if report.cases else 1.0
    noise = count_variance(theta[DISPERSION], hypothesis.exposure, hypothesis.doubt)
    offset, dispersed = math.log(sampled * hypothesis.exposure) - noise / 2, noise - hypothesis.doubt
    sums.fill(0)
    for i in range(mixture.shape[1]):
        if not mixture[WEIGHT, i]:
            continue
        # Cases from elsewhere are mixed in, with a growth rate of 0. So a dying epidemic levels off, and can
        # return.
        local = math.exp(min(mixture[LEVEL, i], MOST_LEVEL))
        cases = local + c.introductions * one_case * report.days
        before, share = math.log(cases), local / cases
        rate, scale = share * mixture[GROWTH, i], share * share
        level, growth = before + to_level * rate, to_growth * rate
        log_count = before + to_count * rate + offset
        ll, lg = scale * mixture[LEVEL_VARIANCE, i], scale * mixture[COVARIANCE, i]
        gg = scale * mixture[GROWTH_VARIANCE, i]
        base = (
            ll + to_level * (2 * lg + to_level * gg),
            to_growth * (lg + to_level * gg),
            to_growth * to_growth * gg,
            ll + (to_level + to_count) * lg + to_level * to_count * gg,
            to_growth * (lg + to_count * gg),
            ll + to_count * (2 * lg + to_count * gg) + noise,
        )
        step = level_variance(cases / one_case, theta[INFECTIONS_PER_CASE], theta[DISPERSION], c)
        base = _plus(_plus(base, theta[VOLATILITY] ** 2, turns), step, steps)

        events = int(mixture[EVENTS, i]) % CAUGHT_UP_BIT
        for kind in range(BRANCHES):
            weight = mixture[WEIGHT, i] * chances[kind]
            if not weight:
                continue
            (ll, lg, gg, lm, gm, mm), event = _widened(base, kind, rate, turns, report.days, c)
            if not hypothesis.covers:
                likelihood, mean, variance = 1.0, log_count, mm
                event |= OUTLIER_BIT * hypothesis.may_be_outlier
            elif report.is_bound:
                likelihood, mean, variance = given_at_most(int(terms[0]), log_count, mm)
            else:
                likelihood, mean, variance = given_count(terms, log_count, mm)
                likelihood *= jacobian
            weight *= likelihood
            pull, learnt = (mean - log_count) / mm, (mm - variance) / (mm * mm)
            branches[WEIGHT, count], branches[EVENTS, count] = weight, events | event
            branches[LEVEL, count], branches[GROWTH, count] = level + lm * pull, growth + gm * pull
            branches[LEVEL_VARIANCE, count] = ll - lm * lm * learnt
            branches[COVARIANCE, count] = lg - lm * gm * learnt
            branches[GROWTH_VARIANCE, count] = gg - gm * gm * learnt
            sums[TOTAL] += weight
            sums[ODD] += weight * (event != 0)
            sums[SQUARED] += weight * likelihood
            sums[SCORE] += weight * dispersed * (pull * pull - learnt) / 2
            sums[INFORMATION] += weight * (dispersed * learnt) ** 2 / 2
            count += 1
    return count


@kernel
def _chances(hypothesis: Hypothesis, days: int, c: Any) -> Floats:
    chances = np.empty(BRANCHES)
    shift = c.shift_chance * days * hypothesis.may_shift
    outlier = c.outlier_chance / math.sqrt(days) * hypothesis.may_be_outlier  # A total dilutes an odd day.
    # These are odds against NOTHING, scaled below, so that they add up to a probability however many days the
    # report covers.
    chances[NOTHING] = 1
    chances[SMALL_TURN], chances[LARGE_TURN] = c.small_turn_chance * days, c.large_turn_chance * days
    chances[SMALL_SHIFT], chances[LARGE_SHIFT] = shift * (1 - c.large_jump_share), shift * c.large_jump_share
    chances[SMALL_OUTLIER] = outlier * (1 - c.large_jump_share)
    chances[LARGE_OUTLIER] = outlier * c.large_jump_share
    scale = hypothesis.chance / (1 + chances[SMALL_TURN] + chances[LARGE_TURN] + shift + outlier)
    for kind in range(BRANCHES):
        chances[kind] *= scale
    return chances


@primitive
def _widened(
    base: Covariances, kind: int, rate: float, turns: Covariances, days: int, c: Any
) -> tuple[Covariances, int]:
    """The covariances if this kind of event happened on one of the days, and the event's bit."""
    if kind == NOTHING:
        return base, 0
    if kind <= LARGE_TURN:
        sd = c.small_turn_sd if kind == SMALL_TURN else c.large_turn_sd
        return _plus(base, sd * sd * turn_scale(rate, c) / days, turns), 0
    variance = (c.small_jump_sd if kind in (SMALL_SHIFT, SMALL_OUTLIER) else LARGE_JUMP_SD) ** 2
    if kind <= LARGE_SHIFT:
        return _plus(base, variance, _outer(1.0, 0.0, 1.0)), SHIFT_BIT
    return _plus(base, variance, _outer(0.0, 0.0, 1.0)), OUTLIER_BIT


@kernel
def _responses(
    kept: float, days: int, covers: int
) -> tuple[tuple[float, float, float], Covariances, Covariances]:
    """How a report of several `days` carries the state forward, when a share `kept` of the growth rate
    survives each day.

    The first result is the effect of the starting growth rate on the final level, the final growth rate and
    the count's log. The other two are the covariances of those three from unit noise on each day: in the
    growth rate, and in the level.
    """
    turns = steps = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    level = log_count = 0.0
    growth = 1 / kept
    for lasted in range(1, days + 1):
        growth *= kept
        level += growth
        log_count += level / covers
        turns = _plus(turns, 1.0, _outer(level, growth, log_count))
        steps = _plus(steps, 1.0, _outer(1.0, 0.0, lasted / covers))
    earlier = covers - days  # Days that the count makes up for, over which the mixture has moved already.
    return (
        (kept * level, kept * growth, kept * log_count - earlier * (earlier - 1) / (2 * covers)),
        turns,
        steps,
    )


@primitive
def _outer(level: float, growth: float, log_count: float) -> Covariances:
    return (
        level * level,
        level * growth,
        growth * growth,
        level * log_count,
        growth * log_count,
        log_count * log_count,
    )


@primitive
def _plus(a: Covariances, scale: float, b: Covariances) -> Covariances:
    return (
        a[0] + scale * b[0],
        a[1] + scale * b[1],
        a[2] + scale * b[2],
        a[3] + scale * b[3],
        a[4] + scale * b[4],
        a[5] + scale * b[5],
    )
