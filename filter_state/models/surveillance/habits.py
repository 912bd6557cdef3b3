"""A feed's habits, learnt from how its past days were read: weekday shares, silent days and catching up."""

import math
from typing import Any

import numpy as np

from filter_state.data.reading import (
    COUNT,
    COVERS,
    DISPERSION,
    KEPT_DAYS,
    OUTLIER,
    SAMPLED,
    SHARE,
    SHIFT,
    SILENT,
)
from filter_state.kernels.compiler import Floats, kernel
from filter_state.models.surveillance.counts import count_variance
from filter_state.models.surveillance.memory import ABSENT, REVISED_DAYS, ZEROS

_HABIT_WEEKS = 6
_MIDDLE = 3  # Days back to the middle of the last week.
_MOST_SDS = 2.5  # Huber's limit on what one count can do to its weekday's share.
_LEAST_SHARE, _MOST_SHARE_VARIANCE = 1e-3, 1.0


@kernel
def exposure(past: Any, ordinal: int, covers: int) -> tuple[float, float]:
    """How many average days a count holds, and the variance of the log of that. Whole weeks are certain."""
    days, variance = float(covers - covers % 7), 0.0
    for back in range(covers % 7):
        share = past.shares[(ordinal - back) % 7]
        days, variance = days + share, variance + share * share * past.share_variances[(ordinal - back) % 7]
    return days, variance / (days * days)


@kernel
def habitual_silence(past: Any, ordinal: int, c: Any) -> float:
    """The chance that a day is silent, going by its weekday in past weeks. Outages of a week or more, which
    say nothing about weekdays, are left out."""
    newest = KEPT_DAYS - 1 - (int(past.ordinal) - ordinal) % 7
    weight, total, silent = 1.0, 0.0, 0.0
    for row in range(newest, max(newest - 7 * _HABIT_WEEKS, KEPT_DAYS - 1 - int(past.age)), -7):
        if not _is_in_outage(past, row):
            total, silent = total + weight, silent + weight * past.reading[row, SILENT]
            weight *= c.habit_decay
    rate = silent / total if total else 0.0
    # Feeds are silent on a weekday nearly always or nearly never, so the rate is pushed towards 0 or 1.
    return float(c.silence_chance + (1 - 2 * c.silence_chance) * rate * rate * (3 - 2 * rate))


@kernel
def _is_in_outage(past: Any, row: int) -> bool:
    first = last = row
    while first > 0 and past.reading[first, SILENT] > 0.5:
        first -= 1
    while last < KEPT_DAYS and past.reading[last, SILENT] > 0.5:
        last += 1
    return last - first > 7


@kernel
def persistence(past: Any, c: Any) -> float:
    """The chance that an outage lasts another day. It is higher in a feed whose gaps have been long."""
    return float(max(c.silence_persistence, past.usual_gap / (past.usual_gap + 1)))


@kernel
def catch_up_chance(past: Any, c: Any) -> float:
    """The probability that the next count includes the cases of the gap before it.

    A wrongly learnt habit can confirm itself: if every count follows a gap, then "the gap's cases are lost"
    fits just as well, at a higher level. So a learnt habit is given only half of the weight. For zeros it is
    used only if the two days before them both had counts, which show the true level.

    """
    if past.gap_kind == ABSENT:
        return float((0.5 + past.catch_up[ABSENT]) / 2)
    lost = max(past.outage * (1 - c.catch_up_chance), past.unusual_count, c.silence_chance)
    if past.gap < 7 and past.reading[-2 - int(past.gap), COVERS]:
        lost = max(lost, (1 - past.catch_up[ZEROS]) / 2)
    return float(1 - lost)


@kernel
def held_back(past: Any) -> tuple[float, float]:
    """How many average days' cases the next count should make up for, and their age in days.
    The age is that of the gap's last week, since today's growth says little of the days before."""
    if not past.gap or (past.gap_kind == ABSENT and past.period != 1):
        return 0.0, 0.0
    days = exposure(past, int(past.ordinal - past.waiting), int(past.gap))[0]
    return float(days * past.catch_up[int(past.gap_kind)]), float((min(past.gap, 7) - 1) / 2)


