"""The transport that needs no server: a file or standard input in, JSON Lines out, state in SQLite."""

import datetime as dt
import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from streamer.engine.engine import Engine
from streamer.feeds import Batch, Tell, batches
from streamer.messages.kinds import ESTIMATE, FORECAST, POOLED, REJECTED
from streamer.messages.orders import Forget
from streamer.messages.reports import Received, Rejected
from streamer.messages.update import Update
from streamer.monitoring.monitor import Monitor
from streamer.settings import Settings
from streamer.state.store import Store
from streamer.support.errors import UserError
from streamer.transports.lost_rows import CONTENTS, Contents, warnings_of_lost_rows
from streamer.transports.outbox import FILES, Outbox
from streamer.transports.pooling import Pooling
from streamer.transports.pulse import Pulse, Stopped
from streamer.transports.repairing import BOOKMARK, notes_once_read, to_read_again

log = logging.getLogger(__name__)

COMMIT_EVERY_SECONDS = 0.25


@dataclass
class Tally:
    """What this run has committed."""

    accepted: int = 0
    duplicates: int = 0
    rejected: int = 0
    estimates: int = 0
    first_rejected: Rejected | None = None
    progress: float | None = None

    @property
    def reports(self) -> int:
        return self.accepted + self.duplicates + self.rejected

    def add(self, updates: Sequence[Update], rejected: Sequence[Rejected]) -> None:
        self.accepted += sum(update.accepted for update in updates)
        self.duplicates += sum(update.duplicates for update in updates)
        self.estimates += sum(len(update.estimates) for update in updates)
        self.rejected += len(rejected)
        self.first_rejected = self.first_rejected or next(iter(rejected), None)


