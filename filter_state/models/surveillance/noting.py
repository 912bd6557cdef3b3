"""What the memory keeps of a day, once the filter has weighed its report."""

import math
from typing import Any, NamedTuple

from filter_state.data import series as day
from filter_state.data.reading import COLUMNS, COUNT, COVERS, KEPT_DAYS, OUTLIER, SAMPLED, SILENT
from filter_state.kernels.compiler import Floats, kernel
from filter_state.models.surveillance import habits, precedent, values
from filter_state.models.surveillance.memory import ABSENT, REVISED_DAYS, ZEROS

ESS_REPORTS = 5
"""The inner layer's ESS is a running geometric mean over about so many reports,"""
LEAST_EFFECTIVE = 0.01
"""in which none counts as less than this share. So one odd count is an outlier, and not yet a low ESS."""
IMPORTS_CASES = 30
"""The share of imported cases is taken from the last few days, or from as many as hold so many cases."""
_LONGEST_RHYTHM = 31
_IMPORTS_DECAY, _SLOWEST_IMPORTS_DECAY = 0.8, 0.97


class Verdict(NamedTuple):
    """What the report was, as far as can be told on its day."""

    likelihood: float
    """NaN if there was no count to weigh."""
    silent: float
    caught_up: float
    """Given that it was not silent."""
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
    """Add the day to the reading."""
    ordinal, span, cases = int(row[day.ORDINAL]), int(row[day.SPAN]), row[day.CASES]
    is_bound, is_silent = row[day.AT_MOST] >= 0, verdict.silent > 0.5
    is_absent = span > 0 and math.isnan(cases) and not (row[day.DOUBT] or is_bound)
    if is_silent and past.gap_kind == ABSENT and past.gap > 7 and not past.zeros:
        past.gap = 0  # Zeros are made up for, but a long absence before them is no part of that.
    if span:
        habitual = habits.habitual_silence(past, ordinal, c) if verdict.silent else 0.0
        past.unusual_count = (1 - verdict.silent) * habitual if cases > 0 else 0
        past.outage = verdict.silent * max(1 - habitual, past.outage)
        past.zeros_began_silent = is_silent if not past.zeros else past.zeros_began_silent
        goes_on = cases == 0 or (is_absent and past.zeros > 0)
        past.zeros = past.zeros + span if goes_on and past.measure == values.COUNT else 0
    past.ordinal, past.age, past.waiting = ordinal, past.age + 1, 0 if span else past.waiting + 1
    today = _new_row(past)
    today[SILENT], past.doubts[-1] = 1 if is_absent else verdict.silent, row[day.DOUBT]

    if is_absent or is_silent:
        past.gap, past.gap_kind = past.gap + span, ABSENT if is_absent else ZEROS
        past.absent_share += (is_absent - past.absent_share) / 7
    elif cases >= 0 or is_bound:
        today[COUNT], today[OUTLIER] = row[day.AT_MOST] / 2 if is_bound else cases, verdict.odd
        today[COVERS] = span + past.gap * (verdict.caught_up > 0.5)
        if past.gap and cases > 0 and (span == 1 or past.gap_kind == ZEROS):
            kind = int(past.gap_kind)
            past.catch_up[kind] += (1 - c.habit_decay) * (verdict.caught_up - past.catch_up[kind])
        past.sampled += (1 - c.habit_decay) * (row[day.DENOMINATOR] - past.sampled)
        # A daily feed's total of a few days is an exception, and does not make the next report a total.
        past.period = span if past.period != 1 or span >= 7 or not past.reports else 1
        if span == 1 and today[COVERS] > 1 and past.gap_kind == ZEROS:
            past.usual_gap += (1 - c.habit_decay) * (min(past.gap, _LONGEST_RHYTHM) - past.usual_gap)
            # A feed that has held back more than a week may well go straight on to do so again.
            past.outage = 0.5 if past.gap > 7 else past.outage
        past.span, past.counted_on, past.gap, past.reports = today[COVERS], ordinal, 0, past.reports + 1
        past.surprise += (-math.log(max(verdict.effective, LEAST_EFFECTIVE)) - past.surprise) / ESS_REPORTS
    elif span:
        past.gap = 0


@kernel
def learn(past: Any, row: Floats, typical: Typical, immunity_days: float, c: Any) -> None:
    """From a day that has been noted."""
    guess, today = (
        values.sampled_share(typical.infections_per_case, past.size_is_learnt > 0),
        past.reading[-1],
    )
    today[SAMPLED], past.one_case = guess * row[day.DENOMINATOR], 1 / (guess * past.sampled)
    today[COUNT] *= today[SAMPLED]
    habits.learn_weekday(past, typical.growth, typical.dispersion, c)
    habits.revise_reading(past, typical.dispersion)
    precedent.note_level(past, typical.level + typical.growth * past.waiting)
    if past.measure == values.COUNT:
        past.immune = past.immune * (1 - 1 / immunity_days) + (row[day.CASES] if row[day.CASES] > 0 else 0)
        _note_imports(past, row)


@kernel
def _new_row(past: Any) -> Any:
    for n in range(KEPT_DAYS):
        for column in range(COLUMNS):
            past.reading[n, column] = past.reading[n + 1, column] if n + 1 < KEPT_DAYS else 0
    for n in range(REVISED_DAYS - 1):
        past.doubts[n] = past.doubts[n + 1]
    return past.reading[-1]


@kernel
def _note_imports(past: Any, row: Floats) -> None:
    if row[day.CASES] >= 0:
        reported, span = row[day.REPORTED] if row[day.REPORTED] >= 0 else row[day.CASES], row[day.SPAN]
        needed = (IMPORTS_CASES - reported) / max(past.local + past.imported, 1e-9)
        kept = min(max(needed, _IMPORTS_DECAY**span), _SLOWEST_IMPORTS_DECAY**span)
        past.local = kept * past.local + reported - row[day.IMPORTED]
        past.imported = kept * past.imported + row[day.IMPORTED]
    elif past.ordinal > past.counted_on + max(past.period, 7) or row[day.AT_MOST] >= 0:
        past.local, past.imported = _IMPORTS_DECAY * past.local, _IMPORTS_DECAY * past.imported
