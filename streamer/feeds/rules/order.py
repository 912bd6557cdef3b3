"""Notices dates that break their own file's order.

Most files list their dates in order, a usual `step` apart. A mistyped date is then far from both its
neighbours, and is called a stray.
"""

import datetime as dt
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from streamer.feeds.parsing.table import KEY, Integers, Mask, ReportTable
from streamer.feeds.refusals import Refusal

# A file is regular if this share of its rows follow the one before by the usual step. A file without
# weekends reaches 0.8.
_REGULAR_SHARE, _FEWEST_STEPS = 0.75, 5
# An irregular file is still in order if this share of its steps go the same way.
_ORDERED_SHARE = 0.95
# The share by which a step may differ from the usual one, as months do.
_SLACK = 0.25
# An outbreak's first cases may come long before the rest, but seldom more of them than this.
_MOST_FIRST_CASES = 5


def without_stray_dates(table: ReportTable) -> ReportTable:
    """Takes the rows in the file's order. Those of one date that follow each other are judged as one."""
    # In a file of vintages the dates start again with each as_of. Not so if most rows have their own.
    blocks = ("series",) if table.starts("as_of").mean() > _REGULAR_SHARE else ("as_of", "series")
    rows = table.only(*KEY, "cases").with_fields(row=np.arange(len(table), dtype=np.int32)).sort(*blocks)
    days = rows.take(is_new := rows.starts(*blocks, "date"))
    dates, steps = days["date"], np.diff(days["date"])[~days.starts(*blocks)[1:]]
    if len(steps) < _FEWEST_STEPS or not 0 < abs(step := int(np.median(steps))) <= 31:
        return table
    _refuse_swapped_days(days, step)
    # A stray spoils two steps, which in a short file is a large share.
    is_regular = _is_about(steps, step).sum() + 2 >= _REGULAR_SHARE * len(steps)
    if not is_regular and (steps * step > 0).sum() + 1 < _ORDERED_SHARE * len(steps):
        return table
    stray, rejected, timeline = np.zeros(len(days), bool), np.zeros(len(table), bool), days.timeline()
    is_line_list = table.layout.settings.line_list
    may_repeat = is_line_list or table.layout.grid.has_corrections or "as_of" in table.fields
    for start, stop in days.runs(*blocks):
        if stop > start + 3 and (np.diff(own := dates[start:stop]) != step).any():
            for n in _misplaced(own, days["cases"][start:stop], step, is_regular and not is_line_list):
                # A late row is no stray: it fills a gap elsewhere, or corrects a row with its date.
                nearest = np.abs(np.delete(timeline, start + n) - timeline[start + n]).min()
                stray[start + n] = not (_is_about(nearest, abs(step)) or (may_repeat and not nearest))
            if at := _missed_new_year(own[~stray[start:stop]], step):
                advice = "give each row its own year, not its season's; if the dates are right, sort the rows"
                table.layout.refuse_unless_log(Refusal(f"its dates go back a year after {at}; {advice}"))
    rejected[rows["row"]] = stray[np.cumsum(is_new) - 1]
    return table.rejecting(rejected, "date: breaks the order of the rows; check its year, month and day")


def _is_about(days: Integers | int, step: int) -> Mask:
    return np.asarray(np.abs(days - step) <= _SLACK * abs(step))


def _swapped(ordinal: int) -> int:
    date = dt.date.fromordinal(ordinal)
    return dt.date(date.year, date.day, date.month).toordinal() if date.day <= 12 else ordinal


def _refuse_swapped_days(days: ReportTable, step: int) -> None:
    """A spreadsheet that expects the month first swaps it with the day wherever it can."""
    distinct, which = np.unique(days["date"], return_inverse=True)
    swapped = np.array([_swapped(date) for date in distinct.tolist()])[which]
    written, mended = ((np.diff(dates) == step).sum() for dates in (days["date"], swapped))
    if written + _FEWEST_STEPS < _REGULAR_SHARE * len(days) <= mended:
        cause = "its dates up to the 12th of a month seem to have their day and month swapped"
        days.layout.refuse_unless_log(Refusal(f"{cause}; mend them, or if they are right, sort the rows"))


def _misplaced(dates: Integers, cases: Integers, step: int, is_regular: bool) -> Iterator[int]:
    """The rows that are far from both neighbours, but belong between them.

    Either a common slip would explain the date, or in a regular file it has left a gap.
    """
    # The first and last rows lack a neighbour, which is extrapolated from the two rows next to them.
    before = np.append(3 * dates[1] - 2 * dates[2], dates[:-1])
    after = np.append(dates[1:], 3 * dates[-2] - 2 * dates[-3])
    # How many steps a row's neighbours are apart, and how many days it is from the nearer.
    apart, distance = (after - before) / step, np.minimum(np.abs(dates - before), np.abs(dates - after))
    for n in np.flatnonzero((apart >= 0) & (distance > np.maximum(apart, 3) * abs(step) + 4)).tolist():
        (low, high), is_inner = sorted((before[n], after[n])), 0 < n < len(dates) - 1
        slips = list(_slips(dates[n], low, high, step))
        # An extrapolated neighbour means little unless the rows that it comes from are close together.
        is_slip = (is_inner or apart[n] < 5) and any(low - is_inner < s < high + is_inner for s in slips)
        if is_inner:
            left_gap = 1 + _SLACK < apart[n] < 5 and not ((dates > low) & (dates < high)).any()
        else:  # Sorting takes a stray to one end, away from the gap that it left.
            left_gap = any(s not in dates and s - step in dates and s + step in dates for s in slips)
            # Or only its month is wrong, unless it is an early date with a few first cases.
            written, expected = map(dt.date.fromordinal, (dates[n], (low + high) // 2))
            may_be_first_cases = dates[n] <= high and cases[n] <= _MOST_FIRST_CASES
            left_gap |= abs(step) <= 7 and written.day == expected.day and not may_be_first_cases
        if is_slip or (left_gap and is_regular):
            yield n


def _slips(ordinal: int, low: int, high: int, step: int) -> Iterator[int]:
    """What may have been meant: the date or its week in another year, or with its day and month swapped."""
    date, *neighbours = map(dt.date.fromordinal, (ordinal, low, high))
    with suppress(ValueError):
        years = {date.year - 1, date.year + 1, *(each.year for each in neighbours)}
        yield from (date.replace(year=year).toordinal() for year in years)
    if abs(step) == 7:
        yield from (ordinal + 7 * weeks for weeks in (-53, -52, 52, 53))
    if abs(step) < 7 or (_swapped(ordinal) - low) % step == 0:
        yield _swapped(ordinal)


def _missed_new_year(dates: Integers, step: int) -> dt.date | None:
    """The date after which the rows go on in step but a year early, as when January keeps December's year.

    Going back to a date that has been seen already is only the start of another group.
    """
    steps = np.diff(dates)
    behind, in_step = abs(step) - steps * np.sign(step), np.pad(_is_about(steps, step), 1)
    # A year has 52 or 53 weeks. The rows on both sides are in step, as a lone late row is not.
    jumps = np.flatnonzero((behind >= 362) & (behind <= 372) & in_step[:-2] & in_step[2:])
    return next((dt.date.fromordinal(dates[n]) for n in jumps if dates[n + 1] not in dates[:n]), None)
