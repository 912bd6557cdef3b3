"""Keeps a store filled with all that a group has published. It joins no group, and computes nothing.

Results come from their topics. The state topic says which regions there are, which are set aside, what
has been withdrawn and how much has been published, so a history that is short is known to be.
"""

import datetime as dt
import logging
import threading
from collections import defaultdict
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import ExitStack, suppress

import orjson
from kafka import TopicPartition
from kafka.admin import OffsetSpec
from kafka.consumer.fetcher import ConsumerRecord

from filter_state.checkpoints.packing import DamagedError
from streamer.messages.kinds import POOLED, RESULT_KINDS, ResultKind
from streamer.messages.update import Message, Update
from streamer.monitoring.monitor import Monitor
from streamer.settings.kafka import KafkaSettings
from streamer.state.record import HEADER, revisions_among
from streamer.state.store import KAFKA_ORIGIN, VIEW_OF, Store
from streamer.support.errors import UserError
from streamer.transports.kafka.changelog import Decoder, Part
from streamer.transports.kafka.clients import Cluster
from streamer.transports.kafka.group import name_of
from streamer.transports.kafka.replica import decode
from streamer.transports.kafka.retrying import keep_trying
from streamer.transports.kafka.tail import Polled, offsets, open_tail
from streamer.transports.kafka.topics import Topics
from streamer.transports.kafka.waiting import Waiter
from streamer.viewing.reader import open_reader

log = logging.getLogger(__name__)

LOOK_EVERY_SECONDS = 0.5

Listener = Callable[[Sequence[Update]], None]
"""It is given the updates in the transaction that saves them."""


def view(settings: KafkaSettings, store: Store, monitor: Monitor, stop: threading.Event) -> None:
    """Until `stop` is set. The monitor is ready once all that was published before has been read."""

    def serve() -> None:
        for _ in follow(Cluster(settings, Waiter(monitor, stop)), store, monitor, stop):
            pass

    keep_trying(serve, monitor, stop)


def follow(
    cluster: Cluster, store: Store, monitor: Monitor, stop: threading.Event, hear: Listener | None = None
) -> Generator[None]:
    """Yields each time that it has caught up, until `stop` is set or the topics change."""
    topics, waiter = cluster.topics, cluster.waiter
    with ExitStack() as stack:
        admin = stack.enter_context(cluster.administering())

        def layout() -> dict[TopicPartition, str]:
            """Each partition to read, with its topic's unique id."""
            return {
                TopicPartition(name, partition["partition_index"]): str(topic.get("topic_id"))
                for name, topic in waiter.call(topics.discover, admin).items()
                for partition in topic["partitions"]
                if name == topics.state or name in _kinds(topics)
            }

        ids = layout()
        mirror = _Mirror(store, topics, ids, hear)
        oldest = waiter.call(offsets, admin, ids, OffsetSpec.EARLIEST)
        newest = waiter.call(offsets, admin, ids, OffsetSpec.LATEST)
        saved = {each: mirror.offset(each) for each in ids}
        starts = {
            each: saved[each] if oldest[each] <= saved[each] <= newest[each] else oldest[each] for each in ids
        }
        tail = stack.enter_context(open_tail(cluster, starts))

        def catch_up(isolation: str = "read_committed") -> None:
            waiter.tick()
            for polled in tail.read_to(waiter.call(offsets, admin, ids, OffsetSpec.LATEST, isolation)):
                mirror.save(polled)

        catch_up()
        if hear:  # It writes PREFIX.pooled, where the last writer's transaction may still be ending.
            for polled in tail.read_to({each: newest[each] for each in ids if each.topic == topics.pooled}):
                mirror.save(polled)
        if short := _short_regions(store, store.regions()):
            # The days may only be held up behind a transaction that is still open, so wait for its end.
            catch_up("read_uncommitted")
            if short := _short_regions(store, short):
                log.warning(
                    "the topics lack some days of %d regions; `rtstream republish` sends them again",
                    len(short),
                )
        log.info("up to date, with %d regions", store.region_count())
        monitor.set_ready(True)
        while not stop.wait(LOOK_EVERY_SECONDS) and layout() == ids:
            catch_up()
            monitor.set_ready(True)
            yield


def _kinds(topics: Topics) -> dict[str, ResultKind]:
    """By topic."""
    return {topics.results[kind.stream]: kind for kind in RESULT_KINDS} | {topics.pooled: POOLED}


def _short_regions(store: Store, regions: Sequence[str]) -> list[str]:
    with open_reader(store.folder) as reader:
        return [region for region in regions if reader.missing_days(region)]


class _Mirror:
    def __init__(
        self, store: Store, topics: Topics, ids: Mapping[TopicPartition, str], hear: Listener | None
    ) -> None:
        self._store, self._topics, self._ids, self._hear = store, topics, ids, hear
        self._decoders: dict[TopicPartition, Decoder] = defaultdict(Decoder)
        origin = f"{VIEW_OF}{ids[TopicPartition(topics.state, 0)]}"
        if store.note(KAFKA_ORIGIN) != origin:
            if store.note(KAFKA_ORIGIN) or store.recorded_regions():
                raise UserError(
                    f"{store.folder} is not a view of this {topics.state} topic: give another --state"
                )
            with store.transaction():
                store.save_note(KAFKA_ORIGIN, origin)

    def offset(self, partition: TopicPartition) -> int:
        return int(self._store.note(self._key(partition)) or 0)

    def save(self, polled: Polled) -> None:
        with self._store.transaction(durable=False):
            for partition, records in polled.items():
                for update in self._updates(partition, records):
                    # Topics are read in no set order, so a result can come after its withdrawal.
                    parts = self._store.parts(update.region) | update.parts
                    if parts.get(HEADER) == b"":
                        self._store.drop([update.region])
                        continue
                    kept = {name: content for name, content in parts.items() if content}
                    with suppress(DamagedError):  # The region's owner sets it aside.
                        update.withdrawn = revisions_among(kept).withdrawals(update.region)
                    self._store.save([update])
                    if self._hear and partition.topic != self._topics.pooled:
                        self._hear([update])
                self._store.save_note(self._key(partition), str(records[-1].offset + 1))

    def _updates(self, partition: TopicPartition, records: Sequence[ConsumerRecord]) -> list[Update]:
        updates: dict[str, Update] = {}
        topics, kinds = self._topics, _kinds(self._topics)
        numbers = ("revision", "forecast_revision") if partition.topic == topics.pooled else ()
        for record in records:
            if partition.topic == topics.state:
                if isinstance(part := decode(self._decoders[partition], record), Part):
                    updates.setdefault(part.region, Update(part.region)).parts[part.name] = part.content
            elif result := _result(record, numbers):
                update = updates.setdefault(result[0], Update(result[0]))
                update.messages(kinds[partition.topic]).append(result[1])
        return list(updates.values())

    def _key(self, partition: TopicPartition) -> str:
        return f"view:{self._ids[partition]}:{partition.partition}"


def _result(record: ConsumerRecord, numbers: Sequence[str]) -> tuple[str, Message] | None:
    """The region is the record's key, as it is in the state topic. It must have these whole `numbers`."""
    try:
        message = orjson.loads(record.value)
        if message["schema"] == 1 and all(isinstance(message[name], int) for name in numbers):
            return record.key.decode(), Message(dt.date.fromisoformat(message["date"]), record.value)
    except (ValueError, TypeError, KeyError, AttributeError):
        pass
    log.warning("%s, offset %d is not a result, and is passed over", name_of(record), record.offset)
    return None
