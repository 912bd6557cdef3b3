"""The start that `run`, `demo`, `view` and `pool` share: logs, signals, the state, and the page."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from streamer.monitoring.logs import start_logging
from streamer.monitoring.monitor import Monitor
from streamer.settings import Settings
from streamer.state.store import Store, open_store
from streamer.web import serving


@contextmanager
def started(
    settings: Settings, *, long_running: bool = True, whole_group: bool = False
) -> Iterator[tuple[Store, Monitor, threading.Event]]:
    """The event is set when the user asks the process to stop.

    A command that is not `long_running` serves the page only if --http is given. With a broker among the
    settings the page warns that it shows only this instance's share, unless it has the `whole_group`.
    """
    start_logging(settings, timestamps=long_running)
    stop, monitor = _stop_on_signals(), Monitor(settings)
    of_page = settings.model_copy(update={"kafka": None}) if whole_group else settings
    with open_store(settings.state) as store, serving(of_page, monitor, by_default=long_running):
        yield store, monitor, stop


def _stop_on_signals() -> threading.Event:
    """The first SIGTERM or Ctrl-C sets the event, so that work is committed; a second ends the process."""
    stop = threading.Event()

    def handle(number: int, _frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        stop.set()

    signal.signal(signal.SIGTERM, handle)
    signal.signal(signal.SIGINT, handle)
    return stop
