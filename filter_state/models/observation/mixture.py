"""From expected cases to the count in a report.

A day is due to report its weekday's share of the expected cases, plus whatever earlier days held back. Its
count is one of:

    silent        0, and all that is due is held back for the next report
    complete      negative binomial around what is due; on some days it is overdispersed
    no catch-up   the same, around the day's own share: what was held back is never reported
    outlier       anything at all, such as a dump of old cases; half of any shortfall is held back

An outlier may also mark a lasting shift in reporting, which moves the level to the count and leaves Rt alone.

`expected` has each particle's expected cases, and `theta` and `states` are this model's own rows.
"""

import numpy as np

from filter_state.kernels.compiler import HALF, ONE, TWO, ZERO, Floats, f32, kernel, primitive
from filter_state.kernels.random import fold, gamma_factor, key_of_day, normal, normals, poissons, uniform
from filter_state.kernels.special import at_least, clip, count_probability, exp, log, sqrt
from filter_state.models.observation.pattern import TOTAL_VARIANCE, Classification, Prior
from filter_state.models.protocol import Parameter

STATES = ("held", "backlog")  # Cases awaiting report when the day began, and when it ended.
HELD, BACKLOG = range(len(STATES))
STORED_BYTES = {"held": 0, "backlog": 2}
PARAMETERS = (Parameter("dispersion", 0.0002, 2.0, log=True, jitter=0, drift=0.17),)
(DISPERSION,) = range(len(PARAMETERS))

OUTLIER_CHANCE = f32(0.03)
"""Higher shrugs off a dump more surely, and believes a real surge later."""
OUTLIER_SHORTFALL_HELD = HALF
"""The share of what a low outlier leaves unreported that is expected in the next report."""
MODEST_SHIFT_CHANCE = f32(0.1)
"""The least chance that an outlier within a factor of two of what was due is a shift. Without it, a small
step in the counts would pass for a surge."""
OVERDISPERSED_CHANCE = f32(0.2)
OVERDISPERSED_FACTOR, OVERDISPERSED_FLOOR = f32(10), f32(0.01)
"""A share OVERDISPERSED_CHANCE of counts has FACTOR times the dispersion, plus FLOOR, for heavier tails."""
LEAST_SHIFT_SHARE = f32(0.3)
"""The size of a shift is reckoned as if the weekday's share were at least this. Otherwise a count on a day
that usually has next to none would multiply the level many times over."""
DRAWN_OUTLIER_SD = f32(0.7)
"""The standard deviation of the log of an outlier in a forecast."""
CASES_AFTER_THE_END = f32(0.02)
"""Added to the count that a shift moves the level to, so that after a shift to 0 the cases can return."""


@primitive
def _dispersions(daily: float, mean: float, expected: float, extra: float) -> tuple[float, float]:
    """Those of an ordinary and of an overdispersed count around `mean`, from that of one day's count.

    The count holds `mean / expected` days' cases, over which the `daily` noise averages out.
    """
    ordinary = daily * expected / mean
    overdispersed = OVERDISPERSED_FACTOR * ordinary + OVERDISPERSED_FLOOR
    return clip(ordinary + extra, ZERO, ONE), clip(overdispersed + extra, ZERO, ONE)


@kernel
def _regular(count: float, means: Floats, expected: Floats, dispersions: Floats, extra: float) -> Floats:
    """The probability of the count around each mean, if it is neither silent nor an outlier."""
    chances = np.empty(len(means), np.float32)
    for i in range(len(means)):
        ordinary, overdispersed = _dispersions(dispersions[i], means[i], expected[i], extra)
        usual = count_probability(count, means[i], ordinary)
        unusual = count_probability(count, means[i], overdispersed)
        chances[i] = (ONE - OVERDISPERSED_CHANCE) * usual + OVERDISPERSED_CHANCE * unusual
    return chances


