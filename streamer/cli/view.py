"""rtstream view"""

from streamer.cli.daemon import started
from streamer.cli.flags import with_settings
from streamer.settings import Settings
from streamer.settings.kafka import CONNECTION_SETTINGS
from streamer.settings.serving import ServingSettings
from streamer.support.errors import UserError


@with_settings(*CONNECTION_SETTINGS, ServingSettings, "state", state="rtstream-view")
def view(*, settings: Settings) -> None:
    """Serve the page for all of a Kafka group's regions.

    It copies their results into its --state, from which `show`, `plot`, `report` and `export` work too.
    """
    from streamer.transports import kafka

    if not settings.kafka:
        raise UserError("give --kafka HOST:PORT; without Kafka, `rtstream run FILE --follow` serves the page")
    with started(settings, whole_group=True) as (store, monitor, stop):
        kafka.view(settings, store, monitor, stop)
