"""Multi-start maximum likelihood, and the curvature from which the sampler takes its first proposal."""

from collections.abc import Callable

import numpy as np

from filter_state.kernels.compiler import Floats, kernel
from filter_state.toolkit.seirfansy.likelihood import Setup, log_density, to_point

_PENALTY = 100.0  # The cost of each unit of shortfall; see `likelihood.score`.
_WIDEST = 12.0  # The search's bounds, on the log and logit scales.


def random_start(random: np.random.Generator, periods: int) -> Floats:
    beta, r = np.exp(random.uniform(np.log(0.05), 0, periods)), random.uniform(0.05, 0.95, periods)
    return to_point(np.concatenate([beta, r]))


def climb(setup: Setup, start: Floats, *, posterior: bool = False) -> tuple[float, Floats]:
    """The log-density at the nearest maximum of the likelihood, or of the `posterior`, and its point."""
    from scipy.optimize import minimize

    # In units of the total count, the first step is of a sensible length for an outbreak of any size.
    unit = -1 / max(float(np.nansum(setup.counts[0])), 1.0)

    def loss(point: Floats) -> tuple[float, Floats]:
        height = log_density(setup, point, _PENALTY, posterior)
        return unit * height, unit * _slope(setup, point, posterior)

    # L-BFGS-B finds the same maxima, but spends most of its time waiting for BLAS threads.
    bounds, options = [(-_WIDEST, _WIDEST)] * len(start), {"ftol": 1e-12, "maxiter": 30 * len(start)}
    found = minimize(loss, start, jac=True, method="SLSQP", bounds=bounds, options=options)
    return log_density(setup, found.x, _PENALTY, posterior), found.x


def best_of(setup: Setup, starts: list[Floats], advance: Callable[[], None]) -> Floats:
    summits = []
    for start in starts:
        summits.append(climb(setup, start))
        advance()
    return max(summits, key=lambda summit: summit[0])[1]


def laplace_factor(setup: Setup, point: Floats) -> Floats:
    """L, for which L L' is the inverse curvature of the posterior, capped at a variance of 1."""
    nudge = 1e-4
    steps = nudge * np.eye(len(point))
    rows = np.array([_slope(setup, point - step, True) - _slope(setup, point + step, True) for step in steps])
    curvatures, directions = np.linalg.eigh(np.nan_to_num(rows + rows.T) / (4 * nudge))
    return np.ascontiguousarray(directions / np.sqrt(np.maximum(np.abs(curvatures), 1)))


@kernel
def _slope(setup: Setup, point: Floats, posterior: bool) -> Floats:
    nudge, nudged, slope = 1e-5, point.copy(), np.empty(len(point))
    for n in range(len(point)):
        nudged[n] = point[n] + nudge
        above = log_density(setup, nudged, _PENALTY, posterior)
        nudged[n] = point[n] - nudge
        slope[n] = (above - log_density(setup, nudged, _PENALTY, posterior)) / (2 * nudge)
        nudged[n] = point[n]
    return slope
