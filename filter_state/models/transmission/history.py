"""What a series' own past says of its future: its usual level, its record, and what the season does.

It is the default model's memory: a flat array of floats that these functions view as one `HISTORY` record.
A level is the log of a week's expected cases, as the filter saw them at the time.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from filter_state.kernels.compiler import ONE, Floats, f32, kernel, primitive
from filter_state.kernels.special import log

YEARS, YEAR_WEEKS = 5, 365.25 / 7
WEEKS = math.ceil(YEARS * YEAR_WEEKS) + 4

HISTORY = np.dtype(
    [
        ("weeks", "f8"),  # How many levels there are.
        ("ordinal", "f8"),  # The day of the newest.
        ("levels", "f8", WEEKS),  # Seven days apart, newest first.
        ("usual", "f8"),  # Their mean.
        ("record", "f8"),  # The highest, leaving out the last few weeks.
        ("usual_crowding", "f8"),  # The mean of `crowding`.
        ("yearly_change", "f8"),  # How much higher recent levels are than those a year before them.
        ("immune", "f8"),  # Past cases, waning.
        ("counted_on", "f8"),  # The day of the last count,
        ("span", "f8"),  # and how many days it covered.
        ("local", "f8"),  # Recent cases that were infected here,
        ("imported", "f8"),  # and elsewhere.
    ]
)

LEVEL_OFFSET = f32(0.75)
"""Cases added to a week's before the log, so that weeks with none are not far below weeks with one."""
USUAL_DECAY = 0.5 ** (1 / 78)
"""A week. The usual level follows a lasting change in a year or two, but not a single wave."""
RECORD_AFTER_WEEKS = 5
"""So that a wave is measured against earlier ones, and not against itself."""
MOST_CROWDING = f32(3)
"""The brake is limited, so that an outbreak can break all records."""
UNPRECEDENTED = 6.0
"""At so many times its record, a series heeds its past only half as much: this wave is of another kind."""
MATURE_WEEKS = 26
"""At this age, the usual level and the record have half their weight."""
SEASON_HALF_WIDTH = 1.0
"""Weeks. Wider is less noisy, and blurs the turn at a peak."""
SEASON_LEAD = 1.5
"""Weeks by which earlier years are read ahead, since the filter saw each of their turns late."""
YEAR_DECAY, PRIOR_YEARS = 0.7, 0.3
"""The weight of a year against the next; and of a prior with no season, since one year may be chance."""
YEARLY_CHANGE_DECAY, YEARLY_CHANGE_KEPT = 1 - 1 / 26, 0.7
"""A season that has run below the last is expected to keep part of the gap."""
IMPORTS_DECAY, IMPORTS_CASES = 0.8, 30
"""A day. The imported share is that of the last few days or, if they had few cases, of about so many."""


class Precedent(NamedTuple):
    """For one day. Each weight is 0 until there is a past to learn from."""

    weight: float
    usual: float
    record: float
    usual_crowding: float
    season_weight: float
    season_level: float
    """Where earlier years stood shortly after this day."""
    season_growth: float
    """How fast they grew, a day."""
    immune: float
    days_unseen: float
    """Between the last count and this day."""
    counted_on: int
    span: float


def empty() -> Floats:
    return np.zeros(1, HISTORY).view(np.float64)


def has_begun(memory: Floats) -> bool:
    return bool(memory[0])  # The number of weeks.


@kernel
def record_of(memory: Floats) -> Any:
    return memory.view(HISTORY)[0]


@primitive
def level_of(daily_cases: float) -> float:
    return log(f32(7) * daily_cases + LEVEL_OFFSET)


@primitive
def crowding(share_of_record: float) -> float:
    """How hard a level brakes growth. It is in proportion to the cases, as the loss of susceptibles is."""
    return share_of_record / (ONE + share_of_record / MOST_CROWDING)


