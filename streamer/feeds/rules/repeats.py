"""What rows that share a series, date and as_of are: corrections, copies, versions or groups."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable

import numpy as np

from streamer.feeds.cells.fields import COUNTS
from streamer.feeds.parsing.table import KEY, ReportTable
from streamer.feeds.refusals import Refusal, argument, quoted
from streamer.feeds.rules.groups import GroupWatch, advice_on_groups
from streamer.feeds.spelling import counts, names
from streamer.feeds.spelling.dates import time_of
from streamer.feeds.spelling.periods import is_full_date

_SAMPLE = 300
# One group may equal the sum of the others by chance, but not on this many dates and this share of them.
_ENOUGH_TOTALS, _TOTALS_SHARE = 5, 0.8


def one_row_a_date(table: ReportTable) -> ReportTable:
    """Keeps the last row of each series, date and as_of.

    Rows with different counts refuse the table, unless the later is a correction: in JSON Lines, or where
    its as_of has a later time of day.
    """
    repeated, layout = ~table.ends(*KEY), table.layout
    if not repeated.any() or layout.grid.is_log:
        return table.take(~repeated)
    copies = repeated & ~table.ends("as_of_time")
    if layout.grid.has_corrections or not copies.any():
        firsts, watch = np.flatnonzero(repeated)[:_SAMPLE], GroupWatch(layout.reading)
        for row, cells in _other_cells(table, np.union1d(firsts, firsts + 1).tolist()).items():
            watch.watch(table.reports(row, row + 1)[0].report, cells)
    elif (table["cases"] == 1).mean() > 0.9:
        advice = "if each is a case, give --sum, or --line-list to make the other days zeros"
        raise Refusal(f"rows with a count of 1 share their dates; {advice}", sum=True)
    elif len(clashes := np.flatnonzero(copies & table.ends("days", "at_most", "value", *COUNTS))):
        raise _clash(table, clashes[:_SAMPLE].tolist())
    elif (table["cases"][copies] > 0).any():
        layout.warn("rows with the same region, date and count are read once; to add them up, give --sum")
    return table.take(~repeated)


def _other_cells(table: ReportTable, rows: Iterable[int]) -> dict[int, dict[str, str]]:
    """For each of these rows, its cells in the columns that are not read."""
    numbers, used = {row: int(table["row_number"][row]) for row in rows}, table.layout.used
    unused = [(n, name) for n, name in enumerate(table.layout.grid.header.cells) if n not in used]
    wanted, cells_of = set(numbers.values()), {}
    for number, cells in table.layout.grid.rows():
        if number in wanted and isinstance(cells, list):
            cells_of[number] = {name: cells[n].strip() if n < len(cells) else "" for n, name in unused}
            if len(cells_of) == len(wanted):
                break
    return {row: cells_of[number] for row, number in numbers.items()}


def _clash(table: ReportTable, clashes: list[int]) -> Refusal:
    """Names the column that tells the rows apart, but none of its cells, which may be a patient's."""
    row, cells = clashes[0], _other_cells(table, [*clashes, *(n + 1 for n in clashes)])
    region, date = table.series[table["series"][row]].region, dt.date.fromordinal(table["date"][row])
    first, second = table["row_number"][row : row + 2]
    cause = f"rows {first} and {second} give different counts for {quoted(region)} on {date}"
    values = {name: len({each[name] for each in cells.values()}) for name in cells[row]}
    if not (differing := [name for name, cell in cells[row].items() if cell != cells[row + 1][name]]):
        return _bare_clash(table, cause)
    # A column of groups has few distinct cells, and seldom numbers. One of rates, say, has many.
    name = min(differing, key=lambda name: (counts.is_number(cells[row][name]), values[name]))
    cause += f", and differ in {quoted(name)}"
    if is_full_date(cells[row][name]) and "as_of" not in table.fields:
        advice = f"give --as-of-column {argument(name)} if it dates each version of a count, or else --sum"
        return Refusal(f"{cause}; {advice}", as_of_column=name)
    message = f"{cause}; {advice_on_groups(name)}"
    if total := total_among_groups(table):
        return Refusal(f"{message}; {quoted(total)} looks like the total of the others", where=[total])
    is_id = values[name] == len(cells) > 2 and len(set(table["date"][clashes])) > 1
    return Refusal(message, sum=True) if is_id else Refusal(message, split_by=[name])


def _bare_clash(table: ReportTable, cause: str) -> Refusal:
    """For rows that no other column tells apart. --sum is the remedy only if many dates have several rows,
    since a few are likelier to be mistakes, and if they are not running totals."""
    layout, date = table.layout, table.layout.name("date")
    may_add_up = table.starts(*KEY).mean() < 0.75 and not layout.says_totals
    advice, remedy = "keep one, add them up with --sum, or date a correction in an as_of column", {}
    if "as_of" not in table.fields and layout.grid.holds(layout.fields["date"][0], time_of):
        cause, remedy = f"{cause}, since the time of day is dropped", {"as_of_column": date}
        advice = f"give --as-of-column {argument(date)} if the later stands, or --sum if they add up"
    return Refusal(f"{cause}; {advice}", **{"sum": True} if may_add_up else remedy)


def total_among_groups(table: ReportTable) -> str | None:
    """The COLUMN=VALUE of the row that holds all the others of its date; empty if no column tells it apart.

    It is the largest of its date's rows, and either says so or is the sum of the others.
    """
    cases = np.maximum(table["cases"], 0).astype(np.int64)
    groups = [(start, stop) for start, stop in table.runs(*KEY) if stop > start + 1]
    groups = [(a, b) for a, b in groups[:: len(groups) // _SAMPLE + 1] if cases[a:b].max() > cases[a:b].min()]
    if not (ends := [(a + int(cases[a:b].argmax()), a + int(cases[a:b].argmin())) for a, b in groups]):
        return None
    cells = _other_cells(table, (row for pair in ends for row in pair))
    largest = Counter(pair for a, b in ends for pair in cells[a].items() if pair not in cells[b].items())
    named = [p for p, n in largest.items() if names.key(p[1]) in names.TOTAL and n >= min(3, len(ends))]
    # The others may add up to a little less, if cases of unknown age are in the total alone; or to a
    # multiple, if the cases are listed once by age and again by sex.
    rests = [cases[a:b].sum() / cases[a:b].max() - 1 for a, b in groups if b > a + 2]
    fits = max(sum(0.98 * times <= rest <= times for rest in rests) for times in (1, 2, 3))
    if not named and fits < max(_ENOUGH_TOTALS, _TOTALS_SHARE * len(rests)):
        return None
    return "=".join([*named, *(each for each, n in largest.most_common(1) if 2 * n > len(ends)), ()][0])
