"""What a report may be: its own days' cases, a gap's too, or the silence of a feed that holds cases back."""

import math
from typing import Any, NamedTuple

from filter_state.data import series as day
from filter_state.kernels.compiler import Floats, kernel, primitive
from filter_state.models.surveillance import habits
from filter_state.models.surveillance.memory import ABSENT, ZEROS
from filter_state.models.surveillance.values import COUNTS

HYPOTHESES = 4
OWN_DAYS, CAUGHT_UP, SILENCE, TRICKLE = range(HYPOTHESES)
"""The count holds its own days' cases; those of a gap before it too; none, as the feed is silent; or the few
that a silent feed lets through."""
LONGEST_SILENCE = 21
"""In days. A run of zeros is taken as true once it is longer than this, and twice as long as the feed's
reports and its usual gaps."""


class CountReport(NamedTuple):
    """What all the hypotheses share."""

    days: int
    """How many days have passed since the Gaussians last moved."""
    cases: float
    """The count; 0 if there is none."""
    is_bound: bool
    """Whether the count is suppressed, and at most this."""
    sampled: float
    """The share of the cases that a value's sample holds; 1 for a count."""
    usually_sampled: float
    """A running mean of `sampled`."""
    size_is_learnt: bool
    """Whether the sample's size is unknown, so that each outer point multiplies both shares by its own
    guess."""


class Hypothesis(NamedTuple):
    chance: float
    covers: int
    """How many days' cases the count holds; 0 if it says nothing."""
    exposure: float
    """How many average days those amount to, given the weekdays' shares."""
    doubt: float
    """The variance of the count's log that comes from uncertain weekday shares and from nowcasting."""
    may_shift: bool
    may_be_outlier: bool


@kernel
def report_of(past: Any, row: Floats) -> CountReport:
    is_bound = row[day.AT_MOST] >= 0
    count = row[day.AT_MOST] if is_bound else row[day.CASES] if row[day.CASES] >= 0 else 0.0
    days, usual = int(past.waiting) + 1, float(past.sampled)
    return CountReport(days, count, is_bound, row[day.DENOMINATOR], usual, past.size_is_learnt > 0)


@kernel
def hypotheses_of(past: Any, row: Floats, c: Any) -> tuple[Hypothesis, Hypothesis, Hypothesis, Hypothesis]:
    """In the order OWN_DAYS, CAUGHT_UP, SILENCE, TRICKLE. One that the count rules out has the chance 0."""
    ordinal, span, is_bound = int(row[day.ORDINAL]), int(row[day.SPAN]), row[day.AT_MOST] >= 0
    none = _no_count(0.0, may_shift=False)
    if not (row[day.CASES] >= 0 or is_bound):
        return _no_count(1.0, may_shift=True), none, none, none
    own, own_doubt = habits.exposure(past, ordinal, span)
    # A suppressed count is never taken for silence, or a real fall under the bound would be seen days later.
    is_zero = row[day.CASES] == 0 and not is_bound
    if past.measure != COUNTS:
        # A feed of values never catches up on a gap. But its 0 may stand for a missing value, which is
        # treated as an outlier.
        value = Hypothesis(1 - c.silence_chance, span, own, own_doubt + row[day.DOUBT], True, True)
        return value, none, Hypothesis(c.silence_chance * is_zero, 0, 1.0, 0.0, False, True), none

    follows_zeros = past.gap_kind == ZEROS or past.zeros > 0
    has_ended = is_zero and follows_zeros and past.gap >= max(LONGEST_SILENCE, 2 * max(span, past.usual_gap))
    habit = habits.habitual_silence(past, ordinal, c) if span == 1 else c.silence_chance
    # An unusual silence tends to go on, and so does unusual reporting on days that used to be silent.
    lasts = habits.persistence(past, c) ** math.sqrt(span)
    silence = 0.0 if has_ended else max(habit * (1 - past.unusual_count * lasts), past.outage * lasts)
    # A total says which days it holds, so it makes up for zeros but not for absent days.
    has_gap = past.gap and not (span > 1 and past.gap_kind == ABSENT)
    catch_up = (1 - silence) * habits.catch_up_chance(past, c) if has_gap else 0.0
    covers, may_shift = span + int(past.gap), has_ended or not is_zero
    whole, whole_doubt = habits.exposure(past, ordinal, covers)
    # A day that is expected to be a silent 0 may still let a trickle of cases through. Only a weekday that
    # has had true zeros may do so, or a real fall on that weekday could be discarded for good.
    leaky = max(past.silent_zeros[ordinal % 7], past.outage) if span == 1 and not is_bound else 0.0
    trickle = max(silence - c.silence_chance, 0.0) * leaky * c.trickle_chance
    return (
        Hypothesis(1 - silence - catch_up, span, own, own_doubt + row[day.DOUBT], may_shift, not is_zero),
        Hypothesis(catch_up, covers, whole, whole_doubt + row[day.DOUBT], may_shift, not is_zero),
        _no_count((silence - trickle) * is_zero, may_shift=False),
        Hypothesis(trickle, 1, own * c.trickle_share, c.trickle_sd**2, False, False),
    )


@primitive
def _no_count(chance: float, may_shift: bool) -> Hypothesis:
    return Hypothesis(chance, 0, 1.0, 0.0, may_shift, False)
