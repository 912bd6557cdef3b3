"""The counts and other numbers of a table, with the markers that hide some of them."""

from collections import Counter
from collections.abc import Iterable

from streamer.feeds.cells.fields import NUMBERS
from streamer.feeds.cells.gathering import Cells, Column
from streamer.feeds.cells.layout import Layout
from streamer.feeds.formats.grid import TypedNumber
from streamer.feeds.parsing.column import Parsed, parse
from streamer.feeds.refusals import argument, quoted
from streamer.feeds.spelling import counts
from streamer.messages import reports
from streamer.messages.suppression import USUAL_BOUND, bound_of, is_sentinel, marker

_ENOUGH_RECURRENCES = 3


def read_numbers(cells: Cells, layout: Layout) -> dict[str, Parsed]:
    """Beside NUMBERS, there may be the bound of each "suppressed" count, and whether a row "is_imported"."""
    columns = {field: cells.columns[found[0]] for field, found in layout.fields.items() if field in NUMBERS}
    if layout.settings.line_list and "cases" not in columns:
        columns["cases"] = cells.constant("1")
    read, markers = _imported_words(columns), layout.settings.markers
    texts = [text for column in columns.values() for text in column.texts]
    suppressed = {t for t in texts if (markers or not t.isdecimal()) and bound_of(t, markers) is not None}
    typed = {text for text in texts if isinstance(text, TypedNumber)}

    def decimal_mark(fields: Iterable[str], *, are_values: bool) -> str:
        written = sorted({text for field in fields for text in columns[field].texts} - suppressed - typed)
        given, separator = layout.settings.decimal_mark, layout.grid.separator
        return given or counts.decimal_mark_of(written, separator, are_values=are_values)

    # 1.234 is likelier a thousand among counts, and a fraction among values.
    of_counts = decimal_mark(columns.keys() - {"value"}, are_values=False)
    for field, column in columns.items():
        mark = decimal_mark([field], are_values=True) if field == "value" else of_counts

        def meaning(text: str, field: str = field, mark: str = mark) -> object:
            return None if text in suppressed else NUMBERS[field].read(text, "." if text in typed else mark)

        read[field] = parse(column, NUMBERS[field].kind, meaning)
        _drop_sentinels(field, read[field], layout)
    if "cases" in read and (suppressed := suppressed.intersection(columns["cases"].texts)):
        read["suppressed"] = _bounds(read["cases"], suppressed, layout)
    return read


def _imported_words(columns: dict[str, Column]) -> dict[str, Parsed]:
    """If the column of imported cases has no digits, takes it out of `columns` and reads it as yes or no."""
    if "imported" not in columns or any(map(str.isdecimal, "".join(columns["imported"].texts))):
        return {}
    words = parse(columns.pop("imported"), bool, counts.says_imported)
    return {"is_imported": words} if any(each is not None for each in words.meanings) else {}


def _bounds(cases: Parsed, suppressed: set[str], layout: Layout) -> Parsed:
    """Unless the user says otherwise, a marker hides the counts below the smallest that is shown."""
    markers = layout.settings.markers
    below = min((value for value in cases.meanings if isinstance(value, int) and value > 0), default=0) - 1
    unstated = below if 1 <= below <= reports.MAX_SUPPRESSED else USUAL_BOUND
    for text in sorted(text for text in suppressed if markers.get(marker(text), 0) is None):
        stating = f"--suppressed={argument(text.strip() + '=N')}"
        layout.reading.note(f"{quoted(text)} is read as at most {unstated}; for another bound give {stating}")
    bounds = {text: bound_of(text, markers, unstated) for text in suppressed}
    return parse(cases, reports.Bound, bounds.get)


def _drop_sentinels(field: str, read: Parsed, layout: Layout) -> None:
    """Reads -9999 and the like as unknown. True corrections vary in size, so a column's only negative number,
    if it recurs, may be such a marker too."""
    is_negative = read.rows(lambda meaning: isinstance(meaning, int) and meaning < 0)
    negatives = Counter(read.meanings[code] for code in read.codes[is_negative])
    for value, rows in negatives.items():
        recurs = len(negatives) == 1 and rows >= _ENOUGH_RECURRENCES
        remedy = f"if it hides a small count, give --suppressed={value}"
        if is_sentinel(value) or (recurs and value in (-99, -999)):
            read.meanings[:] = [None if each == value else each for each in read.meanings]
            layout.warn(f"{field}: {value} is read as unknown; {remedy}")
        elif recurs and field == "cases":
            layout.warn(f"{field}: {value} recurs, and is read as a correction; {remedy}")
