"""The default model's filter over whole series, with any constants, and no Python between the days."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from filter_state.data.measures import Measure
from filter_state.data.series import SPAN
from filter_state.kernels.compiler import Floats, kernel
from filter_state.kernels.quantiles import order_statistics
from filter_state.models.constants import Constants
from filter_state.models.protocol import Beliefs
from filter_state.models.surveillance import Surveillance, filtering, posterior
from filter_state.models.surveillance.model import first_beliefs

Item, Result = TypeVar("Item"), TypeVar("Result")

LAYERS, IMMUNITY_DAYS = Surveillance.layers, Surveillance.immunity_days
LOW, MEDIAN, HIGH, P_GROWING, LOG_LIKELIHOOD, EFFECTIVE = range(6)
_DRAWS = 400


def in_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    with ThreadPoolExecutor(os.cpu_count()) as pool:  # Kernels release the interpreter's lock.
        return list(pool.map(function, items))


def advanced(beliefs: Beliefs, rows: Floats, constants: Floats) -> Beliefs:
    beliefs = Beliefs(*(array.copy() for array in beliefs))
    _track(*beliefs, rows, constants, 0)
    return beliefs


def track_all(c: Constants, series: Sequence[Floats]) -> list[Floats]:
    """For each series, by day: the growth rate's 95% interval and median, and the rest of the names above."""
    first, constants = first_beliefs(*LAYERS, Measure.COUNT, c), c.as_array()
    return in_threads(
        lambda rows: _track(*(array.copy() for array in first), rows, constants, _DRAWS), series
    )


@kernel
def _track(
    theta: Floats,
    weights: Floats,
    mixtures: Floats,
    memory: Floats,
    rows: Floats,
    constants: Floats,
    draws: int,
) -> Floats:
    seen, ranks = (
        np.full((len(rows), 6), np.nan),
        np.array([draws // 40, draws // 2, draws - draws // 40 - 1]),
    )
    for n in range(len(rows)):
        likelihood, _, _, effective = filtering.absorb(
            theta, weights, mixtures, memory, rows[n], IMMUNITY_DAYS, constants
        )
        seen[n, LOG_LIKELIHOOD], seen[n, EFFECTIVE] = np.log(likelihood), effective
        if draws and rows[n, SPAN]:
            growth = posterior.draw(theta, weights, mixtures, memory, draws, constants)[1][
                posterior.GROWTH_RATE
            ]
            seen[n, LOW], seen[n, MEDIAN], seen[n, HIGH] = order_statistics(growth, ranks)
            seen[n, P_GROWING] = (growth > 0).sum() / draws
    return seen
