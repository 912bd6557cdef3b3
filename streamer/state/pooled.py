"""The pooling stage's two tables: each series' last pooled message, and its track.

Both can be rebuilt, so a row that is damaged counts as absent, and `rtstream check` does not report it.
"""

import sqlite3
from collections.abc import Iterable
from typing import Any

import orjson

from streamer.messages.update import Message
from streamer.state.revisions import fingerprint_of


def save_pooled(database: sqlite3.Connection, region: str, messages: Iterable[Message]) -> None:
    for _, json in messages:
        message = orjson.loads(json)
        revisions = message["revision"], message["forecast_revision"]
        if message["revision"] > last_pooled(database, region)[0]:
            row = region, *revisions, json, fingerprint_of(json)
            database.execute("INSERT OR REPLACE INTO pooled VALUES (?, ?, ?, ?, ?)", row)


def withdraw_pooled(database: sqlite3.Connection, region: str, forecast_revision: int) -> None:
    """If it was made from that forecast or an earlier one. Its revision stays, never to be used again."""
    query = "UPDATE pooled SET json = x'' WHERE region = ? AND forecast_revision <= ?"
    database.execute(query, (region, forecast_revision))


def last_pooled(database: sqlite3.Connection, region: str) -> tuple[int, dict[str, Any] | None]:
    """The last revision, or -1, and its message unless that is withdrawn or damaged."""
    query = "SELECT CAST(revision AS INTEGER), CAST(json AS BLOB), fingerprint FROM pooled WHERE region = ?"
    revision, json, fingerprint = database.execute(query, (region,)).fetchone() or (-1, b"", None)
    if not json or fingerprint_of(json) != fingerprint:
        return revision or 0, None
    message = orjson.loads(json)
    return message["revision"], message  # The fingerprint vouches for this revision, and not for the column.


def read_track(database: sqlite3.Connection, region: str) -> bytes:
    row = database.execute("SELECT CAST(value AS BLOB) FROM tracks WHERE region = ?", (region,)).fetchone()
    return (row and row[0]) or b""


def save_track(database: sqlite3.Connection, region: str, track: bytes) -> None:
    database.execute("INSERT OR REPLACE INTO tracks VALUES (?, ?)", (region, track))