@kernel
def precedent(memory: Floats, ordinal: int) -> Precedent:
    past = record_of(memory)
    years, level, growth = 0.0, 0.0, 0.0
    for year in range(1, YEARS + 1):
        back = year * YEAR_WEEKS - (ordinal - past.ordinal) / 7 - SEASON_LEAD
        if SEASON_HALF_WIDTH <= back < past.weeks - 1 - SEASON_HALF_WIDTH:
            before = _between(past.levels, back + SEASON_HALF_WIDTH)
            after, weight = _between(past.levels, back - SEASON_HALF_WIDTH), YEAR_DECAY ** (year - 1)
            years, level = years + weight, level + weight * after
            growth += weight * (after - before) / (14 * SEASON_HALF_WIDTH)
    old_enough = past.weeks > RECORD_AFTER_WEEKS
    relevance = 1 / (1 + (math.exp(past.levels[0] - past.record) / UNPRECEDENTED) ** 4)
    return Precedent(
        f32(relevance * past.weeks / (past.weeks + MATURE_WEEKS) if old_enough else 0),
        f32(past.usual),
        f32(past.record),
        f32(past.usual_crowding),
        f32(relevance * years / (years + PRIOR_YEARS)),
        f32(level / max(years, 1e-9) + YEARLY_CHANGE_KEPT * past.yearly_change),
        f32(growth / max(years, 1e-9)),
        f32(past.immune),
        f32(ordinal - past.counted_on - 1 if past.counted_on else 0),
        int(past.counted_on),
        f32(past.span),
    )


@kernel
def _between(levels: Floats, back: float) -> float:
    week = int(back)
    return float(levels[week] + (back - week) * (levels[week + 1] - levels[week]))


@kernel
def note_count(memory: Floats, ordinal: int, reported: float, imported: float, span: int) -> None:
    past = record_of(memory)
    past.counted_on, past.span, total = ordinal, span, past.local + past.imported
    kept = max(IMPORTS_DECAY**span, min((IMPORTS_CASES - reported) / max(total, 1e-9), 0.97**span))
    past.local, past.imported = kept * past.local + reported - imported, kept * past.imported + imported


@kernel
def note_level(memory: Floats, ordinal: int, daily_cases: float, immunity_days: float) -> None:
    """Call it each day from the first count, whose weekday is then that of the levels."""
    past = record_of(memory)
    if not past.weeks:
        past.immune = daily_cases * immunity_days  # As if this had lasted, so that it pushes Rt neither way.
    past.immune += daily_cases - past.immune / immunity_days
    if ordinal > past.counted_on + max(past.span, 7):  # Old counts say little of who is infected where now.
        past.local, past.imported = IMPORTS_DECAY * past.local, IMPORTS_DECAY * past.imported
    if past.weeks and ordinal < past.ordinal + 7:
        return
    for back in range(WEEKS - 1, 0, -1):
        past.levels[back] = past.levels[back - 1]
    past.levels[0], past.ordinal, past.weeks = level_of(f32(daily_cases)), ordinal, min(past.weeks + 1, WEEKS)
    _summarise(past)


@kernel
def _summarise(past: Any) -> None:
    levels, weeks = past.levels, int(past.weeks)
    past.record = levels[weeks - 1]
    for back in range(RECORD_AFTER_WEEKS - 1, weeks):
        past.record = max(past.record, levels[back])

    weight, total, usual, usual_crowding = 1.0, 0.0, 0.0, 0.0
    for back in range(weeks):
        total, usual = total + weight, usual + weight * levels[back]
        usual_crowding += weight * crowding(f32(math.exp(levels[back] - past.record)))
        weight *= USUAL_DECAY
    past.usual, past.usual_crowding = usual / total, usual_crowding / total

    weight, total, change = 1.0, 2.0, 0.0  # The total starts with two weeks of no change.
    for back in range(weeks - 52):
        total, change = total + weight, change + weight * (levels[back] - levels[back + 52])
        weight *= YEARLY_CHANGE_DECAY
    past.yearly_change = change / total
