"""A region's durable state: its ledger, and what has been published from it.

It is stored as named parts, so that a new day rewrites a few kilobytes however long the history:

    header        the settings' stamp, which other parts there are, and the last forecast and smoothed message
    ledger/N      a page of the ledger
    published/N   for 64 days, how often and what was last published
    strays        reports too far from a ledger of one date, in case that date is the mistyped one
    fault         why the region is set aside, as text
    held/N        messages that came while the record was damaged, and wait for its repair

Writing a part empty removes it.
"""

import math
import re
from collections.abc import Mapping
from typing import Any

from filter_state.checkpoints.ledger_pages import PAGE_ROWS, from_pages, to_pages
from filter_state.checkpoints.packing import DamagedError, pack, unpack
from filter_state.data.ledger import Ledger
from streamer.messages.kinds import LATEST_ONLY
from streamer.state.revisions import PAGE_PREFIX, Revisions, part

RECORD_FORMAT = 2
HEADER = "header"
FAULT = "fault"
LEDGER_PREFIX, HELD_PREFIX = "ledger/", "held/"
FIRST_PAGE = f"{LEDGER_PREFIX}0"
"""A region exists while it has this part. Of a forgotten one, only the revisions are left."""
NO_SETTINGS = "none"
"""A stamp that is outdated under any settings."""
_STRAYS = "strays"


def stamp_of(header: bytes) -> str:
    """The stamp of the settings under which a region's results were last published."""
    return str(header_fields(header)["stamp"])


def split_by_of(header: bytes) -> list[str]:
    """The fields whose labels are in the series' name."""
    return list(header_fields(header).get("split_by", []))


def revisions_among(parts: Mapping[str, bytes]) -> Revisions:
    """For a reader, which may have only some of a record's parts yet."""
    header = header_fields(parts[HEADER]) if HEADER in parts else {}
    return Revisions(header | {"published": numbered(parts, PAGE_PREFIX)}, parts)


def numbered(parts: Mapping[str, bytes], prefix: str) -> list[int]:
    """In order, the numbers of the parts that are named by this prefix and a number."""
    return sorted(
        int(found[1]) for name in parts if (found := re.fullmatch(rf"{prefix}(0|[1-9][0-9]*)", name))
    )


def header_fields(header: bytes) -> dict[str, Any]:
    fields = unpack(header, HEADER, RECORD_FORMAT, 1)[0]
    if "smoothed" not in fields:
        # Format 1 had a range of pages. Its forecasts had no revision, so they all count as revision 0.
        fields |= {"published": list(range(*fields["published"])), "forecast": [1, fields["forecast"]]}
    return fields


class Record:
    """Raises DamagedError if a part is damaged or lost."""

    def __init__(self, parts: Mapping[str, bytes]) -> None:
        self._parts = parts
        header = header_fields(part(parts, HEADER)) if parts else {}
        self.stamp: str | None = header.get("stamp")
        self.as_of: dict[str, int | None] = {
            kind.name: header.get(f"{kind.name}_as_of") for kind in LATEST_ONLY
        }
        """The `as_of` of the last message of each kind, as an ordinal."""
        self.split_by: list[str] = header.get("split_by", [])
        self.revisions = Revisions(header, parts)
        self.fault = parts.get(FAULT, b"").decode(errors="replace")
        self.strays = from_pages([parts[_STRAYS]] if _STRAYS in parts else [])
        self._unchanged_rows: int = header.get("rows", 0)
        self._stored_pages = range(math.ceil(self._unchanged_rows / PAGE_ROWS))
        self.ledger = from_pages([part(parts, f"{LEDGER_PREFIX}{number}") for number in self._stored_pages])
        """Only its new rows are stored, so set it only to a ledger that adds to it. Use `replace_ledger` for
        any other."""
        if len(self.ledger) != self._unchanged_rows:
            raise DamagedError(f"it has {len(self.ledger):,} reports of {self._unchanged_rows:,}")
        if any(name.startswith(HELD_PREFIX) for name in parts):
            raise DamagedError("reports wait for a repair")

    def replace_ledger(self, ledger: Ledger) -> None:
        self.ledger, self.strays, self._unchanged_rows = ledger, Ledger(), 0

    def changed_parts(self) -> dict[str, bytes]:
        if not (len(self.ledger) or self._parts or self.revisions.touched_parts()):
            return {}
        header = {
            "stamp": self.stamp,
            "split_by": self.split_by,
            "rows": len(self.ledger),
            **{f"{kind}_as_of": as_of for kind, as_of in self.as_of.items()},
        }
        emptied = self._stored_pages[math.ceil(len(self.ledger) / PAGE_ROWS) :]
        pages = to_pages(self.ledger, self._unchanged_rows) | dict.fromkeys(emptied, b"")
        parts = {
            HEADER: pack(HEADER, RECORD_FORMAT, header | self.revisions.header_fields(), {}),
            **{f"{LEDGER_PREFIX}{number}": page for number, page in pages.items()},
            **self.revisions.touched_parts(),
            _STRAYS: to_pages(Ledger(self.strays.rows[-PAGE_ROWS:])).get(0, b""),
            FAULT: self.fault.encode(),
        }
        return {name: content for name, content in parts.items() if content != self._parts.get(name, b"")}
