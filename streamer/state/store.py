"""The local state folder: records and the latest results in SQLite, and snapshots beside it."""

import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

from streamer.messages.kinds import ALL_KINDS
from streamer.messages.update import Update
from streamer.state.folders import InUse, lock, make_folder
from streamer.state.record import FAULT, FIRST_PAGE, LEDGER_PREFIX
from streamer.state.results import TABLES, mark_changed, save_results
from streamer.state.snapshot_files import SnapshotFiles, snapshot_files
from streamer.support.errors import UserError

OLDEST_SQLITE = (3, 34)
DATABASE = "state.sqlite"
KAFKA_ORIGIN = "kafka:origin"  # The note that names the topic of which this store is a replica.
VIEW_OF = "view of "  # How that note starts in the store of `rtstream view`.
_LONGEST_CAUSE = 120  # SQLite may quote a whole damaged row.
# Faults of the disk or of access to it. Any other means that the database is not as it was written.
_PASSING_FAULTS = (
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_PROTOCOL,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_PERM,
)

_FORMAT_1 = """
CREATE TABLE parts (region TEXT, name TEXT, value BLOB NOT NULL, PRIMARY KEY (region, name));
-- The latest revision of each estimate and each region's latest forecast, for the page and the exports.
CREATE TABLE estimates (region TEXT, date TEXT, json BLOB NOT NULL, PRIMARY KEY (region, date));
CREATE TABLE forecasts (region TEXT PRIMARY KEY, date TEXT NOT NULL, json BLOB NOT NULL);
-- The fingerprint changes with the region's results, so that a reader can tell what to read again.
CREATE TABLE regions (region TEXT PRIMARY KEY, fingerprint INTEGER) WITHOUT ROWID;
-- Forecasts of a week's total, and the total once it is known.
CREATE TABLE outcomes (
    region TEXT, week_ending TEXT, lo50 REAL, hi50 REAL, lo95 REAL, hi95 REAL, reported INTEGER,
    PRIMARY KEY (region, week_ending)
) WITHOUT ROWID;
-- The transport's own state, such as how far each file has been read.
CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT NOT NULL);
-- Lines that are committed, but may not yet be in their file.
CREATE TABLE outbox (name TEXT PRIMARY KEY, position INTEGER NOT NULL, lines BLOB NOT NULL);
"""
_FORMAT_2 = f"""
-- Each region's last smoothed message.
CREATE TABLE smoothed (region TEXT PRIMARY KEY, date TEXT NOT NULL, json BLOB NOT NULL);
-- The period that ends on week_ending may be a month.
ALTER TABLE outcomes ADD COLUMN days INTEGER NOT NULL DEFAULT 7;
ALTER TABLE outcomes ADD COLUMN median REAL;
CREATE INDEX faults ON parts (region) WHERE name = '{FAULT}';
"""
_FORMAT_3 = """
-- Each region's last pooled forecast, and its past as the pooling stage knows it.
CREATE TABLE pooled (
    region TEXT PRIMARY KEY, revision INTEGER NOT NULL, forecast_revision INTEGER NOT NULL,
    json BLOB NOT NULL, fingerprint INTEGER NOT NULL
);
CREATE TABLE tracks (region TEXT PRIMARY KEY, value BLOB NOT NULL);
"""
MIGRATIONS = (_FORMAT_1, _FORMAT_2, _FORMAT_3)
"""Each leads from the format before it."""
STORE_FORMAT = len(MIGRATIONS)


