"""What a posterior sample says about Rt, the parameters and the states."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from typing_extensions import TypedDict

from filter_state.data.day import Day
from filter_state.kernels.compiler import ONE, Floats
from filter_state.kernels.quantiles import row_means, row_quantiles
from filter_state.models.protocol import Model, Particles

_INTERVAL_LEVELS = np.array([0.5, 0.25, 0.75, 0.025, 0.975])
_INTERVAL_SCORES = np.array(
    [0, *map(NormalDist().inv_cdf, _INTERVAL_LEVELS)]
)  # The first is the mean's place.
_MOST_LOG = 43.0  # Below `text.LARGEST`.


class Interval(TypedDict):
    mean: float
    median: float
    lo50: float
    hi50: float
    lo95: float
    hi95: float


class Summary(NamedTuple):
    rt: Interval
    beta: Interval
    growth_rate: Interval
    p_growing: float
    parameters: dict[str, float]
    states: dict[str, float]


def summarise(model: Model, posterior: Particles, day: Day) -> Summary:
    indicators = model.indicators(posterior, day)
    rt, beta, growth_rate = intervals(indicators)
    p_growing = np.count_nonzero(indicators[0] > ONE) / indicators.shape[1]
    parameters = zip(model.parameters, row_means(posterior.theta).tolist(), strict=True)
    states = model.describe(row_means(posterior.states).tolist(), day)
    return Summary(rt, beta, growth_rate, float(p_growing), {p.name: mean for p, mean in parameters}, states)


def intervals(draws: Floats) -> list[Interval]:
    """One for each row."""
    rows = zip(row_means(draws).tolist(), row_quantiles(draws, _INTERVAL_LEVELS).tolist(), strict=True)
    return [
        {"mean": mean, "median": median, "lo50": lo50, "hi50": hi50, "lo95": lo95, "hi95": hi95}
        for mean, (median, lo50, hi50, lo95, hi95) in rows
    ]


def lognormal_intervals(log_means: Floats, log_sds: Floats) -> Floats:
    """An `Interval`'s numbers, along a new last axis, for each mean and standard deviation of a log."""
    logs = np.multiply.outer(log_sds, _INTERVAL_SCORES)
    logs[..., 0] = log_sds * log_sds / 2
    return np.asarray(np.exp(np.minimum(logs + log_means[..., None], _MOST_LOG)))
