"""How complete each recent date's count is, learnt from how earlier dates stood at the same delay.

A precedent is an earlier date's count at this delay, with that date's final count. As in the chain ladder,
the completeness is the sum of the former over the sum of the latter. Delays are taken from the longest to the
shortest, so a recent date can be a precedent too: its final count is its latest over the completeness that
has just been found for that. Four things are added to the chain ladder:

    weights    Precedents fade with age, outliers are weighed down, and large counts do not dominate.
    weekdays   Each has a completeness of its own, shrunk towards the common one (empirical Bayes).
    drift      If the last few days ran fast or slow, today is expected to as well.
    variance   Around its mean p, the completeness of a date with n final cases has the variance
               `binomial_variance(p) * (1 / n + overdispersion)`: binomial, plus the feed's own unevenness.

So a date with n cases is as informative as n / (1 + overdispersion * n) would be without overdispersion.
These are its **effective cases**, by which it is weighed.
"""

import math

import numpy as np

from filter_state.data.nowcast.triangle import MAX_DELAY, PATTERN_DAYS, WINDOW, Triangle
from filter_state.kernels.compiler import Floats, kernel

SHARE, VARIANCE, EXCESS = range(3)
"""The columns of the result: the completeness, its variance apart from binomial noise, and the part of it
that is cases which will be withdrawn. They become a `Day`'s fields of those meanings."""
LEAST_SHARE = 0.02
"""A count that is less complete than this is not scaled up: it says too little of the final one."""

DECAY, DRIFT_DECAY = 0.5 ** (1 / 21), 0.5 ** (1 / 5)
"""The weight that a precedent keeps each day, in the mean and in the drift: half-lives of 21 and 5 days.
Shorter ones follow a change in reporting sooner, and are noisier."""
PRIOR_OVERDISPERSION = 0.02
"""Until the precedents show the feed's own. Higher widens a young feed's intervals. It is also the prior
for how much weekdays differ."""
GIVEN_CASES = 50.0
"""The user's delay distribution weighs as much as this many effective cases, and fades as the drift does."""
OUTLIER_SDS = 3.0
"""A precedent that is more standard deviations than this from its weekday's mean is weighed down."""

# The columns of a table of precedents.
(
    PARTIAL,  # The count as it stood at this delay.
    FINAL,  # The final count, which is an estimate if the date is recent.
    FINAL_VARIANCE,  # The binomial variance of that estimate, per case; 0 once the date is complete.
    WEEKDAY,  # Counted backwards, so that 0 is the weekday of the date that is to be completed.
    WEIGHT,  # Its weight in the mean,
    DRIFT_WEIGHT,  # and in the drift.
    ROBUST_WEIGHT,  # Huber's weight, which multiplies both: under 1 for an outlier.
    # An estimated final count rests partly on the partial one, so the two agree better than they will in the
    # end. This is the share of the residual's variance that shows already: 1 once the date is complete.
    RESOLVED,
) = range(8)


@kernel
def binomial_variance(share: float, excess: float) -> float:
    """The variance of a partial count, per final case.

    The true cases that have come in are binomial, and those that will be withdrawn are Poisson.
    """
    arrived = min(max(share - excess, 0.0), 1.0)
    return arrived * (1 - arrived) + max(excess, share - 1)


@kernel
def learn(triangle: Triangle, given: Floats, watched: int) -> Floats:
    """SHARE, VARIANCE and EXCESS for today's count at each delay, as a table of (delay, 3).

    `given` is the user's completeness by delay, and may be empty. The feed is `watched` days old.
    """
    learnt = np.zeros((MAX_DELAY + 1, 3))
    withdrawn = 0.0  # The share of a count at this delay that later vintages will take back.
    learnt[MAX_DELAY, SHARE] = 1
    table = np.empty((WINDOW, RESOLVED + 1))
    for delay in range(MAX_DELAY - 1, -1, -1):
        withdrawn += _withdrawal_rate(triangle, delay + 1)
        precedents = table[: _find_precedents(triangle, learnt, delay, table)]
        prior = given[delay] if delay < len(given) else 1.0
        prior_cases = GIVEN_CASES * DRIFT_DECAY**watched if len(given) else 0.0
        if len(precedents) or prior_cases:
            share, variance = _fit(precedents, withdrawn, prior, prior_cases)
        else:
            share, variance = _extrapolate(triangle.counts, learnt, delay)
        learnt[delay, SHARE], learnt[delay, VARIANCE] = share, variance
        learnt[delay, EXCESS] = max(withdrawn * share, share - 1)
    return learnt


