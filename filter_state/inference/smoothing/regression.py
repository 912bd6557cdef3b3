"""Linear regression with a Gaussian prior, plus a few sudden changes at unknown places.

Without changes it is exact. With them, it finds the likeliest set, and then lets each change in turn, and
one more, be anywhere or nowhere.
"""

import math
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

import numpy as np

from filter_state.kernels.compiler import Floats, Integers, f32, kernel, reduction
from filter_state.kernels.special import exp, log

MOST_CHANGES = 8
_NEARBY = 5
"""A change is kept if it is likelier than not to lie within so many places of its best one."""


class Changes(NamedTuple):
    """The candidates. The size of each has a standard normal prior."""

    effects: Floats
    """(observations, candidates)"""
    chances: Floats


class Targets(NamedTuple):
    """Quantities to be estimated, whose prior mean is 0."""

    variances: Floats
    covariances: Floats
    """(observations, targets)"""
    effects: Floats
    """(candidates, targets)"""


class Regression:
    def __init__(self, observed: Floats, covariance: Floats, changes: Changes) -> None:
        """`covariance` is the observations' own, before any change: the prior's part and the noise's."""
        factor, failed = _lapack().dpotrf(covariance.T, lower=True)
        if failed:
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        self._whitener = _lapack().dtrtri(factor, lower=True)[0]
        self._observed, self._effects = self._whitener @ observed, self._whitener @ changes.effects
        self._chances, self._scores = changes.chances, self._observed @ self._effects
        self._chosen, log_gain = _search(self._effects, self._scores, changes.chances)
        self.log_evidence = float(
            log_gain - self._observed @ self._observed / 2 - np.log(factor.diagonal()).sum()
        )

    def mode(self) -> tuple[Floats, Floats]:
        """Given the likeliest changes: every candidate's size, and the weights whose product with a target's
        covariances is the rest of its mean."""
        sizes = np.zeros(len(self._chances))
        if len(self._chosen):
            sizes[self._chosen] = self._sizes_given(self._chosen, self._scores[self._chosen])
        return sizes, (self._observed - self._effects @ sizes) @ self._whitener

    def precisions(self) -> Floats:
        """Of each observation, given all the others."""
        return column_dots(self._whitener, self._whitener)

    def moments(self, targets: Targets) -> tuple[Floats, Floats]:
        """The targets' posterior means and variances."""
        covariances = self._whitener @ targets.covariances
        variances = targets.variances - column_dots(covariances, covariances)
        # What each change adds to a target, beyond what the Gaussian prior would have made of its effects.
        surplus = self._effects.T @ covariances
        np.subtract(targets.effects, surplus, out=surplus)

        # To the likeliest changes comes one more. Then each of them in turn is dropped, and one more comes.
        mode_mean, mode_variance, mean, variance, squares = self._and_one_more(self._chosen, surplus)
        for n in range(len(self._chosen)):
            *_, its_mean, its_variance, its_squares = self._and_one_more(np.delete(self._chosen, n), surplus)
            mean, variance = mean + its_mean - mode_mean, variance + its_variance - mode_variance
            squares += its_squares
        variance += squares @ np.square(surplus, out=surplus)
        means = self._observed @ covariances + mean
        return means, np.maximum(variances + np.maximum(variance, 0), 1e-12)

    def _and_one_more(
        self, given: Integers, surplus: Floats
    ) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """The mean and variance that the given changes add to the targets, and the same with one more change,
        anywhere or nowhere. To the last variance belongs `squares @ surplus**2`, with `squares` returned
        last: that product is slow, so the caller takes it once."""
        log_odds, sizes, size_variances = _candidates(self._effects, self._scores, self._chances, given)
        top = log_odds.max(initial=0)
        odds = np.exp(log_odds - top)
        chances = odds / (math.exp(-top) + odds.sum())
        expected, squares = chances * sizes, chances * (sizes**2 + size_variances)
        shift = expected @ surplus
        if not len(given):
            return np.zeros_like(shift), np.zeros_like(shift), shift, -(shift**2), squares

        # The given changes give way to another as far as their effects overlap with it.
        gains, overlaps = surplus[given], self._effects[:, given].T @ self._effects
        loadings, weighed = self._sizes_given(given, gains), overlaps * squares
        mean, variance = self._scores[given] @ loadings, column_dots(gains, loadings)
        shift -= (overlaps @ expected) @ loadings
        given_way = column_dots(weighed @ overlaps.T @ loadings - 2 * (weighed @ surplus), loadings)
        return mean, variance, mean + shift, variance + given_way - shift**2, squares

    def _sizes_given(self, changes: Integers, scores: Floats) -> Floats:
        """The covariance of these changes' sizes, times `scores`."""
        effects = self._effects[:, changes]
        return np.asarray(_lapack().dposv(np.eye(len(changes)) + effects.T @ effects, scores)[1])


