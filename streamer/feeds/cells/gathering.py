"""A table's cells, held compactly: each distinct text once, and four bytes a cell."""

from array import array
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count, islice
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.feeds.cells.layout import Layout
from streamer.feeds.cells.selection import conditions, matches
from streamer.feeds.refusals import TooLittle, listed, quoted
from streamer.messages.reports import Rejected

MOST_REJECTED = 100_000
_ROWS_AT_ONCE = 500
_NEEDED = ("date", "region", "cases", "value")

Codes = NDArray[np.signedinteger[Any]]


@dataclass(frozen=True)
class Column:
    """Row n holds `texts[codes[n]]`."""

    texts: list[str]
    codes: Codes

    def joined(self, other: "Column", join: Callable[[str, str], str]) -> "Column":
        pairs, codes = distinct_pairs(self.codes, other.codes)
        return Column([join(self.texts[a].strip(), other.texts[b].strip()) for a, b in pairs], codes)


def distinct_pairs(first: Codes, second: Codes) -> tuple[list[tuple[int, int]], Codes]:
    """The distinct pairs of two columns of codes, in order, and which of them each row has."""
    size = int(second.max(initial=0)) + 1
    pairs, codes = np.unique(first.astype(np.int64) * size + second, return_inverse=True)
    return [divmod(pair, size) for pair in pairs.tolist()], codes.astype(np.int32)


@dataclass(frozen=True)
class Cells:
    """The used columns of the rows that --where keeps, and the rows that could not be split into cells."""

    row_numbers: Codes
    columns: dict[int, Column]
    rejected: list[tuple[int, Rejected]]

    def constant(self, text: str) -> Column:
        return Column([text], np.zeros(len(self.row_numbers), np.int32))


def gather(layout: Layout) -> Cells:
    """Stops once so many rows are rejected that the table will be refused."""
    grid, settings, wanted = layout.grid, layout.settings, sorted(layout.used)
    # The lines of a log have been through --where already.
    allowed = {} if grid.is_log else conditions(settings)
    where = [(grid.header.required(name, "--where"), values) for name, values in allowed.items()]
    is_private = settings.line_list or settings.sum  # A row may then be a patient's.
    codes_of: dict[int, dict[str, int]] = {column: defaultdict(count().__next__) for column in wanted}
    codes, row_numbers = {column: array("i") for column in wanted}, array("i")
    rejected: list[tuple[int, Rejected]] = []
    rows = grid.aligned_rows(1 + max(max(layout.fields.get(f, [0])) for f in _NEEDED))
    while len(rejected) <= MOST_REJECTED and (some := list(islice(rows, _ROWS_AT_ONCE))):
        layout.reading.tick()
        kept = []
        for number, cells in some:
            if isinstance(cells, Rejected):
                rejected.append((number, replace(cells, payload="") if is_private else cells))
            elif not where or matches(where, cells.__getitem__):
                row_numbers.append(number)
                kept.append(cells)
        for column in wanted:
            codes[column].extend(map(codes_of[column].__getitem__, map(itemgetter(column), kept)))
    if where and not row_numbers:
        values = (f"; {quoted(grid.header.cells[n])} has {listed(grid.sampled(n))}" for n, _ in where)
        raise TooLittle("no row matches --where" + ("" if is_private else "".join(values)))
    columns = {n: Column(list(codes_of[n]), np.frombuffer(codes[n], np.int32)) for n in wanted}
    return Cells(np.frombuffer(row_numbers, np.int32), columns, rejected)
