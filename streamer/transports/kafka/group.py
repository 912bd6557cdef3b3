"""This instance's place in the consumer group: which partitions it owns, and how far it has read them."""

import logging
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from kafka import ConsumerRebalanceListener, KafkaConsumer, TopicPartition, errors
from kafka.coordinator.assignors.range import RangePartitionAssignor
from kafka.structs import ConsumerGroupMetadata, OffsetAndMetadata

from streamer.monitoring.monitor import Monitor
from streamer.settings.kafka import KafkaSettings
from streamer.transports.kafka.clients import Cluster, Polled
from streamer.transports.kafka.topics import name_of
from streamer.transports.kafka.waiting import GIVE_UP_SECONDS, Waiter, briefly

log = logging.getLogger(__name__)

POLL_MS = 500
BATCH_RECORDS = 1000


class Group(ConsumerRebalanceListener):  # type: ignore[misc]
    """The `on_partitions` methods run on the client's I/O thread during `poll`, and must not block."""

    def __init__(self, cluster: Cluster, consumer: KafkaConsumer, monitor: Monitor) -> None:
        self.cluster, self.topics, self.monitor, self._consumer = cluster, cluster.topics, monitor, consumer
        self.member: ConsumerGroupMetadata | None = None
        """This instance's id and generation. It is None during a rebalance, and a new object after each."""
        self.owned: list[TopicPartition] = []
        self.seconds_polled = 0.0
        consumer.subscribe([self.topics.cases, self.topics.routed], listener=self)

    def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        self.member = None

    def on_partitions_lost(self, lost: Iterable[TopicPartition]) -> None:
        self.member = None

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        """They stay paused until `start_at`, since only their restored state says where to go on from."""
        self.member, self.owned = self._consumer.group_metadata(), sorted(assigned)
        for partition in self.owned:
            self._consumer.pause(partition)
            self._consumer.seek(partition, 0)  # Without some position, the poll in progress would fail.

    def committed(self) -> dict[TopicPartition, OffsetAndMetadata | None]:
        """The group's offsets on the owned partitions. It waits for a transaction that is committing them."""
        return {
            partition: self.cluster.waiter.call(
                self._consumer.committed, partition, metadata=True, timeout_ms=GIVE_UP_SECONDS * 1000
            )
            for partition in self.owned
        }

    def start_at(self, offsets: Mapping[TopicPartition, int | None]) -> None:
        """Read these partitions from their offsets or, for None, from their oldest message."""
        oldest = self.cluster.oldest(offsets)
        for partition, offset in offsets.items():
            if offset is None and oldest[partition]:
                log.warning(
                    "%s has no committed offset, and its messages before offset %d are gone",
                    name_of(partition),
                    oldest[partition],
                )
            self._consumer.seek(partition, oldest[partition] if offset is None else offset)
            self._consumer.resume(partition)

    def poll(self, *, wait: bool) -> Polled:
        """A partition whose position has skipped deleted messages is listed with no records, so that the
        caller commits that position."""
        # kafka-python discards a join that ends between two polls, so during a rebalance every poll waits.
        began, timeout_ms = time.monotonic(), POLL_MS if wait or not self.member else 0
        try:
            polled = dict(self.cluster.waiter.call(self._consumer.poll, timeout_ms))
        except errors.OffsetOutOfRangeError as error:
            for partition, offset in error.args[0].items():
                self._skip_lost(partition, offset)
            return {partition: [] for partition in error.args[0]}
        self.seconds_polled += time.monotonic() - began
        return polled

    def position(self, partition: TopicPartition) -> int:
        """The offset of the next record that a poll will give."""
        return int(self._consumer.position(partition, timeout_ms=0))

    def regions_elsewhere(self) -> int:
        """How many the other instances have. Each commits a partition's number as its offset's metadata."""
        return sum(
            int(committed.metadata)
            for partition, committed in self.cluster.group_offsets().items()
            if partition.topic == self.topics.routed
            and partition not in self.owned
            and (committed.metadata or "").isdecimal()
        )

    def _skip_lost(self, partition: TopicPartition, offset: int) -> None:
        """The broker has said that the partition has no such offset. Go on from its oldest message."""
        oldest = self.cluster.oldest([partition])[partition]
        if offset < oldest:
            log.error(
                "%s: offsets %d to %d were deleted before they were read; send those reports again, "
                "and lengthen the topic's retention",
                name_of(partition),
                offset,
                oldest - 1,
            )
            self.monitor.lost(oldest - offset)
        elif offset <= self.cluster.ends([partition])[partition]:
            raise ConnectionError(f"the brokers disagree on the length of {name_of(partition)}")
        else:
            log.error("%s now ends before offset %d; reading it from the start", name_of(partition), offset)
        self._consumer.seek(partition, oldest)


@contextmanager
def open_group(settings: KafkaSettings, waiter: Waiter, monitor: Monitor) -> Iterator[Group]:
    """Connect, create or check the topics, and subscribe. The first polls then join the group."""
    cluster, session_ms = Cluster(settings, waiter), int(settings.kafka_session_seconds * 1000)
    with cluster.administering() as admin:
        waiter.call(cluster.topics.prepare, admin)
        consumer = cluster.consumer(
            group_id=cluster.topics.group,
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(session_ms // 5, 1000),
            # Heartbeats go on during a long restore or replay. A stuck loop is for /healthz to catch.
            max_poll_interval_ms=24 * 3600 * 1000,
            max_poll_records=BATCH_RECORDS,
            partition_assignment_strategy=[RangePartitionAssignor],
        )
        try:
            yield Group(cluster, consumer, monitor)
        finally:
            briefly(lambda: consumer.close(autocommit=False, timeout_ms=2000))
