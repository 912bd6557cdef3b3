"""What both transports do around the pooling stage: wait for a pause, and keep its failures to itself."""

import datetime as dt
import logging
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from streamer.messages.update import Update
from streamer.monitoring.monitor import Monitor
from streamer.pooling.stage import Pool
from streamer.state.store import Store
from streamer.support.text import printable

log = logging.getLogger(__name__)

LONGEST_WAIT_SECONDS = 300
"""For a pause in the reports, and before a round that has failed is tried again."""


class Pooling:
    def __init__(
        self, store: Store, monitor: Monitor, tick: Callable[[], None], pause_seconds: float
    ) -> None:
        self.pool, self._monitor, self._pause_seconds = Pool(store, tick), monitor, pause_seconds
        # A live round is due when the reports have paused for long enough, or the longest wait is over.
        self._pause_ends = self._wait_ends = time.monotonic()
        monitor.pooling(is_up_to_date=False)

    def hear(self, updates: Sequence[Update], as_of: dt.date | None = None) -> None:
        if updates:
            if not self.pool.has_news:  # Pooled forecasts were up to date until now.
                self._monitor.pooling(is_up_to_date=True)
                self._wait_ends = time.monotonic() + LONGEST_WAIT_SECONDS
            self._pause_ends = time.monotonic() + self._pause_seconds
            with self.contained():
                self.pool.hear(updates, as_of)

    def round(self, *, is_live: bool = False, unfinished: dt.date | None = None) -> list[Update]:
        updates = []
        with self.contained():
            updates = self.pool.round(is_live=is_live, unfinished=unfinished)
        self._pause_ends = self._wait_ends = time.monotonic() + LONGEST_WAIT_SECONDS
        return updates

    def live_round(self, *, is_idle: bool) -> list[Update]:
        """Nothing, until reports have paused or have kept it waiting too long. Call it at every turn."""
        if not self.pool.has_news:
            self._monitor.pooling(is_up_to_date=True)
        elif time.monotonic() >= (min(self._pause_ends, self._wait_ends) if is_idle else self._wait_ends):
            return self.round(is_live=True)
        return []

    @contextmanager
    def contained(self) -> Iterator[None]:
        """A failure inside is logged, and goes no further."""
        try:
            yield
        except sqlite3.Error:  # A fault of the store concerns the whole daemon.
            raise
        except Exception as error:
            log.error(
                "pooling failed, and all else goes on: %s", printable(f"{type(error).__name__}: {error}")
            )
            log.debug("where it failed", exc_info=True)