@kernel
def _explain(
    count: float, expected: Floats, theta: Floats, states: Floats, prior: Prior
) -> tuple[Floats, Floats, Floats, Floats]:
    """For each particle, the joint probability of the count with each of three kinds (complete, no catch-up,
    outlier), and then the cases that were due."""
    own, due, outlier = np.empty_like(expected), np.empty_like(expected), np.empty_like(expected)
    for i in range(len(expected)):
        own[i] = prior.share * expected[i]
        due[i] = own[i] + states[HELD, i]
        # A discrete log-logistic with the median `due`: so heavy-tailed that no count is impossible.
        chance = due[i] / (count + due[i]) / (count + due[i] + ONE)
        outlier[i] = (ONE - prior.silence) * OUTLIER_CHANCE * chance
    dispersions = theta[DISPERSION]
    complete = _regular(count, due, expected, dispersions, prior.extra)
    # If catching up is certain this is multiplied by 0 below, so any array will do.
    no_catch_up = _regular(count, own, expected, dispersions, prior.extra) if prior.catch_up < ONE else own
    regular = (ONE - prior.silence) * (ONE - OUTLIER_CHANCE)
    for i in range(len(expected)):
        complete[i] *= regular * prior.catch_up
        no_catch_up[i] *= regular * (ONE - prior.catch_up)
    return complete, no_catch_up, outlier, due


@kernel
def weigh(
    expected: Floats, theta: Floats, states: Floats, prior: Prior, cases: float, ordinal: int
) -> tuple[Floats, Floats]:
    """Each particle's log-likelihood, and the factor by which its level shifts. It sets their BACKLOG."""
    count = f32(cases)
    complete, no_catch_up, outlier, due = _explain(count, expected, theta, states, prior)
    silent = prior.silence if cases == 0 else ZERO
    key, log_weights, shifts = key_of_day(ordinal), np.empty_like(due), np.empty_like(due)
    for i in range(len(due)):
        total = complete[i] + no_catch_up[i] + outlier[i] + silent
        shortfall = at_least(due[i] - count, ZERO)
        states[BACKLOG, i] = (silent * due[i] + outlier[i] * OUTLIER_SHORTFALL_HELD * shortfall) / total
        shift = prior.shift_up if count > due[i] else prior.shift_down
        shift = at_least(shift, MODEST_SHIFT_CHANCE if HALF * due[i] < count < TWO * due[i] else ZERO)
        # Each particle shifts with its posterior chance, so its weight stays the count's true probability.
        is_shifted = uniform(fold(key, 0), i) * total < outlier[i] * shift + silent * prior.ended
        log_weights[i], shifts[i] = log(total), ZERO if is_shifted else ONE
    # A factor of 0 only marks a particle for this second loop, which lets the first one vectorise.
    for i in range(len(due)):
        if not shifts[i]:
            shifts[i] = _shift(key, i, expected[i], theta[DISPERSION, i], states, prior, count)
    return log_weights, shifts


@kernel
def _shift(
    key: int, i: int, expected: float, dispersion: float, states: Floats, prior: Prior, count: float
) -> float:
    """A factor that takes particle i's level to the count, give or take the count's noise."""
    # The backlog is real only after a gap in the reports. Otherwise it is the shortfall of earlier low
    # counts, which the shift now explains.
    held = states[HELD, i] if uniform(fold(key, 1), i) < prior.catch_up * prior.in_gap else ZERO
    due = at_least(prior.share, LEAST_SHIFT_SHARE) * expected + held
    variance = dispersion * expected / due + prior.extra + ONE / (count + f32(4))
    factor = (count + CASES_AFTER_THE_END) / due * exp(sqrt(variance) * normal(fold(key, 2), i))
    states[HELD, i], states[BACKLOG, i] = held * factor, ZERO
    return factor


