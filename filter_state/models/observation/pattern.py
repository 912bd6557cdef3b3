"""A feed's reporting pattern, learnt from its past days only and shared by all particles.

It is the observation model's memory: a flat array of floats that these functions view as one `PATTERN`
record. `prior_of` reads it, and `note_count` and `note_no_count` add a day to it.

A day is **silent** if it reports 0 although there were cases, and **absent** if it has no report. A run of
either is a **gap**, and the next count may **catch up**, which is to hold the gap's cases too.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from filter_state.kernels.compiler import Floats, f32, kernel
from filter_state.models.observation.weekdays import HISTORY_DAYS, silence_chances, weekday_shares

PATTERN = np.dtype(
    [
        ("ordinal", "f8"),  # The last day noted.
        ("age", "f8"),  # Days since the first count.
        ("counts", "f8", HISTORY_DAYS),  # By the day that they belong to, newest first; NaN if unknown.
        ("silences", "f8", HISTORY_DAYS),  # The probability that each day was silent, likewise.
        ("shares", "f8", 7),  # By ordinal % 7, averaging 1.
        ("silence_chances", "f8", 7),
        ("was_absent", "f8", 7),  # 1 if the weekday had no count last time.
        ("catch_up", "f8", 2),  # How often the next report makes up for ZEROS, and for ABSENT days.
        ("gap_kind", "f8"),  # Which of the two the latest gap was.
        ("gap", "f8"),  # Silent or absent days since the last count.
        ("zeros", "f8"),  # Zero counts in a row.
        ("outage", "f8"),  # The probability that the feed is silent when it would usually not be.
        ("inside_total", "f8"),  # 1 if a total that is still to come covers the last day.
        ("total_days", "f8"),  # How many days the last count covered,
        ("counted_on", "f8"),  # and its date.
        ("outlier_run", "f8"),  # Days in a row whose counts were high outliers; negative for low ones.
        ("recent_outliers", "f8"),  # A fading count of outliers. Many cast doubt on the weekday shares.
        ("log_level", "f8"),  # Of the expected cases at the last count.
    ]
)
ZEROS, ABSENT = 0, 1

OUTAGE_PERSISTENCE = 0.6
"""The chance that an unexpected silence goes on for another day."""
ZEROS_UNTIL_ENDED, ENDED_CHANCE = 15, 0.05
"""After this many silent zeros in a row, each further one has this chance of being the end of the cases."""
SHIFT_CHANCE_IN_A_RUN = 0.3
"""The chance that an outlier is a lasting shift, for each day of outliers on the same side just before it.
Higher follows a shift sooner, and takes a holiday for one."""
SHIFT_CHANCE_A_DAY = 0.11
"""The same for a lone outlier, for each day after the first that its count covers."""
CATCH_UP_LEARNING_RATE = 0.3
"""How far each gap moves the chance of catching up towards what followed that gap."""
FIRST_SHARE_VARIANCE, SHARE_VARIANCE_KEPT = 0.08, 0.3
"""The relative variance that is added to a count in the feed's first week, when its weekday's share is
unknown, and the factor by which that falls each week after."""
TOTAL_VARIANCE = 0.003
"""The relative variance that is added to a total for what its days share, such as a holiday."""
RECENT_OUTLIERS_DECAY, TOLERATED_OUTLIERS, VARIANCE_AN_OUTLIER = 0.9, 1.5, 0.1
"""Many outliers suggest that the weekday shares have changed. They are counted with this daily decay, and
each beyond the tolerated number adds this much to a count's relative variance."""


class Prior(NamedTuple):
    """What the pattern expects of one day's count, before it is seen."""

    share: float
    """Its weekday's count over an average day's."""
    silence: float
    """The chance that the day is silent."""
    catch_up: float
    """The chance that, if it is not, it also reports what earlier days held back."""
    extra: float
    """Added to the dispersion, for weekday shares that are uncertain, a total or a provisional count."""
    in_gap: float
    """1 if it follows days without a report of their own, else 0."""
    shift_up: float
    shift_down: float
    """The chance that a high, or a low, outlier is a lasting shift."""
    ended: float
    """The chance that what looks like silence is the end of the cases."""


class Classification(NamedTuple):
    """What a count turned out to be: the probability of each kind in `mixture`, and two means."""

    complete: float
    no_catch_up: float
    outlier: float
    silent: float
    due: float
    """The cases that the day was due to report, those held back included."""
    log_level: float
    """The log of the expected cases."""


