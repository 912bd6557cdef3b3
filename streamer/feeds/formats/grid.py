"""A table in any format, as a header and rows of text."""

import datetime as dt
import reprlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from itertools import islice

from streamer.feeds.formats.header import Header
from streamer.feeds.spelling.counts import is_unknown
from streamer.messages.reports import Rejected, reject

MOST_ROWS = 50_000_000
_SAMPLE_ROWS = 1000

Row = tuple[int, list[str] | Rejected]


class TypedNumber(str):
    """A cell that its format stores as a number, so that 1.234 cannot be a thousand."""


def cell_text(value: object) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bytes):
        return value.decode(errors="surrogateescape")
    if isinstance(value, float | Decimal):
        is_nan, is_whole = value != value, float(value).is_integer()
        return "" if is_nan else str(int(value)) if is_whole else TypedNumber(float(value))
    if isinstance(value, list | dict):
        return reprlib.repr(value)
    return value.isoformat() if isinstance(value, dt.date) else str(value)


@dataclass(frozen=True)
class Grid:
    """`rows` starts afresh at each call. `source` and a row's number say where it is, as in cases.csv:12."""

    header: Header
    rows: Callable[[], Iterator[Row]]
    source: str
    separator: str = ""
    has_corrections: bool = False  # whether a later row replaces an earlier one of its date
    is_log: bool = False  # whether it is the start of a log, on which the rules are only being tried
    has_totals: bool = False  # whether its layout is known to hold running totals
    origins: dict[str, str] = field(default_factory=dict)  # where a wide table kept a field, for the user

    @cached_property
    def sample(self) -> list[list[str]]:
        rows = (cells for _, cells in islice(self.rows(), _SAMPLE_ROWS) if isinstance(cells, list))
        return [cells for cells in rows if not self._is_filler(cells)]

    def sampled(self, column: int) -> Counter[str]:
        """How often each text occurs in this column of the sample, apart from empty and unknown cells."""
        cells = Counter(row[column].strip() for row in self.sample if column < len(row))
        return Counter({cell: rows for cell, rows in cells.items() if not is_unknown(cell)})

    def holds(self, column: int, test: Callable[[str], object]) -> bool:
        """Whether most of the column's sampled cells pass the test."""
        cells = self.sampled(column)
        return 2 * sum(rows for cell, rows in cells.items() if test(cell)) > cells.total()

    def aligned_rows(self, needed: int) -> Iterator[Row]:
        """The rows, each with a cell for every column. A separator too many or too few shifts cells into the
        wrong columns, so such a row is rejected, as is one with fewer than `needed` cells."""
        width = len(self.header.cells)
        lengths = Counter(len(cells) for cells in self.sample if len(cells) >= needed)
        # Some programs end every row with a separator; others leave out a row's last cells if they are empty.
        usual = {length for length, _ in lengths.most_common(1)}
        if sum(rows for length, rows in lengths.items() if length < width) > 1:
            usual.update(range(needed, width))
        for number, cells in self.rows():
            if isinstance(cells, Rejected):
                yield number, cells
            elif self._is_filler(cells):
                continue
            elif len(cells) == width or (len(cells) in usual and not any(map(str.strip, cells[width:]))):
                yield number, cells if len(cells) >= width else cells + [""] * (width - len(cells))
            else:
                reason = f"row: has {len(cells)} cells, but the header has {width}"
                yield number, reject(reason, f"{self.source}{number}", self.separator.join(cells))

    def _is_filler(self, cells: list[str]) -> bool:
        """An empty row, a comment, a code fence or the header again."""
        # For speed, most rows are settled by their first cell.
        if cells and cells[0][:1].isalnum() and cells[0].rstrip() != self.header.cells[0]:
            return False
        text = "".join(cells).strip(" \t\0\x1a\N{NO-BREAK SPACE}")
        is_comment = text.startswith(("#", "```")) and not any(cells[1:])
        return not text or is_comment or [cell.strip("\ufeff ") for cell in cells] == self.header.cells