class Store:
    """Belongs to one process, and to the thread that opened it. Others may read the database meanwhile."""

    def __init__(self, folder: Path, database: sqlite3.Connection) -> None:
        self.folder, self.database, self._snapshots = folder, database, folder / "snapshots"

    def regions(self) -> list[str]:
        regions = [region for (region,) in self.database.execute("SELECT region FROM regions")]
        if not all(isinstance(region, str) for region in regions):
            raise sqlite3.DatabaseError("its list of series holds what is no name")
        return regions

    def recorded_regions(self) -> list[str]:
        """All regions with a record. That includes forgotten ones, whose revisions are kept."""
        return [region for (region,) in self.database.execute("SELECT DISTINCT region FROM parts")]

    def regions_without_results(self) -> list[str]:
        """Regions whose record came from another instance through Kafka, and whose results have not yet been
        computed for this store."""
        query = "SELECT region FROM regions WHERE fingerprint IS NULL"
        return [region for (region,) in self.database.execute(query)]

    def region_count(self) -> int:
        return int(self.database.execute("SELECT count(*) FROM regions").fetchone()[0])

    def parts(self, region: str) -> dict[str, bytes]:
        return read_parts(self.database, region)

    def part(self, region: str, name: str) -> bytes | None:
        query = "SELECT CAST(value AS BLOB) FROM parts WHERE region = ? AND name = ?"
        row = self.database.execute(query, (region, name)).fetchone()
        return row[0] if row else None

    def slots(self, region: str) -> SnapshotFiles:
        return snapshot_files(self._snapshots, region)

    def note(self, key: str) -> str | None:
        row = self.database.execute("SELECT value FROM notes WHERE key = ?", (key,)).fetchone()
        return row[0] if row else None

    @contextmanager
    def transaction(self, *, durable: bool = True) -> Iterator[None]:
        """All the writes inside, or none. One that is not `durable` survives a crash but not a power cut."""
        self.database.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        self.database.execute("BEGIN IMMEDIATE")
        with self.database:
            yield

    def save(self, updates: Iterable[Update]) -> None:
        for update in updates:
            self.save_parts(update.region, update.parts)
            save_results(self.database, update)
            if update.parts or update.withdrawn or any(map(update.messages, ALL_KINDS)):
                mark_changed(self.database, update)

    def save_parts(self, region: str, parts: Mapping[str, bytes]) -> None:
        if parts.get(FIRST_PAGE):
            self.database.execute("INSERT OR IGNORE INTO regions (region) VALUES (?)", (region,))
        elif FIRST_PAGE in parts:
            self.database.execute("DELETE FROM regions WHERE region = ?", (region,))
            self.drop_track(region)
        self.database.executemany(
            "INSERT INTO parts VALUES (?, ?, ?)"
            " ON CONFLICT (region, name) DO UPDATE SET value = excluded.value",
            [(region, name, value) for name, value in parts.items() if value],
        )
        self.database.executemany(
            "DELETE FROM parts WHERE region = ? AND name = ?",
            [(region, name) for name, value in parts.items() if not value],
        )

    def replace_record(self, region: str, parts: Mapping[str, bytes]) -> None:
        """In a transaction of its own. The region's stored results are dropped, since they may not follow
        from the new parts."""
        with self.transaction():
            self.drop([region])
            self.save_parts(region, parts)

    def notes(self, prefix: str) -> dict[str, str]:
        """The notes whose keys start with `prefix`, by the rest of their keys."""
        rows = self.database.execute("SELECT key, value FROM notes WHERE instr(key, ?) = 1", (prefix,))
        return {key.removeprefix(prefix): value for key, value in rows}

    def save_note(self, key: str, value: str) -> None:
        self.database.execute("INSERT OR REPLACE INTO notes VALUES (?, ?)", (key, value))

    def drop_track(self, region: str) -> None:
        self.database.execute("DELETE FROM tracks WHERE region = ?", (region,))

    def drop(self, regions: Iterable[str]) -> None:
        """Drop their records and results. Their snapshots stay, and are used again if they are still true."""
        rows = [(region,) for region in regions]
        for table in ("parts", "regions", *TABLES):
            self.database.executemany(f"DELETE FROM {table} WHERE region = ?", rows)


def read_parts(database: sqlite3.Connection, region: str, *, ledger: bool = True) -> dict[str, bytes]:
    # The names come from the rows themselves, so that a damaged index cannot pass one part off as another.
    rows = database.execute(
        "SELECT CAST(name AS TEXT), CAST(value AS BLOB) FROM parts WHERE +region = ?1 AND rowid IN"
        " (SELECT rowid FROM parts WHERE region = ?1 AND (?2 OR name NOT LIKE ?3))",
        (region, ledger, f"{LEDGER_PREFIX}%"),
    )
    parts = {name or "": value or b"" for name, value in rows}
    # A series that is listed but has lost every part is damaged, and must not start afresh unnoticed.
    if not parts and database.execute("SELECT 1 FROM regions WHERE region = ?", (region,)).fetchone():
        return {FIRST_PAGE: b""}
    return parts


