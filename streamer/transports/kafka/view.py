"""Keeps a store filled with all that a group has published. It joins no group, and computes nothing.

Results come from their topics. The state topic says which regions there are, which are set aside, what
has been withdrawn and which days have been published. So the view can tell when results have expired.
"""

import datetime as dt
import logging
import threading
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import ExitStack

import orjson
from kafka import TopicPartition
from kafka.consumer.fetcher import ConsumerRecord

from filter_state.checkpoints.packing import DamagedError, UnreadableError
from streamer.messages.kinds import POOLED, RESULT_KINDS, ResultKind
from streamer.messages.results import Withdrawn
from streamer.messages.update import Message, Update
from streamer.monitoring.monitor import Monitor
from streamer.settings.kafka import KafkaSettings
from streamer.state.record import HEADER, revisions_among
from streamer.state.store import KAFKA_ORIGIN, VIEW_OF, Store
from streamer.support.errors import UserError
from streamer.transports.kafka.changelog import Decoder, Part
from streamer.transports.kafka.clients import Cluster, Polled
from streamer.transports.kafka.retrying import keep_trying
from streamer.transports.kafka.tail import open_tail
from streamer.transports.kafka.topics import Topics, name_of
from streamer.transports.kafka.waiting import Waiter
from streamer.viewing.reader import open_reader

log = logging.getLogger(__name__)

LOOK_EVERY_SECONDS = 0.5

Listener = Callable[[Sequence[Update]], None]
"""The pooling stage, which is given the updates inside the transaction that saves them."""


def view(settings: KafkaSettings, store: Store, monitor: Monitor, stop: threading.Event) -> None:
    """Follow the group until `stop` is set. The monitor is ready once the view has caught up."""

    def serve() -> None:
        for _ in follow(Cluster(settings, Waiter(monitor, stop)), store, monitor, stop):
            pass

    keep_trying(serve, monitor, stop)


def follow(
    cluster: Cluster, store: Store, monitor: Monitor, stop: threading.Event, hear: Listener | None = None
) -> Generator[None]:
    """Yields each time that it has caught up, until `stop` is set or the topics change."""
    topics = cluster.topics
    with ExitStack() as stack:
        stack.enter_context(cluster.administering())
        ids = _partitions_to_read(cluster)
        mirror = _Mirror(store, topics, hear)
        oldest, newest = cluster.oldest(ids), cluster.ends(ids)
        saved = {each: mirror.offset(each) for each in ids}
        starts = {
            each: saved[each] if oldest[each] <= saved[each] <= newest[each] else oldest[each] for each in ids
        }
        tail = stack.enter_context(open_tail(cluster, starts))

        def catch_up(ends: Mapping[TopicPartition, int]) -> None:
            cluster.waiter.tick()
            for polled in tail.read_to(ends):
                mirror.save(polled)

        catch_up(cluster.ends(ids, committed_only=True))
        if hear:  # The pooling stage must see all that its predecessor committed, even a moment ago.
            catch_up({each: newest[each] for each in ids if each.topic == topics.pooled})
        if incomplete := _incomplete(store, store.regions()):
            # The days may only be held up behind a transaction that is still open, so wait for its end.
            catch_up(cluster.ends(ids))
            if incomplete := _incomplete(store, incomplete):
                log.warning(
                    "the topics lack some days of %d regions; `rtstream republish` sends them again",
                    len(incomplete),
                )
        log.info("up to date, with %d regions", store.region_count())
        monitor.set_ready(True)
        while not stop.wait(LOOK_EVERY_SECONDS) and _partitions_to_read(cluster) == ids:
            catch_up(cluster.ends(ids, committed_only=True))
            monitor.set_ready(True)
            yield


def _partitions_to_read(cluster: Cluster) -> dict[TopicPartition, str]:
    """Each with its topic's unique id, so that deleting a topic and making it again counts as a change."""
    topics = cluster.topics
    return {
        TopicPartition(name, partition["partition_index"]): topics.ids[name]
        for name, topic in cluster.waiter.call(topics.discover, cluster.admin).items()
        for partition in topic["partitions"]
        if name == topics.state or name in _kinds(topics)
    }


def _kinds(topics: Topics) -> dict[str, ResultKind]:
    """The kind of result that each topic holds."""
    return {topics.results[kind.stream]: kind for kind in RESULT_KINDS} | {topics.pooled: POOLED}


def _incomplete(store: Store, regions: Sequence[str]) -> list[str]:
    """Those that lack some estimate which their state says was published."""
    with open_reader(store.folder) as reader:
        return [region for region in regions if reader.missing_days(region)]


class _Mirror:
    """Saves polled records in the store, together with how far each partition has been read."""

    def __init__(self, store: Store, topics: Topics, hear: Listener | None) -> None:
        self._store, self._topics, self._hear, self._decoder = store, topics, hear, Decoder()
        origin = f"{VIEW_OF}{topics.ids[topics.state]}"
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
                    parts = self._store.parts(update.region) | update.parts
                    if parts.get(HEADER) == b"":  # The region was deleted by a tombstone.
                        self._store.drop([update.region])
                        continue
                    # Topics are read in no set order, so a result can come after its withdrawal. So all of
                    # the region's withdrawals are applied again with each update.
                    update.withdrawn = _withdrawals(update.region, parts)
                    self._store.save([update])
                    if self._hear and partition.topic != self._topics.pooled:
                        self._hear([update])
                self._store.save_note(self._key(partition), str(records[-1].offset + 1))

    def _updates(self, partition: TopicPartition, records: Sequence[ConsumerRecord]) -> list[Update]:
        updates: dict[str, Update] = {}
        topics, kinds = self._topics, _kinds(self._topics)
        integers = ("revision", "forecast_revision") if partition.topic == topics.pooled else ()
        for record in records:
            if partition.topic == topics.state:
                if isinstance(part := self._decoder.decode(record), Part):
                    updates.setdefault(part.region, Update(part.region)).parts[part.name] = part.content
            elif result := _result(record, integers):
                region, message = result
                updates.setdefault(region, Update(region)).messages(kinds[partition.topic]).append(message)
        return list(updates.values())

    def _key(self, partition: TopicPartition) -> str:
        return f"view:{self._topics.ids[partition.topic]}:{partition.partition}"


def _withdrawals(region: str, parts: Mapping[str, bytes]) -> list[Withdrawn]:
    try:
        return revisions_among({name: part for name, part in parts.items() if part}).withdrawals(region)
    except DamagedError:  # The region's owner sets it aside.
        return []
    except UnreadableError as error:
        raise UserError(f"cannot read the state of {region!r}: {error}; upgrade rtstream") from None


def _result(record: ConsumerRecord, integers: Sequence[str]) -> tuple[str, Message] | None:
    """Its region, which is the record's key, and its message. The fields named in `integers` are required."""
    try:
        message = orjson.loads(record.value)
        if message["schema"] == 1 and all(isinstance(message[name], int) for name in integers):
            return record.key.decode(), Message(dt.date.fromisoformat(message["date"]), record.value)
    except (ValueError, TypeError, KeyError, AttributeError):
        pass
    log.warning("%s, offset %d is not a result, and is passed over", name_of(record), record.offset)
    return None
