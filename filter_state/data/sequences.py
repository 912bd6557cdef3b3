"""Plain sequences of numbers, checked and turned into the days that the filters read."""

import datetime as dt
import math

import numpy as np
from numpy.typing import ArrayLike

from filter_state.data.day import Day
from filter_state.kernels.compiler import Floats

FIRST_DATE = dt.date(2020, 1, 1)


def days_of(
    observations: ArrayLike, *, population: float = math.inf, first_date: dt.date = FIRST_DATE
) -> list[Day]:
    """One `Day` for each observation. None and NaN are unknown."""
    if not population >= 1:
        raise ValueError("population must be at least 1")
    values = enumerate(numbers("observations", observations).tolist(), start=first_date.toordinal())
    return [Day(ordinal, value, population=float(population), reported=value) for ordinal, value in values]


def numbers(name: str, values: ArrayLike) -> Floats:
    """The argument called `name` as an array, or a ValueError that says what is wrong with it."""
    try:
        array = np.array(values, np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be numbers") from None
    if array.ndim != 1 or not len(array):
        raise ValueError(f"{name} must be a flat sequence of at least one number")
    if np.isinf(array).any():
        raise ValueError(f"{name} must be finite, or NaN where unknown")
    return array


def counts(name: str, values: ArrayLike) -> Floats:
    """As `numbers`, and none may be negative."""
    array = numbers(name, values)
    if (array < 0).any():
        day = np.argmax(array < 0) + 1
        raise ValueError(f"{name} is negative on day {day}; use NaN for an unknown count")
    return array


def require_at_least(least: int, **values: int) -> None:
    for name, value in values.items():
        if not (isinstance(value, int | np.integer) and value >= least):
            raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}")
