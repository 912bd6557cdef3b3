"""The smoothing problem as a linear Gaussian one, which is close to the truth near one path of Rt.

Its `unknowns` are those of the renewal equation, counted from their prior mean. Its sudden changes are first
a step in log Rt on each day but the first, and then a shift in reporting at each count but the first.
"""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from filter_state.inference.smoothing import priors, renewal
from filter_state.inference.smoothing.noise import working_values
from filter_state.inference.smoothing.priors import Prior, Shape
from filter_state.inference.smoothing.regression import Changes, Regression, Targets, column_dots
from filter_state.inference.smoothing.window import Window
from filter_state.kernels.compiler import Floats, kernel

SAME_PATH_WITHIN = 0.08
"""The root mean square of a change in log Rt. The error of the linear form goes with its square."""


class Guess(NamedTuple):
    unknowns: Floats
    means: Floats
    """Of the counts."""
    dispersion: float


class Fit(NamedTuple):
    prior: Prior
    regression: Regression
    weight: float


class Mode(NamedTuple):
    unknowns: Floats
    log_means: Floats
    misfit: float
    expected_misfit: float
    """The dispersion is too small if the misfit is more than expected."""


class Linearised:
    def __init__(self, window: Window, guess: Guess, prior_mean: Floats) -> None:
        self._window, self._prior_mean, self._around = window, prior_mean, guess.unknowns - prior_mean
        self._infections, self._slopes = renewal.infections(guess.unknowns, window.generation, window.imports)
        expected = window.holds @ self._infections
        # (unknowns, counts): the derivatives of the counts' logs.
        self._design = self._slopes.T @ (window.holds * self._infections).T / expected
        # What those logs would be with every unknown at its prior mean.
        self._origins = np.log(expected) - self._around @ self._design

        # All priors agree on the first level, on the mean of log Rt, and on chance.
        self._chance = priors.chance_variances(self._infections)[:, None]
        self._mean_variance = priors.mean_variance(window.generation_days)
        self._shared = self._shared_covariances(self._design)
        self._shared_signal = self._design.T @ self._shared
        self._shapes: dict[Shape, tuple[Floats, Floats]] = {}

        self._step_sd = priors.STEP_SIZE * window.generation_days
        effects = np.concatenate([_steps(self._design[1:], self._step_sd).T, window.shifts], axis=1)
        self._changes = Changes(effects, window.change_chances)
        self._take_noise(guess)

    def near(self, guess: Guess) -> "Linearised":
        """The problem for a later guess. If its path is much the same, only the noise is worked out anew."""
        moved = guess.unknowns - self._prior_mean - self._around
        if moved @ moved > len(moved) * SAME_PATH_WITHIN**2:
            return Linearised(self._window, guess, self._prior_mean)
        problem = copy(self)
        problem._take_noise(guess)
        return problem

    def solve(self, prior: Prior) -> Regression:
        covariance = self._shared_covariance + self._variance(prior) * self._shape(prior.shape)[1]
        return Regression(self._observed, covariance, self._changes)

    def mode(self, prior: Prior, regression: Regression) -> Mode:
        sizes, pulls = regression.mode()
        steps, shifts = sizes[: self._window.days - 1], sizes[self._window.days - 1 :]
        unknowns = self._shared @ pulls
        unknowns[1:] += self._variance(prior) * (self._shape(prior.shape)[0] @ pulls)
        unknowns[2:] += self._step_sd * steps.cumsum()
        return Mode(
            self._prior_mean + unknowns,
            self._origins + unknowns @ self._design + self._window.shifts @ shifts,
            float(self.dispersed @ pulls**2),
            float(self.dispersed @ regression.precisions()),
        )

    def moments(self, fits: Sequence[Fit], days: int) -> tuple[Floats, Floats]:
        """(fits, 2 x days): means and variances for the last days, of log Rt, apart from chance, and then of
        log infections."""
        slopes = self._slopes[-days:].T.copy()
        by_rt, rt_covariances = slopes[1:], self._mean_variance * self._design[1:].sum(axis=0)
        variances = _joined(
            np.full(days, self._mean_variance), column_dots(slopes, self._shared_covariances(slopes))
        )
        covariances = _joined(np.repeat(rt_covariances[:, None], days, axis=1), self._shared.T @ slopes)
        effects, by_shape = self._effects_on_targets(by_rt), {}
        for shape in {fit.prior.shape for fit in fits}:
            with_rt = self._shape(shape)[0].T
            by_shape[shape] = (
                _joined(np.ones(days), column_dots(by_rt, priors.correlated(shape, by_rt))),
                _joined(with_rt[:, -days:], with_rt @ by_rt),
            )

        moments = np.empty((2, len(fits), 2 * days))
        for n, (prior, regression, _) in enumerate(fits):
            size, (own_variances, own_covariances) = self._variance(prior), by_shape[prior.shape]
            targets = Targets(variances + size * own_variances, covariances + size * own_covariances, effects)
            moments[:, n] = regression.moments(targets)
        moments[0, :, days:] += np.log(self._infections[-days:]) - self._around @ slopes
        return moments[0], moments[1]

    def _effects_on_targets(self, by_rt: Floats) -> Floats:
        window, days = self._window, by_rt.shape[1]
        steps, last_days = window.days - 1, np.arange(window.days - days, window.days)
        effects = np.zeros((len(window.change_chances), 2 * days))
        effects[:steps, :days][np.arange(steps)[:, None] < last_days] = self._step_sd
        effects[:steps, days:] = _steps(by_rt, self._step_sd)
        # Infections are in units of reported cases, so they follow a shift in reporting.
        effects[steps:, days:][window.evidence.first[1:, None] + window.offset <= last_days] = priors.SHIFT_SD
        return effects

    def _take_noise(self, guess: Guess) -> None:
        logs, self.noise, self.dispersed = working_values(
            self._window.evidence, guess.means, guess.dispersion
        )
        self._observed, self._shared_covariance = (
            logs - self._origins,
            self._shared_signal + np.diag(self.noise),
        )

    def _variance(self, prior: Prior) -> float:
        return (prior.size * self._window.generation_days) ** 2

    def _shared_covariances(self, slopes: Floats) -> Floats:
        """Of the unknowns with quantities that have these derivatives, under what all priors share."""
        covariances = np.empty_like(slopes)
        covariances[0] = priors.LEVEL_SD**2 * slopes[0]
        covariances[1:] = self._chance * slopes[1:] + self._mean_variance * slopes[1:].sum(axis=0)
        return covariances

    def _shape(self, shape: Shape) -> tuple[Floats, Floats]:
        """For a variance of 1: the covariances of log Rt with the counts' logs, and of those with each
        other."""
        if shape not in self._shapes:
            with_rt = priors.correlated(shape, self._design[1:])
            self._shapes[shape] = with_rt, self._design[1:].T @ with_rt
        return self._shapes[shape]


def _joined(of_rt: Floats, of_infections: Floats) -> Floats:
    return np.concatenate([of_rt, of_infections], axis=-1)


@kernel
def _steps(by_rt: Floats, size: float) -> Floats:
    """(days - 1, quantities): the effect of a step, from that of each day's log Rt."""
    days, count = by_rt.shape
    effects = np.zeros((days, count))
    for day in range(days - 1, 0, -1):
        earlier, later, own = effects[day - 1], effects[day], by_rt[day]
        for c in range(count):
            earlier[c] = later[c] + size * own[c]
    return effects[:-1]
