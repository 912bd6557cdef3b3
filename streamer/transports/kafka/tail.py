"""Reading whole partitions from outside the group, as restores, views and an operator's commands do."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from kafka import KafkaConsumer, TopicPartition

from streamer.transports.kafka.clients import Cluster, Polled
from streamer.transports.kafka.waiting import GIVE_UP_SECONDS, Waiter, briefly, until


class Tail:
    def __init__(self, consumer: KafkaConsumer, waiter: Waiter) -> None:
        self._consumer, self._waiter = consumer, waiter

    def read_to(self, ends: Mapping[TopicPartition, int]) -> Iterator[Polled]:
        """Poll until each of these partitions has reached its end. The last records may lie beyond it."""

        def unread() -> dict[TopicPartition, int]:
            left = {each: end - self._consumer.position(each, timeout_ms=0) for each, end in ends.items()}
            return {each: messages for each, messages in left.items() if messages > 0}

        for _ in until(GIVE_UP_SECONDS, progress=unread):
            if not unread():
                return
            self._waiter.tick()
            if polled := self._waiter.call(self._consumer.poll, 50):
                yield polled
        behind = sorted({each.topic for each in unread()})
        raise TimeoutError(f"nothing came from {', '.join(behind)} for {GIVE_UP_SECONDS} s")


@contextmanager
def open_tail(cluster: Cluster, starts: Mapping[TopicPartition, int]) -> Iterator[Tail]:
    consumer = cluster.consumer(fetch_max_wait_ms=100, max_poll_records=2000)
    try:
        if starts:
            consumer.assign(list(starts))
        for partition, offset in starts.items():
            consumer.seek(partition, offset)
        yield Tail(consumer, cluster.waiter)
    finally:
        briefly(consumer.close)
