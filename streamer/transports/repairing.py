"""`rtstream check --repair` for a run on files, whose state folder is the only copy of a series.

If a repair loses reports, the files that were read may still have them. But their bookmarks say that they
have been read. So the repair leaves a note for each file, whose next run reads it again for that series.
"""

from collections.abc import Sequence
from pathlib import Path

from streamer.engine.repair import Repaired, repair
from streamer.messages.kinds import REJECTED
from streamer.state.inspection import Inspection
from streamer.state.removed import keep_copy
from streamer.state.store import Store
from streamer.transports.outbox import Outbox

BOOKMARK = "bookmark:"
"""With a file's URI, the key of the note that says how far it has been read."""


def repair_in(store: Store, outbox: Outbox, series: str, split_by: Sequence[str]) -> tuple[Repaired, Path]:
    """Repair it and publish its withdrawals. Also returns where a copy of the damaged series is kept."""
    inspection, parts = Inspection(store.database), store.parts(series)
    repaired = repair(series, parts, split_by, inspection.published(series))
    copy, update = keep_copy(store.folder, series, parts, inspection.results(series)), repaired.update
    with store.transaction():
        store.drop([series])
        store.save([update])
        outbox.stage(update.lines() | {REJECTED: [each.to_json() for each in update.rejected]})
        for source in () if repaired.is_whole else store.notes(BOOKMARK):
            store.save_note(_prefix(source) + series, "due")
    outbox.deliver()
    return repaired, copy


def to_read_again(store: Store, source: str) -> set[str]:
    """The series that have lost reports since this file was read. Its bookmark does not hold for them."""
    return {series for series, is_due in store.notes(_prefix(source)).items() if is_due}


def notes_once_read(source: str, series: set[str]) -> dict[str, str]:
    """The notes to save once the file has been read again for these series."""
    return {_prefix(source) + name: "" for name in series}


def _prefix(source: str) -> str:
    return f"read again:{source} "  # A URI has no space.
