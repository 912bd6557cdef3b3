"""Adds the zeros of a line list, which has no row for a day without cases."""

import datetime as dt
from dataclasses import replace

import numpy as np

from filter_state.data.ledger import MAX_GAP_DAYS
from streamer.feeds.cells.fields import COUNTS
from streamer.feeds.formats.grid import MOST_ROWS
from streamer.feeds.parsing.table import UNKNOWN, History, ReportTable
from streamer.feeds.refusals import Refusal, quoted
from streamer.feeds.rules.spacing import refuse_overlapping_weeks
from streamer.feeds.rules.spans import month_of

# The zeros begin and end with the outermost dates, so one mistyped year would add a great many.
_LONELY_DAYS = 90


def with_zeros(table: ReportTable) -> ReportTable:
    """With a zero for each series on each day or period between the table's first and last."""
    known, period, layout = np.unique(table["date"]), table.period, table.layout
    if "cases" not in layout.fields and (found := layout.grid.header.maybe_counts(layout.settings)):
        name = quoted(layout.grid.header.cells[found[0]])
        layout.warn(f"each row counts as one; if {name} says for how many, give --cases-column")
    refuse_overlapping_weeks([History("the line list", known, known)] if period == "week" else [])
    # Only the middle run of dates with no huge gap is kept.
    chains = np.cumsum(np.diff(known, prepend=known[0]) > MAX_GAP_DAYS)
    known = known[chains == chains[len(known) // 2]]
    far = (table["date"] < known[0]) | (table["date"] > known[-1])
    table = table.rejecting(far, f"date: is over {MAX_GAP_DAYS:,} days from the other rows")
    if len(known) > 1 and max(known[1] - known[0], known[-1] - known[-2]) > _LONELY_DAYS:
        first, last = map(dt.date.fromordinal, known[[0, -1]])
        layout.warn(f"zeros fill {first} to {last}, one of which is far from all other dates: check it")
    days = np.arange(known[0], known[-1] + 1, 7 if period == "week" else 1, dtype=np.int32)
    days, series = np.unique(month_of(days)[0]) if period == "month" else days, np.unique(table["series"])
    if len(series) * len(days) > MOST_ROWS:
        raise Refusal(f"with its zeros it would have over {MOST_ROWS:,} counts; pick fewer with --where")
    dates = np.tile(days, len(series))
    zeros = dict.fromkeys(table.fields, np.full_like(dates, UNKNOWN))
    zeros |= dict.fromkeys((*COUNTS, "row_number", "unreadable"), np.zeros_like(dates))
    zeros |= {"series": np.repeat(series, len(days)), "date": dates, "as_of": dates}
    return replace(table, fields={f: np.concatenate([table[f], zeros[f]]) for f in table.fields})
