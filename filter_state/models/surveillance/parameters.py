"""The outer layer: a few points spread over the parameters. Only their dispersion moves."""

import math
from typing import Any

import numpy as np

from filter_state.kernels.compiler import Floats, primitive
from filter_state.models.constants import Constants
from filter_state.models.protocol import Parameter

VOLATILITY, INFECTIONS_PER_CASE, DAMPING, SEASONALITY, REVERSION, DISPERSION = range(6)
NEXT_TO_NONE = 0.0005
"""The least volatility, damping and dispersion."""
_DRIFT = 0.1  # The SD of a log parameter's step at each report, if the model is run on plain particles.
# They shorten the dispersion's first steps, and those that rest on few cases.
_PRIOR_REPORTS, _PRIOR_INFORMATION = 6, 0.1
_LONGEST_STEP = 0.5


def priors(c: Constants) -> tuple[Parameter, ...]:
    """`seasonality` and `reversion` are constants of the forecast.
    They are here since estimates publish them."""
    bounds = {
        "volatility": (NEXT_TO_NONE, c.most_volatility),
        "infections_per_case": (1, 100),
        "damping": (NEXT_TO_NONE, c.most_damping),
        "seasonality": (c.seasonality, c.seasonality),
        "reversion": (c.reversion, c.reversion),
        "dispersion": (NEXT_TO_NONE, c.most_dispersion),
    }
    return tuple(Parameter(name, *ends, log=True, jitter=0, drift=_DRIFT) for name, ends in bounds.items())


def spread_evenly(parameters: tuple[Parameter, ...], count: int) -> Floats:
    """(parameters, count): a Hammersley set over the priors, on the log scale, in the order of dispersion."""
    places = np.zeros((len(parameters), count))
    places[DISPERSION] = np.arange(count)
    for row, base in ((VOLATILITY, 2), (DAMPING, 3), (INFECTIONS_PER_CASE, 5)):
        mirrored = [np.base_repr(n, base).zfill(count.bit_length())[::-1] for n in range(count)]
        places[row] = np.argsort(np.argsort(mirrored))
    low, high = np.array([(each.low, each.high) for each in parameters]).T[:, :, None]
    return np.asarray(low * (high / low) ** ((places + 0.5) / count), np.float32)


@primitive
def learnt_dispersion(
    dispersion: float, score: float, information: float, rank: float, reports: float, c: Any
) -> float:
    """A step of Fisher scoring, as in recursive maximum likelihood.

    A point of higher `rank`, from 0 to 1, has a higher floor. So some are always ready for a feed that turns
    noisy.
    """
    gain = max(1 / (reports + _PRIOR_REPORTS), c.dispersion_rate)
    step = min(max(gain * score / (information + _PRIOR_INFORMATION), -_LONGEST_STEP), _LONGEST_STEP)
    floor = NEXT_TO_NONE * (c.most_dispersion / NEXT_TO_NONE) ** (rank * rank)
    return float(min(max(dispersion * math.exp(step), floor), 1.0))
