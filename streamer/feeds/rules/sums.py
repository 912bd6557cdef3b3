"""Adds up the groups of a date, and the increments of its count. A sum with an unknown part is unknown."""

from collections.abc import Callable

import numpy as np

from streamer.feeds.cells.fields import COUNTS
from streamer.feeds.parsing.table import KEY, UNKNOWN, Integers, ReportTable
from streamer.feeds.refusals import Refusal, argument
from streamer.feeds.rules.repeats import total_among_groups
from streamer.messages.reports import MAX_COUNT, MAX_SUPPRESSED

_ENOUGH_FALLS = 5


def summed(table: ReportTable) -> ReportTable:
    """One row for each series, date and as_of."""
    starts = np.flatnonzero(table.starts(*KEY))
    table = table if table.layout.settings.line_list else _checked_groups(table, starts)
    sums = _added(table, starts, lambda values: np.add.reduceat(values, starts))
    for field in table.fields.keys() & {"days", "population"}:
        most = sums.fields[field] = np.maximum.reduceat(table[field], starts)
        least = np.minimum.reduceat(np.where(table.known(field), table[field], most.max()), starts)
        if (least < most).any():
            if field == "days":
                raise Refusal("--sum: the rows of one date cover different numbers of days")
            table.layout.warn("the population differs between the rows that are added up, and is left out")
            del sums.fields[field]
    return sums


def _checked_groups(table: ReportTable, starts: Integers) -> ReportTable:
    """Guards against sums that count cases twice, or lack a part."""
    if (total := total_among_groups(table)) is not None:
        cause = "--sum: one of the rows of a date is the total of the others, which would be counted twice"
        advice = f"pick it with --where {argument(total or 'COLUMN=VALUE')}, or pick each of the others"
        raise Refusal(f"{cause}; {advice}", where=[total] if total else None)
    if not table.layout.settings.increments and (table.starts("as_of_time") & ~table.starts(*KEY)).any():
        table.layout.warn("--sum: the time of day in as_of is dropped, so all releases of a day are added up")
    parts, series = np.diff(starts, append=len(table)), table["series"][starts]
    if table.layout.says_totals and ((np.diff(parts) < 0) & (np.diff(series) == 0)).any():
        table.layout.warn("--sum: some dates lack a group's running total, which then counts as a fall")
    # A row that was rejected for its date, region or shape is missing from a sum that is not known. If no
    # more sums are short of a part than rows were lost, those are the ones.
    if (lost := len(table.rejected) - (table["unreadable"] > 0).sum()) > 0:
        np.maximum.at(most := np.zeros(len(table.series), int), series, parts)
        if (short := parts < most[series]).sum() <= lost:
            return table.blanking(np.repeat(short, parts))
        table.layout.warn("--sum: a row that is rejected for its date, region or shape is missing from a sum")
    return table


def accumulated(table: ReportTable) -> ReportTable:
    """From what each as_of added to a date's count, to the count as it then stood."""
    # An empty cell of a reporting triangle is one that has not been reported yet.
    table = table.take(table.known("cases") | table.known("at_most") | (table["unreadable"] > 0))
    is_first = table.sort("series", "date", "as_of").starts("series", "date")
    first = np.flatnonzero(is_first)[np.cumsum(is_first) - 1]

    def running(values: Integers) -> Integers:
        totals = np.cumsum(values)
        return np.asarray(totals - (totals - values)[first])

    table = _added(table, np.arange(len(table)), running).sort(*KEY)
    return table.take(table.ends(*KEY))


def refuse_increments(table: ReportTable) -> None:
    """Notices increments that are not declared: they dwindle with each as_of, where revised counts rise."""
    versions = table.only(*KEY, "cases").take(table.known("cases")).sort("series", "date")
    revised = ~versions.starts("series", "date")[1:]
    before, after = versions["cases"][:-1][revised], versions["cases"][1:][revised]
    if (steep := (after < 0.8 * before).sum()) >= _ENOUGH_FALLS and 4 * steep > (after != before).sum():
        cause = "a date's count often falls steeply from one as_of to the next"
        advice = "give --increments if each adds to the count, or --no-increments if each replaces it"
        table.layout.refuse_unless_log(Refusal(f"{cause}; {advice}", increments=True))


def _added(table: ReportTable, kept: Integers, add: Callable[[Integers], Integers]) -> ReportTable:
    """The `kept` rows, with counts that `add` has summed. A sum with suppressed parts is unknown, but gets
    the sum of their bounds and its other parts as a bound, if that is small."""

    def sum_and_gaps(field: str) -> tuple[Integers, Integers]:
        known = table.known(field)
        return add(np.where(known, table[field], 0).astype(np.int64)), add((~known).astype(np.int64))

    sums = {}
    for field in table.fields.keys() & {*COUNTS, "unreadable"}:
        known, gaps = sum_and_gaps(field)
        sums[field] = np.where((gaps > 0) | (np.abs(known) > MAX_COUNT), UNKNOWN, known)
    known, gaps = sum_and_gaps("cases")
    if "at_most" in table.fields:
        bound, bounded = known + sum_and_gaps("at_most")[0], add(table.known("at_most").astype(np.int64))
        usable = (gaps > 0) & (gaps == bounded) & (bound >= 0) & (bound <= MAX_SUPPRESSED)
        sums["at_most"] = np.where(usable, bound, UNKNOWN)
    if ((sums["cases"] == UNKNOWN) & (known != 0)).any():
        table.layout.warn("a sum is unknown where a part is empty, hidden or rejected; --where picks others")
    return table.take(kept).with_fields(**sums)
