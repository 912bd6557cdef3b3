"""The batches that a reader hands over, and the bookmark that says where it had got to."""

from collections import Counter
from collections.abc import Iterator
from typing import Literal, NamedTuple

import xxhash
from pydantic import BaseModel, ValidationError

from streamer.feeds.parsing.table import ReportTable
from streamer.feeds.reading import Item
from streamer.messages.reports import Rejected
from streamer.settings.reading import ReadingSettings

_MOST_KNOWN_REJECTIONS = 5000


class Batch(NamedTuple):
    """Reports that share one as_of, with the rejected messages among them."""

    items: list[Item]
    bookmark: str | None  # where to resume once this batch is committed; None for standard input
    progress: float | None  # the share of the input consumed
    unsplit: int = 0  # see `Reading.unsplit`
    table: ReportTable | None = None  # the whole table, with its last batch


class Bookmark(BaseModel):
    """How much of a file has been handed over. It is stored, as JSON, so its fields keep their names."""

    version: Literal[1] = 1
    settings: str  # a digest of the settings that it was read with
    digest: str = ""  # of a log's consumed lines, or of a whole table

    lines: int = 0  # of a log
    open_line: str | None = None  # the digest of a last line that was read without its line feed

    reports: int = 0  # of a table, as are the fields below
    rejected: int = 0
    finished: bool = False
    known_faults: tuple[str, ...] = ()  # digests of the rows that an earlier version had rejected

    def __str__(self) -> str:
        return self.model_dump_json(exclude={name for name, value in self if not value})


def resume_from(text: str | None, settings: ReadingSettings) -> Bookmark:
    """The stored bookmark, or the start if it is damaged, of another version or made with other settings."""
    own = settings.model_dump_json(include=set(ReadingSettings.model_fields), exclude_defaults=True)
    own += "".join(sorted(settings.measures() - {settings.measure}))  # of some labels or regions
    start = Bookmark(settings=xxhash.xxh3_64_hexdigest(own.encode()))
    try:
        stored = Bookmark.model_validate_json(text or "")
    except ValidationError:
        return start
    return stored if stored.settings == start.settings else start


def rejection_digests(rejected: list[Rejected]) -> list[str]:
    """Tells rejected rows apart by their text, since their line numbers shift when rows are added above."""
    seen: Counter[str] = Counter()
    digests = []
    for each in rejected:
        seen[each.payload] += 1
        digests.append(xxhash.xxh3_64_hexdigest(each.payload.encode(), seen[each.payload])[:12])
    return digests


def table_batches(table: ReportTable, digest: str, start: Bookmark, limit: int) -> Iterator[Batch]:
    """What `start` does not cover: first the rows that were not rejected before, and then the reports."""
    done, rejected_done = (start.reports, start.rejected) if start.digest == digest else (0, 0)
    digests, known = rejection_digests(table.rejected), set(start.known_faults)
    waiting = [n for n in range(rejected_done, len(digests)) if digests[n] not in known]

    def batch(items: list[Item], reports: int, rejected: int) -> Batch:
        all_rejected = rejected == len(digests)
        mark = Bookmark(settings=start.settings, digest=digest, reports=reports, rejected=rejected)
        mark.finished = all_rejected and reports == len(table)
        mark.known_faults = tuple(digests[:_MOST_KNOWN_REJECTIONS]) if all_rejected else start.known_faults
        return Batch(items, str(mark), reports / max(len(table), 1), table=table if mark.finished else None)

    while len(waiting) >= limit or (waiting and done == len(table)):
        some, waiting = waiting[:limit], waiting[limit:]
        yield batch([table.rejected[n] for n in some], done, waiting[0] if waiting else len(digests))
    for _, end in table.runs("as_of"):
        while done < end:
            stop, rejected = min(end, done + limit - len(waiting)), [table.rejected[n] for n in waiting]
            yield batch([*rejected, *table.reports(done, stop)], stop, len(digests))
            done, waiting = stop, []
