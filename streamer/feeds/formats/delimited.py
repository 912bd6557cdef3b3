"""A CSV file as a grid, whatever its separator and code page."""

import csv
import io
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import IO

from streamer.feeds.formats.grid import Grid, Row
from streamer.feeds.formats.header import MOST_TITLE_ROWS, Rank, find_header, header_or_refusal
from streamer.feeds.reading import Reading
from streamer.feeds.refusals import Refusal, TooLittle
from streamer.feeds.spelling.dates import looks_like_date
from streamer.settings.reading import ReadingSettings
from streamer.support.decoding import code_page_of

_SEPARATORS = ",;\t|"


def _text_lines(file: IO[bytes], encoding: str) -> Iterator[str]:
    """The lines from the start. Bytes that are not text become lone surrogates."""
    file.seek(0)
    while lines := file.readlines(1 << 18):
        text = b"".join(lines).decode(encoding, errors="surrogateescape")
        yield from io.StringIO(text.replace("\r\r\n", "\n"), newline=None)


def _first_row(lines: list[str], separator: str) -> tuple[int, list[str]]:
    """How many lines the first row takes, and its cells, or none if it cannot be a header."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        cells = next(reader, [])
    except csv.Error:
        cells = []
    unfit = lines[0].lstrip().startswith("{") or _swallows_rows(cells, separator, len(cells))
    return reader.line_num, [] if unfit else cells


def csv_header(lines: Iterable[str], settings: ReadingSettings) -> tuple[Rank, int, str, list[str]]:
    """The likeliest header: its rank, the number of its last line, its separator and its cells."""
    top = list(islice(lines, MOST_TITLE_ROWS)) or [""]
    text, found = "".join(top), []
    for separator in sorted(filter(text.count, _SEPARATORS), key=text.count, reverse=True) or ",":
        lengths, rows = zip(*(_first_row(top[above:], separator) for above in range(len(top))), strict=True)
        rank, above = find_header(rows, settings)
        found.append((rank, above + lengths[above], separator, rows[above]))
        if rank.sure:
            break
    # Under the wrong separator a row of data is one cell, which may pass for a name. So several cells win.
    return max(found, key=lambda each: (each[0].sure, len(each[3]) > 1, each[0]))


def csv_grid(file: IO[bytes], name: str, reading: Reading) -> Grid:
    if code_page := None if reading.settings.encoding else code_page_of(file):
        reading.warn(f"it is not UTF-8, and is read as {code_page}; if names look wrong, give --encoding")
    encoding = code_page or "utf-8"
    rank, header_line, separator, header = csv_header(_text_lines(file, encoding), reading.settings)
    if not any(map(str.strip, header)):
        raise TooLittle("there is nothing in it to read")

    def rows() -> Iterator[Row]:
        lines = islice(_text_lines(file, encoding), header_line, None)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        number = header_line + 1
        try:
            for cells in reader:
                following = header_line + reader.line_num + 1
                if following > number + 1 and _swallows_rows(cells, separator, len(header)):
                    raise csv.Error
                yield number, cells
                number = following
        except csv.Error:
            raise Refusal(f"line {number} has a quotation mark left open, or a huge cell") from None

    return Grid(header_or_refusal(rank, header), rows, f"{name}:", separator)


def _swallows_rows(cells: list[str], separator: str, width: int) -> bool:
    """Whether a cell runs on into lines that look like rows, as it does after an unclosed quotation mark."""
    later_lines = (line.split(separator) for cell in cells for line in cell.split("\n")[1:])
    return any(len(parts) >= min(width, 3) and any(map(looks_like_date, parts)) for parts in later_lines)
