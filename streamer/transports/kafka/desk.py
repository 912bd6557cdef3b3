"""The desk at which `check`, `forget` and `republish` deal with a group, without joining it.

They can read its state topic, and leave orders for its instances.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from kafka import TopicPartition

from streamer.messages.orders import Order, Republish
from streamer.settings.kafka import KafkaSettings
from streamer.state.record import HEADER
from streamer.state.salvage import damage_in
from streamer.support.errors import UserError
from streamer.transports.kafka.changelog import Part, Position, StateEntry, latest_parts, read_entries
from streamer.transports.kafka.clients import Cluster
from streamer.transports.kafka.orders import write_order
from streamer.transports.kafka.retrying import FAILURES, describe, permanent, persist
from streamer.transports.kafka.sending import producing
from streamer.transports.kafka.topics import NoState
from streamer.transports.kafka.waiting import until

PATIENCE_SECONDS = 120
"""How long a command waits for the group to get any further. It may be rebalancing, or in a long replay."""


class Desk:
    def __init__(self, settings: KafkaSettings) -> None:
        self._cluster = Cluster(settings)
        self._topics = self._cluster.topics
        persist(self._discover)
        self.state_id = self._topics.ids[self._topics.state]
        """The unique id of the state topic."""

    def regions(self) -> list[str]:
        """Forgotten regions are included, since their withdrawals can be republished too."""
        return list(self._read(range(self._topics.partitions), lambda part: part.name == HEADER))

    def parts(self, region: str) -> dict[str, bytes]:
        numbers = [self._topics.partition_of(region)]
        return self._read(numbers, lambda part: part.region == region).get(region, {})

    def damaged(self) -> dict[str, dict[str, bytes]]:
        """The parts of each region whose record is damaged. Only one partition's are in memory at a time."""
        return {
            region: parts
            for number in range(self._topics.partitions)
            for region, parts in self._read([number], lambda _: True).items()
            if damage_in(parts)
        }

    def submit(self, orders: Sequence[Order]) -> bool:
        """Returns whether they have been carried out. If not, they wait in the topic for an instance."""
        topics = self._topics
        if topics.withdrawn in topics.absent and not all(isinstance(order, Republish) for order in orders):
            raise UserError(
                f"consumers could not be told: create topic {topics.withdrawn}, and restart rtstream"
            )
        with producing(self._cluster, topics.routed) as produce:
            written = produce(write_order(order, topics) for order in orders)
        try:
            return persist(lambda: self._await(written))
        except FAILURES:  # The orders are in the topic already, so the command has not failed.
            return False

    def _discover(self) -> None:
        with self._cluster.administering() as admin:
            try:
                self._cluster.waiter.call(self._topics.discover, admin)
            except NoState as error:  # A view waits for the topics to be made, but a command does not.
                raise UserError(str(error)) from None

    def _await(self, written: Mapping[TopicPartition, int]) -> bool:
        """Whether the group commits past these offsets. The wait ends if it stalls or has no members."""
        unread = dict(written)
        with self._cluster.administering():
            for _ in until(PATIENCE_SECONDS, 0.2, progress=unread.copy):
                reached = {each: at.offset for each, at in self._cluster.group_offsets().items()}
                unread |= {each: max(last + 1 - reached.get(each, 0), 0) for each, last in written.items()}
                if not any(unread.values()):
                    return True
                if not self._cluster.describe_group()["members"]:
                    break
        return False

    def _read(self, numbers: Sequence[int], wanted: Callable[[Part], bool]) -> dict[str, dict[str, bytes]]:
        """The parts that these partitions of the state topic now hold, by region and name."""
        return persist(lambda: latest_parts(self._entries(numbers), wanted))

    def _entries(self, numbers: Sequence[int]) -> Iterator[StateEntry]:
        cluster, partitions = self._cluster, [TopicPartition(self._topics.state, each) for each in numbers]
        with cluster.administering():
            for entry in read_entries(cluster, cluster.ends(partitions, committed_only=True)):
                if isinstance(entry, Position):  # It names the group, so the operator need not.
                    self._topics.group = entry.group
                yield entry


@contextmanager
def open_desk(settings: KafkaSettings) -> Iterator[Desk]:
    """Failures of Kafka, also those inside the block, become a UserError."""
    try:
        yield Desk(settings)
    except FAILURES as error:
        raise permanent(error) or UserError(
            f"cannot use Kafka at {settings.kafka}: {describe(error)}"
        ) from None
