"""Joins the parsed cells of each row into a report, or into the reason why it is not one."""

import re

import numpy as np

from filter_state.data.measures import Measure
from streamer.feeds.cells.gathering import MOST_REJECTED, Cells, gather
from streamer.feeds.cells.layout import Layout
from streamer.feeds.cells.selection import is_wanted_region
from streamer.feeds.parsing.column import Parsed
from streamer.feeds.parsing.dating import SERIAL_ADVICE, read_dates
from streamer.feeds.parsing.numbers import read_numbers
from streamer.feeds.parsing.series import NotUnicode, read_names, series_of
from streamer.feeds.parsing.table import UNKNOWN, Integers, Mask, ReportTable
from streamer.feeds.refusals import MEASURE_ADVICE, Refusal, TooLittle, listed, quoted
from streamer.feeds.spelling import counts, names
from streamer.messages.reports import MAX_COUNT, VALUE_FIELDS, Rejected, reject
from streamer.messages.series_names import series_name


def assemble(layout: Layout) -> ReportTable:
    """The rows in the file's order."""
    cells, settings = gather(layout), layout.settings
    if not len(cells.row_numbers):
        raise no_rows([rejected for _, rejected in cells.rejected], layout)
    named, (dated, period) = read_names(cells, layout), read_dates(cells, layout)
    numbers, regions = read_numbers(cells, layout), named["region"]
    wanted = np.array([is_wanted_region(text, settings) for text in regions.texts])[regions.codes]
    if not wanted.any():
        raise TooLittle(f"--region: no row is of that region; the regions are {listed(regions.texts)}")
    if (garbled := named["region"].rows_with(NotUnicode) & wanted & ~dated["date"].rows_with()).any():
        advice = "save the file as UTF-8, or give --encoding (cp1252 for Western European Windows)"
        raise Refusal(f"line {cells.row_numbers[garbled.argmax()]}: its region is not UTF-8; {advice}")
    # A row is placed if its series and dates can be read, and good if its numbers can be too.
    placed = wanted & ~np.any([each.rows_with() for each in (*named.values(), *dated.values())], axis=0)
    series, codes = series_of(named, placed)
    if "value" in numbers and settings.takes_counts:
        measures, is_count = [settings.measure_of(series_name(*name)) for name in series], placed.copy()
        is_count[placed] = np.array([measure is Measure.COUNT for measure in measures], bool)[codes]
        numbers = _by_measure(numbers, is_count)
    if cases := numbers.get("cases") or numbers.get("local"):
        _refuse_rates(cases, wanted, layout)
    unreadable = np.any([each.rows_with() for each in numbers.values()], axis=0)
    good = placed & ~unreadable
    fields = [*named.items(), *dated.items(), *numbers.items()]
    bad = np.flatnonzero(wanted & ~good)[: MOST_REJECTED + 1 if good.any() else 1].tolist()
    numbered = cells.rejected + [
        (cells.row_numbers[row], _rejected(row, fields, cells, layout)) for row in bad
    ]
    rejected = [each for _, each in sorted(numbered, key=lambda pair: pair[0])]
    if not good.any():
        raise no_rows(rejected, layout)
    if len(rejected) > MOST_REJECTED:
        raise Refusal(f"over {MOST_REJECTED:,} of its rows cannot be read; {_explain(rejected[0], layout)}")
    arrays = {"row_number": cells.row_numbers} | {
        name: each.as_array() for name, each in (dated | numbers).items()
    }
    arrays = {name: values[placed] for name, values in _derived(arrays).items()}
    table = ReportTable(arrays | {"series": codes}, series, rejected, layout, period)
    return table.blanking(unreadable[placed]) if bad else table


def _by_measure(numbers: dict[str, Parsed], is_count: Mask) -> dict[str, Parsed]:
    """Blanks the values in the rows of a series of counts, and the counts in the other rows."""
    rows = dict.fromkeys(numbers.keys() - {"days", "population"}, is_count)
    rows |= dict.fromkeys(VALUE_FIELDS, ~is_count)
    return {field: each.only(rows[field]) if field in rows else each for field, each in numbers.items()}


def _derived(arrays: dict[str, Integers]) -> dict[str, Integers]:
    """Turns "local", "is_imported" and "suppressed", which a report lacks, into the fields that it has."""
    if (local := arrays.pop("local", None)) is not None:
        both = local.astype(np.int64) + (imported := arrays.get("imported", UNKNOWN))
        unknown = (local == UNKNOWN) | (imported == UNKNOWN) | (np.abs(both) > MAX_COUNT)
        arrays["cases"] = np.where(unknown, UNKNOWN, both)
    if "is_imported" in arrays:
        arrays["imported"] = np.where(arrays.pop("is_imported") == 1, arrays["cases"], 0)
    if (bounds := arrays.pop("suppressed", None)) is not None:
        arrays["at_most"] = np.where(bounds != UNKNOWN, bounds, arrays.get("at_most", UNKNOWN))
    if "at_most" in arrays:
        # A bound adds nothing to a count that is known and within it.
        needless = (arrays["cases"] != UNKNOWN) & (arrays["cases"] <= arrays["at_most"])
        arrays["at_most"] = np.where(needless, UNKNOWN, arrays["at_most"])
    return arrays


def no_rows(rejected: list[Rejected], layout: Layout) -> TooLittle:
    if not rejected:
        return TooLittle("it has a header but no rows")
    remedy = "excel" if SERIAL_ADVICE in rejected[0].reason else None
    return TooLittle(f"none of its rows can be read; {_explain(rejected[0], layout)}", date_format=remedy)


def _explain(rejected: Rejected, layout: Layout) -> str:
    setting = f"{rejected.reason.partition(':')[0]}_column"
    hint = f" (or choose another column with --{setting.replace('_', '-')})"
    return f"{rejected.source}: {rejected.reason}{hint if hasattr(layout.settings, setting) else ''}"


def _rejected(row: int, fields: list[tuple[str, Parsed]], cells: Cells, layout: Layout) -> Rejected:
    errors = ((name, each.at(row)) for name, each in fields if isinstance(each.at(row), ValueError))
    reason = "; ".join(f"{'at_most' if name == 'suppressed' else name}: {error}" for name, error in errors)
    payload = ",".join(column.texts[column.codes[row]] for column in cells.columns.values())
    if layout.settings.line_list:  # The row is a patient's, so nothing of it may be published.
        for _, column in fields:
            reason = reason.replace(quoted(column.texts[column.codes[row]]), "the cell")
        reason, payload = re.sub(r"\d{4}-\d\d-\d\d", "it", reason), ""
    return reject(reason, f"{layout.grid.source}{cells.row_numbers[row]}", payload)


def _refuse_rates(cases: Parsed, wanted: Mask, layout: Layout) -> None:
    """In a column of rates or averages, even the values that happen to be whole are not counts."""
    header, name = layout.grid.header, layout.name("cases")
    fractions = cases.rows_with(counts.NotWhole) & wanted
    whole = (cases.rows(lambda value: isinstance(value, int) and value) & wanted).sum()
    if fractions.sum() > whole or (fractions.sum() > 2 and 4 * fractions.sum() > whole):
        others = [header.cells[n] for n in header.like(names.LIKE_CASES) if n not in layout.used]
        cause = f"{quoted(name)} seems to hold rates or averages ({cases.at(fractions.argmax())})"
        advice = f"give --cases-column with a column of counts, or {MEASURE_ADVICE}; {header.describe()}"
        remedy = {"cases_column": others[0]} if others else names.reading_as_values(name)
        raise Refusal(f"{cause}; {advice}", **remedy)
