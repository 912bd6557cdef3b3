"""The smoother itself: Gauss-Newton rounds on the renewal equation, and a local average over the priors."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from filter_state.data.intervals import mean_days
from filter_state.data.reading import COVERS
from filter_state.data.series import Series
from filter_state.inference.smoothing.kalman import solve
from filter_state.inference.smoothing.priors import Priors
from filter_state.inference.smoothing.renewal import COUNT, NEW_RT, PUBLISH, RESULT, Intervals, Renewal
from filter_state.kernels.compiler import Floats, Integers, kernel, reduction, u64
from filter_state.models.constants import SmootherConstants

ROUNDS = 5
"""The number of Gauss-Newton rounds. It is fixed, since a test of convergence would let the newest counts
change every day's result."""
_LEAST_VARIANCE = 1e-12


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
    tuning: SmootherConstants = SmootherConstants()  # noqa: RUF009

    def smooth(self, series: Series, reading: Floats) -> SmoothedPath | None:
        """The days of the filter's `reading`, and any earlier ones that its first count covers. None if it
        has no count to go by."""
        if not np.count_nonzero(reading[:, COVERS]):
            return None
        tuning, lag = self.tuning, self._intervals.lag
        renewal = Renewal(series.rows, reading, self._intervals)
        priors, steps = Priors(renewal, self._generation_days, tuning), renewal.steps
        wanted = np.zeros(steps.slots.shape, bool)
        for n in range(ROUNDS - 1):
            renewal.linearise(tuning.clustering, is_first=not n)
            posterior = solve(steps, wanted)
            renewal.move_to(posterior)
            priors.sharpen_steps(posterior)

        # A day's infections are published a mean delay later, at the level of reporting that they then meet.
        shown, reported = renewal.shown, slice(renewal.shown.start + lag, None)
        steps.slots[reported, PUBLISH] = RESULT
        wanted[shown, NEW_RT] = wanted[reported, PUBLISH] = True
        renewal.linearise(tuning.clustering, is_first=False)
        fits = [solve(steps, wanted)]
        for wave in (tuning.calm_sd, tuning.calm_days), (tuning.lively_sd, tuning.lively_days):
            priors.assume_waves(*wave)
            fits.append(solve(steps, wanted))

        means, variances = np.array([[fit.means for fit in fits], [fit.variances for fit in fits]])
        evidence = _evidence(means, variances, renewal.counted, lag, priors.cost_of_steps(fits[0]))
        last = int(renewal.counted[-1]) - lag
        weights = _weights(evidence, shown.start, shown.stop, last, float(tuning.evidence_days))
        log_rt, rt_sd = _mixed(means, variances, weights, shown.start, NEW_RT)
        change, infections_sd = _mixed(means, variances, weights, reported.start, PUBLISH)
        log_infections = renewal.log_infections[shown] + change + renewal.log_unit
        return SmoothedPath(
            log_rt, tuning.widening * rt_sd, log_infections, infections_sd, renewal.reported_shares()
        )

    @cached_property
    def _intervals(self) -> Intervals:
        return Intervals.of(self.generation, self.delay or (1.0,))

    @cached_property
    def _generation_days(self) -> float:
        return mean_days(self._intervals.generation, 1)


@kernel
def _evidence(means: Floats, variances: Floats, counted: Integers, lag: int, cost_of_steps: Floats) -> Floats:
    """(priors, days): each prior's predictive log-likelihood of each count, dated `lag` days earlier, when
    its cases were infected. The first prior, of steps, is charged for them."""
    evidence = np.zeros((len(means), len(cost_of_steps)))
    for prior in range(len(means)):
        for t in counted:
            error, variance = means[prior, t, COUNT], max(variances[prior, t, COUNT], _LEAST_VARIANCE)
            evidence[prior, t - lag] = -(error * error / variance + math.log(variance)) / 2
    for t in range(len(cost_of_steps)):
        evidence[0, t] -= cost_of_steps[t]
    return evidence


@reduction
def _weights(evidence: Floats, first: int, stop: int, last: int, reach: float) -> Floats:
    """(priors, days from `first`): each prior's posterior probability, given the evidence within `reach`
    days. `last` is the last day that has any evidence."""
    priors, days = evidence.shape
    weights, side = np.zeros((priors, stop - first)), int(reach)
    nearness = np.empty(2 * side + 1)  # Epanechnikov's kernel.
    for k in range(len(nearness)):
        nearness[k] = 1 - ((k - side) / reach) ** 2
    for n in range(stop - first):
        # The newest days have few counts after them, so they go by the evidence of a day half a reach back.
        centre, best, total = min(first + n, max(last - int(reach / 2), first)), -math.inf, 0.0
        start, end = max(centre - side, 0), min(centre + side + 1, days)
        for prior in range(priors):
            local = 0.0
            for k in range(u64(end - start)):
                local += evidence[prior, u64(start) + k] * nearness[u64(start + side - centre) + k]
            weights[prior, n], best = local, max(best, local)
        for prior in range(priors):
            weights[prior, n] = math.exp(weights[prior, n] - best)
            total += weights[prior, n]
        for prior in range(priors):
            weights[prior, n] /= total
    return weights


@kernel
def _mixed(means: Floats, variances: Floats, weights: Floats, first: int, step: int) -> tuple[Floats, Floats]:
    """The mixture's mean and standard deviation, for one of the steps of each day from `first`."""
    mixed, sds = np.zeros(weights.shape[1]), np.zeros(weights.shape[1])
    for n in range(len(mixed)):
        for prior in range(len(weights)):
            mixed[n] += weights[prior, n] * means[prior, first + n, step]
        for prior in range(len(weights)):
            off = means[prior, first + n, step] - mixed[n]
            sds[n] += weights[prior, n] * (variances[prior, first + n, step] + off * off)
        sds[n] = math.sqrt(max(sds[n], _LEAST_VARIANCE))
    return mixed, sds
