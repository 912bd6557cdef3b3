"""Exactly-once appends to the output files.

Lines are committed to the store together with the state that they follow from, and with the position at
which they belong. Only then are they written, so a reader never sees a line that a crash could take back.
"""

import os
import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, Self

from streamer.messages.kinds import POOLED, REJECTED, RESULT_STREAMS
from streamer.state.folders import InUse, lock, make_folder, sync_folder
from streamer.state.staging import Staged, stage, staged, unstage
from streamer.state.store import Store
from streamer.support.errors import UserError

FILES = {stream: f"{stream}.jsonl" for stream in (*RESULT_STREAMS, REJECTED, POOLED.stream)}
LOCK = ".lock"


class Outbox:
    """Use it as a context manager, inside which it is the only writer of its folder."""

    def __init__(self, store: Store, folder: Path) -> None:
        self._store, self._folder = store, folder
        self._lock: sqlite3.Connection | None = None
        self._locked_file: os.stat_result | None = None

    def __enter__(self) -> Self:
        """Also finishes the delivery that a crash has cut short."""
        try:
            self._claim_folder()
            self.deliver()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        if self._lock:
            self._lock.close()
        self._lock = self._locked_file = None

    def stage(self, messages: Mapping[str, Sequence[bytes]]) -> None:
        """`messages` are by stream. Call it inside the transaction, and `deliver` after it."""
        self._claim_folder()
        for stream, lines in messages.items():
            if lines:
                position = _size(self._folder / FILES[stream])
                stage(self._store.database, Staged(FILES[stream], position, b"\n".join([*lines, b""])))

    def deliver(self) -> None:
        """Write whatever is staged and not yet in its file. After a crash, that may be part of a line."""
        if not (rows := staged(self._store.database)):
            return
        for name, position, lines in rows:
            if name not in FILES.values():
                raise sqlite3.DatabaseError("its outbox names no output file")
            try:
                _append(self._folder / name, position, lines)
            except OSError as error:
                raise UserError(
                    f"cannot write {self._folder / name}: {error.strerror}; "
                    "nothing is lost, and the next run will write what is missing"
                ) from None
        with self._store.transaction(durable=False):
            unstage(self._store.database)

    def _claim_folder(self) -> None:
        """Takes the folder's lock. It is taken anew if its file has gone, as when the whole folder is emptied
        or rotated."""
        path = self._folder / LOCK
        with suppress(OSError):
            if self._locked_file and os.path.samestat(self._locked_file, path.stat()):
                return
        self.__exit__()
        try:
            make_folder(self._folder)
            self._lock, self._locked_file = lock(path), path.stat()
            for name in set(FILES.values()) - {FILES[POOLED.stream]}:
                (self._folder / name).open("ab").close()
        except InUse:
            raise UserError(
                f"another rtstream is writing to {self._folder}; stop it, or give another --out"
            ) from None
        except sqlite3.DatabaseError as error:
            raise UserError(f"cannot write {path}: {error}; give another --out") from None
        except OSError as error:
            raise UserError(f"cannot write {error.filename}: {error.strerror}; give another --out") from None


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:  # It has been rotated.
        return 0


def _append(path: Path, position: int, lines: bytes) -> None:
    is_new = position == 0 or not path.exists()
    # Opened each time, so that the files can be rotated.
    with path.open("a+b") as file:
        file.seek(position)
        found = file.read(len(lines))
        if found and lines.startswith(found):
            lines = lines[len(found) :]
        elif _ends_mid_line(file):
            lines = b"\n" + lines
        file.write(lines)
        file.flush()
        os.fsync(file.fileno())
    if is_new:
        sync_folder(path.parent)


def _ends_mid_line(file: BinaryIO) -> bool:
    file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
    return file.read(1) not in (b"", b"\n")