def check_sqlite() -> None:
    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        oldest = ".".join(map(str, OLDEST_SQLITE))
        raise UserError(f"this Python has SQLite {sqlite3.sqlite_version}; rtstream needs {oldest} or later")


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """Faults of the database, also those inside the block, become a UserError."""
    check_sqlite()
    try:
        make_folder(folder)
    except OSError as error:
        raise UserError(f"cannot use the state in {folder}: {error.strerror}; give another --state") from None
    was_in_use = _was_in_use(folder)
    try:
        with (
            closing(_lock(folder)),
            closing(sqlite3.connect(folder / DATABASE, isolation_level=None)) as database,
        ):
            try:
                database.execute("PRAGMA journal_mode = WAL")
                # Some builds write zeros over whatever is deleted, which would be all the output once more.
                database.execute("PRAGMA secure_delete = OFF")
            except UnicodeDecodeError:  # SQLite's own message quotes the damaged schema.
                raise sqlite3.DatabaseError("malformed database schema") from None
            if (version := _format(database, folder, was_in_use)) < STORE_FORMAT:
                steps = "".join(MIGRATIONS[version:])
                database.executescript(f"BEGIN; {steps} PRAGMA user_version = {STORE_FORMAT}; COMMIT;")
            yield Store(folder, database)
    except sqlite3.DatabaseError as error:
        raise database_fault(folder, error) from None


@contextmanager
def read_only(folder: Path) -> Iterator[sqlite3.Connection]:
    """The database as it was at one commit, in whichever format it has."""
    check_sqlite()
    path = (folder / DATABASE).resolve()
    if not path.is_file():
        raise UserError(f"there is no state in {folder}; start with `rtstream run`, or give --state")
    # A read-only folder cannot be given a write-ahead log; and where there is none, nobody is writing.
    is_frozen = not os.access(path.parent, os.W_OK) and not Path(f"{path}-wal").exists()
    uri = f"{path.as_uri()}?mode=ro{'&immutable=1' if is_frozen else ''}"
    was_in_use = _was_in_use(folder)
    with closing(sqlite3.connect(uri, uri=True, isolation_level=None)) as database:
        database.execute("BEGIN")
        if not _format(database, folder, was_in_use):
            raise UserError(f"the state in {folder} holds no results yet")
        yield database


def _was_in_use(folder: Path) -> bool:
    return (folder / DATABASE).exists() and (folder / "snapshots").exists()


def _format(database: sqlite3.Connection, folder: Path, was_in_use: bool) -> int:
    version: int = database.execute("PRAGMA user_version").fetchone()[0]
    if version == 0 and was_in_use:
        raise sqlite3.DatabaseError("the database is empty")
    if version not in range(STORE_FORMAT + 1):
        raise UserError(f"the state in {folder} has format {version}, from a later version of rtstream")
    return version


def database_fault(folder: Path, error: Exception) -> Exception:
    """What to raise for an error of SQLite's."""
    if getattr(error, "sqlite_errorcode", 0) & 0xFF in _PASSING_FAULTS:
        return UserError(f"cannot use the state in {folder}: {error}; what was committed is safe")
    if isinstance(error, sqlite3.ProgrammingError):
        return error
    return UserError(
        f"the state in {folder} is damaged ({str(error)[:_LONGEST_CAUSE]}). Restore it from a backup, or "
        "send all reports again to a new --state and --out; if it is a copy of Kafka's state, just delete it"
    )


def _lock(folder: Path) -> sqlite3.Connection:
    try:
        return lock(folder / "lock")
    except InUse:
        raise UserError(f"another rtstream is using {folder}; stop it, or give another --state") from None
