"""The published nowcast: draws of a provisional day's final count.

There are two estimates of that count: the model's prediction, and the report so far over its completeness
(see `data.nowcast`). They are averaged by their precisions. The draws have that mean and variance, and are
made as a floor, which is the cases that will stay, plus a negative binomial number that are still to come.
"""

import math

import numpy as np

from filter_state.data.day import Day
from filter_state.data.measures import Measure, measure_of
from filter_state.data.nowcast.completeness import LEAST_SHARE, binomial_variance
from filter_state.kernels.compiler import Floats, kernel
from filter_state.kernels.random import fold, gamma_factor, normal, poissons, uniform
from filter_state.models.protocol import Model, Particles

WIDE_CHANCE, WIDE_FACTOR = 0.1, 5.0
"""Delays have heavy tails, so this share of the draws has this many times the variance beyond Poisson's."""
STALLED_CHANCE = 0.35
"""The chance that a count far below the prediction is late and not low, as it would be on a holiday. That
share of the draws is raised to the prediction."""
_PSEUDO_CASES = 1e5
"""A value is drawn as a count of about this size, at which neither whole numbers nor Poisson's noise show."""


def final_counts(key: int, model: Model, particles: Particles, day: Day, like: Day | None = None) -> Floats:
    """One draw of `day`'s final count for each particle.

    If the particles have moved past `day`, they predict a coming day `like` it, such as the same weekday.
    Days that are drawn with one key err in the same direction, as neighbouring days do.
    """
    scratch = particles._replace(states=particles.states.copy())  # `observe` may write to the states.
    measure = measure_of(model)
    predicted = model.observe(fold(key, 0), scratch, like or day) * (1 if measure.is_averaged else day.span)
    if day.span > 1 and model.inner_filters:
        # The default model predicts a total's last day, which in a rise is above the mean of its days.
        growth_rates = model.indicators(particles, day)[2]
        predicted = predicted * np.exp(-np.outer(growth_rates, np.arange(day.span))).mean(axis=1)
    is_count, scale = measure is Measure.COUNT, 1.0
    if not is_count and (size := max(day.reported, float(predicted.mean()))):
        scale = _PSEUDO_CASES / size
    predicted = (predicted * scale).astype(np.float32)
    report = day.reported * scale, day.completeness, day.completeness_variance, day.excess
    draws = _draw(fold(key, 1), predicted, np.sort(predicted), *report, is_count)
    return draws if is_count else np.minimum(draws / scale, measure.most)


@kernel
def _robust_moments(ordered: Floats) -> tuple[float, float]:
    """The mean and variance of sorted predictions, unmoved by the outliers that a model may draw.

    The mean is winsorised. The variance is at least Poisson's, and is from the 10% and 90% quantiles, which
    in a normal are 2.56 standard deviations apart.
    """
    size = len(ordered)
    most, total = 3.0 * ordered[size * 9 // 10] + 3, 0.0
    for count in ordered:
        total += min(count, most)
    mean = max(total / size, 0.01)
    sd = (ordered[size * 9 // 10] - ordered[size // 10]) / 2.56
    return mean, max(sd * sd, mean)


@kernel
def _draw(
    key: int,
    predicted: Floats,
    ordered: Floats,
    count: float,
    share: float,
    share_variance: float,
    excess: float,
    is_count: bool,
) -> Floats:
    """`ordered` is `predicted`, sorted. The next four are the `Day`'s report and its completeness."""
    draws = np.empty(len(predicted), np.float32)
    if share < LEAST_SHARE:
        for i in range(len(draws)):
            draws[i] = max(count, np.rint(predicted[i]))
        return draws

    # The prediction is the prior, and the scaled count is an observation with the variance `noise`. That
    # depends on the final count, for which a rough guess will do: the report, plus the predicted remainder.
    prior, prior_variance = _robust_moments(ordered)
    scaled, rough_guess = count / share, count / max(share, 1.0) + max(1 - share, 0.0) * prior
    noise = (binomial_variance(share, excess) * rough_guess + share_variance * rough_guess**2) / share**2
    conflict = (scaled - prior) ** 2
    stalled = share < 0.9 and scaled < prior / 2 and conflict > 9 * (prior_variance + noise)
    # If the two disagree by more than their variances allow, it is the prediction that gives way.
    prior_variance = max(prior_variance, conflict / 3 - noise)
    trust = prior_variance / (prior_variance + noise)
    mean, variance = prior + trust * (scaled - prior), trust * noise

    # The floor is the report, less the expected withdrawals and a margin of up to 4 standard deviations, as
    # far as withdrawals are the source of the noise. A value may be revised either way, so its floor is 0.
    withdrawn = excess * scaled
    margin = 4 * math.sqrt(variance) * min(2 * excess / (binomial_variance(share, excess) + 1e-9), 1.0)
    floor = max(count - np.rint(withdrawn + margin), 0.0) if is_count else 0.0
    to_come = max(mean - floor, max(1 - share, 0.0) * rough_guess / 4, 1e-6)
    # What is to come is Poisson around a gamma. Over a lowered floor, Poisson noise alone may exceed the
    # variance, and then it is just the gamma.
    is_poisson = variance >= to_come or floor == count
    dispersion = max(variance - to_come if is_poisson else variance, 0.0) / to_come**2
    for i in range(len(draws)):
        spread = dispersion * (WIDE_FACTOR if uniform(fold(key, 0), i) < WIDE_CHANCE else 1)
        draws[i] = to_come * gamma_factor(normal(fold(key, 1), i), min(spread, 1.0))
    extras = poissons(fold(key, 2), draws) if is_poisson else draws
    for i in range(len(draws)):
        draws[i] = floor + np.rint(extras[i])
        if stalled and uniform(fold(key, 0), i) > 1 - STALLED_CHANCE:
            draws[i] = max(draws[i], np.rint(predicted[i]))
    return draws
