"""What log Rt may do: hold steady between steps, or swing about 0 in calm or in lively waves."""

import math

import numpy as np

from filter_state.inference.smoothing.kalman import Posterior
from filter_state.inference.smoothing.renewal import LOG_RT, NEW_RT, NEW_SLOPE, SLOPE, Renewal
from filter_state.kernels.compiler import Floats, kernel
from filter_state.models.constants import SmootherConstants

_VAGUE_VARIANCE = 1.0  # Of the first log Rt, and of a step of unknown size.


class Priors:
    """Writes a prior for log Rt into the renewal's linear steps. At first it is a random walk with a variance
    for each day, which `sharpen_steps` turns into a few jumps. `assume_waves` replaces it."""

    def __init__(self, renewal: Renewal, generation_days: float, tuning: SmootherConstants) -> None:
        self._renewal, self._scale, self._tuning = renewal, generation_days, tuning
        self._daily_variance = self._scale * tuning.lively_sd**2 / tuning.lively_days
        _, rows, _, variances = renewal.steps
        self._step_variances = np.full(len(rows), self._daily_variance)
        variances[:, NEW_RT], variances[0, NEW_RT] = self._daily_variance, _VAGUE_VARIANCE
        rows[:, NEW_RT, LOG_RT] = 1
        # After the last count no growth can be relied on, so Rt goes back to 1 as it does in a wave.
        rows[renewal.counted[-1] + 1 :, NEW_RT, LOG_RT] = math.exp(-1 / tuning.calm_days)

    def sharpen_steps(self, posterior: Posterior) -> None:
        """MacKay's update, as in sparse Bayesian learning: a day's variance grows if the counts show a jump
        in Rt on it, and shrinks otherwise."""
        variances, tuned = self._renewal.steps.variances, (self._tuning.step_threshold, self._daily_variance)
        _sharpen(variances, self._step_variances, posterior.scores, posterior.informations, *tuned)

    def cost_of_steps(self, posterior: Posterior) -> Floats:
        """For each day, a penalty on the log evidence. The jumps were fitted to the counts, so each effective
        degree of freedom is charged for, as in an information criterion."""
        return np.asarray(self._tuning.step_cost * self._step_variances * posterior.informations[:, NEW_RT])

    def assume_waves(self, sd: float, days: float) -> None:
        """Makes log Rt a damped oscillator that is driven by noise, with this SD and a period of 2 pi
        `days`."""
        slots, rows, _, variances = self._renewal.steps
        variance, damping = self._scale * sd**2, 2 * self._tuning.damping / days
        slots[0, NEW_SLOPE] = slots[self._renewal.moving, NEW_SLOPE] = SLOPE
        rows[:, NEW_SLOPE, SLOPE], rows[:, NEW_SLOPE, LOG_RT] = 1 - damping, -1 / days**2
        rows[:, NEW_RT, SLOPE] = rows[:, NEW_RT, LOG_RT] = 1
        variances[:, NEW_SLOPE], variances[:, NEW_RT] = 2 * damping * variance / days**2, 0
        variances[0, NEW_SLOPE], variances[0, NEW_RT] = variance / days**2, variance


@kernel
def _sharpen(
    variances: Floats, of_steps: Floats, scores: Floats, informations: Floats, threshold: float, daily: float
) -> None:
    for t in range(len(of_steps)):
        score, information = scores[t, NEW_RT], max(informations[t, NEW_RT], 1e-12)
        of_steps[t] = min(of_steps[t] * score * score / information / threshold, _VAGUE_VARIANCE)
        # Where the counts could not show a step, as on the newest days, one may have happened all the same.
        shown = 1 + _VAGUE_VARIANCE * information
        variances[t, NEW_RT] = of_steps[t] + daily / (shown * math.sqrt(shown)) if t else _VAGUE_VARIANCE
