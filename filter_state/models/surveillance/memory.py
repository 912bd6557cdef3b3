"""What the default model keeps of a series' past, beside its Gaussians. All the outer points share it.

It is a flat array of floats, which kernels view as one `MEMORY` record. Weekdays are ordinals modulo 7.
"""

import math
from typing import Any

import numpy as np

from filter_state.data import reading
from filter_state.data.measures import Measure
from filter_state.kernels.compiler import Floats, kernel
from filter_state.models.constants import Constants
from filter_state.models.surveillance import values

REVISED_DAYS = 14
"""For so long a day's weekday share and dispersion in the reading follow what is learnt after it."""
YEARS, YEAR_DAYS = 5, 365.25
WEEKS = math.ceil(YEARS * YEAR_DAYS / 7) + 4
ZEROS, ABSENT = 0, 1

MEMORY = np.dtype(
    [
        # The days so far.
        ("ordinal", "f4"),  # The last day absorbed.
        ("age", "f4"),  # Days since the first count, that day included.
        ("reports", "f4"),  # Counts read since then.
        ("counted_on", "f4"),  # The day of the last count.
        ("span", "f4"),  # How many days it covered.
        ("period", "f4"),  # How many days the next is expected to cover.
        ("waiting", "f4"),  # Days of a total that is still to come. The Gaussians move when it does.
        ("surprise", "f4"),  # Minus the log of the inner ESS as a share, in a running mean.
        ("reading", "f4", (reading.KEPT_DAYS, reading.COLUMNS)),
        ("doubts", "f4", REVISED_DAYS),  # The latest days' DOUBT, newest last.
        # Weekdays.
        ("shares", "f4", 7),  # They average 1.
        ("share_variances", "f4", 7),  # Of the shares' logs.
        ("silent_zeros", "f4", 7),  # How often the day has been a 0 that was taken for silence.
        # Silence.
        ("gap", "f4"),  # Silent or absent days since the last count.
        ("gap_kind", "f4"),  # ZEROS or ABSENT.
        ("absent_share", "f4"),  # Of the latest days in gaps, the share that were ABSENT.
        ("catch_up", "f4", 2),  # How often a report has made up for each kind of gap.
        ("usual_gap", "f4"),  # A running mean of the days of zeros that were made up for.
        ("zeros", "f4"),  # Days since the first of a run of zeros. Absent days do not end the run.
        ("zeros_began_silent", "f4"),  # 1 if the first was taken for silence.
        ("outage", "f4"),  # The probability that the last report was silent, against the feed's habit.
        ("unusual_count", "f4"),  # The probability that it was a regular count, on a usually silent day.
        # Repeats.
        ("repeated", "f4"),  # The count or value of the present run.
        ("run", "f4"),  # Its days so far.
        ("steps", "f4"),  # How many runs in a row before it were as long as a step.
        ("step_days", "f4"),  # The length of the last of them.
        # Values.
        ("measure", "f4"),  # As `values` numbers them.
        ("unit", "f4"),  # The value that one case stands for; 0 until there has been one above 0.
        ("whole_size", "f4"),  # The denominator of a sample that holds all the cases.
        ("sampled", "f4"),  # The usual share of the cases that is in the sample.
        ("size_is_learnt", "f4"),  # 1 if each outer point multiplies that by a guess of its own.
        ("one_case", "f4"),  # How many cases one in the sample stands for. For counts it is 1.
        ("value", "f4"),  # The last one, as it was reported.
        ("least_difference", "f4"),  # Between two values in a row.
        ("is_rounded", "f4"),  # 1 once a value above 0 has come twice in a row.
        # Imports.
        ("origins", "f4", 2),  # Recent cases that were infected here, and elsewhere.
        ("disturbance", "f4"),  # The probability of a recent outlier or shift, fading.
        ("calm_origins", "f4", 2),  # As they were before that.
        # For the forecast.
        ("immune", "f4"),  # Past cases, waning.
        ("levels", "f4", WEEKS),  # A week apart, newest first.
        ("weeks", "f4"),  # How many of them there are.
        ("level_on", "f4"),  # The day of the newest.
    ]
)


def first_memory(measure: Measure, c: Constants) -> Floats:
    past = np.zeros(1, MEMORY)
    past["measure"], past["size_is_learnt"] = list(Measure).index(measure), measure != Measure.COUNT
    past["unit"] = values.ODDS_UNIT if measure == Measure.PERCENT else 0
    past["share_variances"], past["catch_up"] = c.first_share_variance, (c.catch_up_chance, 0)
    for name in ("shares", "span", "period", "sampled", "one_case"):
        past[name] = 1
    return past.view(np.float32)


def record_of(memory: Floats) -> Any:
    """The memory's fields by name, for Python. It shares the array's bytes."""
    return np.frombuffer(memory, MEMORY)[0]


@kernel
def recalled(memory: Floats) -> Any:
    """The same as `record_of`, for kernels."""
    return memory.view(MEMORY)[0]
