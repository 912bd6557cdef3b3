"""Writing messages and consumed offsets all together or not at all."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from kafka import KafkaProducer, TopicPartition, errors
from kafka.structs import ConsumerGroupMetadata, OffsetAndMetadata

from streamer.transports.kafka.clients import Cluster
from streamer.transports.kafka.library import discard
from streamer.transports.kafka.waiting import GIVE_UP_SECONDS, briefly

TIMEOUT_SECONDS = 300
BUFFER_BYTES = 4 << 20  # As much as can be delivered before a wait is given up, even over a slow link.


class Outgoing(NamedTuple):
    """A message, as the arguments of a producer's `send`."""

    topic: str
    key: bytes
    value: bytes
    partition: int | None = None
    headers: list[tuple[str, bytes]] | None = None


class Writer:
    """Writes for one generation of the group. After any failure it must be closed and not used again:
    kafka-python would carry a failed transaction's offsets into the next one."""

    def __init__(self, cluster: Cluster, member: ConsumerGroupMetadata | None) -> None:
        """Without a `member`, as in the pooling stage, it commits no offsets."""
        if member and member.generation_id < 0:  # The broker does not fence a negative generation.
            raise errors.CommitFailedError("this instance is no longer in the group")
        self._cluster, self._waiter, self._member = cluster, cluster.waiter, member
        self._producer: KafkaProducer = None
        self._in_transaction = False

    def take_over(self, owned: Iterable[TopicPartition], outputs: Iterable[str]) -> None:
        """Fence off earlier writers by claiming each partition's transactional id. The last one is kept.

        Claiming an id aborts its open transaction, and every id in use is some partition's. So whatever a
        dead or frozen instance left open ends at this rebalance, and does not hold up readers until it times
        out.
        """
        for partition in owned:
            self.close()
            self._producer = self._cluster.producer(
                transactional_id=f"{self._cluster.topics.group}.{partition.topic}.{partition.partition}",
                transaction_timeout_ms=TIMEOUT_SECONDS * 1000,
                # A transaction that closely follows another is told to retry, and sleeps this long.
                retry_backoff_ms=5,
            )
            self._waiter.call(self._producer.init_transactions)
        for topic in outputs if self._producer else []:  # Fetch metadata now, so that `send` never blocks.
            self._waiter.call(self._producer.partitions_for, topic)

    def commit(
        self, messages: Iterable[Outgoing], offsets: dict[TopicPartition, OffsetAndMetadata]
    ) -> dict[TopicPartition, int]:
        """Returns the offset of the last message written to each partition."""
        producer = self._producer
        producer.begin_transaction()
        self._in_transaction = True
        written: dict[TopicPartition, int] = {}
        pending, size = [], 0
        for message in messages:
            pending.append(producer.send(**message._asdict()))
            size += len(message.value)
            if size > BUFFER_BYTES:
                written |= self._waiter.call(delivered, producer, pending)
                pending, size = [], 0
        # kafka-python can commit a transaction that has lost a message, so each one is checked first.
        written |= self._waiter.call(delivered, producer, pending)
        if self._member:
            # This is the fence: the broker refuses offsets from any generation but the current one.
            self._waiter.call(producer.send_offsets_to_transaction, offsets, self._member)
        self._waiter.call(producer.commit_transaction)
        self._in_transaction = False
        return written

    def close(self) -> None:
        if self._in_transaction:
            briefly(self._producer.abort_transaction)
        if self._producer:
            discard(self._producer)


def delivered(
    producer: KafkaProducer, sent: list[Any], seconds: float = GIVE_UP_SECONDS
) -> dict[TopicPartition, int]:
    """Wait for these sends and raise if any failed. Returns each partition's last offset."""
    producer.flush(seconds)
    return {receipt.topic_partition: receipt.offset for receipt in (future.get(seconds) for future in sent)}
