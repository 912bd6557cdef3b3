"""Rates, percentages and levels, turned into the cases that the filter follows, and back.

A value is taken for a count in some sample, scaled by some unit. The unit is fixed by the first value above
0, so the feed's own unit does not matter. The sample's size says how noisy a value is. A percentage with its
`denominator` gives that size. Otherwise each outer point has its own guess, and the likeliest prevails.
A percentage is followed by its odds, which have no ceiling.
"""

from typing import Any

import numpy as np

from filter_state.data import series as day
from filter_state.kernels.compiler import Floats, kernel, primitive

COUNT, RATE, PERCENT, LEVEL = range(4)
"""In the order of `Measure`."""
FIRST_CASES = 1e4
"""The first value above 0 stands for at most so many cases, and for at least one."""
ODDS_UNIT = 1e-5
"""So a percentage of an unknown sample rests on 10 to 100,000 negative tests a day."""
_LEAST_UNIT = 1e-37  # Single precision holds no less.
_UNKNOWN_SAMPLE = 1000  # Only to keep the odds of 100% finite.


@primitive
def sampled_share(infections_per_case: float, size_is_learnt: bool) -> float:
    """An outer point's guess at the share of the cases that are in the sample: from 1 down to 1 /
    FIRST_CASES."""
    return 1 / (infections_per_case * infections_per_case) if size_is_learnt else 1.0


@kernel
def as_cases(past: Any, row: Floats) -> Floats:
    """The day, with its value as a total of cases. DENOMINATOR becomes the share of them that was sampled."""
    row, size, span = row.copy(), row[day.DENOMINATOR], row[day.SPAN]
    column = day.AT_MOST if row[day.AT_MOST] >= 0 else day.CASES
    value, sampled = row[column], past.sampled
    if past.measure == PERCENT and value >= 0:
        negative = max(1 - value / 100, 0.5 / (max(size, 1.0) if size > 0 else _UNKNOWN_SAMPLE))
        row[column] = value / 100 / negative * span / ODDS_UNIT
        if size > 0:
            sampled = negative * size / span * ODDS_UNIT
            row[day.DOUBT] += 1 / (negative * size + 1)
            past.sampled, past.size_is_learnt = sampled if past.size_is_learnt else past.sampled, 0
        elif past.size_is_learnt:
            sampled = negative
    elif past.measure != COUNT and value >= 0:
        total, size = (value * span, size / span) if past.measure == LEVEL else (value, size)
        if total and not past.unit:
            past.unit = max(total / FIRST_CASES, _LEAST_UNIT)
        row[column] = total / past.unit if total else 0
        if size > 0:
            past.first_size = past.first_size or size
            sampled = size / past.first_size
    row[day.DENOMINATOR] = sampled
    return row


def to_values(cases: Floats, past: Any) -> Floats:
    """Daily cases, in the feed's unit."""
    values = cases * past["unit"]
    return np.asarray(100 * (values / (1 + values)) if past["measure"] == PERCENT else values)


def to_cases(values: Floats, past: Any) -> Floats:
    if past["measure"] == PERCENT:
        values = values / np.maximum(100 - values, np.float32(1e-4))
    return np.asarray(values / (past["unit"] or np.float32(1)))
