"""The Poisson likelihood of a day's count, for every model that has one."""

import numpy as np

from filter_state.data.day import Day
from filter_state.kernels.compiler import Floats, f32, kernel
from filter_state.kernels.special import log_count_probability, log_poisson_probability


def log_likelihoods(day: Day, means: Floats, factor: float = 1.0) -> Floats | None:
    """Of the day's count, around `factor` times each mean. None if the day says nothing.

    A provisional count is negative binomial instead, with its `doubt` as the dispersion. A suppressed one is
    any count up to its bound.
    """
    if day.suppressed:
        each = [_weigh(means, float(factor), float(count), 0.0) for count in range(int(day.at_most) + 1)]
        return np.asarray(np.logaddexp.reduce(each))
    return _weigh(means, float(factor), day.cases, min(day.doubt, 1.0)) if day.counted else None


@kernel
def _weigh(means: Floats, factor: float, cases: float, dispersion: float) -> Floats:
    log_weights = np.empty(len(means), np.float32)
    if dispersion:
        for i in range(len(means)):
            log_weights[i] = log_count_probability(cases, f32(factor) * means[i], dispersion)
    else:
        for i in range(len(means)):
            log_weights[i] = log_poisson_probability(cases, f32(factor) * means[i])
    return log_weights
