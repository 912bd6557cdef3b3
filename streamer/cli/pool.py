"""rtstream pool"""

from pathlib import Path

from streamer.cli.flags import with_settings
from streamer.cli.view import mirroring
from streamer.settings import Settings
from streamer.settings.kafka import CONNECTION_SETTINGS
from streamer.settings.serving import ServingSettings
from streamer.support.errors import UserError


@with_settings(
    *CONNECTION_SETTINGS, "group", "kafka_replication", "pool_pause_seconds", ServingSettings, "state"
)
def pool(*, settings: Settings) -> None:
    """Pool the forecasts of a Kafka group's regions. Run one of these for a group.

    It also serves the page for all of them. Its --state is rtstream-pool by default, and can be deleted.
    """
    from streamer.transports import kafka

    if not settings.kafka:
        raise UserError("give --kafka HOST:PORT; without Kafka, give --pool to `rtstream run`")
    with mirroring(settings, Path("rtstream-pool")) as (store, monitor, stop):
        kafka.pool(settings, store, monitor, stop)
