"""rtstream pool"""

from streamer.cli.daemon import started
from streamer.cli.flags import with_settings
from streamer.settings import Settings
from streamer.settings.kafka import CONNECTION_SETTINGS
from streamer.settings.serving import ServingSettings
from streamer.support.errors import UserError

_POOLING = ("kafka_replication", "pool_pause_seconds")


@with_settings(*CONNECTION_SETTINGS, *_POOLING, ServingSettings, "state", state="rtstream-pool")
def pool(*, settings: Settings) -> None:
    """Pool the forecasts of a Kafka group's regions.

    Run one of these for a group. It also serves the page for all its regions. Its --state can be deleted.
    """
    from streamer.transports import kafka

    if not settings.kafka:
        raise UserError("give --kafka HOST:PORT; without Kafka, give --pool to `rtstream run`")
    with started(settings, whole_group=True) as (store, monitor, stop):
        kafka.pool(settings, store, monitor, stop)
