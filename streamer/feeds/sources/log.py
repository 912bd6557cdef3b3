"""JSON Lines of reports, read in order and in bounded memory."""

import codecs
from collections.abc import Iterator

import xxhash

from streamer.feeds.change_stream import ChangeStream
from streamer.feeds.reading import Item, Reading
from streamer.feeds.refusals import Refusal
from streamer.feeds.sources.batch import Batch, Bookmark
from streamer.messages.reports import MAX_MESSAGE_BYTES, Received, Report, reject
from streamer.support.decoding import is_utf8

# Enough of a line to know that it is too long.
_KEPT_BYTES = MAX_MESSAGE_BYTES + 2


class StaleBookmark(Exception):
    """The log no longer begins with the lines that its bookmark covers. Nothing has been handed over."""


class Log:
    """Takes a log's text from its start, skips what `start` covers, and cuts the rest into batches."""

    def __init__(self, reading: Reading, start: Bookmark, limit: int) -> None:
        self._reading, self._start, self._limit = reading, start, limit
        self._messages = ChangeStream(reading)
        self._lines, self._digest = 0, xxhash.xxh3_128()  # of the whole lines so far
        self._unfinished = b""  # the text after the last line feed
        self._open_line = start.open_line  # the digest of such a text, once it has been read as a line
        self._found_any = bool(start.lines or start.open_line)
        self._items: list[Item] = []
        self._last: Report | None = None  # of this batch
        self._handed_over = (start.lines, start.open_line)
        self.unread = 0.0  # the share of the latest text that has not been reached yet

    def feed(self, text: bytes) -> Iterator[Batch]:
        *lines, self._unfinished = [line[:_KEPT_BYTES] for line in (self._unfinished + text).split(b"\n")]
        for done, line in enumerate(lines):
            if self._lines >= self._start.lines:
                self.unread = 1 - done / len(lines)
                yield from self._read(line)
                self._open_line = None
            self._lines += 1
            self._digest.update(line + b"\n")
            if self._lines == self._start.lines and self._digest.hexdigest() != self._start.digest:
                raise StaleBookmark

    def flush(self, *, final: bool) -> Iterator[Batch]:
        """Hands over what has been read. If `final`, a last line without a line feed counts too."""
        if self._lines < self._start.lines:
            raise StaleBookmark
        if final and self._unfinished:
            yield from self._read(self._unfinished)
            self._open_line = _line_digest(self._unfinished)
        if final and not self._found_any:
            has_filter = self._reading.settings.where or self._reading.settings.region
            raise Refusal("no line matches --region and --where" if has_filter else "it is empty")
        if (self._lines, self._open_line) != self._handed_over:
            yield self._hand_over()

    def _read(self, line: bytes) -> Iterator[Batch]:
        """Adds the line to the batch. If the batch is full, or of another as_of, it is handed over first."""
        if self._open_line and self._open_line == _line_digest(line):
            return  # An earlier run read it, before it had its line feed.
        if not (items := read_line(self._messages, line, f"{self._reading.name}:{self._lines + 1}")):
            return
        report = last.report if isinstance(last := items[-1], Received) else None
        if len(self._items) >= self._limit or (report and self._last and report.as_of != self._last.as_of):
            yield self._hand_over()
        self._items += items
        self._found_any = True
        self._last = report or self._last

    def _hand_over(self) -> Batch:
        items, self._items, self._last = self._items, [], None
        self._handed_over = (self._lines, self._open_line)
        settings, digest = self._start.settings, self._digest.hexdigest()
        bookmark = Bookmark(settings=settings, digest=digest, lines=self._lines, open_line=self._open_line)
        return Batch(items, str(bookmark), 1.0)


def read_line(messages: ChangeStream, line: bytes, source: str) -> list[Item]:
    """Nothing for a line that is empty or not wanted."""
    line = line.removesuffix(b"\r").removeprefix(codecs.BOM_UTF8)
    if len(line) <= MAX_MESSAGE_BYTES and not is_utf8(line):
        return [reject("message: not UTF-8; for a file in another encoding give --encoding", source, line)]
    return messages.read(line, source) if line.strip() or len(line) > MAX_MESSAGE_BYTES else []


def _line_digest(line: bytes) -> str:
    return xxhash.xxh3_64_hexdigest(line.strip())
