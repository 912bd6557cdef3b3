"""The one path from a grid, whatever its format, to reports."""

from dataclasses import replace

import numpy as np

from streamer.feeds.cells import layout, wide
from streamer.feeds.formats.grid import Grid
from streamer.feeds.parsing.assembly import assemble, no_rows
from streamer.feeds.parsing.table import KEY, UNKNOWN, Mask, ReportTable
from streamer.feeds.reading import Reading
from streamer.feeds.refusals import Refusal, TooLittle, quoted
from streamer.feeds.rules import measures, order, repeats, spacing, spans, sums, totals, zeros
from streamer.messages.reports import contradiction


def read_table(grid: Grid, reading: Reading) -> ReportTable:
    """The reports in order of as_of, series and date."""
    table = assemble(layout.lay_out(wide.lengthened(grid, reading.settings), reading))
    for rule in (
        measures.doubt_rounded_rates,
        measures.never_added_up,
        totals.without_stray_totals,
        _without_contradictions,
        spans.of_one_resolution,
        order.without_stray_dates,
        spans.dated_by_last_day,
        spans.without_future_counts,
        _one_count_a_date,
        _as_new_counts,
    ):
        reading.tick()
        table = rule(table)
    # Sums and differences of sound rows may hold more imported cases than cases. The cases are kept.
    for rows in _contradictions(table).values():
        table = table.with_fields(imported=np.where(rows, UNKNOWN, table["imported"]))
    return table


def _contradictions(table: ReportTable) -> dict[str, Mask]:
    """The rows whose fields cannot stand together, by the reason."""
    if table.fields.keys().isdisjoint(["imported", "at_most"]):
        return {}
    triples = np.stack([table[field] for field in ("cases", "imported", "at_most")], axis=1)
    distinct, which = np.unique(triples, axis=0, return_inverse=True)
    reasons = [contradiction(*(None if n == UNKNOWN else n for n in each)) for each in distinct.tolist()]
    return {why: (np.array(reasons) == why)[which.ravel()] for why in dict.fromkeys(reasons) if why}


def _without_contradictions(table: ReportTable) -> ReportTable:
    for reason, rows in _contradictions(table).items():
        table = replace(table.blanking(rows), rejected=table.rejecting(rows, f"row: {reason}").rejected)
    return table


def _one_count_a_date(table: ReportTable) -> ReportTable:
    """Adds up or chooses among the rows that share a series, date and as_of."""
    settings, has_as_of = table.layout.settings, "as_of" in table.fields
    if not (readable := table["unreadable"] <= 0).any():
        raise no_rows(table.rejected, table.layout)
    if not (table.known("cases") | table.known("at_most") | table.known("value")).any():
        field, kind = ("cases", "counts") if settings.takes_counts else ("value", "values")
        raise TooLittle(f"{quoted(table.layout.name(field))} holds no {kind}; give --{field}-column")
    if settings.increments and not has_as_of:
        raise Refusal("--increments needs the dates on which they were reported; give --as-of-column")
    if settings.line_list or settings.sum:
        table = sums.summed((zeros.with_zeros(table) if settings.line_list else table).sort(*KEY))
    elif not settings.increments:
        table = repeats.one_row_a_date(table.take(readable).sort(*KEY, "as_of_time"))
    # Increments that were released at two times of one day both count, and are no repeats.
    elif not table.sort(*KEY, "as_of_time").starts(*KEY, "as_of_time").all():
        table = repeats.one_row_a_date(table)
    if has_as_of and (settings.increments or settings.line_list):
        return sums.accumulated(table)
    if has_as_of and settings.increments is None:
        sums.refuse_increments(table)
    return table


def _as_new_counts(table: ReportTable) -> ReportTable:
    """Takes the differences of running totals. Other counts are checked for their shape and their spacing."""
    are_totals, settings = totals.are_running_totals(table), table.layout.settings
    kind = ", as running totals" if are_totals else f", as {table.period}ly totals" if table.period else ""
    if not table.layout.grid.is_log:
        table.layout.reading.note(table.layout.describe() + kind)
    spacing.refuse_centuries(table)
    if are_totals:
        return totals.differences(table)
    if not (settings.daily or settings.line_list):
        totals.doubt_totals(table)
        spacing.check_spacing(table)
    return table.with_fields(days=spans.lengths(table)) if table.period else table
