"""Tables for the terminal. A row is one line, whatever the terminal's width, so that grep and less work."""

import sys
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rich.cells import cell_len

from streamer.support.text import printable


class Column(NamedTuple):
    heading: str
    cells: Sequence[str]
    is_numeric: bool = False

    def padded(self) -> list[str]:
        """Widths are the terminal's, in which a Chinese character takes two places."""
        cells = [self.heading, *self.cells]
        width = max(map(cell_len, cells))
        return [
            cell.rjust(width) if self.is_numeric else cell + " " * (width - cell_len(cell)) for cell in cells
        ]


def print_columns(columns: Iterable[Column]) -> None:
    """A column with nothing in it is left out."""
    for line in zip(*(column.padded() for column in columns if any(column.cells)), strict=True):
        print("  ".join(line).rstrip())


def as_printed(text: str) -> str:
    """A user's text, with escapes for control characters and for what standard output cannot encode."""
    encoding = sys.stdout.encoding or "utf-8"
    return printable(text).encode(encoding, "backslashreplace").decode(encoding)
