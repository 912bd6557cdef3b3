"""A feed's reporting pattern, learnt from its past days only and shared by all particles.

It is the observation model's memory: a flat array of floats that these functions view as one `PATTERN`
record.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from filter_state.data.weekdays import HISTORY_DAYS, silence_chances, weekday_shares
from filter_state.kernels.compiler import Floats, f32, kernel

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
        ("outlier_run", "f8"),  # Days in a row whose counts were outliers: high, or (under 0) low.
        ("recent_outliers", "f8"),  # A fading count of them. Many cast doubt on the weekday shares.
        ("log_level", "f8"),  # Of the expected cases at the last count.
    ]
)
ZEROS, ABSENT = 0, 1

OUTAGE_PERSISTENCE = 0.6
ZEROS_UNTIL_ENDED, ENDED_CHANCE = 15, 0.05
"""After so many zeros in a row, each further one may mean that the cases have ended."""
SHIFT_CHANCE_UP, SHIFT_CHANCE_DOWN = 0.3, 0.3
"""That an outlier which follows another like it is a lasting shift. Higher takes a holiday for one."""
SHIFT_CHANCE_A_DAY = 0.11
"""The same for a lone outlier, for each day after the first that its count covers."""
CATCH_UP_LEARNING_RATE = 0.3
RECENT_OUTLIERS_DECAY = 0.9
FIRST_SHARE_VARIANCE, SHARE_VARIANCE_KEPT = 0.08, 0.3
"""Until each weekday has been seen a few times, its share is a guess. So much of the doubt outlasts a
week."""
TOTAL_VARIANCE = 0.003
"""Of a total, from what its days share, such as a holiday or a hospital that does not report."""
TOLERATED_OUTLIERS, VARIANCE_AN_OUTLIER = 1.5, 0.1


class Outlook(NamedTuple):
    """What the pattern says of one day."""

    share: float
    """Of the expected cases."""
    silence: float
    """The chance that it is silent,"""
    catch_up: float
    """and that it makes up for earlier days."""
    extra: float
    """The relative variance that comes from what is not known yet."""
    in_gap: float
    """1 if it follows days without a report of their own, else 0."""
    shift_up: float
    shift_down: float
    """The chance that a high, or a low, outlier is a lasting shift."""
    ended: float
    """The chance that silence is the end of the cases."""


class Verdict(NamedTuple):
    """What a count turned out to be: the posterior probability of each kind in `mixture`, and two means."""

    complete: float
    no_catch_up: float
    outlier: float
    silent: float
    due: float
    log_level: float


def unknown() -> Floats:
    pattern = np.zeros(1, PATTERN)
    pattern["counts"] = pattern["silences"] = np.nan
    pattern["shares"], pattern["silence_chances"], pattern["catch_up"] = 1, 0.02, (0.85, 0.05)
    return pattern.view(np.float64)


@kernel
def _view(memory: Floats) -> Any:
    return memory.view(PATTERN)[0]


@kernel
def _is_new(pattern: Any) -> bool:
    """In the first week or, if reports are weekly, until the second."""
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
def outlook(memory: Floats, ordinal: int, span: int, doubt: float) -> Outlook:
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
    lone = 1.0 if _is_new(pattern) else 1 - (1 - SHIFT_CHANCE_A_DAY) ** (days - 1)
    # A provisional count that is far too low is more likely late.
    down = 0.0 if doubt else max(lone, 1 - (1 - SHIFT_CHANCE_DOWN) ** -pattern.outlier_run)
    return Outlook(
        f32(pattern.shares[weekday]),
        f32(silence),
        f32(catch_up),
        f32(extra),
        f32(days > 1),
        f32(max(lone, 1 - (1 - SHIFT_CHANCE_UP) ** pattern.outlier_run)),
        f32(down),
        f32(ENDED_CHANCE if pattern.zeros >= ZEROS_UNTIL_ENDED and pattern.gap else 0),
    )


@kernel
def _catch_up(pattern: Any, ahead: float) -> float:
    if pattern.inside_total and ahead == 1:
        return 0.0  # Those days are forecast as part of their total.
    if _is_new(pattern) and pattern.gap_kind == ZEROS:
        return 1.0  # Else a feed that starts on its weekly report would pass for seven times its size.
    return float(pattern.catch_up[int(pattern.gap_kind)]) if pattern.gap or ahead > 1 else 1.0


@kernel
def note_no_count(memory: Floats, ordinal: int, span: int, is_absent: bool) -> None:
    """For a day that is absent, negative, suppressed, covered by a total or too recent to have been
    counted."""
    pattern, weekday = _view(memory), ordinal % 7
    pattern.outage, pattern.inside_total = 0, span == 0
    if pattern.age == 0:
        return
    _begin_day(pattern, ordinal)
    if is_absent:
        # Absence is a pattern only from its second week.
        pattern.silences[0], pattern.was_absent[weekday] = pattern.was_absent[weekday], 1
        pattern.gap, pattern.gap_kind = pattern.gap + 1, ABSENT
    else:
        pattern.gap = 0
    _learn_week(pattern)


@kernel
def note_count(memory: Floats, ordinal: int, cases: float, span: int, verdict: Verdict) -> None:
    pattern, weekday = _view(memory), ordinal % 7
    silent = verdict.silent
    _begin_day(pattern, ordinal)
    pattern.inside_total = pattern.was_absent[weekday] = 0
    # A lone total in a daily feed is a gap made good, and says nothing of the next count.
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
        days = _end_gap(pattern, span, verdict)
        _note_level(pattern, cases, days, verdict)
        if span == 1 and days < 7:
            _note_weekdays(pattern, cases, days, verdict)
    _learn_week(pattern)


@kernel
def _begin_day(pattern: Any, ordinal: int) -> None:
    pattern.ordinal, pattern.age = ordinal, pattern.age + 1
    pattern.recent_outliers *= RECENT_OUTLIERS_DECAY
    for history in (pattern.counts, pattern.silences):
        for back in range(HISTORY_DAYS - 1, 0, -1):
            history[back] = history[back - 1]
        history[0] = np.nan


@kernel
def _end_gap(pattern: Any, span: int, verdict: Verdict) -> int:
    """Returns how many days' cases the count holds."""
    complete, no_catch_up = verdict.complete, verdict.no_catch_up
    gap, pattern.gap = int(pattern.gap), 0
    if gap and span == 1:
        chance = pattern.catch_up[int(pattern.gap_kind)]
        chance += CATCH_UP_LEARNING_RATE * (complete - (complete + no_catch_up) * chance)
        pattern.catch_up[int(pattern.gap_kind)] = min(max(chance, 0.03), 0.98)
    if gap >= 7:
        pattern.silences[1 : gap + 1] = np.nan  # A whole week of silence says nothing about weekdays.
    return span if span > 1 or no_catch_up > 0.5 else gap + 1


