"""rtstream republish"""

from streamer.cli.flags import with_settings
from streamer.cli.orders import print_outcome
from streamer.messages.orders import Republish
from streamer.settings import Settings
from streamer.settings.kafka import CONNECTION_SETTINGS
from streamer.support.errors import UserError
from streamer.support.text import counted


@with_settings(*CONNECTION_SETTINGS)
def republish(*, settings: Settings) -> None:
    """Have a Kafka group publish every region's current results again, from its ledgers."""
    from streamer.transports import kafka

    with kafka.open_desk(settings) as desk:
        regions = desk.regions()
        if not regions:
            raise UserError(f"topic {settings.topic_prefix}.state holds no regions yet")
        print(f"Publishing the results of {counted(len(regions), 'region')} again.", flush=True)
        print_outcome(desk.submit([Republish(region) for region in regions]))
