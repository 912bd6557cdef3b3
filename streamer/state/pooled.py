"""The pooling stage's two tables. Both can be rebuilt, so a row that is damaged counts as absent."""

import sqlite3
from collections.abc import Iterable
from typing import Any

import orjson

from streamer.messages.update import Message
from streamer.state.revisions import fingerprint_of

_SAVE = """
INSERT INTO pooled VALUES (?, ?, ?, ?, ?)
ON CONFLICT (region) DO UPDATE SET (revision, forecast_revision, json, fingerprint) =
    (excluded.revision, excluded.forecast_revision, excluded.json, excluded.fingerprint)
WHERE excluded.revision > revision"""


def save_pooled(database: sqlite3.Connection, region: str, messages: Iterable[Message]) -> None:
    for _, json in messages:
        message = orjson.loads(json)
        revisions = message["revision"], message["forecast_revision"]
        database.execute(_SAVE, (region, *revisions, json, fingerprint_of(json)))


def withdraw_pooled(database: sqlite3.Connection, region: str, forecast_revision: int) -> None:
    """If it was made from that forecast or an earlier one. Its revision stays, never to be used again."""
    query = "UPDATE pooled SET json = x'' WHERE region = ? AND forecast_revision <= ?"
    database.execute(query, (region, forecast_revision))


def last_pooled(database: sqlite3.Connection, region: str) -> tuple[int, dict[str, Any] | None]:
    """The last revision, or -1, and its message unless that is withdrawn."""
    query = "SELECT revision, CAST(json AS BLOB), fingerprint FROM pooled WHERE region = ?"
    revision, json, fingerprint = database.execute(query, (region,)).fetchone() or (-1, b"", None)
    return revision, orjson.loads(json) if json and fingerprint_of(json) == fingerprint else None


def read_track(database: sqlite3.Connection, region: str) -> bytes:
    row = database.execute("SELECT CAST(value AS BLOB) FROM tracks WHERE region = ?", (region,)).fetchone()
    return (row and row[0]) or b""


def save_track(database: sqlite3.Connection, region: str, track: bytes) -> None:
    database.execute("INSERT OR REPLACE INTO tracks VALUES (?, ?)", (region, track))