def unknown() -> Floats:
    """The pattern of a feed that has not reported yet. Zeros are mostly caught up on, and absent days not."""
    pattern = np.zeros(1, PATTERN)
    pattern["counts"] = pattern["silences"] = np.nan
    pattern["shares"], pattern["silence_chances"], pattern["catch_up"] = 1, 0.02, (0.85, 0.05)
    return pattern.view(np.float64)


@kernel
def _view(memory: Floats) -> Any:
    return memory.view(PATTERN)[0]


@kernel
def _is_new(pattern: Any) -> bool:
    """Whether the feed is in its first week or, if it seems to report weekly, is yet to do so again."""
    return bool(pattern.age <= 7 or (pattern.age <= 14 and pattern.gap >= 5))


@kernel
def inside_total(memory: Floats) -> bool:
    return bool(_view(memory).inside_total)


@kernel
def coming_total(memory: Floats, ordinal: int) -> tuple[int, int]:
    """The length and last day of the total that should cover a day, if the feed goes on as it has."""
    pattern = _view(memory)
    days = max(int(pattern.total_days), 1)
    return days, ordinal + int(pattern.counted_on - ordinal) % days


@kernel
def prior_of(memory: Floats, ordinal: int, span: int, doubt: float) -> Prior:
    """Of a day after the last one noted, which in a forecast may be weeks after it."""
    pattern, weekday = _view(memory), ordinal % 7
    ahead, silence, catch_up, extra = ordinal - pattern.ordinal, 0.0, 1.0, doubt
    if span > 1:
        extra += TOTAL_VARIANCE
    else:
        extra += FIRST_SHARE_VARIANCE * SHARE_VARIANCE_KEPT ** max(pattern.age / 7 - 1, 0)
        extra += VARIANCE_AN_OUTLIER * max(pattern.recent_outliers - TOLERATED_OUTLIERS, 0)
        silence = max(pattern.silence_chances[weekday], pattern.outage * OUTAGE_PERSISTENCE**ahead)
        catch_up = _catch_up(pattern, ahead)
    days = span if span > 1 else pattern.gap + 1
    # A new feed's level rests on its first count alone, so any outlier replaces it.
    lone = 1.0 if _is_new(pattern) else 1 - (1 - SHIFT_CHANCE_A_DAY) ** (days - 1)
    up = max(lone, 1 - (1 - SHIFT_CHANCE_IN_A_RUN) ** pattern.outlier_run)
    # A provisional count that is far too low is more likely late.
    down = 0.0 if doubt else max(lone, 1 - (1 - SHIFT_CHANCE_IN_A_RUN) ** -pattern.outlier_run)
    return Prior(
        f32(pattern.shares[weekday]),
        f32(silence),
        f32(catch_up),
        f32(extra),
        f32(days > 1),
        f32(up),
        f32(down),
        f32(ENDED_CHANCE if pattern.zeros >= ZEROS_UNTIL_ENDED and pattern.gap else 0),
    )


@kernel
def _catch_up(pattern: Any, ahead: float) -> float:
    """The chance that the count of a day so far `ahead` of the last one noted includes the backlog."""
    if pattern.inside_total and ahead == 1:
        return 0.0  # The backlog belongs to the total that is still to come, and not to one day's count.
    if _is_new(pattern) and pattern.gap_kind == ZEROS:
        return 1.0  # Else a feed that starts on its weekly report would pass for seven times its size.
    return float(pattern.catch_up[int(pattern.gap_kind)]) if pattern.gap or ahead > 1 else 1.0


@kernel
def note_no_count(memory: Floats, ordinal: int, span: int, is_absent: bool) -> None:
    """Add a day that is absent, negative, suppressed, covered by a total or hidden by the nowcast."""
    pattern, weekday = _view(memory), ordinal % 7
    pattern.outage, pattern.inside_total = 0, span == 0
    if pattern.age == 0:
        return
    _begin_day(pattern, ordinal)
    if is_absent:
        # An absent day counts as a silent one only if that weekday was absent the week before too.
        pattern.silences[0], pattern.was_absent[weekday] = pattern.was_absent[weekday], 1
        pattern.gap, pattern.gap_kind = pattern.gap + 1, ABSENT
    else:
        pattern.gap = 0
    _learn_week(pattern)


