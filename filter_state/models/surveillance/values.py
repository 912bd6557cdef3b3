"""Rates, percentages and levels, turned into the cases that the filter follows, and back.

A value is taken for a count in some sample, scaled by some unit. The unit is fixed by the first value above
0, so the feed's own unit does not matter. The sample's size says how noisy a value is. A percentage with its
`denominator` gives that size. Otherwise each outer point has its own guess, and the likeliest prevails.
A percentage is followed by its odds, which have no ceiling.

    value = unit x cases
    the count that is weighed = cases x sampled x the point's guess
"""

from typing import Any

import numpy as np

from filter_state.data import series as day
from filter_state.kernels.compiler import Floats, kernel, primitive

COUNTS, RATES, PERCENTAGES, LEVELS = range(4)
"""In the order of `Measure`."""
FIRST_CASES = 1e4
"""The unit is set so that the first value above 0 is this many cases. The outer points' guesses put from one
to all of them in the sample."""
ODDS_UNIT = 1e-5
"""The odds that one case stands for. By the outer points' guesses, a sample of unknown size then has 10 to
100,000 negative tests a day."""
# These bounds keep every product within the range of single precision.
_LEAST_UNIT, _MOST_VALUE = 1e-37, 1e35
_MOST_CASES, _MOST_SAMPLED = 1e26, 1e11
_UNKNOWN_SAMPLE = 1000  # Only to keep the odds of 100% finite.


@primitive
def sampled_share(infections_per_case: float, size_is_learnt: bool) -> float:
    """An outer point's guess at the share of the cases that are in the sample: from 1 down to 1 /
    FIRST_CASES. A feed of values has no other use for `infections_per_case`, which is spread as the guesses
    should be."""
    return 1 / (infections_per_case * infections_per_case) if size_is_learnt else 1.0


@kernel
def as_cases(past: Any, row: Floats) -> Floats:
    """The day, with its value as a total of cases. DENOMINATOR becomes the share of them that was sampled."""
    row, size, span = row.copy(), row[day.DENOMINATOR], row[day.SPAN]
    row[day.DENOMINATOR] = past.sampled
    if past.measure == COUNTS or not row[day.CASES] >= 0:
        return row
    value, value_before = row[day.CASES], past.value
    step = _rounding_step(past, row[day.REPORTED] if row[day.REPORTED] >= 0 else value)
    if value:
        row[day.DOUBT] += min(step / value, 1.0) ** 2 / 12  # The variance of a rounding error.
    if past.measure == PERCENTAGES:
        _as_odds(past, row, size, step)
    else:
        total, size = (value * span, size / span) if past.measure == LEVELS else (value, size)
        _as_multiple(past, row, total, size, value_before / value if value else 0.0)
    return row


@kernel
def _rounding_step(past: Any, value: float) -> float:
    """The least difference between two values in a row; but 0 until a repeat has shown that they are
    rounded."""
    difference, past.value = abs(np.float32(value) - past.value), value
    if difference:
        past.least_difference = min(difference, past.least_difference or difference)
    elif value:
        past.is_rounded = 1
    return float(past.least_difference * past.is_rounded)


@kernel
def _as_odds(past: Any, row: Floats, size: float, step: float) -> None:
    percent, span = row[day.CASES], row[day.SPAN]
    negative = max(1 - percent / 100, 0.5 / (max(size, 1.0) if size > 0 else _UNKNOWN_SAMPLE))
    row[day.CASES] = percent / 100 / negative * span / ODDS_UNIT
    if size > 0:
        if step and not percent:  # A rounded 0 may hide half a step, however large the sample.
            size = min(size, 100 / (step / 2))
        row[day.DENOMINATOR] = negative * size / span * ODDS_UNIT
        row[day.DOUBT] += 1 / (negative * size + 1)
        if past.size_is_learnt:
            past.sampled, past.size_is_learnt = row[day.DENOMINATOR], 0
    elif past.size_is_learnt:
        row[day.DENOMINATOR] = negative


@kernel
def _as_multiple(past: Any, row: Floats, total: float, size: float, ratio_before: float) -> None:
    """Turns a rate or a level into cases, as a multiple of the feed's unit. `ratio_before` is the last value
    divided by this one."""
    if total and not past.unit:
        past.unit = max(total / FIRST_CASES, _LEAST_UNIT)
    row[day.CASES] = min(total / past.unit, _MOST_CASES) if total else 0
    if size > 0:
        past.whole_size = past.whole_size or size
        row[day.DENOMINATOR] = min(size / past.whole_size, _MOST_SAMPLED)
    in_sample = row[day.CASES] * row[day.DENOMINATOR]
    if ratio_before and in_sample * max(ratio_before, 1.0) < 1:
        # Two values in a row are above 0, yet stand for less than one case. So the sample is larger than any
        # outer point's guess, and all the guesses are scaled up.
        larger = min(FIRST_CASES / in_sample, _MOST_SAMPLED / max(past.sampled, row[day.DENOMINATOR]))
        row[day.DENOMINATOR] *= larger
        past.sampled, past.whole_size = past.sampled * larger, past.whole_size / larger


def to_values(cases: Floats, past: Any) -> Floats:
    """Daily cases, in the feed's unit."""
    values = np.minimum(cases, np.float32(_MOST_VALUE / max(float(past["unit"]), 1))) * past["unit"]
    return np.asarray(100 * (values / (1 + values)) if past["measure"] == PERCENTAGES else values)


def to_cases(values: Floats, past: Any) -> Floats:
    if past["measure"] == PERCENTAGES:
        values = values / np.maximum(100 - values, np.float32(1e-4))
    return np.asarray(values / (past["unit"] or np.float32(1)))