class Embedded:
    def __init__(
        self,
        settings: Settings,
        store: Store,
        monitor: Monitor,
        stop: threading.Event,
        on_commit: Callable[[Tally], None] = lambda _: None,
    ) -> None:
        self._settings, self._store, self._monitor, self._stop = settings, store, monitor, stop
        self._on_commit = on_commit
        self._pulse = Pulse(monitor, stop)
        self._may_abandon = True
        self._engine = Engine(settings, store, self._tick)
        self._outbox = Outbox(store, settings.out)
        self._tally = Tally()
        self._pooling: Pooling | None = None
        self._as_of: dt.date | None = None
        """The latest `as_of` in the batch that is being processed."""

    def run(self, path: Path | None, *, follow: bool = False, tell: Tell | None = None) -> Tally:
        """Process `path` (None is standard input) until it ends or `stop` is set. `tell` is told how the
        input is read."""
        with self._outbox, suppress(Stopped):
            self._process(path, follow, tell)
        return self._tally

    def forget(self, order: Forget) -> Update:
        with self._outbox:
            update = self._engine.carry_out(order)
            self._commit([update], [], None)
        return update

    def _tick(self) -> None:
        if self._may_abandon:
            self._pulse.tick()
        else:
            self._monitor.beat()

    def _process(self, path: Path | None, follow: bool, tell: Tell | None) -> None:
        source = path.resolve().as_uri() if path else "-"
        bookmark = self._store.note(BOOKMARK + source)
        feed = batches(
            path, self._settings, bookmark=bookmark, follow=follow, tick=self._pulse.tick, tell=tell
        )
        if self._settings.pool:
            self._start_pooling()
        if path and (repaired := to_read_again(self._store, source)):
            self._read_again(path, source, repaired)
        for updates, _ in self._chunks(self._engine.refresh(self._store.regions())):
            self._commit(updates, [], None)
            if self._stop.is_set():
                return

        self._monitor.set_ready(True)
        for batch in feed:
            self._monitor.unsplit(batch.unsplit)
            self._monitor.beat()
            if is_news := bool(batch.items) or batch.bookmark != bookmark:
                self._absorb(batch, source, self._check_contents(batch, source))
                bookmark = batch.bookmark
            if self._stop.is_set():
                return
            if self._pooling and (follow or batch.bookmark is None):
                self._publish_pooled(self._pooling.live_round(is_idle=not is_news))
        if self._pooling:
            self._publish_pooled(self._pooling.round())
        if not self._tally.reports and (fault := self._store.note(f"unusable:{source}")):
            raise UserError(f"no report could be used, and the file has not changed since ({fault})")

    def _start_pooling(self) -> None:
        self._pooling = Pooling(self._store, self._monitor, self._tick, self._settings.pool_pause_seconds)
        with self._pooling.contained():
            files = (self._settings.out / FILES[kind.stream] for kind in (ESTIMATE, FORECAST))
            self._pooling.pool.recall(*files)

    def _publish_pooled(self, updates: Sequence[Update]) -> None:
        if updates:
            with self._store.transaction():
                self._store.save(updates)
                self._outbox.stage({POOLED.stream: [json for each in updates for _, json in each.pooled]})
            self._outbox.deliver()

    def _read_again(self, path: Path, source: str, series: set[str]) -> None:
        """After a repair, reads the whole file again for the repaired series alone. The file's rejections
        were published when it was first read."""
        self._engine.check_split(self._store.regions())
        received: list[Received] = []
        try:
            for batch in batches(path, self._settings):
                self._tick()
                received += [
                    item
                    for item in batch.items
                    if isinstance(item, Received) and item.report.series in series
                ]
        except UserError as error:  # A followed file may be absent or half written for now.
            log.warning("%s; the next run will read it again for the repaired series", error)
            return
        self._commit(list(self._engine.process(received)), [], None, notes_once_read(source, series))

    def _check_contents(self, batch: Batch, source: str) -> dict[str, str]:
        """With a table's last batch, warns of the rows that it has lost. Returns the note of what it has."""
        if batch.table is None:
            return {}
        before, now = Contents.from_note(self._store.note(CONTENTS + source) or ""), Contents.of(batch.table)
        for warning in warnings_of_lost_rows(before, now, self._store, self._settings) if before else ():
            log.warning("%s: %s", batch.table.layout.reading.name, warning)
        return {CONTENTS + source: now.to_note()}

    def _absorb(self, batch: Batch, source: str, notes: dict[str, str]) -> None:
        """The bookmark moves, and rejections are published, only with the batch's last commit. After a crash
        the batch is read again, and its reports for the regions already committed are duplicates."""
        read_at = time.time()
        # What came through a pipe cannot be read again, so that batch is finished first.
        self._may_abandon = batch.bookmark is not None
        received = [item for item in batch.items if isinstance(item, Received)]
        rejected = [item for item in batch.items if isinstance(item, Rejected)]
        self._as_of = max((item.report.as_of for item in received if item.report.as_of), default=None)
        if self._pooling and self._as_of:  # The vintage before this one is complete.
            self._publish_pooled(self._pooling.round(unfinished=self._as_of))
        progress_before, handled = self._tally.progress or 0.0, 0
        for updates, is_last in self._chunks(self._engine.process(received)):
            rejected += [rejection for update in updates for rejection in update.rejected]
            handled += sum(update.accepted + update.duplicates for update in updates)
            if batch.progress is not None:
                share = 1.0 if is_last else handled / len(received)
                self._tally.progress = progress_before + share * (batch.progress - progress_before)
            if is_last:
                self._commit(
                    updates, rejected, read_at, notes | self._notes(batch, source, handled, rejected)
                )
                return
            self._commit(updates, [], read_at)
            if self._stop.is_set() and self._may_abandon:
                return

    def _notes(self, batch: Batch, source: str, handled: int, rejected: Sequence[Rejected]) -> dict[str, str]:
        """The notes to commit with a batch: where to resume and, if every report so far was rejected, why. A
        second run on such a file reads nothing new, and needs the reason to fail in the same way."""
        if batch.bookmark is None:
            return {}
        notes = {BOOKMARK + source: batch.bookmark}
        if handled or self._tally.accepted or self._tally.duplicates:
            notes[f"unusable:{source}"] = ""
        elif rejected:
            notes[f"unusable:{source}"] = f"{rejected[0].source}: {rejected[0].reason}"
        return notes

    def _chunks(self, updates: Iterator[Update]) -> Iterator[tuple[list[Update], bool]]:
        """As many updates as are worth a commit, and whether they are the last."""
        chunk, due = [], time.monotonic() + COMMIT_EVERY_SECONDS
        for update in updates:
            self._monitor.beat()
            chunk.append(update)
            if time.monotonic() >= due:
                yield chunk, False
                chunk, due = [], time.monotonic() + COMMIT_EVERY_SECONDS
        yield chunk, True

    def _commit(
        self,
        updates: Sequence[Update],
        rejected: Sequence[Rejected],
        read_at: float | None,
        notes: dict[str, str] | None = None,
    ) -> None:
        """State, bookmark and outgoing lines in one transaction; then the lines go to their files."""
        if not (updates or rejected or notes):
            return
        began = time.perf_counter()
        lines = defaultdict(list, {REJECTED: [rejection.to_json() for rejection in rejected]})
        for update in updates:
            for stream, own in update.lines().items():
                lines[stream] += own
        with self._store.transaction():
            self._store.save(updates)
            if self._pooling:
                self._pooling.hear(updates, self._as_of)
            self._outbox.stage(lines)
            for key, value in (notes or {}).items():
                self._store.save_note(key, value)
        self._outbox.deliver()

        reports = sum(update.accepted + update.duplicates for update in updates)
        self._monitor.committed(
            updates, len(rejected), time.perf_counter() - began, [read_at] * reports if read_at else []
        )
        self._tally.add(updates, rejected)
        self._on_commit(self._tally)
