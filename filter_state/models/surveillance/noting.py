"""What the memory keeps of a day, once the filter has weighed its report."""

import math
from typing import Any, NamedTuple

from filter_state.data import series as day
from filter_state.data.reading import COLUMNS, COUNT, COVERS, KEPT_DAYS, OUTLIER, SAMPLED, SILENT
from filter_state.kernels.compiler import Floats, kernel
from filter_state.models.surveillance import habits, imports, precedent, values
from filter_state.models.surveillance.memory import ABSENT, REVISED_DAYS, ZEROS

ESS_REPORTS = 5
"""The inner layer's ESS is a running geometric mean over about so many reports,"""
LEAST_EFFECTIVE = 0.01
"""in which none counts as less than this share. So one odd count is an outlier, and not yet a low ESS."""
_LONGEST_RHYTHM = 31


class Verdict(NamedTuple):
    """What the report was, as far as can be told on its day."""

    likelihood: float
    """NaN if there was no count to weigh."""
    silent: float
    caught_up: float
    """The probability that it made up for a gap, given that it was not silent."""
    odd: float
    """The probability of an outlier or a shift."""
    effective: float
    """The branches' effective sample size, as a share of what it was before they saw the count."""


class Typical(NamedTuple):
    """Posterior means; the last two are geometric."""

    level: float
    growth: float
    dispersion: float
    infections_per_case: float


@kernel
def note_day(past: Any, row: Floats, verdict: Verdict, c: Any) -> None:
    """Add the day to the reading.
    A silent or absent day lengthens the gap. Any other ends it, except a day inside a total."""
    span, cases, is_bound = int(row[day.SPAN]), row[day.CASES], row[day.AT_MOST] >= 0
    is_absent = span > 0 and math.isnan(cases) and not (row[day.DOUBT] or is_bound)
    if span:
        _note_silence(past, row, verdict.silent, is_absent, c)
    past.ordinal, past.age, past.waiting = row[day.ORDINAL], past.age + 1, 0 if span else past.waiting + 1
    today = _new_row(past)
    today[SILENT], past.doubts[-1] = 1 if is_absent else verdict.silent, row[day.DOUBT]

    if is_absent or verdict.silent > 0.5:
        past.gap, past.gap_kind = past.gap + span, ABSENT if is_absent else ZEROS
        past.absent_share += (is_absent - past.absent_share) / 7
    elif cases >= 0 or is_bound:
        today[COUNT], today[OUTLIER] = row[day.AT_MOST] / 2 if is_bound else cases, verdict.odd
        today[COVERS] = span + past.gap * (verdict.caught_up > 0.5)
        if past.gap and cases > 0:
            _note_catching_up(past, span, verdict.caught_up, c)
        past.sampled += (1 - c.habit_decay) * (row[day.DENOMINATOR] - past.sampled)
        # A daily feed's total of a few days is an exception, and does not make the next report a total.
        past.period = span if past.period != 1 or span >= 7 or not past.reports else 1
        past.span, past.counted_on, past.gap, past.reports = today[COVERS], past.ordinal, 0, past.reports + 1
        past.surprise += (-math.log(max(verdict.effective, LEAST_EFFECTIVE)) - past.surprise) / ESS_REPORTS
    elif span:
        past.gap = 0


@kernel
def _note_silence(past: Any, row: Floats, silent: float, is_absent: bool, c: Any) -> None:
    """Whether the report kept to the feed's habit, which is judged before the day joins the reading."""
    ordinal, cases, is_silent = int(row[day.ORDINAL]), row[day.CASES], silent > 0.5
    habitual = habits.habitual_silence(past, ordinal, c) if silent or cases > 0 else 0.0
    past.unusual_count = (1 - silent) * habitual if cases > 0 and row[day.SPAN] == 1 else 0
    past.outage = silent * max(1 - habitual, past.outage)
    past.silent_zeros[ordinal % 7] += (1 - c.habit_decay) * (
        silent * (cases == 0) - past.silent_zeros[ordinal % 7]
    )
    if not past.zeros:
        past.zeros_began_silent = is_silent
        if is_silent and past.gap_kind == ABSENT and past.gap > 7:
            # The next count may make up for these zeros, but not for a long absence before them.
            past.gap = 0
    goes_on = cases == 0 or (is_absent and past.zeros > 0)
    past.zeros = past.zeros + row[day.SPAN] if goes_on and past.measure == values.COUNTS else 0


@kernel
def _note_catching_up(past: Any, span: int, caught_up: float, c: Any) -> None:
    kind, gain = int(past.gap_kind), 1 - c.habit_decay
    if span == 1 or kind == ZEROS:
        past.catch_up[kind] += gain * (caught_up - past.catch_up[kind])
    if span == 1 and kind == ZEROS and caught_up > 0.5:
        past.usual_gap += gain * (min(past.gap, _LONGEST_RHYTHM) - past.usual_gap)
        # A feed that held its cases back for over a week is as likely as not to fall silent again at once.
        if past.gap > 7:
            past.outage = 0.5


@kernel
def learn(past: Any, row: Floats, typical: Typical, immunity_days: float, c: Any) -> None:
    """Updates the feed's habits, its past levels, the immune and the imports, after `note_day`."""
    guess, today = (
        values.sampled_share(typical.infections_per_case, past.size_is_learnt > 0),
        past.reading[-1],
    )
    today[SAMPLED], past.one_case = guess * row[day.DENOMINATOR], 1 / (guess * past.sampled)
    today[COUNT] *= today[SAMPLED]
    habits.learn_weekday(past, typical.growth, typical.dispersion, c)
    habits.revise_reading(past, typical.dispersion)
    precedent.note_level(past, typical.level + typical.growth * past.waiting)
    if past.measure == values.COUNTS:
        # A day that repeats the one before is marked by a negative count, but its cases are real.
        cases = row[day.REPORTED] if row[day.CASES] < 0 else row[day.CASES]
        past.immune = past.immune * (1 - 1 / immunity_days) + (cases if cases > 0 else 0)
        imports.note_imports(past, row)


@kernel
def _new_row(past: Any) -> Any:
    for n in range(KEPT_DAYS):
        for column in range(COLUMNS):
            past.reading[n, column] = past.reading[n + 1, column] if n + 1 < KEPT_DAYS else 0
    for n in range(REVISED_DAYS - 1):
        past.doubts[n] = past.doubts[n + 1]
    return past.reading[-1]