@kernel
def learn_weekday(past: Any, growth: float, dispersion: float, c: Any) -> None:
    """Compare the count of three days ago with the week centred on it, which cancels any trend. Each
    weekday's log share is a random walk, followed by a Kalman filter."""
    today, covers = int(past.ordinal), int(past.reading[-1 - _MIDDLE, COVERS])
    if past.age < 7 or not 0 < covers < 7:
        return
    cases = days = shifted = 0.0
    is_seen = np.zeros(7)
    for back in range(7):
        row = past.reading[-1 - back]
        shifted += row[SHIFT] * (back < 6)
        for earlier in range(min(int(row[COVERS]), 7)):
            is_seen[(today - back - earlier) % 7] = 1
        if row[COVERS]:
            lag = back - _MIDDLE + (row[COVERS] - covers) / 2
            cases += (1 - row[OUTLIER]) * row[COUNT] * math.exp(growth * lag)
            days += (1 - row[OUTLIER]) * row[SAMPLED] * exposure(past, today - back, int(row[COVERS]))[0]
    own, variance = exposure(past, today - _MIDDLE, covers)
    count, sampled = past.reading[-1 - _MIDDLE, COUNT], past.reading[-1 - _MIDDLE, SAMPLED]
    if shifted > 0.5 or days < (own + 1) * sampled:
        return
    expected = own * sampled * cases / days + 0.5
    error = math.log((count + 0.5) / expected)
    noise = count_variance(dispersion, own, past.doubts[-1 - _MIDDLE]) + 1 / expected
    limit = _MOST_SDS * math.sqrt(variance + noise)
    gain = variance / (variance + noise)
    # A count far off is either an outlier or the first of a new pattern. Next week's will tell.
    unexplained = c.share_surprise * min(max(error * error - limit * limit, 0.0), _MOST_SHARE_VARIANCE)
    for back in range(_MIDDLE, _MIDDLE + covers):
        weekday = (today - back) % 7
        past.shares[weekday] *= math.exp(gain * min(max(error, -limit), limit))
        kept = (1 - gain / covers) * past.share_variances[weekday]
        past.share_variances[weekday] = min(
            kept + c.share_drift * dispersion + unexplained, _MOST_SHARE_VARIANCE
        )
    _restore_mean(past, is_seen)


@kernel
def _restore_mean(past: Any, is_seen: Floats) -> None:
    """Scales the weekday shares to average 1 again, changing the least certain most. A weekday that no count
    of this week covered keeps its share, or it would collect the others' errors with nothing to correct
    them."""
    excess, give = -7.0, 0.0
    for weekday in range(7):
        excess += past.shares[weekday]
        give += is_seen[weekday] * past.shares[weekday] ** 2 * past.share_variances[weekday]
    total = room = 0.0
    for weekday in range(7):
        change = -excess * is_seen[weekday] * past.shares[weekday] * past.share_variances[weekday] / give
        past.shares[weekday] *= math.exp(min(max(change, -1.0), 1.0))
        total += is_seen[weekday] * past.shares[weekday]
        room += 1 if is_seen[weekday] else 1 - past.shares[weekday]
    for weekday in range(7):
        if is_seen[weekday]:
            past.shares[weekday] = max(past.shares[weekday] * room / total, _LEAST_SHARE)


@kernel
def revise_reading(past: Any, dispersion: float) -> None:
    """Writes the newest weekday shares and dispersion into the reading's latest days."""
    for back in range(REVISED_DAYS):
        row, ordinal = past.reading[-1 - back], int(past.ordinal) - back
        row[SHARE] = past.shares[ordinal % 7]
        if row[COVERS]:
            days, variance = exposure(past, ordinal, int(row[COVERS]))
            row[DISPERSION] = count_variance(dispersion, days, variance + past.doubts[-1 - back])
