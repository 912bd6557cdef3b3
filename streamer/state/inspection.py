"""Looks for damage in the store, and changes nothing.

A record's parts have checksums. Stored results have none, but the record has a fingerprint of each.

The queries cast what they read, because damage can change a value's type, and text that is not UTF-8 would
make the whole query fail.
"""

import datetime as dt
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress

import orjson

from filter_state.checkpoints.packing import DamagedError
from filter_state.data.rhythm import number_in
from streamer.messages.kinds import LATEST_ONLY, RESULT_KINDS, ResultKind
from streamer.state.record import FIRST_PAGE, HEADER, header_fields, revisions_among, split_by_of
from streamer.state.revisions import Revisions, fingerprint_of
from streamer.state.salvage import Published, damage_in
from streamer.state.staging import staged
from streamer.state.store import KAFKA_ORIGIN, MIGRATIONS, read_parts

# The first match of each is the field itself: a quote inside a name is escaped, and labels come later.
_REVISION = re.compile(rb',"revision":(\d{1,18})')
_AS_OF = re.compile(rb',"as_of":("[^"]*"|null)')


class Inspection:
    """Any method may raise sqlite3.DatabaseError, which means that the file itself is damaged."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        tables = _layout(database)
        self._kinds = [kind for kind in RESULT_KINDS if kind.table in tables]  # An old store has fewer.
        origin = database.execute("SELECT value FROM notes WHERE key = ?", (KAFKA_ORIGIN,)).fetchone()
        self.origin: str | None = origin[0] if origin else None
        """The Kafka topic that the store is a copy of, if any."""
        self._is_copy = origin is not None

    def check_file(self) -> None:
        """Raises if the database's pages, tables, notes or outgoing lines are damaged."""
        (verdict,) = self._database.execute("PRAGMA integrity_check(1)").fetchone()
        if verdict != "ok":
            raise sqlite3.DatabaseError(" ".join(verdict.removeprefix("*** in database main ***").split()))
        (version,) = self._database.execute("PRAGMA user_version").fetchone()
        with closing(sqlite3.connect(":memory:")) as new:
            new.executescript("".join(MIGRATIONS[:version]))
            if not _layout(new).items() <= _layout(self._database).items():
                raise sqlite3.DatabaseError("its tables are not as rtstream made them")
        self._database.execute("SELECT * FROM notes").fetchall()  # This fails on text that is not UTF-8.
        staged(self._database)

    def series(self) -> list[str]:
        """Every name that the store knows, forgotten series included."""
        tables = ("regions", "parts", *(kind.table for kind in self._kinds))
        query = " UNION ".join(f"SELECT CAST(region AS TEXT) FROM {table}" for table in tables)
        return sorted(name for (name,) in self._database.execute(query) if name is not None)

    def damage(self, series: str) -> str:
        """The first damage that is found in its record or its results, in words. It is empty if none is."""
        parts = read_parts(self._database, series)
        if damage := damage_in(parts):
            return damage
        listed = self._database.execute("SELECT 1 FROM regions WHERE region = ?", (series,)).fetchone()
        if FIRST_PAGE in parts and not listed:
            return "it is missing from the list of series"
        if not (parts or self._is_copy):
            return "it has results, but no record"
        return self.damage_in_results(series)

    def damage_in_results(self, series: str, days: int | None = None) -> str:
        """As `damage`, for the stored results alone: those of the last `days`, or all.

        It is also empty if the fingerprints themselves are damaged, since nothing can then be compared.
        """
        parts = read_parts(self._database, series, ledger=False)
        with suppress(DamagedError):
            header = header_fields(parts.get(HEADER, b""))
            revisions = Revisions(header, parts)
            expected = dict(sorted(revisions.standing().items())[-(days or 0) :])
            for day, json in self._estimates(series, days):
                revision = expected.pop(day, None)
                # A copy's results and revisions come from Kafka separately, so either may lag.
                is_comparable = not self._is_copy or revision == _revision(json)
                if is_comparable and not (revision is not None and _is_sound(day, json, revisions)):
                    return "a stored estimate is not the one that was published"
            if expected and not self._is_copy:
                return "a stored estimate is missing"
            for kind in LATEST_ONLY:
                as_of = header.get(f"{kind.name}_as_of")
                if kind in self._kinds and not self.has_latest(series, kind, revisions, as_of):
                    return f"the stored {kind.name} result is not the one that was published"
        return ""

    def published(self, series: str) -> Published:
        """For a repair. It does without the header, which may be the part that is damaged."""
        days, counts = set(), {}
        parts = read_parts(self._database, series, ledger=False)
        revisions = revisions_among({name: part for name, part in parts.items() if name != HEADER})
        for day, json in self._estimates(series):
            if day:
                days.add(day)
                with suppress(DamagedError):
                    if _is_sound(day, json, revisions):
                        counts[day] = number_in(orjson.loads(json))
        return Published(frozenset(days), counts)

    def split_by(self) -> list[str] | None:
        """The --split-by of the whole store, from the first header or estimate that can be read."""
        for (header,) in self._database.execute(
            "SELECT CAST(value AS BLOB) FROM parts WHERE name = ?", (HEADER,)
        ):
            with suppress(DamagedError):
                return split_by_of(header or b"")
        for series in self.series():
            for day in self.published(series).counts:
                return list(orjson.loads(dict(self._estimates(series))[day]).get("labels", ()))
        return None

    def results(self, series: str) -> Iterator[bytes]:
        """The series' results as they are stored, sound or not."""
        for kind in self._kinds:
            query = f"SELECT CAST(json AS BLOB) FROM {kind.table} WHERE region = ?"
            yield from (json or b"" for (json,) in self._database.execute(query, (series,)))

    def _estimates(self, series: str, days: int | None = None) -> Iterator[tuple[int, bytes]]:
        """Newest first, each with the ordinal of its day. That is 0 if the stored date is damaged."""
        query = (
            "SELECT CAST(date AS BLOB), CAST(json AS BLOB) FROM estimates"
            " WHERE region = ? ORDER BY date DESC LIMIT ?"
        )
        for date, json in self._database.execute(query, (series, days or -1)):
            try:
                yield dt.date.fromisoformat((date or b"").decode()).toordinal(), json or b""
            except ValueError:
                yield 0, json or b""

    def has_latest(self, series: str, kind: ResultKind, revisions: Revisions, as_of: int | None) -> bool:
        """Whether the stored message of this kind is the last one published. In a copy it may lag."""
        latest = revisions.latest[kind.name]
        query = f"SELECT CAST(date AS BLOB), CAST(json AS BLOB) FROM {kind.table} WHERE region = ?"
        row = self._database.execute(query, (series,)).fetchone()
        if row is None:
            return self._is_copy or latest.fingerprint is None
        date, json = row[0] or b"", row[1] or b""
        if _revision(json) != latest.last_revision:
            return self._is_copy
        stated = _AS_OF.search(json)
        # The fingerprint was taken before the message had its revision and its as_of.
        content = _AS_OF.sub(b',"as_of":null', _REVISION.sub(b"", json, 1), 1)
        return (
            fingerprint_of(content) == latest.fingerprint
            and b',"date":"%s"' % date in json
            and (not stated or stated[1] == orjson.dumps(dt.date.fromordinal(as_of) if as_of else None))
        )


def _revision(json: bytes) -> int:
    """The first release's forecasts had none, and count as 0."""
    found = _REVISION.search(json)
    return int(found[1]) if found else 0


def _is_sound(day: int, estimate: bytes, revisions: Revisions) -> bool:
    """An estimate's fingerprint is taken while its revision is still 0, so the two are compared apart."""
    first_form = _REVISION.sub(b',"revision":0', estimate, 1)
    return _revision(estimate) == revisions.last_revision(day) and revisions.stands(day, first_form)


def _layout(database: sqlite3.Connection) -> dict[str, list[tuple[object, ...]]]:
    """The columns of each table."""
    tables = [name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
    return {
        name: database.execute("SELECT * FROM pragma_table_info(?)", (name,)).fetchall() for name in tables
    }
