"""The work on the partitions that this instance owns, from one rebalance to the next.

Records of the input topic are routed. Records of the routed topic, which are reports or an operator's orders,
go to the engine. `Owner._commit` has the order in which the outcome is made to last.
"""

import logging
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence

from kafka import TopicPartition
from kafka.consumer.fetcher import ConsumerRecord
from kafka.structs import OffsetAndMetadata

from streamer.engine.engine import Engine
from streamer.messages.orders import Repair
from streamer.messages.reports import Received, Rejected
from streamer.messages.update import Update
from streamer.settings import Settings
from streamer.state.store import Store
from streamer.transports.kafka import changelog
from streamer.transports.kafka.clients import Polled
from streamer.transports.kafka.group import Group
from streamer.transports.kafka.orders import is_order, read_order
from streamer.transports.kafka.replica import Replica
from streamer.transports.kafka.routing import Router, produced_at
from streamer.transports.kafka.takeover import restore_and_resume
from streamer.transports.kafka.transactions import Outgoing, Writer

log = logging.getLogger(__name__)

COMMIT_REGIONS = 128
"""The most regions in a transaction. More would need fewer commits, but results wait in memory until then,
and one report can revise a region's whole history."""
WARN_EVERY_SECONDS = 60


class Owner:
    def __init__(self, settings: Settings, store: Store, group: Group, writer: Writer) -> None:
        """Restores the owned partitions. The `writer` must have taken them over already."""
        self._store, self._group, self._topics, self._writer = store, group, group.topics, writer
        began, self._waiter = time.monotonic(), group.cluster.waiter
        self._replica = Replica(store, group)
        self._engine = Engine(settings, self._replica, self._waiter.tick)
        self._offsets = restore_and_resume(group, self._replica)
        """By partition of the routed topic, the offset up to which it has been committed."""
        self._next_warning_at = 0.0
        self._to_refresh = store.regions()
        """Regions that may be set aside, or have been published under other settings."""
        self._router = Router(group.topics, settings, group.monitor)
        # A wrong --split-by must be refused now: routing a report settles which series it belongs to.
        self._engine.check_split(self._to_refresh[:1])
        self._to_recompute = set(store.regions_without_results())
        """Regions that came from another instance. The page needs their recent results in the local store."""
        log.info(
            "this instance has %d of %d partitions and %d regions, restored in %.1f s",
            len(self._offsets),
            group.topics.partitions,
            len(self._to_refresh),
            time.monotonic() - began,
        )

    @property
    def has_chores(self) -> bool:
        return bool(self._to_refresh or self._to_recompute)

    def handle(self, polled: Polled) -> None:
        inputs = {each: records for each, records in polled.items() if each.topic == self._topics.cases}
        if inputs:
            self._route(inputs)
        routed = [record for each, records in polled.items() if each not in inputs for record in records]
        for batch in _batches(routed):
            if self._waiter.stopping:
                return
            if is_order(batch[0]):
                self._carry_out(batch[0])
            else:
                self._absorb(batch)

        # The chores that follow a restore take turns with the reports, so as not to hold them up.
        if self._to_refresh:
            regions, self._to_refresh = self._to_refresh[:COMMIT_REGIONS], self._to_refresh[COMMIT_REGIONS:]
            if updates := self._compute(self._engine.refresh(regions)):
                self._commit(updates, [], [])
        elif self._to_recompute and not polled:
            self._recompute([next(iter(self._to_recompute))])

    def _route(self, inputs: Polled) -> None:
        began = time.perf_counter()
        messages = list(self._router.route(inputs.values()))
        offsets = {each: OffsetAndMetadata(self._group.position(each)) for each in inputs}
        self._writer.commit(messages, offsets)
        if rejected := sum(message.topic == self._topics.rejected for message in messages):
            self._count_commit([], rejected, began, [])

    def _absorb(self, records: Sequence[ConsumerRecord]) -> None:
        outcomes = [self._router.read_routed(record) for record in records]
        received = [each for each in outcomes if isinstance(each, Received)]
        self._recompute(self._to_recompute & {each.report.series for each in received})
        updates = self._compute(self._engine.process(received))
        self._commit(updates, [each for each in outcomes if isinstance(each, Rejected)], records)

    def _carry_out(self, record: ConsumerRecord) -> None:
        order = read_order(record, self._topics)
        if isinstance(order, Rejected):
            self._commit([], [order], [record])
            return
        self._recompute(self._to_recompute & {order.region})
        self._commit(self._compute([self._engine.carry_out(order)]), [], [record])
        log.info("carried out %r", order)
        if isinstance(order, Repair):  # It has withdrawn the results, and the next report may be days away.
            self._to_refresh.append(order.region)

    def _recompute(self, regions: Iterable[str]) -> None:
        """It publishes nothing. It must come before a region's new reports, which add only their own days."""
        for region in regions:
            self._replica.save(self._compute([self._engine.recompute(region)]), {})
            self._to_recompute.discard(region)

    def _compute(self, updates: Iterable[Update]) -> list[Update]:
        """Compute them all before the transaction opens, since an open one holds up readers and times out."""
        computed = []
        for update in updates:
            self._waiter.tick()
            # Anchors can be large, so only their slots are kept. `_messages` reads each back from its file.
            update.anchors = dict.fromkeys(update.anchors, b"")
            computed.append(update)
        return computed

    def _commit(
        self, updates: Sequence[Update], rejected: Sequence[Rejected], records: Sequence[ConsumerRecord]
    ) -> None:
        """Results, state and offsets go to Kafka in one transaction; only then does the replica follow."""
        began, topics = time.perf_counter(), self._topics
        # Every partition whose state changes gets a position, even if none of its records were read.
        touched = {topics.partition_of(update.region) for update in updates}
        reached = {number: self._offsets[number] for number in touched}
        reached |= {record.partition: record.offset + 1 for record in records}
        sizes = self._replica.sizes_after(updates)
        offsets = {
            TopicPartition(topics.routed, number): OffsetAndMetadata(offset, str(sizes[number]))
            for number, offset in reached.items()
        }
        written = self._writer.commit(self._messages(updates, rejected, reached), offsets)

        self._offsets |= reached
        self._replica.save(updates, {number: written[topics.state, number] for number in reached})
        self._count_commit(
            updates, len(rejected) + sum(len(each.rejected) for each in updates), began, records
        )

    def _count_commit(
        self, updates: Sequence[Update], rejected: int, began: float, records: Sequence[ConsumerRecord]
    ) -> None:
        self._group.monitor.committed(
            updates, rejected, time.perf_counter() - began, map(produced_at, records)
        )
        if rejected and time.monotonic() >= self._next_warning_at:
            log.warning("messages are being rejected; the reasons are in topic %s", self._topics.rejected)
            self._next_warning_at = time.monotonic() + WARN_EVERY_SECONDS

    def _messages(
        self, updates: Sequence[Update], rejected: Sequence[Rejected], reached: Mapping[int, int]
    ) -> Iterator[Outgoing]:
        """The positions come last: the replica takes each partition's last offset as its checkpoint."""
        topics = self._topics
        yield from (Outgoing(topics.rejected, b"", each.to_json()) for each in rejected)
        for update in updates:
            region, key, number = update.region, update.region.encode(), topics.partition_of(update.region)
            for stream, lines in update.lines().items():
                if lines and (topic := topics.results[stream]) not in topics.absent:
                    yield from (Outgoing(topic, key, line) for line in lines)
            yield from (Outgoing(topics.rejected, key, each.to_json()) for each in update.rejected)
            for name, content in update.parts.items():
                yield from self._state(number, changelog.Part(region, name, content))
            for slot in update.anchors:
                if snapshot := self._store.slots(region).get(slot):
                    yield from self._state(number, changelog.Anchor(region, slot, snapshot))
        routed_id = topics.ids[topics.routed]
        for number, offset in reached.items():
            yield from self._state(
                number, changelog.Position(offset, routed_id, topics.partitions, topics.group)
            )

    def _state(self, partition: int, entry: changelog.StateEntry) -> Iterator[Outgoing]:
        return (Outgoing(self._topics.state, key, value, partition) for key, value in changelog.encode(entry))


def _batches(records: Iterable[ConsumerRecord]) -> Iterator[list[ConsumerRecord]]:
    """Split records into transactions, of at most COMMIT_REGIONS regions. An order gets one of its own."""
    batch: list[ConsumerRecord] = []
    regions: set[bytes] = set()
    for record in records:
        is_full = record.key not in regions and len(regions) == COMMIT_REGIONS
        if is_full or (batch and (is_order(record) or is_order(batch[0]))):
            yield batch
            batch, regions = [], set()
        batch.append(record)
        regions.add(record.key)
    if batch:
        yield batch
