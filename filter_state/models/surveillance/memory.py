"""What the default model keeps of a series' past, beside its Gaussians. All the outer points share it.

It is a flat array of floats, which kernels view as one `MEMORY` record. Weekdays are ordinals modulo 7.
"""

import math
from typing import Any

import numpy as np

from filter_state.data import reading
from filter_state.data.measures import Measure
from filter_state.kernels.compiler import Floats, kernel
from filter_state.models.surveillance import values
from filter_state.models.surveillance.constants import Constants

REVISED_DAYS = 14
"""For so long a day's weekday share and dispersion in the reading follow what is learnt after it."""
YEARS, YEAR_DAYS = 5, 365.25
WEEKS = math.ceil(YEARS * YEAR_DAYS / 7) + 4
ZEROS, ABSENT = 0, 1

MEMORY = np.dtype(
    [
        ("measure", "f4"),  # As `values` numbers them.
        ("unit", "f4"),  # The value that one case stands for; 0 until there has been one above 0.
        ("first_size", "f4"),  # The first denominator.
        ("sampled", "f4"),  # The usual share of the cases that is in the sample,
        ("size_is_learnt", "f4"),  # before the outer points' guesses, if this is 1.
        ("one_case", "f4"),  # How many cases one in the sample stands for. For counts it is 1.
        ("ordinal", "f4"),  # The last day absorbed.
        ("age", "f4"),  # Days since the first count, that day included.
        ("reports", "f4"),  # Counts read since then.
        ("waiting", "f4"),  # Days of a total that is still to come. The Gaussians move when it does.
        ("span", "f4"),  # How many days the last count covered.
        ("period", "f4"),  # How many the next is expected to,
        ("counted_on", "f4"),  # from this day on.
        ("surprise", "f4"),  # A running mean of minus the log of the share of branches that were effective.
        ("reading", "f4", (reading.KEPT_DAYS, reading.COLUMNS)),
        ("doubts", "f4", REVISED_DAYS),  # Of provisional counts; newest last, as the reading is.
        ("shares", "f4", 7),  # Each weekday's, averaging 1,
        ("share_variances", "f4", 7),  # and the variances of their logs.
        ("zeros", "f4"),  # Days from the first of a run of counts of 0, which absent days do not end;
        ("zeros_began_silent", "f4"),  # and 1 if the first was taken for silence.
        ("gap", "f4"),  # Silent or absent days since the last count.
        ("gap_kind", "f4"),  # ZEROS or ABSENT.
        ("absent_share", "f4"),  # Of the latest days in gaps, the share that were ABSENT.
        ("catch_up", "f4", 2),  # How often a report has made up for each kind.
        ("usual_gap", "f4"),  # A running mean of the days of zeros that were made up for.
        ("outage", "f4"),  # The probability that the last report was silent, against the feed's habit;
        ("unusual_count", "f4"),  # and that it was a regular count, on a day that is usually silent.
        ("last_value", "f4"),  # As it was reported,
        ("run", "f4"),  # on so many days running,
        ("steps", "f4"),  # after so many runs that were as long as a step,
        ("step_days", "f4"),  # of which the last was so long.
        ("local", "f4"),  # Recent cases that were infected here,
        ("imported", "f4"),  # and elsewhere.
        ("immune", "f4"),  # Past cases, waning.
        ("weeks", "f4"),  # How many levels there are,
        ("levels", "f4", WEEKS),  # a week apart and newest first,
        ("level_on", "f4"),  # from this day back.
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


@kernel
def recalled(memory: Floats) -> Any:
    return memory.view(MEMORY)[0]
