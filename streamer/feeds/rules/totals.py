"""Settles which columns hold running totals, and turns those into the counts between them."""

import datetime as dt
from dataclasses import replace

import numpy as np

from streamer.feeds.cells.fields import COUNTS
from streamer.feeds.parsing.table import UNKNOWN, Integers, Mask, ReportTable
from streamer.feeds.refusals import Refusal, TooLittle, quoted
from streamer.feeds.rules import recognising_totals as shape
from streamer.feeds.spelling import names
from streamer.messages.reports import MAX_COUNT, MAX_SPAN

_NO_ROW = -1


def are_running_totals(table: ReportTable) -> bool:
    """Whether the cases are said to be, by a flag, their name or their layout, and could be."""
    layout, doubt = table.layout, f"{quoted(table.layout.name('cases'))} falls too often for running totals"
    if not layout.says_totals or not shape.often_falls(table.histories()):
        return layout.says_totals
    if layout.settings.cumulative:
        layout.warn(f"{doubt}; check that --cumulative is right")
    elif table.period:
        layout.warn(f"{doubt}, and is read as {table.period}ly counts; otherwise give --cumulative")
    else:
        raise Refusal(f"{doubt}; give --daily if these are daily counts, or else --cumulative", daily=True)
    return layout.settings.cumulative


def doubt_totals(table: ReportTable) -> None:
    """Refuses or warns if cases look like running totals. Rows that state their `days` are trusted."""
    layout, kind = table.layout, f"{table.period}ly" if table.period else "daily"
    name, key = quoted(layout.name("cases")), layout.key("cases")
    histories = table.histories(rows=~table.known("days") | (table["has_both_ends"] > 0))
    prior: shape.Prior = "totals" if names.HINTS_CUMULATIVE.search(key) else "open"
    prior = "daily" if key in names.CASES[0] or layout.grid.is_log else prior
    if series := shape.running_totals(histories, prior):
        example = f"in {quoted(series.region)} it goes from {series.counts[0]} to {series.counts[-1]}"
        doubt = f"{name} looks like running totals ({example} and hardly falls); give --cumulative if it is"
        if not (layout.settings.weekly or layout.settings.monthly):
            raise Refusal(f"{doubt}, or --{kind} if these are {kind} counts", cumulative=True)
        layout.warn(doubt)
    elif shape.seldom_falls(histories) or (histories and all(map(shape.rises_too_smoothly, histories))):
        layout.warn(f"{name} seldom or never falls, but is read as {kind} counts; if not, give --cumulative")


def without_stray_totals(table: ReportTable) -> ReportTable:
    """Leaves out running totals of deaths, imports or tests that stand beside daily numbers."""
    if (layout := table.layout).says_totals:
        return table
    for field in sorted(table.fields.keys() & {*COUNTS, "denominator"} - {"cases"}):
        looks_so = not layout.settings.daily and shape.running_totals(table.histories(field), "open")
        if looks_so or names.SAYS_CUMULATIVE.search(layout.key(field)):
            layout.warn(f"{quoted(layout.name(field))} looks like running totals, and is left out")
            table = table.only(*(name for name in table.fields if name != field))
    return table


def _is_total(field: str, table: ReportTable) -> bool:
    """Beside running totals of cases the other counts are such too, unless their name or falls deny it."""
    key = table.layout.key(field)
    says_new = names.SAYS_NEW.search(key) and not names.SAYS_CUMULATIVE.search(key)
    return field == "cases" or not (says_new or shape.often_falls(table.histories(field), revisions=1))


def differences(table: ReportTable) -> ReportTable:
    """Each total less the one before, as known at its as_of. After a gap, a count covers several days."""
    table = table.take(table.known("cases"))
    rows, previous, causes = _pairs(table)
    fields, first = {field: values[rows] for field, values in table.fields.items()}, previous == _NO_ROW
    from_zero = first | _restarts(table, rows, previous)
    for field in [each for each in COUNTS if each in fields and _is_total(each, table)]:
        before = np.where(from_zero, 0, table[field][previous]).astype(np.int64)
        change = fields[field] - before
        unknown = (fields[field] == UNKNOWN) | (before == UNKNOWN) | (np.abs(change) > MAX_COUNT)
        fields[field] = np.where(unknown, UNKNOWN, change).astype(np.int32)
    days = np.where(first, 1, fields["date"] - table["date"][previous])
    fields["days"] = np.where(days > 1, days, UNKNOWN)
    if "as_of" in fields:
        fields["as_of"] = table["as_of"][causes]
    counts = replace(table, fields=fields).take(days <= MAX_SPAN)
    if not len(counts):
        raise TooLittle("running totals need at least two dates for a region")
    return counts


def _restarts(table: ReportTable, rows: Integers, previous: Integers) -> Mask:
    """The rows at which totals for the year or the season so far begin again from zero."""
    layout, dates = table.layout, table["date"]
    plunges: Mask = (previous != _NO_ROW) & (table["cases"][rows] < table["cases"][previous] / 2)
    if not names.SAYS_RESTARTS.search(layout.key("cases")):
        # Otherwise only a new year explains it. The old year's last week may end in January.
        for n in np.flatnonzero(plunges):
            before, now = map(dt.date.fromordinal, (dates[previous[n]] - 6, dates[rows[n]]))
            plunges[n] = before.year < now.year
    if plunges.any():
        first = dt.date.fromordinal(dates[rows[plunges.argmax()]])
        layout.warn(f"totals that fall by over half, as on {first}, are read as starting again from zero")
    return plunges


def _pairs(table: ReportTable) -> tuple[Integers, Integers, Integers]:
    """Which differences to report: for each, its total's row, the previous total's, and a row with its as_of.

    The vintages are gone through in order. A revised total changes two differences, its own and the next
    date's, so that one is reported again under the revision's as_of.
    """
    dates, nothing = table["date"], np.zeros(0, np.int32)
    known: dict[int, Integers] = {}  # For each series, the row that stands for each of its dates.
    before = np.full(len(table), _NO_ROW, np.int32)
    found: list[tuple[Integers, Integers, Integers]] = [(nothing, nothing, nothing)]
    for start, stop in table.runs("as_of", "series"):
        series = int(table["series"][start])
        rows = np.concatenate([np.arange(start, stop, dtype=np.int32), known.get(series, nothing)])
        rows = known[series] = rows[np.unique(dates[rows], return_index=True)[1]]
        previous = np.concatenate([np.array([_NO_ROW], np.int32), rows[:-1]])
        changed = (rows >= start) | (before[rows] != previous)
        changed[0] &= _starts_from_nothing(dates[rows[:4]], table["cases"][rows[:4]])
        before[rows] = previous
        found.append((rows[changed], previous[changed], np.full(changed.sum(), start, np.int32)))
    rows, previous, causes = map(np.concatenate, zip(*found, strict=True))
    return rows, previous, causes


def _starts_from_nothing(dates: Integers, totals: Integers) -> bool:
    """A first total may hold months of cases. It is a day's count only if the next days' are alike."""
    if len(dates) > 1 and dates[1] - dates[0] > 1:
        return False
    daily = np.diff(totals.astype(float)) / np.diff(dates)
    return bool(totals[0] <= 2 * daily.max(initial=1))
