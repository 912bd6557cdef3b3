"""From expected cases to the count in a report.

A day is due to report its weekday's share of the expected cases, plus whatever earlier days held back. Its
count is one of:

    silent        0, and all that is due is held back for the next report
    complete      negative binomial around what is due; on some days it is overdispersed
    no catch-up   the same around the day's own share: what was held back is never reported
    outlier       anything at all, such as a dump of old cases; half of any shortfall is held back

An outlier may also mark a lasting shift in reporting, which moves the level to the count and leaves Rt alone.
"""

import numpy as np

from filter_state.kernels.compiler import HALF, ONE, TWO, ZERO, Floats, f32, kernel, primitive
from filter_state.kernels.random import fold, gamma_factor, key_of_day, normal, normals, poissons, uniform
from filter_state.kernels.special import at_least, clip, count_probability, exp, log, sqrt
from filter_state.models.observation.pattern import TOTAL_VARIANCE, Outlook, Verdict
from filter_state.models.protocol import Parameter

STATES = ("held", "backlog")  # Cases awaiting report when the day began, and when it ended.
HELD, BACKLOG = range(len(STATES))
STORED_BYTES = {"held": 0, "backlog": 2}
PARAMETERS = (Parameter("dispersion", 0.0002, 2.0, log=True, jitter=0, drift=0.17),)
(DISPERSION,) = range(len(PARAMETERS))

OUTLIER_CHANCE = f32(0.03)
"""Higher shrugs off a dump more surely, and believes a real surge later."""
OUTLIER_SHORTFALL_HELD = HALF
MODEST_SHIFT_CHANCE = f32(0.1)
"""That an outlier within a factor of two is a shift. Without it, a step in the counts passes for a surge."""
OVERDISPERSED_CHANCE = f32(0.2)
OVERDISPERSED_FACTOR, OVERDISPERSED_FLOOR = f32(10), f32(0.01)
LEAST_TELLING_SHARE = f32(0.3)
"""A count on a weekday that usually has next to none says more about the pattern than about the level."""
DRAWN_OUTLIER_SD = f32(0.7)
"""Of the log of a forecast's outlier."""
CASES_AFTER_THE_END = f32(0.02)


@primitive
def _dispersions(daily: float, mean: float, expected: float, extra: float) -> tuple[float, float]:
    """Ordinary and overdispersed. Noise averages out over the days that a report holds."""
    ordinary = daily * expected / mean
    overdispersed = OVERDISPERSED_FACTOR * ordinary + OVERDISPERSED_FLOOR
    return clip(ordinary + extra, ZERO, ONE), clip(overdispersed + extra, ZERO, ONE)


@kernel
def _regular(count: float, means: Floats, expected: Floats, dispersions: Floats, extra: float) -> Floats:
    """The probability of the count around each mean."""
    chances = np.empty(len(means), np.float32)
    for i in range(len(means)):
        ordinary, overdispersed = _dispersions(dispersions[i], means[i], expected[i], extra)
        usual = count_probability(count, means[i], ordinary)
        unusual = count_probability(count, means[i], overdispersed)
        chances[i] = (ONE - OVERDISPERSED_CHANCE) * usual + OVERDISPERSED_CHANCE * unusual
    return chances


