"""Writing from a command, outside any transaction: reports to the input topic, or an operator's orders."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from kafka import TopicPartition

from streamer.messages.reports import Report
from streamer.settings.kafka import KafkaSettings
from streamer.support.errors import UserError
from streamer.transports.kafka.clients import Cluster
from streamer.transports.kafka.library import discard
from streamer.transports.kafka.retrying import (
    COMMAND_PATIENCE_SECONDS,
    FAILURES,
    describe,
    permanent,
    persist,
)
from streamer.transports.kafka.transactions import Outgoing, delivered

ALREADY_READ = ("rtstream-read", b"1")
"""The header of a report that has been through the settings for reading, which must not be applied twice."""

Produce = Callable[[Iterable[Outgoing]], dict[TopicPartition, int]]
"""It waits until the broker has these messages, and returns the last offset written to each partition."""


@contextmanager
def producing(cluster: Cluster, topic: str) -> Iterator[Produce]:
    """While leaders change, the producer retries by itself. It keeps the order and doubles nothing."""
    producer = persist(lambda: cluster.producer(linger_ms=20))
    try:
        producer.partitions_for(topic)
        yield lambda messages: delivered(
            producer, [producer.send(**each._asdict()) for each in messages], COMMAND_PATIENCE_SECONDS
        )
    finally:
        discard(producer)


def send(batches: Iterable[Sequence[Report]], settings: KafkaSettings) -> int:
    """Returns the number sent, once the broker has them all. Keys keep each region's reports in order."""
    cluster = Cluster(settings)
    topics = cluster.topics

    def prepare() -> None:
        with cluster.administering() as admin:
            cluster.waiter.call(topics.prepare_input, admin)

    sent = 0
    try:
        persist(prepare)
        with producing(cluster, topics.cases) as produce:
            for batch in batches:
                produce(
                    Outgoing(topics.cases, each.series.encode(), each.to_json(), headers=[ALREADY_READ])
                    for each in batch
                )
                sent += len(batch)
    except FAILURES as error:
        progress = f"; {sent:,} reports were sent; send the whole file again" if sent else ""
        failure = UserError(f"cannot send to Kafka at {settings.kafka}: {describe(error)}{progress}")
        raise permanent(error) or failure from None
    return sent
