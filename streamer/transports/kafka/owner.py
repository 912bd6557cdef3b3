"""The work on the partitions that this instance owns, from one rebalance to the next."""

import logging
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence

from kafka import TopicPartition
from kafka.consumer.fetcher import ConsumerRecord
from kafka.structs import OffsetAndMetadata

from streamer.engine.engine import Engine
from streamer.messages.reports import Received, Rejected
from streamer.messages.update import Update
from streamer.settings import Settings
from streamer.state.store import Store
from streamer.transports.kafka import changelog
from streamer.transports.kafka.connection import Connection
from streamer.transports.kafka.orders import is_order, read_order
from streamer.transports.kafka.replica import Replica
from streamer.transports.kafka.routing import Router, produced_at
from streamer.transports.kafka.takeover import take_over
from streamer.transports.kafka.transactions import Outgoing, Writer

log = logging.getLogger(__name__)

# Results wait in memory until their transaction, and one report can revise a region's whole history.
COMMIT_REGIONS = 128
WARN_EVERY_SECONDS = 60


class Owner:
    def __init__(self, settings: Settings, store: Store, link: Connection, writer: Writer) -> None:
        self._store, self._link, self._topics, self._writer = store, link, link.topics, writer
        began = time.monotonic()
        self._replica = Replica(store, link)
        self._engine = Engine(settings, self._replica, link.waiter.tick)
        self._offsets = take_over(link, self._replica)
        self._quiet_until = 0.0
        self._unchecked = store.regions()
        self._router = Router(link.topics, settings, link.monitor)
        # Before any report is routed, which would settle what series it belongs to.
        self._engine.check_split(self._unchecked[:1])
        self._unrecalled = set(store.regions_without_results())
        log.info(
            "this instance has %d of %d partitions and %d regions, restored in %.1f s",
            len(self._offsets),
            link.topics.partitions,
            len(self._unchecked),
            time.monotonic() - began,
        )

    @property
    def has_chores(self) -> bool:
        return bool(self._unchecked or self._unrecalled)

    def handle(self, polled: Mapping[TopicPartition, list[ConsumerRecord]]) -> None:
        inputs = {each: records for each, records in polled.items() if each.topic == self._topics.cases}
        if inputs:
            self._route(inputs)
        routed = [record for each, records in polled.items() if each not in inputs for record in records]
        for batch in _batches(routed):
            if self._link.waiter.stopping:
                return
            if is_order(batch[0]):
                self._carry_out(batch[0])
            else:
                self._absorb(batch)

        # The chores that follow a restore take turns with the reports, so as not to hold them up.
        if self._unchecked:
            regions, self._unchecked = self._unchecked[:COMMIT_REGIONS], self._unchecked[COMMIT_REGIONS:]
            if updates := self._compute(self._engine.refresh(regions)):
                self._commit(updates, [], [])
        elif self._unrecalled and not polled:
            self._recall([next(iter(self._unrecalled))])

    def _route(self, inputs: Mapping[TopicPartition, list[ConsumerRecord]]) -> None:
        began = time.perf_counter()
        messages = list(self._router.route(inputs.values()))
        offsets = {each: OffsetAndMetadata(self._link.group.position(each)) for each in inputs}
        self._writer.commit(messages, offsets)
        if rejected := sum(message.topic == self._topics.rejected for message in messages):
            self._tell([], rejected, began, [])

    def _absorb(self, records: Sequence[ConsumerRecord]) -> None:
        outcomes = [self._router.read_routed(record) for record in records]
        received = [each for each in outcomes if isinstance(each, Received)]
        self._recall(self._unrecalled & {each.report.series for each in received})
        updates = self._compute(self._engine.process(received))
        self._commit(updates, [each for each in outcomes if isinstance(each, Rejected)], records)

    def _carry_out(self, record: ConsumerRecord) -> None:
        order = read_order(record, self._topics)
        if isinstance(order, Rejected):
            self._commit([], [order], [record])
            return
        self._recall(self._unrecalled & {order.region})
        self._commit(self._compute([self._engine.carry_out(order)]), [], [record])
        log.info("carried out %r", order)

    def _recall(self, regions: Iterable[str]) -> None:
        for region in regions:
            self._replica.save(self._compute([self._engine.recompute(region)]), {})
            self._unrecalled.discard(region)

    def _compute(self, updates: Iterable[Update]) -> list[Update]:
        """All of them, before the transaction opens: it holds up readers, and it can time out."""
        computed = []
        for update in updates:
            self._link.waiter.tick()
            # Anchors can be of any size. They are read back from the cache one at a time, as they are sent.
            update.anchors = dict.fromkeys(update.anchors, b"")
            computed.append(update)
        return computed

    def _commit(
        self, updates: Sequence[Update], rejected: Sequence[Rejected], records: Sequence[ConsumerRecord]
    ) -> None:
        """Results, state and offsets go to Kafka in one transaction; only then does the replica follow."""
        began, topics = time.perf_counter(), self._topics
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
        self._tell(updates, len(rejected) + sum(len(each.rejected) for each in updates), began, records)

    def _tell(
        self, updates: Sequence[Update], rejected: int, began: float, records: Sequence[ConsumerRecord]
    ) -> None:
        self._link.monitor.committed(
            updates, rejected, time.perf_counter() - began, map(produced_at, records)
        )
        if rejected and time.monotonic() >= self._quiet_until:
            log.warning("messages are being rejected; the reasons are in topic %s", self._topics.rejected)
            self._quiet_until = time.monotonic() + WARN_EVERY_SECONDS

    def _messages(
        self, updates: Sequence[Update], rejected: Sequence[Rejected], reached: Mapping[int, int]
    ) -> Iterator[Outgoing]:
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
        routed_id = self._link.topic_ids[topics.routed]
        for number, offset in reached.items():
            yield from self._state(
                number, changelog.Position(offset, routed_id, topics.partitions, topics.group)
            )

    def _state(self, partition: int, entry: changelog.Entry) -> Iterator[Outgoing]:
        return (Outgoing(self._topics.state, key, value, partition) for key, value in changelog.encode(entry))


def _batches(records: Iterable[ConsumerRecord]) -> Iterator[list[ConsumerRecord]]:
    """Runs of records, each for as many regions as one transaction takes. An order is by itself."""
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
