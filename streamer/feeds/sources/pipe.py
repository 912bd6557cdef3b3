"""Reads standard input or a named pipe, which may stay open and cannot be read twice."""

import os
import select
import time
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from streamer.feeds.formats.detection import Format, format_of
from streamer.feeds.parsing.table import Integers, ReportTable
from streamer.feeds.reading import Reading
from streamer.feeds.refusals import TooLittle
from streamer.feeds.sources.batch import Batch, rejection_digests, resume_from, table_batches
from streamer.feeds.sources.log import Log
from streamer.feeds.sources.log_start import can_be_read_by_line
from streamer.feeds.sources.spool import Spool
from streamer.messages.reports import MESSAGE_FIELDS
from streamer.support.decoding import CHUNK_BYTES, TextDecoder
from streamer.support.errors import UserError

_IDLE_SECONDS = 0.04
# A writer that pauses for less than this is still writing: the first holds while the format is being told,
# and the second within a table. A table that never pauses is read after the longest hold.
_BURST_SECONDS, _TABLE_PAUSE_SECONDS = 0.02, 0.25
_LONGEST_HOLD_SECONDS = 5.0
_IDLE = Batch([], None, None)


class PipeReader:
    def __init__(self, descriptor: int, reading: Reading, limit: int) -> None:
        self._descriptor, self._reading, self._limit = descriptor, reading, limit
        self._start, self._ended = resume_from(None, reading.settings), False
        self._rows_sent: Integers = np.zeros(0, np.int64)

    def batches(self) -> Iterator[Batch]:
        raw, form, reading = b"", None, self._reading
        while not form:
            yield _IDLE
            if (more := self._burst(CHUNK_BYTES - len(raw))) or self._ended:
                raw += more
                decoder, is_full = TextDecoder(raw, reading.settings.encoding), len(raw) >= CHUNK_BYTES
                form = format_of(decoder.head, reading.name, reading.settings, whole=self._ended or is_full)
                if not form and self._ended:
                    raise TooLittle("it is empty")
                if not (form := form or (Format.LOG if is_full else None)) and decoder.head.count(b"\n") > 1:
                    reading.warn("no report yet, nor a known header (see --date-column); waiting for more")
        is_log = form is Format.LOG and can_be_read_by_line(decoder.head, reading)
        for batch in self._read_log(raw, decoder) if is_log else self._read_table(raw, form):
            yield Batch(batch.items, None, None, reading.take_unsplit())

    def _has_input(self, patience: float) -> bool:
        # Windows can wait on sockets only, so there a read blocks.
        return os.name != "posix" or bool(select.select([self._descriptor], [], [], patience)[0])

    def _read(self, patience: float) -> bytes:
        if self._ended or not self._has_input(patience):
            return b""
        raw = os.read(self._descriptor, CHUNK_BYTES)
        self._ended = not raw
        return raw

    def _burst(self, enough: int) -> bytes:
        """What comes before the writer pauses."""
        raw, deadline = b"", time.monotonic() + _IDLE_SECONDS
        while len(raw) < enough and time.monotonic() < deadline and (more := self._read(_BURST_SECONDS)):
            raw += more
        return raw

    def _read_log(self, raw: bytes, decoder: TextDecoder) -> Iterator[Batch]:
        log = Log(self._reading, self._start, self._limit)
        while raw or not self._ended:
            for text in decoder.feed(raw):
                yield from log.feed(text)
            # While more is waiting the batch goes on filling, so a fast writer's batches are a file's.
            yield from ([] if self._has_input(0) else list(log.flush(final=False))) or [_IDLE]
            raw = self._read(_IDLE_SECONDS)
        yield from log.flush(final=decoder.whole)
        decoder.finish()

    def _read_table(self, raw: bytes, form: Format) -> Iterator[Batch]:
        """At each pause, reads all rows so far as one table and hands over what is new, so that a table means
        the same however slowly it arrives."""
        with closing(Spool(raw, form, self._reading)) as spool:
            size_read, pause = 0, _TABLE_PAUSE_SECONDS
            heard = read = time.monotonic()
            while raw or not self._ended:
                now = time.monotonic()
                is_due = now - heard >= pause or now - read >= pause + _LONGEST_HOLD_SECONDS
                if raw:
                    spool.add(raw)
                    heard = now
                elif is_due and form.has_lines and spool.size > size_read:
                    size_read = spool.size
                    try:
                        table = spool.table()
                    except UserError as error:
                        # JSON Lines in another form may turn out to be a log that began with broken lines.
                        if form is Format.CSV and not isinstance(error, TooLittle):
                            raise
                        self._reading.warn(f"{error}; waiting for more")
                    else:
                        # The longer a reading takes, the longer the pause that is worth one.
                        pause = time.monotonic() - now
                        yield from self._news(table)
                    read = time.monotonic()
                else:
                    yield _IDLE
                raw = self._read(min(pause, _IDLE_SECONDS) if spool.size > size_read else _IDLE_SECONDS)
            spool.finish()
            yield from self._news(spool.table())

    def _news(self, table: ReportTable) -> Iterator[Batch]:
        """The rows that were not in the table when it was last read, told apart by a hash of their fields."""
        rows: Integers = np.array([hash(name) for name in table.series], np.int64)[table["series"]]
        for field in MESSAGE_FIELDS:
            rows = (rows ^ rows >> 29) * 0x2545F4914F6CDD1D + table[field].astype(float).view(np.int64)
        news, self._rows_sent = table.take(~np.isin(rows, self._rows_sent)), rows
        yield from table_batches(news, "unread", self._start, self._limit)
        self._start.known_faults = tuple(rejection_digests(table.rejected))