@kernel
def _withdrawal_rate(triangle: Triangle, delay: int) -> float:
    """The share of a count that is lost, in downward revisions, on the day that it reaches this delay."""
    fall, total = 0.0, 1.0
    for ago in range(PATTERN_DAYS):
        if triangle.counts[ago, delay] >= 0 and triangle.counts[ago + 1, delay - 1] >= 0:
            fall -= min(triangle.changes[ago, delay], 0.0)
            total += triangle.counts[ago, delay] - triangle.changes[ago, delay]
    return fall / total


@kernel
def _find_precedents(triangle: Triangle, learnt: Floats, delay: int, table: Floats) -> int:
    """Write a precedent for each earlier vintage into `table`, and return how many there are.

    `learnt` must be known for all longer delays. Precedents without a single final case count as none.
    """
    found, weight, drift_weight, cases = 0, 1.0, 1.0, 0.0
    for ago in range(1, WINDOW - 1):
        weight, drift_weight = weight * DECAY, drift_weight * DRIFT_DECAY
        age = min(ago + delay, MAX_DELAY)  # The delay of the date's latest count.
        partial, latest = triangle.counts[ago, delay], triangle.counts[ago + delay - age, age]
        share, relevance = learnt[age, SHARE], triangle.relevance[ago]
        was_mistake = partial > 4 * latest + 10  # Such as a mistyped count, since put right.
        if relevance and partial + latest > 0 and share >= LEAST_SHARE and not was_mistake:
            row = table[found]
            row[PARTIAL], row[FINAL], row[WEEKDAY] = partial, latest / share, ago % 7
            # In the mean, a date counts only as far as its final count is known.
            row[WEIGHT], row[DRIFT_WEIGHT] = relevance * weight * min(share, 1.0), relevance * drift_weight
            row[ROBUST_WEIGHT] = 1
            row[FINAL_VARIANCE] = binomial_variance(share, learnt[age, EXCESS]) / share**2
            found, cases = found + 1, cases + latest
    return found if cases else 0


@kernel
def _extrapolate(counts: Floats, learnt: Floats, delay: int) -> tuple[float, float]:
    """The completeness and its variance at a delay with no precedent, as for a young feed's oldest dates.

    This is the chain ladder's tail factor. The date takes the completeness of the one before it, with 1 added
    to the variance of its log odds. But if that one is taken to be final, the date's own history decides: it
    may grow again by as much as it did over the second half of its delay, or not at all. The mean and the
    standard deviation of what is to come are then both half of that growth.
    """
    share, variance = learnt[delay + 1, SHARE], learnt[delay + 1, VARIANCE]
    latest, half, back = counts[0, delay], delay - delay // 2, 0
    if math.isnan(latest):
        return share, variance
    while back < half and counts[back + 1, delay - back - 1] >= 0:
        back += 1
    if share == 1 and variance == 0 and latest > 0 and back:
        before = counts[back, delay - back]
        growth = min(max((latest - before) / max(latest, before) * half / back, -1.0), 1.0)
        return 1 - growth / 2, (growth / 2) ** 2
    return share, variance + (share * (1 - share)) ** 2


@kernel
def _fit(precedents: Floats, withdrawn: float, prior: float, prior_cases: float) -> tuple[float, float]:
    """The completeness at one delay, on weekday 0, and its variance apart from binomial noise.

    The means need the overdispersion for their weights, and it needs their residuals, so the two are found
    in turns. `shares`, `variances` (binomial) and `leverages` are by WEEKDAY.
    """
    overdispersion, shares, error = PRIOR_OVERDISPERSION, np.empty(7), 0.0
    variances, leverages = np.empty(7), np.empty(7)
    for _ in range(3):
        error = _weekday_shares(precedents, overdispersion, withdrawn, prior, prior_cases, shares, leverages)
        for weekday in range(7):
            variances[weekday] = binomial_variance(shares[weekday], withdrawn * shares[weekday]) + 1e-6
        overdispersion = _overdispersion(precedents, overdispersion, shares, variances, leverages)
    drift, drift_error = _drift(precedents, overdispersion, shares, variances)
    # A step in the log odds moves a share p by p (1 - p) times as much, which is its binomial variance.
    share = max(shares[0] + variances[0] * drift, shares[0] / 3)
    if not withdrawn:
        share = min(share, 1.0)
    return share, variances[0] * overdispersion + error + variances[0] ** 2 * drift_error