@kernel
def note_count(memory: Floats, ordinal: int, cases: float, span: int, kinds: Classification) -> None:
    """Add a day that has a count."""
    pattern, weekday = _view(memory), ordinal % 7
    silent = kinds.silent
    _begin_day(pattern, ordinal)
    pattern.inside_total = pattern.was_absent[weekday] = 0
    # A daily feed may send a total of a few days after a break. Its next count is still expected to be daily.
    pattern.total_days, pattern.counted_on = span if pattern.total_days != 1 or span >= 7 else 1, ordinal
    if pattern.zeros < 7 and cases > 3 * (pattern.zeros + 1):
        # Whatever the filter expected, so many cases at once show that the zeros before them were silence.
        pattern.silences[1 : int(pattern.zeros) + 1] = 1
    pattern.zeros = pattern.zeros + 1 if cases == 0 else 0
    pattern.silences[0] = silent
    pattern.outage = silent * max(1 - pattern.silence_chances[weekday], pattern.outage)
    if silent > 0.5:
        pattern.gap, pattern.gap_kind = pattern.gap + 1, ZEROS
    else:
        days = _end_gap(pattern, span, kinds)
        _note_level(pattern, cases, days, kinds)
        if span == 1 and days < 7:
            _note_weekdays(pattern, cases, days, kinds)
    _learn_week(pattern)


@kernel
def _begin_day(pattern: Any, ordinal: int) -> None:
    """Move the histories back by a day, to make room for this one."""
    pattern.ordinal, pattern.age = ordinal, pattern.age + 1
    pattern.recent_outliers *= RECENT_OUTLIERS_DECAY
    for history in (pattern.counts, pattern.silences):
        for back in range(HISTORY_DAYS - 1, 0, -1):
            history[back] = history[back - 1]
        history[0] = np.nan


@kernel
def _end_gap(pattern: Any, span: int, kinds: Classification) -> int:
    """Learn whether a gap before the count was caught up on, and return how many days' cases it holds."""
    complete, no_catch_up = kinds.complete, kinds.no_catch_up
    gap, pattern.gap = int(pattern.gap), 0
    if gap and span == 1:
        chance = pattern.catch_up[int(pattern.gap_kind)]
        chance += CATCH_UP_LEARNING_RATE * (complete - (complete + no_catch_up) * chance)
        pattern.catch_up[int(pattern.gap_kind)] = min(max(chance, 0.03), 0.98)
    if gap >= 7:
        pattern.silences[1 : gap + 1] = np.nan  # A whole week of silence says nothing about weekdays.
    return span if span > 1 or no_catch_up > 0.5 else gap + 1


@kernel
def _note_level(pattern: Any, cases: float, days: int, kinds: Classification) -> None:
    """Keep track of outliers, and of whether the particles' level has shifted."""
    # The level has shifted if it moved by more than a factor of 2 a day or, after outliers, of 1.2.
    most_growth = math.log(1.2 if pattern.outlier_run else 2)
    has_shifted = abs(kinds.log_level - pattern.log_level) > days * most_growth
    if kinds.outlier > 0.5:
        direction = math.copysign(1, cases - kinds.due)
        pattern.outlier_run = direction * (max(direction * pattern.outlier_run, 0) + days)
        pattern.recent_outliers += 1
    elif cases > 0 or pattern.zeros >= 7:
        pattern.outlier_run = 0
    if has_shifted:
        # Weekday shares compare a day with the week around it, so no such week may span the shift. The
        # outliers that led up to it are explained, and no longer a reason to doubt the shares.
        pattern.counts[1 : 8 if pattern.age <= 8 else 4] = np.nan
        pattern.recent_outliers = 0
    pattern.log_level = kinds.log_level


@kernel
def _note_weekdays(pattern: Any, cases: float, days: int, kinds: Classification) -> None:
    """Write the count into the history from which weekday shares are learnt, spread over its `days`."""
    if kinds.outlier > 0.5 and pattern.age > 14:
        # An outlier is clipped but not dropped, since it may be the first sign of a new weekly pattern.
        cases = min(max(cases, kinds.due / 9), 1.5 * max(kinds.due, math.exp(kinds.log_level)))
    # How the cases fall on those days cannot be seen. The old shares are used, faded towards equal ones.
    parts, total = np.empty(days), 0.0
    for back in range(days):
        parts[back] = pattern.shares[int(pattern.ordinal - back) % 7] ** 0.7
        total += parts[back]
    for back in range(days):
        pattern.counts[back] = cases * parts[back] / total


@kernel
def _learn_week(pattern: Any) -> None:
    """Estimate each weekday's share and chance of silence afresh, leaving out a gap of a week or more."""
    today, outage_days = int(pattern.ordinal), int(pattern.gap) if pattern.gap >= 7 else 0
    shares = weekday_shares(pattern.counts, pattern.shares, today)
    chances = silence_chances(pattern.silences, outage_days)
    for back in range(7):
        weekday = (today - back) % 7
        pattern.shares[weekday], pattern.silence_chances[weekday] = shares[back], chances[back]
