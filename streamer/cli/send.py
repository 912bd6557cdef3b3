"""rtstream send"""

import sys
from collections.abc import Iterator
from typing import Annotated

from streamer.cli.flags import with_settings
from streamer.cli.options import REPORTS, input_path
from streamer.feeds import batches
from streamer.messages.reports import Received, Rejected, Report
from streamer.settings import Settings
from streamer.settings.kafka import KafkaSettings
from streamer.settings.reading import ReadingSettings
from streamer.support.errors import UserError
from streamer.support.text import counted, printable

_DAEMON_ONLY = {"group", "kafka_partitions", "kafka_session_seconds"}


@with_settings(*(name for name in KafkaSettings.model_fields if name not in _DAEMON_ONLY), ReadingSettings)
def send(file: Annotated[str, REPORTS], *, settings: Settings) -> None:
    """Put a file's reports on Kafka's input topic.

    Rows that cannot be read are listed on standard error.
    """
    from streamer.transports import kafka

    rejected = 0

    def reports() -> Iterator[list[Report]]:
        nonlocal rejected
        for batch in batches(input_path(file), settings, limit=10_000):
            for item in batch.items:
                if isinstance(item, Rejected):
                    rejected += 1
                    print(printable(f"{item.source}: {item.reason}"), file=sys.stderr)
            yield [item.report for item in batch.items if isinstance(item, Received)]

    sent = kafka.send(reports(), settings)
    if rejected and not sent:
        raise UserError(f"no report could be used: all {rejected:,} were rejected")
    where = " (listed on standard error)" if rejected else ""
    print(f"{counted(sent, 'report')} sent to {settings.topic_prefix}.cases, {rejected:,} rejected{where}.")
