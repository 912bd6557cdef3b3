"""Takes a record out of Schema Registry's frame, Connect's envelope and Debezium's change event.

A change event comes out flat, as from ExtractNewRecordState: the row, with its operation in `__op`.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import orjson

from streamer.messages.logical_types import fields_of, plain

OP, DELETED = "__op", "__deleted"
BEFORE = "__before"
"""Our own addition to an update: the row as it was, as far as the event tells."""
CREATE, UPDATE, DELETE = "c", "u", "d"
_SNAPSHOT = "r"
_NOT_OF_A_ROW = {
    "t": "op: the table was truncated, but its reports still stand; remove them with `rtstream forget`",
    "m": "op: a logical decoding message is not a row; filter it out in the connector",
}
_CLOUD_EVENT_OP = "iodebeziumop"
_ENVELOPE_FIELDS = frozenset([_CLOUD_EVENT_OP, "payload", "op", OP, DELETED])
"""Every kind of envelope has one of these. Nearly every message has none, and needs no closer look."""
# Schema Registry's frame is a zero byte, then four that number the schema.
_FRAME_BYTES = 5


def is_framed(payload: bytes) -> bool:
    return payload.startswith(b"\0") and len(payload) > _FRAME_BYTES


def is_tombstone(line: bytes) -> bool:
    """Whether it is a Kafka record with no value, as Kafka's tools write one to a file."""
    return b"".join(line.split()) in (b"null", b'{"schema":null,"payload":null}')


def record_in(payload: bytes) -> dict[str, Any] | None:
    """The JSON object that a message holds, out of any frame and envelope. None if it holds none."""
    record = _object(payload[_FRAME_BYTES:] if is_framed(payload) else payload)
    return record and unwrapped(record)


def unwrapped(record: dict[str, Any]) -> dict[str, Any] | None:
    """The row in an envelope, with dates and decimals spelled as in plain JSON. None if it has no row."""
    if _ENVELOPE_FIELDS.isdisjoint(record):
        return record
    schema, op = None, record.get(_CLOUD_EVENT_OP)
    if op:  # A CloudEvent has the operation outside its data.
        record = _object(record.get("data")) or {}
    if record.keys() == {"schema", "payload"}:
        schema, inner = record["schema"], _object(record["payload"])
        if inner is None:
            return None
        record = inner
    if op:
        record = {"op": op, "after": None} | record
    if not _is_change_event(record):
        return _row(record, schema) if fields_of(schema) or operation(record) else record
    before, after = (_row(record.get(side), fields_of(schema).get(side)) for side in ("before", "after"))
    op = str(record["op"])
    return (before if op == DELETE else after) | {OP: op} | ({BEFORE: before} if op == UPDATE else {})


def operation(record: Mapping[str, Any]) -> str | None:
    """What a flat change event does to its row. Without `__op`, an update looks like a create."""
    if DELETED in record and str(record[DELETED]).lower() == "true":
        return DELETE
    return str(record[OP]) if record.get(OP) else CREATE if DELETED in record else None


def why_unusable(op: str | None) -> str | None:
    if op in (None, CREATE, _SNAPSHOT, UPDATE, DELETE):
        return None
    return _NOT_OF_A_ROW.get(op, "op: is not one of Debezium's operations on a row: c, r, u and d")


def _is_change_event(record: Mapping[str, Any]) -> bool:
    """A field named op is not enough to tell, since a plain report may have one of its own."""
    if "op" not in record:
        return False
    has_parts = "before" in record or "after" in record or isinstance(record.get("source"), dict)
    return isinstance(record.get("after"), dict) or (has_parts and "date" not in record)


def _row(row: Any, schema: Any) -> dict[str, Any]:
    """With plain values. MongoDB's connector gives `row` as JSON text."""
    fields = fields_of(schema)
    return {name: plain(name, value, fields.get(name)) for name, value in (_object(row) or {}).items()}


def _object(value: Any) -> dict[str, Any] | None:
    """`value` if it is a JSON object, or the object that its text spells, or else None."""
    if isinstance(text := value, (bytes, str)):
        try:
            value = orjson.loads(text)
        except orjson.JSONDecodeError:
            # Python's json.dumps writes NaN for a data frame's empty cell, though JSON has no such word.
            with suppress(ValueError, RecursionError):
                text = text if isinstance(text, str) else text.decode()
                if "NaN" in text or "Infinity" in text:
                    value = json.loads(text, parse_constant=lambda word: None if word == "NaN" else word)
    return value if isinstance(value, dict) else None
