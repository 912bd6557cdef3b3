"""A private copy of a table's text, which is read more than once and must not change meanwhile."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain
from tempfile import SpooledTemporaryFile

import xxhash

from streamer.feeds.formats import binary, change_events, delimited, records
from streamer.feeds.formats.detection import Format, format_of
from streamer.feeds.formats.grid import MOST_ROWS
from streamer.feeds.parsing.table import ReportTable
from streamer.feeds.reading import Reading
from streamer.feeds.refusals import Refusal
from streamer.feeds.rules.pipeline import read_table
from streamer.support.decoding import TextDecoder
from streamer.support.text import printable

_IN_MEMORY_BYTES = 8 << 20
_MOST_BYTES = 4 << 30
_LONGEST_LINE = 16 << 20
_GRIDS = {
    Format.CSV: delimited.csv_grid,
    Format.LOG: records.lines_grid,
    Format.RECORDS: records.lines_grid,
    Format.ARRAY: records.array_grid,
    Format.WORKBOOK: binary.workbook_grid,
    Format.PARQUET: binary.parquet_grid,
}


class Spool:
    """Takes the input that begins with `start`, from its first byte. It holds whole lines until `finish`."""

    def __init__(self, start: bytes, form: Format, reading: Reading) -> None:
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._form, self._reading = form, reading
        self.decoder, self.digest = TextDecoder(start, reading.settings.encoding), xxhash.xxh3_128()
        self.size = self._lines = 0
        self.unfinished = b""

    def close(self) -> None:
        self._file.close()

    def add(self, raw: bytes) -> None:
        for text in self.decoder.feed(raw):
            self._reading.tick()
            self._write(text)

    def finish(self) -> None:
        self.decoder.finish()
        if self.unfinished:
            self._write(b"\n")

    def table(self) -> ReportTable:
        return self._reading.attempt(lambda reading: self._read(reading.name, reading))

    def _read(self, name: str, reading: Reading) -> ReportTable:
        if self._form is Format.WORKBOOK and (zipped := binary.zipped_table(self._file, reading.settings)):
            return self._read_member(*zipped, name, reading)
        grid = _GRIDS[self._form](self._file, name, reading)
        return read_table(change_events.remaining_rows(grid, reading), reading)

    def _read_member(self, member: str, pieces: Iterator[bytes], name: str, reading: Reading) -> ReportTable:
        start, settings = next(pieces, b""), reading.settings
        form = format_of(TextDecoder(start, settings.encoding).head, member, settings, whole=True)
        # --sheet has picked this file, and so is not the name of a sheet in it.
        if member.casefold().endswith((settings.sheet or "").casefold()):
            reading = replace(reading, settings=settings.model_copy(update={"sheet": None}))
        with closing(Spool(start, form or Format.CSV, reading)) as inner:
            for raw in chain([start], pieces):
                inner.add(raw)
            inner.finish()
            return inner._read(f"{name}/{printable(member)}", reading)

    def _write(self, text: bytes) -> None:
        text = self.unfinished + text
        end = text.rfind(b"\n") + 1 if self._form.has_lines else len(text)
        text, self.unfinished = text[:end], text[end:]
        self._lines += text.count(b"\n") * self._form.has_lines
        if len(self.unfinished) > _LONGEST_LINE:
            raise Refusal("it has a line of over 16 MiB, which no table of counts has")
        if self._lines > MOST_ROWS or self.size + len(text) > _MOST_BYTES:
            raise Refusal(f"the table has over {MOST_ROWS:,} lines or 4 GiB; split it, or send JSON Lines")
        self._file.seek(self.size)
        self.size += self._file.write(text)
        self.digest.update(text)