@kernel
def _explain(
    count: float, expected: Floats, theta: Floats, states: Floats, day: Outlook
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each particle's joint probability of the count being complete, without catch-up and an outlier; and
    what was due."""
    own, due, outlier = np.empty_like(expected), np.empty_like(expected), np.empty_like(expected)
    for i in range(len(expected)):
        own[i] = day.share * expected[i]
        due[i] = own[i] + states[HELD, i]
        # A discrete log-logistic: so heavy-tailed that no count is impossible.
        chance = due[i] / (count + due[i]) / (count + due[i] + ONE)
        outlier[i] = (ONE - day.silence) * OUTLIER_CHANCE * chance
    complete = _regular(count, due, expected, theta[DISPERSION], day.extra)
    no_catch_up = _regular(count, own, expected, theta[DISPERSION], day.extra) if day.catch_up < ONE else own
    regular = (ONE - day.silence) * (ONE - OUTLIER_CHANCE)
    for i in range(len(expected)):
        complete[i] *= regular * day.catch_up
        no_catch_up[i] *= regular * (ONE - day.catch_up)
    return complete, no_catch_up, outlier, due


@kernel
def weigh(
    expected: Floats, theta: Floats, states: Floats, day: Outlook, cases: float, ordinal: int
) -> tuple[Floats, Floats]:
    """The log-likelihoods, and each particle's shift in level."""
    count = f32(cases)
    complete, no_catch_up, outlier, due = _explain(count, expected, theta, states, day)
    silent = day.silence if cases == 0 else ZERO
    key, log_weights, shifts = key_of_day(ordinal), np.empty_like(due), np.empty_like(due)
    for i in range(len(due)):
        total = complete[i] + no_catch_up[i] + outlier[i] + silent
        shortfall = at_least(due[i] - count, ZERO)
        states[BACKLOG, i] = (silent * due[i] + outlier[i] * OUTLIER_SHORTFALL_HELD * shortfall) / total
        shift = day.shift_up if count > due[i] else day.shift_down
        shift = at_least(shift, MODEST_SHIFT_CHANCE if HALF * due[i] < count < TWO * due[i] else ZERO)
        # Each particle shifts with its posterior chance, so its weight stays the count's true probability.
        is_shifted = uniform(fold(key, 0), i) * total < outlier[i] * shift + silent * day.ended
        log_weights[i], shifts[i] = log(total), ZERO if is_shifted else ONE
    for i in range(len(due)):
        if not shifts[i]:
            shifts[i] = _shift(key, i, expected[i], theta[DISPERSION, i], states, day, count)
    return log_weights, shifts


@kernel
def _shift(
    key: int, i: int, expected: float, dispersion: float, states: Floats, day: Outlook, count: float
) -> float:
    """The factor that takes particle i's level to about the count."""
    # Unless days were really left out, what seemed to be held back was the shift itself.
    held = states[HELD, i] if uniform(fold(key, 1), i) < day.catch_up * day.in_gap else ZERO
    due = at_least(day.share, LEAST_TELLING_SHARE) * expected + held
    variance = dispersion * expected / due + day.extra + ONE / (count + f32(4))
    factor = (count + CASES_AFTER_THE_END) / due * exp(sqrt(variance) * normal(fold(key, 2), i))
    states[HELD, i], states[BACKLOG, i] = held * factor, ZERO
    return factor


@kernel
def weigh_at_most(expected: Floats, theta: Floats, states: Floats, day: Outlook, bound: int) -> Floats:
    """The log of each particle's probability of a count from 0 to `bound`."""
    totals = np.full_like(expected, day.silence)
    for count in range(bound + 1):
        complete, no_catch_up, outlier, due = _explain(f32(count), expected, theta, states, day)
        for i in range(len(totals)):
            totals[i] += complete[i] + no_catch_up[i] + outlier[i]
    for i in range(len(totals)):
        states[BACKLOG, i], totals[i] = day.silence * due[i] / totals[i], log(totals[i])
    return totals


@kernel
def judge(expected: Floats, theta: Floats, states: Floats, day: Outlook, cases: float) -> Verdict:
    """From a posterior sample."""
    complete, no_catch_up, outlier, due = _explain(f32(cases), expected, theta, states, day)
    silent, size = day.silence if cases == 0 else ZERO, len(due)
    completes = no_catch_ups = outliers = silents = mean_due = log_level = 0.0
    for i in range(size):
        share = 1 / (size * (complete[i] + no_catch_up[i] + outlier[i] + silent))
        completes, no_catch_ups = completes + share * complete[i], no_catch_ups + share * no_catch_up[i]
        outliers, silents = outliers + share * outlier[i], silents + share * silent
        mean_due, log_level = mean_due + due[i] / size, log_level + log(expected[i]) / size
    return Verdict(completes, no_catch_ups, outliers, silents, mean_due, log_level)


@kernel
def observe(key: int, expected: Floats, theta: Floats, states: Floats, day: Outlook) -> Floats:
    due, means, z = np.empty_like(expected), np.empty_like(expected), normals(fold(key, 2), len(expected))
    for i in range(len(due)):
        held = states[HELD, i] if uniform(fold(key, 0), i) < day.catch_up else ZERO
        due[i] = day.share * expected[i] + held
        ordinary, overdispersed = _dispersions(theta[DISPERSION, i], due[i], expected[i], day.extra)
        means[i] = due[i] * _noise(_kind(key, i), z[i], ordinary, overdispersed)
    counts = poissons(fold(key, 3), means)
    for i in range(len(due)):
        shortfall = at_least(due[i] - counts[i], ZERO) if _kind(key, i) < OUTLIER_CHANCE else ZERO
        is_silent, all_held = (
            uniform(fold(key, 4), i) < day.silence,
            day.share * expected[i] + states[HELD, i],
        )
        states[BACKLOG, i] = all_held if is_silent else OUTLIER_SHORTFALL_HELD * shortfall
        counts[i] = ZERO if is_silent else counts[i]
    return counts


@kernel
def observe_in_total(key: int, expected: Floats, theta: Floats, days: int, last_day: int) -> Floats:
    """One day's part of a total. Its days share their noise, so that they add up to a count as it is
    weighed."""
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
