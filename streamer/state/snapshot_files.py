"""Snapshots on disk, one file a slot.

They stay out of SQLite because they are a hundred times the size of everything else and need none of its
guarantees: a torn or stale one fails its checksum or its stamp, and is computed again from the ledger.
"""

import io
import logging
import os
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import xxhash

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SnapshotFiles:
    """One region's slots."""

    folder: Path
    name: str

    def get(self, slot: str) -> bytes | None:
        try:
            with io.FileIO(self._path(slot)) as file:
                return file.readall()
        except OSError:
            return None

    def __setitem__(self, slot: str, snapshot: bytes) -> None:
        """A snapshot that cannot be written costs time but no result, so the run goes on without it."""
        try:
            self._write(slot, snapshot)
        except OSError as error:
            _warn_once(self.folder, error.strerror)
            # On a full disk, the ledger needs the room that half a snapshot has taken.
            with suppress(OSError):
                Path(self._path(slot)).unlink()

    def _write(self, slot: str, snapshot: bytes) -> None:
        # Overwriting in place reuses the file's pages; truncating first would free and allocate them all.
        flags = os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0)
        try:
            descriptor = os.open(self._path(slot), flags, 0o666)
        except FileNotFoundError:
            Path(self._path(slot)).parent.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(self._path(slot), flags, 0o666)
        with io.FileIO(descriptor, "w") as file:
            unwritten = memoryview(snapshot)
            while unwritten:
                unwritten = unwritten[file.write(unwritten) :]
            if os.fstat(descriptor).st_size > len(snapshot):
                file.truncate()

    def _path(self, slot: str) -> str:
        """As text, since making a Path takes as long as reading a snapshot."""
        return f"{self.folder}/{self.name[:2]}/{self.name[2:]}.{slot}"


@cache
def _warn_once(folder: Path, cause: str | None) -> None:
    log.warning("cannot write snapshots in %s (%s); results stay right, but will be slower", folder, cause)


def snapshot_files(folder: Path, region: str) -> SnapshotFiles:
    """Named by a digest, since a region's name may hold anything."""
    return SnapshotFiles(folder, xxhash.xxh3_128_hexdigest(region.encode()))
