"""The records of the state topic, in which compaction keeps the latest of each key.

A key is a JSON array that starts with the format's version and the kind of record:

    [1, "part", region, name]            one part of a region's state, as the engine made it; empty if removed
    [1, "anchor", region, slot, index]   the number of chunks (4 bytes, big-endian), then one chunk
    [1, "position"]                      JSON; the last record that each transaction writes to a partition

rtstream writes no tombstones: they expire, and a replica that was away meanwhile would keep the part. A
tombstone that somebody else writes removes its part.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import orjson
from kafka import TopicPartition
from kafka.consumer.fetcher import ConsumerRecord

from streamer.state.record import HEADER
from streamer.support.errors import UserError
from streamer.transports.kafka.clients import Cluster
from streamer.transports.kafka.tail import open_tail
from streamer.transports.kafka.topics import name_of

VERSION = 1
CHUNK_BYTES = 250_000


class Part(NamedTuple):
    region: str
    name: str
    content: bytes


class Anchor(NamedTuple):
    region: str
    slot: str
    content: bytes


class Position(NamedTuple):
    """The state so far reflects the reports before `offset` in the routed topic with this unique id."""

    offset: int
    topic_id: str
    partitions: int
    group: str


StateEntry = Part | Anchor | Position


def encode(entry: StateEntry) -> Iterator[tuple[bytes, bytes]]:
    """The entry's records, as keys and values."""
    match entry:
        case Part(region, name, content):
            yield _key("part", region, name), content
        case Anchor(region, slot, content):
            starts = range(0, len(content), CHUNK_BYTES)
            for index, start in enumerate(starts):
                chunk = content[start : start + CHUNK_BYTES]
                yield _key("anchor", region, slot, index), len(starts).to_bytes(4, "big") + chunk
        case Position():
            yield _key("position"), orjson.dumps(entry._asdict())


def _key(*fields: str | int) -> bytes:
    return orjson.dumps([VERSION, *fields])


class Decoder:
    """Give it each partition's records in order. It keeps an anchor's chunks until the last has come."""

    def __init__(self) -> None:
        self._chunks: dict[tuple[str, str], list[bytes]] = {}

    def decode(self, record: ConsumerRecord) -> StateEntry | None:
        """The entry that this record completes, if any. Raises UserError for a record of no known format."""
        value, reason = record.value, "rtstream did not write it"
        with suppress(orjson.JSONDecodeError, TypeError):
            match orjson.loads(record.key or b""):
                case [1, "part", str(region), str(name)]:
                    return Part(region, name, value or b"")
                case [1, "anchor", str(region), str(slot), int(index)] if value is not None:
                    if slot.replace("-", "_").isidentifier():  # It becomes part of a file's name.
                        return self._add_chunk(region, slot, index, value)
                case [1, "position"]:
                    return Position(**orjson.loads(value or b""))
                case [int(version), *_] if version > VERSION:
                    reason = f"it has format {version}, from a newer rtstream: upgrade"
        if value is None:  # A tombstone, which is how an operator removes a foreign record.
            return None
        raise UserError(f"cannot restore {name_of(record)}, offset {record.offset}: {reason}")

    def _add_chunk(self, region: str, slot: str, index: int, value: bytes) -> Anchor | None:
        earlier = self._chunks.pop((region, slot), [])
        if index not in (0, len(earlier)):
            return None  # What compaction has left of an older and longer anchor.
        chunks = [*earlier[:index], value[4:]]
        if len(chunks) >= int.from_bytes(value[:4], "big"):
            return Anchor(region, slot, b"".join(chunks))
        self._chunks[region, slot] = chunks
        return None


def read_entries(cluster: Cluster, ends: Mapping[TopicPartition, int]) -> Iterator[StateEntry]:
    """All that these partitions of the state topic hold, up to their `ends`."""
    decoder = Decoder()
    with open_tail(cluster, cluster.oldest(ends)) as tail:
        for polled in tail.read_to(ends):
            for records in polled.values():
                yield from filter(None, map(decoder.decode, records))


def latest_parts(
    entries: Iterable[StateEntry], wanted: Callable[[Part], bool]
) -> dict[str, dict[str, bytes]]:
    """The latest of the wanted parts, by region and name. A region without a header has been deleted."""
    found: dict[str, dict[str, bytes]] = defaultdict(dict)
    for entry in entries:
        if isinstance(entry, Part) and wanted(entry):
            found[entry.region][entry.name] = entry.content
    return {
        region: {name: content for name, content in parts.items() if content}
        for region, parts in found.items()
        if parts.get(HEADER)
    }
