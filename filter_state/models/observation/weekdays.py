"""The weekly pattern of a feed, from its last twelve weeks.

Histories are newest first, with NaN for an unknown day. Results are for today's weekday, yesterday's, and so
on back.
"""

import math

import numpy as np

from filter_state.kernels.compiler import Floats, kernel

HISTORY_DAYS = 84
STEADY_DECAY, CHANGING_DECAY, SILENCE_DECAY = 0.8, 0.4, 0.6
"""The weight of a week against the one after it: for the shares, for shares that seem to be changing, and for
silences. Lower follows a change sooner, and is noisier."""
LEAST_SHARE = 0.003
"""A weekday's share is never 0, so that a count on a day that has had none is not impossible."""


@kernel
def silence_chances(silences: Floats, skip: int) -> Floats:
    """The chance that each weekday is silent, leaving out the newest `skip` days."""
    chances = np.empty(7)
    for weekday in range(7):
        weight, total, silent = 1.0, 0.0, 0.0
        for back in range(weekday, len(silences), 7):
            if back >= skip and not math.isnan(silences[back]):
                total, silent = total + weight, silent + weight * silences[back]
                weight *= SILENCE_DECAY
        rate = silent / (total + 0.05 * weight)  # The prior is a twentieth of a week that was not silent.
        # A weekday is nearly always or nearly never silent, so an S-curve pushes the rate towards 0 or 1.
        chances[weekday] = 0.01 + 0.98 * rate * rate * (3 - 2 * rate)
    return chances


@kernel
def weekday_shares(counts: Floats, known_shares: Floats, today: int) -> Floats:
    """Each weekday's mean count relative to the week around it. The shares average 1.

    `known_shares` are the last estimate, by ordinal % 7, and serve to fill weeks that have unknown days.
    """
    ratios, levels = _ratios_to_week(counts, known_shares, today)
    noise = _noise(ratios, levels)
    steady_error = _recent_error(ratios, levels, STEADY_DECAY)
    is_changing = _recent_error(ratios, levels, CHANGING_DECAY) < 0.7 * steady_error
    shares, variances = np.empty(7), np.zeros(7)
    for weekday in range(7):
        decay, total, squares, poisson, mean = 1.0, 0.0, 0.0, 0.0, 0.0
        for back in range(weekday, len(counts), 7):
            if levels[back]:
                weight = decay * _precision(levels[back])
                total, squares, mean = total + weight, squares + weight**2, mean + weight * ratios[back]
                poisson += weight**2 / levels[back]
                decay *= CHANGING_DECAY if is_changing else STEADY_DECAY
        shares[weekday] = mean / total if total else 1.0
        if total:
            variances[weekday] = max(noise * squares, poisson) / total**2

    # Empirical Bayes: each share is shrunk towards 1, as far as noise explains the scatter among them.
    scatter, seen = 0.0, 0
    for weekday in range(7):
        scatter += (shares[weekday] - 1) ** 2 - variances[weekday]
        seen += variances[weekday] > 0
    real_scatter, total = max(scatter, 0) / max(seen, 1), 0.0
    for weekday in range(7):
        # `noise` is that of an average weekday. One with a small share has less, in proportion.
        variance = variances[weekday] * min(max(shares[weekday], 0.05), 1)
        trust = real_scatter / (real_scatter + variance + 1e-12)
        shares[weekday] = max(1 + trust * (shares[weekday] - 1), LEAST_SHARE)
        total += shares[weekday]
    for weekday in range(7):
        shares[weekday] *= 7 / total
    return shares


@kernel
def _precision(level: float) -> float:
    """The inverse of the variance of a day's ratio, which has Poisson noise and about 10% besides."""
    return 1 / (1 / level + 0.01)


@kernel
def _ratios_to_week(counts: Floats, known_shares: Floats, today: int) -> tuple[Floats, Floats]:
    """Each count over the daily level of the week centred on it, which cancels any trend, and those levels.

    A level of 0 means that the day has no ratio.
    """
    shares = np.empty(len(counts))
    for back in range(len(counts)):
        shares[back] = known_shares[(today - back) % 7]
    ratios, levels = np.zeros(len(counts)), np.zeros(len(counts))
    for back in range(3, len(counts) - 3):
        cases, share, days = 0.0, 0.0, 0
        for near in range(back - 3, back + 4):
            if not math.isnan(counts[near]):
                cases, share, days = cases + counts[near], share + shares[near], days + 1
        if days >= 4 and cases > 0 and not math.isnan(counts[back]):
            levels[back] = cases / share
            ratios[back] = counts[back] / levels[back]
    return ratios, levels


@kernel
def _recent_error(ratios: Floats, levels: Floats, decay: float) -> float:
    """The squared errors, fading with age, with which an average of this decay predicted each ratio."""
    sums, weights, error = np.zeros(7), np.zeros(7), 0.0
    for back in range(len(ratios) - 1, -1, -1):
        weekday = back % 7
        error *= 0.85
        if levels[back]:
            if weights[weekday]:
                error += (ratios[back] - sums[weekday] / weights[weekday]) ** 2
            sums[weekday] = decay * sums[weekday] + ratios[back]
            weights[weekday] = decay * weights[weekday] + 1
    return float(error)


@kernel
def _noise(ratios: Floats, levels: Floats) -> float:
    """The variance of one ratio, from how they change from week to week."""
    decay, total, squares = 1.0, 0.0, 0.0
    for back in range(len(ratios) - 7):
        decay *= 0.96
        if levels[back] and levels[back + 7]:
            weight = decay * _precision(levels[back])
            total, squares = total + weight, squares + weight * (ratios[back] - ratios[back + 7]) ** 2 / 2
    return squares / total if total else 0.02
