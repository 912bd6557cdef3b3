"""Workbooks (xlsx, xls and ods) and Parquet files as grids, and the table within a zip archive."""

import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from typing import IO, Any

from streamer.feeds.formats.grid import MOST_ROWS, Grid, cell_text
from streamer.feeds.formats.header import MOST_TITLE_ROWS, Header, find_header, header_or_refusal
from streamer.feeds.reading import Reading
from streamer.feeds.refusals import Refusal, listed, quoted
from streamer.settings.reading import ReadingSettings
from streamer.support.decoding import CHUNK_BYTES, ZIP_MAGIC

# A workbook is held in memory whole, with 32 bytes for each cell of the rectangle that a sheet fills.
_MOST_WORKBOOK_BYTES = 1 << 30
_MOST_CELLS = 50_000_000
_DIMENSION = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]{1,3})(\d{1,9})"')
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_NOT_A_TABLE = re.compile(r"(?i)(^|/)(__MACOSX/|\.|readme|licen[cs]e)|(/|\.(pdf|md|html?|docx?|xml))$")
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError)


def _archive(file: IO[bytes]) -> zipfile.ZipFile | None:
    file.seek(0)
    try:
        return zipfile.ZipFile(file) if file.read(len(ZIP_MAGIC)) == ZIP_MAGIC else None
    except _ZIP_ERRORS:
        raise Refusal("it is not a whole xlsx or ods workbook, or zip archive; fetch it again") from None


def zipped_table(file: IO[bytes], settings: ReadingSettings) -> tuple[str, Iterator[bytes]] | None:
    """The name and bytes of the table in a zip archive. None if `file` is a workbook, or no archive."""
    if not (archive := _archive(file)) or _WORKBOOK_PARTS.intersection(archive.namelist()):
        return None
    every = [name for name in archive.namelist() if not _NOT_A_TABLE.search(name)]
    tables = [name for name in every if not name.lower().endswith(".txt")] or every
    wanted = (settings.sheet or "").casefold()
    tables = [name for name in every if f"/{name}".casefold().endswith(f"/{wanted}")] or tables
    if not tables:
        raise Refusal("the zip archive holds no table")
    if len(tables) > 1:
        raise Refusal(f"it holds several files; give --sheet with one of {listed(every)}", sheet=tables[0])

    def pieces() -> Iterator[bytes]:
        try:
            with archive.open(tables[0]) as member:
                yield from iter(partial(member.read, CHUNK_BYTES), b"")
        except _ZIP_ERRORS:
            raise Refusal("the zip archive is damaged or has a password; unpack it") from None

    return tables[0], pieces()


def workbook_grid(file: IO[bytes], name: str, reading: Reading) -> Grid:
    sheets = _sheets(file, reading.settings.sheet)
    tops = {title: [cells for _, cells in islice(_rows(sheets[title]), MOST_TITLE_ROWS)] for title in sheets}
    found = {title: find_header(top, reading.settings) for title, top in tops.items() if top}
    if not found:
        raise Refusal("there is nothing in it to read")
    title = max(found, key=lambda title: found[title][0])
    if sum(rank.sure for rank, _ in found.values()) > 1:
        raise Refusal(f"several sheets hold counts; give --sheet with one of {listed(sheets)}", sheet=title)
    rank, above = found[title]
    header = header_or_refusal(rank, tops[title][above])
    return Grid(header, lambda: islice(_rows(sheets[title]), above + 1, None), f"{name}:")


def _sheets(file: IO[bytes], only: str | None) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if archive := _archive(file):
            _refuse_huge_workbook(archive)
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        titles = [title for title in book.sheet_names if not only or title.casefold() == only.casefold()]
        if only and not titles:
            raise Refusal(f"--sheet: {quoted(only)} is not among the sheets {listed(book.sheet_names)}")
        return {title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in titles}
    except BaseException as error:
        # A panic in the library's Rust is no Exception, and its class cannot be imported.
        if isinstance(error, (CalamineError, *_ZIP_ERRORS)) or type(error).__name__ == "PanicException":
            raise Refusal("the workbook is damaged or has a password; save it as xlsx or CSV") from None
        raise


def _refuse_huge_workbook(archive: zipfile.ZipFile) -> None:
    if sum(part.file_size for part in archive.infolist()) > _MOST_WORKBOOK_BYTES:
        raise Refusal("the workbook unpacks to over 1 GiB; save its table as CSV")
    for name in archive.namelist():
        with archive.open(name) as part:
            corner = _DIMENSION.search(part.read(4096))
        if corner:
            columns = sum((letter - ord("@")) * 26**place for place, letter in enumerate(corner[1][::-1]))
            if columns * int(corner[2]) > _MOST_CELLS:
                raise Refusal(f"a sheet spans over {_MOST_CELLS:,} cells; save its table as CSV")


def _rows(sheet: list[list[Any]]) -> Iterator[tuple[int, list[str]]]:
    return ((number, list(map(cell_text, values))) for number, values in enumerate(sheet, 1))


def parquet_grid(file: IO[bytes], name: str, _: Reading) -> Grid:
    import pyarrow
    import pyarrow.parquet

    errors = (pyarrow.ArrowException, OSError, OverflowError, ValueError)
    damaged = Refusal("the Parquet file is damaged or cut short; fetch it again")
    try:
        table = pyarrow.parquet.ParquetFile(file, pre_buffer=False)
    except errors:
        raise damaged from None
    if table.metadata.num_rows > MOST_ROWS:
        raise Refusal(f"the table has over {MOST_ROWS:,} rows; split it")

    def cells(column: Any) -> Iterable[str]:
        try:
            return map(cell_text, column.to_pylist())
        except (OverflowError, ValueError):
            # Python's times hold no nanoseconds, nor a year beyond 9999, but Arrow can write them as text.
            is_time = pyarrow.types.is_temporal(column.type)
            return cells(column.cast("string")) if is_time else ["(unreadable)"] * len(column)

    def rows() -> Iterator[tuple[str, ...]]:
        try:
            for batch in table.iter_batches(10_000, use_threads=False):
                yield from zip(*map(cells, batch.columns), strict=True)
        except errors:
            raise damaged from None

    return Grid(Header(table.schema_arrow.names), lambda: enumerate(map(list, rows()), 1), f"{name}, row ")
