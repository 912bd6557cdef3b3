"""An exact smoother for a linear Gaussian model that is written as a list of steps.

Each step takes `row @ state + offset + noise`, and either stores that in one slot of the state or observes
it to be 0. A Kalman filter runs forwards, and the disturbance smoother (Durbin and Koopman, Time Series
Analysis by State Space Methods, chapter 4) runs back. A step costs at most the square of the state's size.
"""

from typing import NamedTuple

import numpy as np

from filter_state.kernels.compiler import Floats, Integers, kernel
from filter_state.kernels.rows import add_outer, add_product, add_row, dot_rows

OBSERVED, SKIPPED = -1, -2


class Steps(NamedTuple):
    """The state begins at 0, with no uncertainty."""

    slots: Integers
    """Where each step stores its value, or OBSERVED."""
    rows: Floats
    """(steps, slots of the state), which are a multiple of `rows.LANES`."""
    offsets: Floats
    variances: Floats
    """Of the noise."""


class Posterior(NamedTuple):
    """For each step that stores a value, its posterior given all the observations. For a step that observes,
    `means` and `variances` are instead the error of its prediction from the earlier steps, and that error's
    variance."""

    means: Floats
    variances: Floats
    """Only where they were wanted."""
    scores: Floats
    """The derivative of the log-likelihood by the step's offset."""
    informations: Floats
    """Minus its second derivative."""


_MEAN, _VARIANCE, _SCORE, _INFORMATION = range(len(Posterior._fields))


def solve(steps: Steps, wanted: Integers) -> Posterior:
    """`wanted` is 1 for each step whose variance is needed."""
    (slots, rows, offsets, noises), results = steps, np.zeros((len(Posterior._fields), *wanted.shape))
    flat = slots.ravel(), rows.reshape(slots.size, -1), offsets.ravel(), noises.ravel(), wanted.ravel()
    _solve(*flat, results.reshape(-1, slots.size))
    return Posterior(results[_MEAN], results[_VARIANCE], results[_SCORE], results[_INFORMATION])


@kernel
def _solve(
    slots: Integers, rows: Floats, offsets: Floats, noises: Floats, wanted: Integers, results: Floats
) -> None:
    covariances = np.zeros(rows.shape)
    _filter(slots, rows, offsets, noises, results, covariances)
    _smooth(slots, rows, wanted, results, covariances)
    # The steps are taken again, each with the posterior mean of its noise.
    state = np.zeros((1, rows.shape[1]))
    for n in range(len(slots)):
        if slots[n] >= 0:
            mean = offsets[n] + noises[n] * results[_SCORE, n] + dot_rows(rows, n, state, 0)
            state[0, slots[n]] = results[_MEAN, n] = mean


@kernel
def _filter(
    slots: Integers, rows: Floats, offsets: Floats, noises: Floats, results: Floats, covariances: Floats
) -> None:
    """Fills in each value's mean, variance and covariance with the state, given the earlier observations."""
    size = rows.shape[1]
    state, spread = np.zeros((1, size)), np.zeros((size, size))
    for n in range(len(slots)):
        slot = slots[n]
        if slot == SKIPPED:
            continue
        add_product(covariances, n, 1.0, rows, n, spread)
        mean = results[_MEAN, n] = offsets[n] + dot_rows(rows, n, state, 0)
        variance = results[_VARIANCE, n] = noises[n] + dot_rows(rows, n, covariances, n)
        if slot == OBSERVED:
            add_row(state, 0, -mean / variance, covariances, n)
            add_outer(spread, -1 / variance, covariances, n, covariances, n)
        else:
            state[0, slot], covariances[n, slot] = mean, variance
            for i in range(size):
                spread[slot, i] = spread[i, slot] = covariances[n, i]


@kernel
def _smooth(slots: Integers, rows: Floats, wanted: Integers, results: Floats, covariances: Floats) -> None:
    """Carries back the score and information that the later observations hold about the state: Durbin and
    Koopman's r and N."""
    size = rows.shape[1]
    # The information is `half` plus its transpose, so that each step need change only some rows.
    score, half, column = np.zeros((1, size)), np.zeros((size, size)), np.zeros((1, size))
    for n in range(len(slots) - 1, -1, -1):
        slot = slots[n]
        if slot == SKIPPED:
            continue
        if slot == OBSERVED:
            precision = 1 / results[_VARIANCE, n]
            for i in range(size):
                column[0, i] = -precision * dot_rows(half, i, covariances, n)
            add_product(column, 0, -precision, covariances, n, half)
            own_score = -precision * (results[_MEAN, n] + dot_rows(covariances, n, score, 0))
            information = precision * (1 - dot_rows(covariances, n, column, 0))
        else:
            if wanted[n]:
                column.fill(0)
                add_product(column, 0, 2.0, covariances, n, half)
                results[_VARIANCE, n] -= dot_rows(covariances, n, column, 0)
            own_score, information = score[0, slot], 2 * half[slot, slot]
            for i in range(size):
                column[0, i] = half[slot, i] + half[i, slot]
                half[slot, i] = half[i, slot] = 0
            score[0, slot] = column[0, slot] = 0
        results[_SCORE, n], results[_INFORMATION, n] = own_score, information
        add_row(column, 0, information / 2, rows, n)
        add_row(score, 0, own_score, rows, n)
        add_outer(half, 1.0, rows, n, column, 0)
