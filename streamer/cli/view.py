"""rtstream view"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from streamer.cli.flags import with_settings
from streamer.cli.run import stop_on_signals
from streamer.monitoring.logs import start_logging
from streamer.monitoring.monitor import Monitor
from streamer.settings import Settings
from streamer.settings.kafka import CONNECTION_SETTINGS
from streamer.settings.serving import ServingSettings
from streamer.state.store import Store, open_store
from streamer.support.errors import UserError
from streamer.web import serving

DEFAULT_FOLDER = Path("rtstream-view")


@with_settings(*CONNECTION_SETTINGS, "group", ServingSettings, "state")
def view(*, settings: Settings) -> None:
    """Serve the page for all of a Kafka group's regions.

    Its --state, from which `show`, `plot` and `export` work too, is rtstream-view by default.
    """
    from streamer.transports import kafka

    if not settings.kafka:
        raise UserError("give --kafka HOST:PORT; without Kafka, `rtstream run FILE --follow` serves the page")
    with mirroring(settings, DEFAULT_FOLDER) as (store, monitor, stop):
        kafka.view(settings, store, monitor, stop)


@contextmanager
def mirroring(settings: Settings, default_folder: Path) -> Iterator[tuple[Store, Monitor, threading.Event]]:
    """A store for all of a group's results, with its page served."""
    folder = settings.state if "state" in settings.model_fields_set else default_folder
    # Without a broker among its settings, the page does not say that it shows only a share.
    whole = settings.model_copy(update={"state": folder, "kafka": None})
    start_logging(settings, timestamps=True)
    stop, monitor = stop_on_signals(), Monitor(whole)
    with open_store(folder) as store, serving(whole, monitor):
        yield store, monitor, stop
