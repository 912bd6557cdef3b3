"""Reads messages in their order, and follows a database's change events among them.

Most messages give one report. A delete gives a `Removal`, and an update that moves its row gives both.
"""

from dataclasses import replace
from typing import Any

from streamer.feeds.reading import Item, Reading
from streamer.feeds.single_messages import MessageReader
from streamer.messages import envelopes
from streamer.messages.envelopes import BEFORE, DELETE, OP, UPDATE, record_in
from streamer.messages.reports import MAX_MESSAGE_BYTES, Received, Rejected, Removal, reject

_MOST_REMEMBERED = 100_000
_BARE_TOMBSTONE = (
    "message: is a tombstone that follows no delete, and its key has no region and date; send null cases "
    "to withdraw a count, or set Debezium's delete.tombstone.handling.mode=rewrite"
)
_BLIND_UPDATE = (
    "an update does not say what its row was, so if it changes a region or date, the old count stays; "
    "make those the primary key, or send whole change events under REPLICA IDENTITY FULL"
)


class ChangeStream:
    def __init__(self, reading: Reading) -> None:
        self._reading, self._messages = reading, MessageReader(reading)
        self._awaiting_tombstone: set[bytes] = set()
        """The keys of deletes. Debezium follows each with a tombstone, a record with no value."""
        self._moved_in: dict[Removal, dict[str, Any]] = {}
        """The row that an update last moved to each series, date and as_of. A statement that adds a day to
        every date moves Monday's row to Tuesday before Tuesday's row leaves, which must not remove it."""
        self._has_one_row_a_date = False
        """Whether an update has been seen to advance a row's as_of. The table then keeps one row for all the
        vintages of a date, and deleting that row removes them all."""

    def read(self, payload: bytes | None, source: str, key: bytes = b"") -> list[Item]:
        """Nothing for a message that --where or --region leaves out. A Kafka record has a `key`."""
        if len(self._awaiting_tombstone) + len(self._moved_in) > _MOST_REMEMBERED:
            self._awaiting_tombstone, self._moved_in = set(), {}
        if key in self._awaiting_tombstone and (payload is None or envelopes.is_tombstone(payload)):
            self._awaiting_tombstone.remove(key)
            return []
        if payload is None:
            return self._tombstone(key, source)
        record = record_in(payload) if len(payload) <= MAX_MESSAGE_BYTES else None
        op = envelopes.operation(record) if record else None
        if record and op == UPDATE:
            return self._update(record, payload, source)
        if op == DELETE:
            self._awaiting_tombstone.add(key)
        item = self._messages.read(payload, source, record)
        if record and op == DELETE and (place := _removal_in(item)):
            return self._vacate(place, record, source)
        return [item] if item else []

    def _tombstone(self, key: bytes, source: str) -> list[Item]:
        """Deletes the row that the key names. Debezium's flattening, by default, turns a delete into this."""
        row = record_in(key) if len(key) <= MAX_MESSAGE_BYTES else None
        item = self._messages.read(key, source, row and envelopes.unwrapped(row | {OP: DELETE}))
        if isinstance(item, Rejected):
            return [reject(_BARE_TOMBSTONE, source, key)]
        return [item] if item else []

    def _update(self, record: dict[str, Any], payload: bytes, source: str) -> list[Item]:
        """The new row's report, after a removal of the old one if its series, date or as_of has changed."""
        before = record.pop(BEFORE, None)
        before = before if isinstance(before, dict) else {}
        if before.get("date") is None:
            self._reading.warn(_BLIND_UPDATE)
        old, new = (self._place(row, payload) for row in (before, record))
        items: list[Item] = []
        if old and old != new and "date" in record:  # MongoDB's updates may lack the new row.
            if new and _is_next_vintage(old, new):
                self._has_one_row_a_date = True
            else:
                items = self._vacate(old, before, source)
        if new and (new in self._moved_in or (old and (old.series, old.date) != (new.series, new.date))):
            self._moved_in[new] = record | {OP: None}
        item = self._messages.read(payload, source, record)
        return [*items, item] if item else items

    def _place(self, row: dict[str, Any], payload: bytes) -> Removal | None:
        """A row's series, date and as_of, as the removal that would take it out. None if it is not wanted."""
        return _removal_in(self._messages.read(payload, "", row | {OP: DELETE}))

    def _vacate(self, place: Removal, row: dict[str, Any], source: str) -> list[Item]:
        """Removes the row, unless another has moved to its place and so has replaced its report already."""
        if place in self._moved_in and self._moved_in[place] != row | {OP: None}:
            return []
        self._moved_in.pop(place, None)
        return [Received(replace(place, as_of=None) if self._has_one_row_a_date else place, source)]


def _removal_in(item: Item | None) -> Removal | None:
    return item.report if isinstance(item, Received) and isinstance(item.report, Removal) else None


def _is_next_vintage(old: Removal, new: Removal) -> bool:
    is_later = new.as_of is not None and (old.as_of is None or old.as_of < new.as_of)
    return is_later and (old.series, old.date) == (new.series, new.date)
