"""The local store as a copy of some partitions of the state topic.

A partition's checkpoint is the offset of the last position record that the store reflects. It is saved
with the state, after Kafka has committed, so the store may be behind the topic but is never ahead of it.
"""

import logging
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import chain

from kafka import TopicPartition

from filter_state.checkpoints.packing import UnreadableError
from filter_state.checkpoints.replay import Slots
from streamer.messages.update import Update
from streamer.state.record import FIRST_PAGE, HEADER
from streamer.state.salvage import damage_in
from streamer.state.store import KAFKA_ORIGIN, Store
from streamer.support.errors import UserError
from streamer.transports.kafka.changelog import Anchor, Decoder, Part, Position, latest_parts, read_entries
from streamer.transports.kafka.group import Group
from streamer.transports.kafka.tail import open_tail

log = logging.getLogger(__name__)

_CHECKPOINT = "kafka:checkpoint:"
"""With a partition's number, the key of the note that holds its checkpoint."""


class Replica:
    """It is also the engine's `State`. There `region_count` is the whole group's, for max_regions."""

    def __init__(self, store: Store, group: Group) -> None:
        topics, topic_id = group.topics, group.topics.ids[group.topics.state]
        self._store, self._group, self._cluster, self._topics = store, group, group.cluster, topics
        self._damaged_in_topic: set[str] = set()
        self._sizes: Counter[int] = Counter()
        """The number of regions on each owned partition."""
        if store.note(KAFKA_ORIGIN) != topic_id:
            # Regions from elsewhere may have no other copy, so they are not for this run to delete.
            if store.region_count():
                raise UserError(
                    f"the regions in {store.folder} are not from this {topics.state} topic, but from a file, "
                    "another prefix or a topic since deleted: give another --state, or remove that folder"
                )
            with store.transaction():
                store.save_note(KAFKA_ORIGIN, topic_id)
                self._save_checkpoints(dict.fromkeys(range(topics.partitions), 0))

    def parts(self, region: str) -> Mapping[str, bytes]:
        """A record that is damaged here is taken from the topic again."""
        parts = self._store.parts(region)
        with suppress(UnreadableError):  # A later version's format, which the engine itself refuses.
            if region not in self._damaged_in_topic and (damage := damage_in(parts)):
                log.warning("taking %r from %s again (%s)", region, self._topics.state, damage)
                if damage_in(parts := self._fetch(region)):
                    self._damaged_in_topic.add(region)
        return parts

    def part(self, region: str, name: str) -> bytes | None:
        return self._store.part(region, name)

    def slots(self, region: str) -> Slots:
        return self._store.slots(region)

    def region_count(self) -> int:
        return self._sizes.total() + self._group.regions_elsewhere()

    def sizes_after(self, updates: Iterable[Update]) -> Counter[int]:
        """Each partition's number of regions, once these updates are saved."""
        sizes = self._sizes.copy()
        for update in updates:
            if FIRST_PAGE in update.parts:
                existed = self.part(update.region, FIRST_PAGE) is not None
                sizes[self._topics.partition_of(update.region)] += bool(update.parts[FIRST_PAGE]) - existed
        return sizes

    def save(self, updates: Sequence[Update], checkpoints: Mapping[int, int]) -> None:
        """It need not outlive a power cut, since a replica that is behind catches up from the topic."""
        self._sizes = self.sizes_after(updates)
        with self._store.transaction(durable=False):
            self._store.save(updates)
            self._save_checkpoints(checkpoints)

    def restore(self, numbers: Sequence[int]) -> dict[int, Position]:
        """Catch up with these partitions of the state topic, and drop the regions of all others.

        Returns the last position on each. Reading starts at the checkpoint, so that one is always found.
        """
        partitions = [TopicPartition(self._topics.state, number) for number in numbers]
        oldest, ends = self._cluster.oldest(partitions), self._cluster.ends(partitions)
        # After an unclean election a partition can end before its checkpoint. The topic is still the truth,
        # so that partition is dropped too, and is read from its start.
        self._keep_only({each.partition for each in partitions if self._checkpoint(each) < ends[each]})
        starts = {each: max(oldest[each], self._checkpoint(each)) for each in partitions}
        decoder, positions, changed = Decoder(), dict[int, Position](), set[str]()
        with open_tail(self._cluster, starts) as tail:
            for polled in tail.read_to(ends):
                with self._store.transaction(durable=False):
                    for record in chain(*polled.values()):
                        match entry := decoder.decode(record):
                            case Part():
                                self._save_part(entry, changed)
                            case Anchor(region, slot, content):
                                self._store.slots(region)[slot] = content
                            case Position():
                                positions[record.partition] = entry
                                self._save_checkpoints({record.partition: record.offset})
        for region in changed:
            if self.part(region, HEADER) is None:  # It is lost from this copy, or deleted from the topic.
                self._fetch(region)
        self._count_regions()
        return positions

    def _save_part(self, part: Part, changed: set[str]) -> None:
        """A region's first change drops its stored results, which another instance may have revised."""
        parts = {part.name: part.content}
        if part.region not in changed:
            changed.add(part.region)
            parts = self._store.parts(part.region) | parts
            self._store.drop([part.region])
        self._store.save_parts(part.region, parts)

    def _keep_only(self, numbers: Collection[int]) -> None:
        dropped = [
            each for each in self._store.recorded_regions() if self._topics.partition_of(each) not in numbers
        ]
        with self._store.transaction(durable=False):
            self._store.drop(dropped)
            self._save_checkpoints({n: 0 for n in range(self._topics.partitions) if n not in numbers})

    def _fetch(self, region: str) -> dict[str, bytes]:
        """Replace the region's record with the topic's, and return that."""
        partition = TopicPartition(self._topics.state, self._topics.partition_of(region))
        # A broker that is behind may give an end that this store has already passed.
        end = max(self._cluster.ends([partition])[partition], self._checkpoint(partition))
        found = latest_parts(
            read_entries(self._cluster, {partition: end}), lambda part: part.region == region
        )
        if region in found:
            with self._store.transaction(durable=False):
                self._store.save_parts(region, dict.fromkeys(self._store.parts(region), b"") | found[region])
        else:
            log.warning("%r was deleted from %s by hand, so it starts afresh", region, self._topics.state)
            self._store.replace_record(region, {})
        self._count_regions()
        return found.get(region, {})

    def _count_regions(self) -> None:
        self._sizes = Counter(map(self._topics.partition_of, self._store.regions()))

    def _checkpoint(self, partition: TopicPartition) -> int:
        note = self._store.note(f"{_CHECKPOINT}{partition.partition}") or ""
        return int(note) if note.isdecimal() else 0

    def _save_checkpoints(self, checkpoints: Mapping[int, int]) -> None:
        for number, offset in checkpoints.items():
            self._store.save_note(f"{_CHECKPOINT}{number}", str(offset))