@kernel
def _weekday_shares(
    precedents: Floats,
    overdispersion: float,
    withdrawn: float,
    prior: float,
    prior_cases: float,
    shares: Floats,
    leverages: Floats,
) -> float:
    """Fill `shares` with each weekday's completeness, and return the variance of the error in weekday 0's.

    It is a random-effects model: a weekday's own ratio is shrunk towards the common one, the more so the
    fewer its cases and the less the weekdays differ. `leverages` is filled with the weight that one effective
    case has in its weekday's share.
    """
    partials, finals = np.zeros(7), np.zeros(7)
    all_partial, all_final = prior * prior_cases, prior_cases
    for row in precedents:
        weight = row[WEIGHT] * row[ROBUST_WEIGHT] / (1 + overdispersion * row[FINAL])
        partials[int(row[WEEKDAY])] += weight * row[PARTIAL]
        finals[int(row[WEEKDAY])] += weight * row[FINAL]
        all_partial, all_final = all_partial + weight * row[PARTIAL], all_final + weight * row[FINAL]
    common = all_partial / all_final
    noise = binomial_variance(common, withdrawn * common) + 1e-9

    # The variance between weekdays, by the method of moments: their scatter, less what noise explains. Its
    # prior weighs as much as half a weekday. `noise` is halved here and below because a mean with decaying
    # weights has about half the variance that the sum of its weights suggests.
    squares, total = noise * PRIOR_OVERDISPERSION * all_final / 14, all_final / 14
    for weekday in range(7):
        if finals[weekday]:
            squares += finals[weekday] * (partials[weekday] / finals[weekday] - common) ** 2 - noise / 2
            total += finals[weekday]
    between = max(squares / total, noise * PRIOR_OVERDISPERSION / 20)
    for weekday in range(7):
        leverages[weekday] = 1 / (finals[weekday] + noise / 2 / between)
        shares[weekday] = common + leverages[weekday] * (partials[weekday] - common * finals[weekday])
    borrowed = 1 - leverages[0] * finals[0]  # The weight of the common ratio in weekday 0's share.
    own_noise = borrowed * noise + (1 - borrowed) * binomial_variance(shares[0], withdrawn * shares[0])
    return float(own_noise / 2 * leverages[0] + borrowed * noise / all_final)


@kernel
def _overdispersion(
    precedents: Floats, old: float, shares: Floats, variances: Floats, leverages: Floats
) -> float:
    """A better estimate than the `old` one, by the method of moments. It sets RESOLVED and ROBUST_WEIGHT.

    A precedent's squared residual, over the binomial variance, should average `freedom * (1 / final +
    overdispersion)`. Its degree of freedom is under 1 as far as it has pulled its own weekday's mean, or its
    own final count, towards itself.
    """
    squares, total = 0.0, 0.0
    for row in precedents:
        weekday, final = int(row[WEEKDAY]), max(row[FINAL], 1.0)
        share, noise = shares[weekday], variances[weekday]
        effective = final / (1 + old * final)
        row[RESOLVED] = max(1 - row[FINAL_VARIANCE] * share**2 / noise, 0.1)
        own_pull = leverages[weekday] * row[WEIGHT] * row[ROBUST_WEIGHT] * effective
        freedom = row[RESOLVED] * max(1 - own_pull, 0.0)
        square = ((row[PARTIAL] - share * row[FINAL]) / final) ** 2 / noise
        # The second term is one case, since one more or less is never an outlier.
        limit = OUTLIER_SDS**2 / effective + 1 / (noise * final**2)
        row[ROBUST_WEIGHT] = math.sqrt(limit / square) if square > limit else 1.0
        # Small counts say little of overdispersion, since binomial noise hides it. Nor does a weekday with
        # far less binomial variance than weekday 0, such as one on which nothing is reported.
        weight = row[WEIGHT] * (effective * old) ** 2 * min(4 * noise / (variances[0] + noise), 1.0)
        squares += weight * (min(square, limit) - freedom / final)
        total += weight * freedom
    # The prior weighs half a precedent, and gives way in a feed that is far more even than it.
    prior = min(PRIOR_OVERDISPERSION, 4 * old)
    return min(max((squares + prior / 2) / (total + 1 / 2), 1e-5), 1.0)


@kernel
def _drift(
    precedents: Floats, overdispersion: float, shares: Floats, variances: Floats
) -> tuple[float, float]:
    """How far the last few days' log odds of being reported were above the usual, and the variance of that.

    It is one scoring step for the intercept of a logistic regression, shrunk towards 0 as far as it is noise.
    """
    score, information, score_variance = 0.0, 1e-9, 1e-9
    for row in precedents:
        weekday = int(row[WEEKDAY])
        weight = row[DRIFT_WEIGHT] * row[ROBUST_WEIGHT] / (1 + overdispersion * row[FINAL])
        own_information = weight * variances[weekday] * row[FINAL]
        score += weight * (row[PARTIAL] - shares[weekday] * row[FINAL])
        information += own_information
        score_variance += own_information * row[DRIFT_WEIGHT] * row[RESOLVED]
    drift, noise = score / information, score_variance / information**2
    signal = max(drift**2 - noise, 0.0) + min(0.01, noise)  # The true drift's variance, which is never 0.
    trust = signal / (signal + noise)
    return trust * drift, trust * noise
