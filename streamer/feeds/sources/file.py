"""Reads a file from its bookmark, once or as it changes."""

import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from streamer.feeds.formats.detection import Format, format_of
from streamer.feeds.reading import Reading
from streamer.feeds.refusals import Refusal, TooLittle
from streamer.feeds.sources.batch import Batch, Bookmark, resume_from, table_batches
from streamer.feeds.sources.growing_file import GrowingFile, Rewritten, Version, version_of
from streamer.feeds.sources.log import Log, StaleBookmark
from streamer.feeds.sources.log_start import can_be_read_by_line
from streamer.feeds.sources.spool import Spool
from streamer.support.decoding import CHUNK_BYTES, TextDecoder
from streamer.support.errors import UserError

_POLL_SECONDS = 0.002
_IDLE_SECONDS = 0.04
# A file that is being replaced is left alone until it is still, so as not to read half of it.
_SETTLE_SECONDS, _LONGEST_SETTLE_SECONDS = 0.04, 2.0
_ATTEMPTS = 5


class FileReader:
    def __init__(self, path: Path, reading: Reading, bookmark: str | None, limit: int) -> None:
        self._path, self._reading, self._settings, self._limit = path, reading, reading.settings, limit
        self._idle = Batch([], bookmark, None)  # It holds the latest bookmark.
        self._waiting_for = ""

    def once(self) -> Iterator[Batch]:
        for _ in range(_ATTEMPTS):
            with suppress(Rewritten):
                yield from self._read(follow=False)
                return
        raise Refusal("it keeps being rewritten while it is read; try again, or give --follow")

    def follow(self) -> Iterator[Batch]:
        while True:
            version = version_of(self._path)
            try:
                yield from self._read(follow=True)
            except Rewritten:
                yield from self._settle()
                continue
            except (OSError, UserError) as error:
                self._wait(getattr(error, "strerror", None) or str(error))
            while version_of(self._path) == version:
                yield from self._pause(version)
            yield from self._settle()

    def _read(self, *, follow: bool) -> Iterator[Batch]:
        try:
            yield from self._read_from(resume_from(self._idle.bookmark, self._settings), follow)
        except StaleBookmark:
            yield from self._read_from(resume_from(None, self._settings), follow)

    def _read_from(self, since: Bookmark, follow: bool) -> Iterator[Batch]:
        name, settings = self._reading.name, self._settings
        with self._path.open("rb", buffering=0) as file:
            start = file.read(CHUNK_BYTES)
            head = TextDecoder(start, settings.encoding).head
            # Under follow, the last line may be half written.
            form = format_of(head, name, settings, whole=not follow)
            if not (form := form or format_of(head[: head.rfind(b"\n") + 1], name, settings, whole=True)):
                raise TooLittle("it has no whole line" if head.strip() else "it is empty")
            if form is Format.LOG and can_be_read_by_line(head, self._reading, is_resumed=bool(since.lines)):
                yield from self._read_log(GrowingFile(file), start, since, follow)
            else:
                with closing(Spool(start, form, self._reading)) as spool:
                    yield from self._read_table(GrowingFile(file), spool, since, follow)

    def _read_log(self, file: GrowingFile, start: bytes, since: Bookmark, follow: bool) -> Iterator[Batch]:
        decoder, log = TextDecoder(start, self._settings.encoding), Log(self._reading, since, self._limit)
        audited, replaced = file.version, False
        while True:
            version = file.version
            while raw := file.read():
                size = max(version.size if version else 0, file.position)
                for text in decoder.feed(raw):
                    self._reading.tick()
                    for batch in log.feed(text):
                        reached = file.position - log.unread * len(raw)
                        yield self._passing(batch._replace(progress=reached / size))
            yield from map(self._passing, log.flush(final=not follow and decoder.whole))
            if not follow:
                decoder.finish()
            # A log that was moved away has just been read to its end, so none of its lines is lost.
            if not follow or replaced:
                return
            # Waits while the file is unchanged. One that was moved away may still be written to.
            while (now := version_of(self._path)) == version or (now is None and file.version == version):
                if now is None:
                    self._wait("it is missing")
                if audited != version and file.audit():
                    audited = version
                yield from self._pause(now)
            replaced = bool(now and version and now.identity != version.identity)
            if file.position <= CHUNK_BYTES:
                file.audit()

    def _read_table(self, file: GrowingFile, spool: Spool, since: Bookmark, follow: bool) -> Iterator[Batch]:
        while raw := file.read():
            spool.add(raw)
        (spool.decoder if follow else spool).finish()
        if spool.unfinished.strip():
            self._reading.note("a last line is read once it has its line end")
        if (digest := spool.digest.hexdigest()) != since.digest or not since.finished:
            yield from map(self._passing, table_batches(spool.table(), digest, since, self._limit))

    def _passing(self, batch: Batch) -> Batch:
        """Notes how far the reading has got. Whatever it had been waiting for may be warned of again."""
        self._idle = Batch([], batch.bookmark, batch.progress)
        self._reading.said.discard(self._waiting_for)
        return batch._replace(unsplit=self._reading.take_unsplit())

    def _wait(self, cause: str) -> None:
        self._waiting_for = f"{cause}; waiting for more"
        self._reading.warn(self._waiting_for)

    def _pause(self, version: Version | None) -> Iterator[Batch]:
        """Ends as soon as the file changes, or else after a moment with an empty batch."""
        deadline = time.monotonic() + _IDLE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            if version_of(self._path) != version:
                return
        yield self._idle

    def _settle(self) -> Iterator[Batch]:
        """Waits until the file has stopped changing."""
        deadline, before = time.monotonic() + _LONGEST_SETTLE_SECONDS, None
        while (version := version_of(self._path)) != before and time.monotonic() < deadline:
            before = version
            time.sleep(_SETTLE_SECONDS)
            yield self._idle
