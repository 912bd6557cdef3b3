"""Watching the brokers while an instance works, for its readiness and its lag.

A poll looks the same whether a topic is quiet or its broker is gone. So once a second the instance asks
questions that must get an answer.
"""

import logging
import time

from kafka import TopicPartition, errors

from streamer.transports.kafka.group import Group
from streamer.transports.kafka.retrying import describe
from streamer.transports.kafka.topics import name_of
from streamer.transports.kafka.waiting import GIVE_UP_SECONDS

log = logging.getLogger(__name__)

PROBE_EVERY_SECONDS = 1


class Probe:
    def __init__(self, group: Group) -> None:
        self._group, self._cluster = group, group.cluster
        self._due_at = 0.0
        self._failing_since: float | None = None
        self._behind_since: dict[tuple[TopicPartition, int], float] = {}
        """For each partition with unread messages and its position, `seconds_polled` when it got there."""

    def tick(self) -> None:
        """Call it at every turn of the main loop. It raises if the instance should connect again."""
        group, cluster = self._group, self._cluster
        cluster.waiter.tick()
        if (asked_at := time.monotonic()) < self._due_at:
            return
        try:
            cluster.waiter.call(cluster.topics.check_ids, cluster.admin)
            self.measure_lag()
        except errors.UnknownTopicOrPartitionError:
            raise  # A topic may have been deleted. Connecting again creates it.
        except errors.KafkaError as error:
            # A change of leader passes by itself, whereas connecting again would cause a rebalance.
            if self._failing_since is None:
                self._failing_since = asked_at
                log.warning("a broker does not answer (%s); waiting for it or its successor", describe(error))
            if time.monotonic() - self._failing_since > GIVE_UP_SECONDS:
                raise
        else:
            if self._failing_since is not None:
                log.info("Kafka answers again")
            self._failing_since = None
        group.monitor.set_ready(self._failing_since is None and group.member is not None)
        self._due_at = time.monotonic() + PROBE_EVERY_SECONDS

    def measure_lag(self) -> None:
        """Raises TimeoutError for a partition that has unread messages, but from which polls get none."""
        group = self._group
        ends = self._cluster.ends(group.owned if group.member else [], committed_only=True)
        positions = {partition: group.position(partition) for partition in ends}
        group.monitor.set_lag({each: max(end - positions[each], 0) for each, end in ends.items()})
        # Only time spent polling counts, so that a long replay is not taken for a stall.
        behind = [(each, position) for each, position in positions.items() if position < ends[each]]
        self._behind_since = {place: self._behind_since.get(place, group.seconds_polled) for place in behind}
        for (partition, _), since in self._behind_since.items():
            if group.seconds_polled - since > GIVE_UP_SECONDS:
                raise TimeoutError(
                    f"{name_of(partition)} has had messages for {GIVE_UP_SECONDS} s, but none came"
                )
