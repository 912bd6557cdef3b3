"""Reads a file that may be growing, and notices when it is rewritten instead."""

import os
import time
from pathlib import Path
from typing import BinaryIO, NamedTuple

import xxhash

from streamer.support.decoding import CHUNK_BYTES

_OVERLAP_BYTES = 4096
# Checking a large file again takes at most this share of the time.
_AUDIT_TIME_SHARE = 0.02


class Rewritten(Exception):
    """What was read of the file is no longer there."""


class Version(NamedTuple):
    """Changes whenever a file does."""

    identity: tuple[int, int]
    size: int
    changed: tuple[int, int]


def version_of(file: Path | int) -> Version | None:
    try:
        status = os.stat(file)  # noqa: PTH116
    except OSError:
        return None
    return Version((status.st_dev, status.st_ino), status.st_size, (status.st_mtime_ns, status.st_ctime_ns))


class GrowingFile:
    """Each read overlaps the one before, which catches most rewriting at once; `audit` catches the rest."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._overlap = b""
        self._digest = xxhash.xxh3_128()
        self._next_audit = 0.0
        self.position = 0

    @property
    def version(self) -> Version | None:
        return version_of(self._file.fileno())

    def read(self) -> bytes:
        """The next bytes; none at the end."""
        self._file.seek(self.position - len(self._overlap))
        both = self._file.read(len(self._overlap) + CHUNK_BYTES)
        if not both.startswith(self._overlap):
            raise Rewritten
        new, self._overlap = both[len(self._overlap) :], both[-_OVERLAP_BYTES:]
        self._digest.update(new)
        self.position += len(new)
        return new

    def audit(self) -> bool:
        """Checks all that was read. Returns False instead if a large file was checked lately."""
        began = time.monotonic()
        if self.position > CHUNK_BYTES and began < self._next_audit:
            return False
        digest = xxhash.xxh3_128()
        self._file.seek(0)
        for start in range(0, self.position, CHUNK_BYTES):
            digest.update(self._file.read(min(CHUNK_BYTES, self.position - start)))
        if digest.digest() != self._digest.digest():
            raise Rewritten
        self._next_audit = began + (time.monotonic() - began) / _AUDIT_TIME_SHARE
        return True
