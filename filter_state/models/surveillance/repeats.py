"""Days that only repeat the day before, as when a week's total is spread evenly or a level is carried on.

Taken at their word, such steps would show that nothing grows, and that the level of reporting shifts at
each. So once a feed has moved in two steps, only the first day of each is weighed.
"""

from typing import Any

import numpy as np

from filter_state.data import series as day
from filter_state.kernels.compiler import Floats, kernel
from filter_state.models.surveillance.values import COUNTS

SHORTEST_STEP, LONGEST_STEP = 3, 31
"""A step is a run of equal days, and these bound its length. Months differ in length, so a step may be up to
SHORTEST_STEP days longer than the one before."""
FEWEST_CASES = 20
"""Smaller counts repeat by chance."""


@kernel
def without_repeat(past: Any, row: Floats) -> Floats:
    """The day's row. If it only repeats the day before, its count is made negative, which weighs nothing and
    leaves no gap to be made up for."""
    value = row[day.CASES]
    if row[day.SPAN] != 1 or not value >= 0:
        return row
    # A total that does not divide evenly gives counts that differ by one.
    least, tolerance = (FEWEST_CASES, 1) if past.measure == COUNTS else (0, 0)
    if value > least and abs(np.float32(value) - past.repeated) <= tolerance:
        past.run += 1
    else:
        if past.run <= LONGEST_STEP:
            past.steps, past.step_days = past.steps + 1 if past.run >= SHORTEST_STEP else 0, past.run
        past.repeated, past.run = value, 1
    if past.steps >= 2 and 1 < past.run <= past.step_days + SHORTEST_STEP:
        row = row.copy()
        row[day.CASES] = -1
    return row
