"""The check that long work makes at every turn: it tells /healthz that the work goes on, and ends the work
soon after a stop request."""

import math
import threading
import time

from streamer.monitoring.monitor import Monitor

GRACE_SECONDS = 3
"""How long the work in hand may go on after a stop request. Longer wastes less work, but delays the exit."""


class Stopped(BaseException):
    """The work in hand outlasted a stop request. It is uncommitted, so whoever comes next will do it.

    Like KeyboardInterrupt it is no Exception, so the engine cannot take it for the failure of a model.
    """


class Pulse:
    def __init__(self, monitor: Monitor, stop: threading.Event) -> None:
        self._monitor = monitor
        self._stop = stop
        self._stop_by = math.inf

    @property
    def stopping(self) -> bool:
        return self._stop.is_set()

    def tick(self) -> None:
        """Show that the loop is alive. Raises Stopped once a stop request's grace has run out."""
        self._monitor.beat()
        if self.stopping:
            self._stop_by = min(self._stop_by, time.monotonic() + GRACE_SECONDS)
            if time.monotonic() > self._stop_by:
                raise Stopped
