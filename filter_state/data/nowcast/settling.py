"""Whether a feed is revised routinely, and which of its dates are still provisional.

`ago` is the days from a vintage to now, as in `triangle`, and `watched` is what `days_watched` returns.
"""

import numpy as np

from filter_state.data.nowcast.triangle import MAX_DELAY, PATTERN_DAYS, WINDOW, Triangle
from filter_state.kernels.compiler import Floats, kernel

SETTLED_WITHIN = 0.01
"""A day has settled once the revisions to come, up and down, are expected to be under this share of it."""
LEARNING_DAYS = 14
"""A feed's first vintages know little of its delays. So a date that those of this many days took for
settled may become provisional again."""


@kernel
def days_watched(triangle: Triangle) -> int:
    """The days since the feed's first vintage, or WINDOW - 1 if that is fewer."""
    ago = WINDOW - 1
    while ago and not triangle.issued[ago]:
        ago -= 1
    return ago


@kernel
def revising_vintages(triangle: Triangle) -> Floats:
    """(ago): 1 if that day's vintage revised any count."""
    revised = np.zeros(WINDOW)
    for ago in range(WINDOW):
        for delay in range(MAX_DELAY + 1):
            if triangle.changes[ago, delay]:
                revised[ago] = 1
                break
    return revised


@kernel
def is_routine(revised: Floats, issued: Floats, watched: int, ago: int) -> bool:
    """Whether the feed counted as routinely revised, `ago` days before now.

    It does if most of the 8 weeks before then that had a vintage had a revision, with two revising vintages
    at least. Five in the last fortnight are also enough, so that a feed which starts to revise is soon seen.
    """
    weeks = revised_weeks = revisions = in_last_fortnight = 0.0
    for week in range(ago, ago + PATTERN_DAYS, 7):
        any_issued = any_revised = 0.0
        for day in range(week, min(week + 7, watched)):
            any_issued, any_revised = max(any_issued, issued[day]), max(any_revised, revised[day])
            revisions += revised[day]
        weeks, revised_weeks = weeks + any_issued, revised_weeks + any_revised
        if week < ago + 14:
            in_last_fortnight = revisions
    return in_last_fortnight >= 5 or (revisions >= 2 and 2 * revised_weeks > weeks)


@kernel
def provisional_days(triangle: Triangle, revised: Floats, watched: int) -> int:
    """How many of the newest dates are provisional.

    Each vintage has a settling delay, from the revisions of the PATTERN_DAYS up to it. A date that was older
    than that in any vintage has settled, and stays so even if the feed slows down. Nothing is stored between
    calls, so the earlier vintages' settling delays are worked out again here.
    """
    changed, totals = np.zeros(MAX_DELAY + 1), np.zeros(MAX_DELAY + 1)
    days = MAX_DELAY
    # `changed` and `totals` are moving sums by delay. They are of whole numbers, so no rounding builds up,
    # and an earlier vintage gets exactly the settling delay that it had on its own day.
    for ago in range(min(watched, WINDOW - 1) - 1, -1, -1):
        _add_vintage(triangle, ago, 1.0, changed, totals)
        if ago + PATTERN_DAYS < watched:
            _add_vintage(triangle, ago + PATTERN_DAYS, -1.0, changed, totals)
        is_binding = ago == 0 or (triangle.issued[ago] > 0 and watched - ago >= LEARNING_DAYS)
        if ago < days and is_binding and is_routine(revised, triangle.issued, watched, ago):
            days = min(days, ago + _settling_delay(changed, totals))
    return days


@kernel
def _add_vintage(triangle: Triangle, ago: int, sign: float, changed: Floats, totals: Floats) -> None:
    """Add its absolute revisions to `changed` and its counts to `totals`; a `sign` of -1 takes them out."""
    for delay in range(1, MAX_DELAY + 1):
        count, change = triangle.counts[ago, delay], triangle.changes[ago, delay]
        if count >= 0:
            changed[delay] += sign * abs(change)
            totals[delay] += sign * max(count, count - change)


@kernel
def _settling_delay(changed: Floats, totals: Floats) -> int:
    """The shortest delay after which the revisions, as shares of the counts, sum to under SETTLED_WITHIN."""
    to_come, is_longest_seen = 0.0, True
    for delay in range(MAX_DELAY, 0, -1):
        if totals[delay]:
            rate = changed[delay] / totals[delay]
            # A young feed has not shown its long delays. If counts still move at the longest that it has
            # shown, there is no telling when they stop.
            if is_longest_seen and delay < MAX_DELAY and rate >= SETTLED_WITHIN / 5:
                return MAX_DELAY
            to_come, is_longest_seen = to_come + rate, False
            if to_come >= SETTLED_WITHIN:
                return delay
    return 0