@kernel
def _note_level(pattern: Any, cases: float, days: int, verdict: Verdict) -> None:
    # A move of the level that no growth could explain is a shift. After outliers, a smaller one is.
    has_shifted = abs(verdict.log_level - pattern.log_level) > days * math.log(
        1.2 if pattern.outlier_run else 2
    )
    if verdict.outlier > 0.5:
        direction = math.copysign(1, cases - verdict.due)
        pattern.outlier_run = direction * (max(direction * pattern.outlier_run, 0) + days)
        pattern.recent_outliers += 1
    elif cases > 0 or pattern.zeros >= 7:
        pattern.outlier_run = 0
    if has_shifted:
        # Weekday shares compare a day with the week around it, so no such week may span the shift. The
        # outliers that led up to it are explained, and no longer a reason to doubt the shares.
        pattern.counts[1 : 8 if pattern.age <= 8 else 4] = np.nan
        pattern.recent_outliers = 0
    pattern.log_level = verdict.log_level


@kernel
def _note_weekdays(pattern: Any, cases: float, days: int, verdict: Verdict) -> None:
    if verdict.outlier > 0.5 and pattern.age > 14:
        # An outlier is pulled in, but not all the way, since it may be the first of a new pattern.
        cases = min(max(cases, verdict.due / 9), 1.5 * max(verdict.due, math.exp(verdict.log_level)))
    # How a report's days share its cases cannot be seen, so the old shares fade towards equal ones.
    parts, total = np.empty(days), 0.0
    for back in range(days):
        parts[back] = pattern.shares[int(pattern.ordinal - back) % 7] ** 0.7
        total += parts[back]
    for back in range(days):
        pattern.counts[back] = cases * parts[back] / total


@kernel
def _learn_week(pattern: Any) -> None:
    today, outage = int(pattern.ordinal), int(pattern.gap) if pattern.gap >= 7 else 0
    shares, chances = (
        weekday_shares(pattern.counts, pattern.shares, today),
        silence_chances(pattern.silences, outage),
    )
    for back in range(7):
        pattern.shares[(today - back) % 7], pattern.silence_chances[(today - back) % 7] = (
            shares[back],
            chances[back],
        )
