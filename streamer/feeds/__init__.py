"""The one reader of reports: JSON Lines, CSV, workbooks, Parquet and JSON arrays, as people really save them.

`read_all` gives a file's reports. `batches` gives them a batch at a time, from a bookmark, and can follow a
file as it changes. A row that cannot be read becomes a `Rejected`. A file that could be read in more than one
way raises a `Refusal`, with the settings that would settle it.

An input is a table or a log. A table is judged by whole columns, so `sources/` fetch all its bytes, which
pass through four stages:

    formats/   bytes to a `Grid`, which is a header and rows of text; no later stage knows the format
    cells/     which column holds which field (a `Layout`), and the cells of the wanted rows
    parsing/   cells to dates, numbers and names, in a `ReportTable`
    rules/     sums, running totals, weeks, and the doubts that only a whole column can raise

A log is JSON Lines in a report's own form. Its lines, like Kafka's records, cannot wait for whole columns, so
`single_messages` reads them one at a time, with the same filters and fields, and `change_stream` follows a
database's updates and deletes among them.
"""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from streamer.feeds.reading import Item, Reading, Tell
from streamer.feeds.refusals import Refusal
from streamer.feeds.sources.batch import Batch
from streamer.feeds.sources.file import FileReader
from streamer.feeds.sources.pipe import PipeReader
from streamer.settings.reading import ReadingSettings
from streamer.support.errors import UserError
from streamer.support.text import printable

__all__ = ["Batch", "Refusal", "Tell", "batches", "read_all"]


def batches(
    path: Path | None,
    settings: ReadingSettings,
    *,
    bookmark: str | None = None,
    follow: bool = False,
    limit: int = 50_000,
    tick: Callable[[], None] = lambda: None,
    tell: Tell | None = None,
) -> Iterator[Batch]:
    """What `path` (None is standard input) holds beyond `bookmark`, in batches of at most `limit` items.

    A log keeps its order; a table comes in order of as_of, region and date. While it waits for input, it
    yields an empty batch some 25 times a second. `tick` is called all through the reading of a file, and may
    raise to abandon it; a pipe, which cannot be read twice, is never abandoned. `tell` replaces the log.
    """
    name = "stdin" if path is None else printable(str(path))
    try:
        if path is None or path.is_fifo() or path.is_char_device():
            with open(path or sys.stdin.fileno(), "rb", buffering=0, closefd=bool(path)) as pipe:
                yield from PipeReader(pipe.fileno(), Reading(name, settings, tell), limit).batches()
        else:
            reader = FileReader(path, Reading(name, settings, tell, tick), bookmark, limit)
            yield from reader.follow() if follow else reader.once()
    except OSError as error:
        raise UserError(f"{name}: {error.strerror or error}") from None
    except UserError as error:
        raise Refusal(f"{name}: {error}", **getattr(error, "remedy", {})) from None


def read_all(path: Path | None, settings: ReadingSettings) -> list[Item]:
    return [item for batch in batches(path, settings) for item in batch.items]