@cache
def _lapack() -> ModuleType:
    return import_module("scipy.linalg.lapack")  # Slow to import, and most commands smooth nothing.


def column_dots(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->j", a, b))


@kernel
def _add_overlaps(totals: Floats, rows: Floats, column: int, scale: float) -> None:
    """Add the product of one column with each column, scaled."""
    for i in range(len(rows)):
        factor = scale * rows[i, column]
        for c in range(len(totals)):
            totals[c] += factor * rows[i, c]


@kernel
def _candidates(
    effects: Floats, first_scores: Floats, chances: Floats, others: Integers
) -> tuple[Floats, Floats, Floats]:
    """Each candidate's log odds of joining the `others`, and then the mean and variance of its size."""
    count = len(chances)
    precisions, scores, overlaps = np.empty(count), np.empty(count), np.zeros((len(others), count))
    for c in range(count):
        precisions[c], scores[c] = 1, first_scores[c]
    for i in range(len(effects)):
        for c in range(count):
            precisions[c] += effects[i, c] * effects[i, c]
    # Each of the others takes its share of what is left to explain, as in a Cholesky factorisation.
    for n in range(len(others)):
        other = others[n]
        scale = 1 / math.sqrt(precisions[other])
        explained = scores[other] * scale
        _add_overlaps(overlaps[n], effects, other, scale)
        _add_overlaps(overlaps[n], overlaps[:n], other, -scale)
        for c in range(count):
            precisions[c] = max(precisions[c] - overlaps[n, c] ** 2, 1.0)
            scores[c] -= overlaps[n, c] * explained
    log_odds, sizes, variances = np.empty(count), np.empty(count), np.empty(count)
    for c in range(count):
        sizes[c], variances[c] = scores[c] / precisions[c], 1 / precisions[c]
        log_odds[c] = log(f32(chances[c] * math.sqrt(variances[c]))) + scores[c] * sizes[c] / 2
    for other in others:
        log_odds[other] = -np.inf
    return log_odds, sizes, variances


@reduction
def _best_and_total(log_odds: Floats) -> tuple[int, float, float]:
    """The best candidate; the log of the summed odds near it; and that of 1 plus all the odds."""
    best = 0
    for c in range(len(log_odds)):
        best = c if log_odds[c] > log_odds[best] else best
    top = max(log_odds[best], 0.0)
    near, total = 1e-300, math.exp(-top)
    for c in range(len(log_odds)):
        odds = exp(f32(log_odds[c] - top))
        near, total = near + odds * (abs(c - best) <= _NEARBY), total + odds
    return best, top + math.log(near), top + math.log(total)


@kernel
def _search(effects: Floats, scores: Floats, chances: Floats) -> tuple[Integers, float]:
    """The likeliest changes, added one at a time; and by how much changes raise the log evidence."""
    chosen, count, log_gain = np.zeros(MOST_CHANGES, np.int64), 0, 0.0
    leeways = np.zeros(MOST_CHANGES)  # What each change gains by being free to lie elsewhere.
    while len(chances):
        log_odds = _candidates(effects, scores, chances, chosen[:count])[0]
        best, near, total = _best_and_total(log_odds)
        if near < 0 or count == MOST_CHANGES:
            log_gain += total
            break
        chosen[count], leeways[count], count = best, near - log_odds[best], count + 1
        log_gain += log_odds[best]
        # The earlier ones were placed without it, so each is placed again.
        for _ in range(count if count > 1 else 0):
            oldest = chosen[0]
            for n in range(count - 1):
                chosen[n], leeways[n] = chosen[n + 1], leeways[n + 1]
            log_odds = _candidates(effects, scores, chances, chosen[: count - 1])[0]
            best, near, _ = _best_and_total(log_odds)
            chosen[count - 1], leeways[count - 1] = best, near - log_odds[best]
            log_gain += log_odds[best] - log_odds[oldest]
    for n in range(count):
        log_gain += leeways[n]
    return chosen[:count], log_gain
