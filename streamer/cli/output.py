"""Where a command's --output goes."""

import io
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from streamer.support.errors import UserError
from streamer.viewing.exports import Table, write_csv

log = logging.getLogger(__name__)

_NEVER_WRITTEN = (".docx", ".gz", ".json", ".pdf", ".xls", ".xlsx", ".zip")


def format_of(path: Path | None) -> str:
    """csv, parquet or arrow, by the file's name."""
    suffix = path.suffix.lower() if path else ""
    return suffix[1:] if suffix in (".parquet", ".arrow") else "csv"


def write_table(path: Path | None, table: Table) -> None:
    if path is None or format_of(path) == "csv":
        with opened(path, "CSV") as text:
            write_csv(text, table)
        return
    from streamer.viewing.arrow import write_typed  # Slow to import.

    with drafted(path) as draft, draft.open("wb") as file:
        write_typed(file, table, format_of(path))


@contextmanager
def opened(path: Path | None, content: str, *, live: bool = False) -> Iterator[TextIO]:
    """For `content` such as CSV, in UTF-8 whatever the locale. None and "-" are standard output."""
    if path is None or str(path) == "-":
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", newline="")
        yield sys.stdout
        return
    if format_of(path) != "csv":
        raise UserError(f"this command writes text, so its file cannot be named {path.suffix}")
    if path.suffix.lower() in _NEVER_WRITTEN:
        log.warning("%s will hold %s, whatever its name says", path, content)
    with drafted(path, live=live) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        yield file


@contextmanager
def drafted(path: Path, *, live: bool = False) -> Iterator[Path]:
    """A draft to write to, which replaces `path` once it is whole, so that a failure leaves the old file.

    It is `path` itself for a link, a pipe or a device, and for a file that others read `live`.
    """
    in_place = live or path.is_symlink() or (path.exists() and not path.is_file())
    draft = path if in_place else path.with_name(f".rtstream-{os.getpid()}.tmp")
    try:
        yield draft
        if not in_place:
            draft.replace(path)
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if not in_place:
            draft.unlink(missing_ok=True)
