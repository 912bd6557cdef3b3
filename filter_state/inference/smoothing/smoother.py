"""The smoother itself: Gauss-Newton steps on the renewal equation, and an average over the priors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from filter_state.data.series import Series
from filter_state.inference.smoothing.evidence import evidence_of
from filter_state.inference.smoothing.linearised import Fit, Guess, Linearised
from filter_state.inference.smoothing.priors import FIRST_PRIOR, PRIORS, Prior
from filter_state.inference.smoothing.renewal import BACKGROUND
from filter_state.inference.smoothing.window import Window
from filter_state.kernels.compiler import Floats

PUBLISHED_DAYS, WINDOW_DAYS = 120, 140
"""The days before those that are published give the first of them a past."""
FEWEST_WINDOW_COUNTS = 12
"""The window is longer if it must be to hold so many, up to a year."""
MOST_LOG_RT = 4.0
FADING_DAYS = 20
FIRST_DISPERSION, LEAST_DISPERSION, MOST_DISPERSION = 0.02, 1e-4, 3.0
MOST_ROUNDS, SETTLED_WITHIN = 8, 0.1
LEAST_WEIGHT = 0.05
"""Priors with less of the evidence than this are left out of the average, to save time."""


_LONGEST_STEP, _DISPERSION_INERTIA = 2.0, 0.5


class SmoothedPath(NamedTuple):
    """For each day up to the series' last, the mean and standard deviation of two logs."""

    log_rt: Floats
    log_rt_sd: Floats
    log_infections: Floats
    log_infections_sd: Floats
    reported_share: Floats
    """Of the day's infections, how many should be in the counts so far."""


@dataclass(frozen=True)
class Smoother:
    generation: tuple[float, ...]
    """The shares of generation intervals that last 1, 2, 3... days."""
    delay: tuple[float, ...] = ()
    """The shares of infections that are reported after 0, 1, 2... days. Without them, Rt is dated by
    report."""

    def smooth(self, series: Series) -> SmoothedPath | None:
        """The last PUBLISHED_DAYS, or all of a shorter series. None if they have no count to go by."""
        evidence = evidence_of(series.rows[-WINDOW_DAYS:])
        if len(evidence.counts) < FEWEST_WINDOW_COUNTS and len(series) > WINDOW_DAYS:
            evidence = evidence_of(series.rows[-366:])
        if not len(evidence.counts):
            return None
        generation, delay = (
            np.array(shares) / sum(shares) for shares in (self.generation, self.delay or (1,))
        )
        # Threads gain nothing on matrices so small, and their number would change the last bits.
        with _thread_pools().limit(limits=1, user_api="blas"):
            return _smooth(Window(evidence, generation, delay), min(len(series), PUBLISHED_DAYS))


@cache
def _thread_pools() -> ThreadpoolController:
    import_module("scipy.linalg")  # It brings a BLAS of its own, which must be loaded to be found.
    return ThreadpoolController()


def _smooth(window: Window, days: int) -> SmoothedPath:
    guess = Guess(*window.first_guess(), FIRST_DISPERSION)
    prior_mean = np.concatenate([guess.unknowns[:1], np.zeros(window.days)])
    problem = Linearised(window, guess, prior_mean)
    for _ in range(MOST_ROUNDS):
        guess, moved = _improved(guess, problem, _weighed(problem, [FIRST_PRIOR]))
        problem = problem.near(guess)
        if moved < SETTLED_WITHIN:
            break

    fits = _weighed(problem, PRIORS)
    for _ in range(MOST_ROUNDS):
        guess, moved = _improved(guess, problem, fits)
        problem = problem.near(guess)
        fits = _weighed(problem, [fit.prior for fit in fits])
        if moved < SETTLED_WITHIN:
            break

    weights = np.array([fit.weight for fit in fits])
    means, variances = problem.moments(fits, days)
    mean = weights @ means
    sd = np.sqrt(weights @ (variances + (means - mean) ** 2))
    log_rt = _within(MOST_LOG_RT, mean[:days])
    path = SmoothedPath(log_rt, sd[:days], mean[days:], sd[days:], window.reported_shares()[-days:])
    return _faded(path, window)


def _faded(path: SmoothedPath, window: Window) -> SmoothedPath:
    """The priors keep to the window's mean Rt for ever, but after the last count no growth can be relied
    on."""
    uncounted = len(window.evidence.shares) - 1 - window.evidence.last[-1]
    if not uncounted:
        return path
    days_after = np.maximum(np.arange(1 - len(path.log_rt), 1) + uncounted, 0)
    lost = path.log_rt * -np.expm1(-days_after / FADING_DAYS)
    infections_lost = np.cumsum(lost) / window.generation_days
    return path._replace(
        log_rt=path.log_rt - lost,
        log_rt_sd=np.hypot(path.log_rt_sd, lost / 2),
        log_infections=path.log_infections - infections_lost,
        log_infections_sd=np.hypot(path.log_infections_sd, infections_lost / 2),
    )


def _weighed(problem: Linearised, priors: Sequence[Prior]) -> list[Fit]:
    """The priors that matter, weighted by their evidence."""
    regressions = [problem.solve(prior) for prior in priors]
    evidences = np.array([regression.log_evidence for regression in regressions])
    weights = np.exp(evidences - evidences.max())
    weights[weights < LEAST_WEIGHT * weights.sum()] = 0
    return [fit for fit in map(Fit, priors, regressions, (weights / weights.sum()).tolist()) if fit.weight]


def _improved(guess: Guess, problem: Linearised, fits: list[Fit]) -> tuple[Guess, float]:
    """A step towards the fits' mean, and how far off that was."""
    modes = [problem.mode(fit.prior, fit.regression) for fit in fits]
    weights = np.array([fit.weight for fit in fits])
    unknowns, log_means, misfit, expected_misfit = (weights @ values for values in zip(*modes, strict=True))
    # MacKay's update, which is at rest where the evidence is greatest; the power hastens it.
    factor = float((misfit + _DISPERSION_INERTIA) / (expected_misfit + _DISPERSION_INERTIA))
    dispersion = min(max(guess.dispersion * min(factor**1.5, 10), LEAST_DISPERSION), MOST_DISPERSION)

    rises = _within(_LONGEST_STEP, log_means - np.log(guess.means))
    means = np.maximum(guess.means * np.exp(rises), BACKGROUND / 10)
    change = unknowns - guess.unknowns
    unknowns = guess.unknowns + change / max(np.abs(change).max() / _LONGEST_STEP, 1)
    unknowns[1:] = _within(MOST_LOG_RT, unknowns[1:])
    # The dispersion matters only as far as it is part of the noise.
    noise_change = (
        (dispersion / guess.dispersion - 1) * (problem.dispersed / problem.noise).sum() / len(means)
    )
    moved = max(
        np.abs(change[1:]).sum() / (len(change) - 1),
        np.abs(rises).sum() / len(rises),
        abs(math.log1p(noise_change)) / 3,
    )
    return Guess(unknowns, means, dispersion), float(moved)


def _within(bound: float, values: Floats) -> Floats:
    return np.minimum(np.maximum(values, -bound), bound)  # np.clip takes four times as long.