@kernel
def weigh_at_most(expected: Floats, theta: Floats, states: Floats, prior: Prior, bound: int) -> Floats:
    """The log of each particle's probability of a count from 0 to `bound`."""
    totals = np.full_like(expected, prior.silence)
    for count in range(bound + 1):
        complete, no_catch_up, outlier, due = _explain(f32(count), expected, theta, states, prior)
        for i in range(len(totals)):
            totals[i] += complete[i] + no_catch_up[i] + outlier[i]
    for i in range(len(totals)):
        states[BACKLOG, i], totals[i] = prior.silence * due[i] / totals[i], log(totals[i])
    return totals


@kernel
def classify(expected: Floats, theta: Floats, states: Floats, prior: Prior, cases: float) -> Classification:
    """What kind of count it was, from a sample of the particles after they were weighed by it."""
    complete, no_catch_up, outlier, due = _explain(f32(cases), expected, theta, states, prior)
    silent, size = prior.silence if cases == 0 else ZERO, len(due)
    completes = no_catch_ups = outliers = silents = mean_due = log_level = 0.0
    for i in range(size):
        share = 1 / (size * (complete[i] + no_catch_up[i] + outlier[i] + silent))
        completes, no_catch_ups = completes + share * complete[i], no_catch_ups + share * no_catch_up[i]
        outliers, silents = outliers + share * outlier[i], silents + share * silent
        mean_due, log_level = mean_due + due[i] / size, log_level + log(expected[i]) / size
    return Classification(completes, no_catch_ups, outliers, silents, mean_due, log_level)


@kernel
def observe(key: int, expected: Floats, theta: Floats, states: Floats, prior: Prior) -> Floats:
    """Draw each particle's count for one day, and set its BACKLOG."""
    due, means, z = np.empty_like(expected), np.empty_like(expected), normals(fold(key, 2), len(expected))
    for i in range(len(due)):
        held = states[HELD, i] if uniform(fold(key, 0), i) < prior.catch_up else ZERO
        due[i] = prior.share * expected[i] + held
        ordinary, overdispersed = _dispersions(theta[DISPERSION, i], due[i], expected[i], prior.extra)
        means[i] = due[i] * _noise(_kind(key, i), z[i], ordinary, overdispersed)
    counts = poissons(fold(key, 3), means)
    for i in range(len(due)):
        shortfall = at_least(due[i] - counts[i], ZERO) if _kind(key, i) < OUTLIER_CHANCE else ZERO
        is_silent = uniform(fold(key, 4), i) < prior.silence
        all_held = prior.share * expected[i] + states[HELD, i]
        states[BACKLOG, i] = all_held if is_silent else OUTLIER_SHORTFALL_HELD * shortfall
        counts[i] = ZERO if is_silent else counts[i]
    return counts


@kernel
def observe_in_total(key: int, expected: Floats, theta: Floats, days: int, last_day: int) -> Floats:
    """Draw one day's part of the total of `days` that ends on `last_day`.

    The days of a total draw the same noise, from a key of its last day, so that their sum is as dispersed as
    `weigh` takes a total to be.
    """
    shared = fold(key_of_day(last_day), -3)
    means, z = np.empty_like(expected), normals(fold(shared, 2), len(expected))
    for i in range(len(means)):
        ordinary, overdispersed = _dispersions(theta[DISPERSION, i], f32(days), ONE, f32(TOTAL_VARIANCE))
        means[i] = expected[i] * _noise(_kind(shared, i), z[i], ordinary, overdispersed)
    return poissons(fold(key, 3), means)


@primitive
def _kind(key: int, index: int) -> float:
    """A uniform, whose lowest values mean an outlier and whose highest an overdispersed count."""
    return uniform(fold(key, 1), index)


@primitive
def _noise(kind: float, z: float, ordinary: float, overdispersed: float) -> float:
    """A factor with mean 1, from a standard normal."""
    regular = gamma_factor(z, overdispersed if kind > ONE - OVERDISPERSED_CHANCE else ordinary)
    # The log-logistic has no mean, so an outlier is drawn as a log-normal.
    outlying = exp(DRAWN_OUTLIER_SD * (z - HALF * DRAWN_OUTLIER_SD))
    return outlying if kind < OUTLIER_CHANCE else regular
