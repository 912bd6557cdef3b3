"""What has been published for a region: how often, and a fingerprint of the last message.

The counts outlive `rtstream forget`, so that no revision is ever used for two different messages.
"""

import datetime as dt
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xxhash

from filter_state.checkpoints.packing import DamagedError, pack, unpack
from filter_state.kernels.compiler import Integers
from streamer.messages.kinds import LATEST_ONLY
from streamer.messages.results import Withdrawn

PAGE_FORMAT = 1
PAGE_DAYS = 64
PAGE_PREFIX = "published/"
_WITHDRAWN = -1  # No message has this fingerprint.


def fingerprint_of(message: bytes) -> int:
    return xxhash.xxh3_64_intdigest(message) >> 1


@dataclass
class Latest:
    """The revisions of a region's forecast or smoothed past, of which only the last message stands."""

    times_published: int = 0
    fingerprint: int | None = None
    times_withdrawn: int = 0
    """The revisions below this are withdrawn."""

    def next_revision(self, message: bytes) -> int | None:
        """Note a message as published and return its revision, or None if it says nothing new."""
        last, self.fingerprint = self.fingerprint, fingerprint_of(message)
        if self.fingerprint == last:
            return None
        self.times_published += 1
        return self.last_revision

    @property
    def last_revision(self) -> int:
        return max(self.times_published - 1, 0)

    def withdraw(self) -> None:
        self.fingerprint, self.times_withdrawn = None, self.times_published


class Revisions:
    def __init__(self, header: Mapping[str, Any], parts: Mapping[str, bytes]) -> None:
        self._parts = parts
        self._stored_pages: set[int] = set(header.get("published", []))
        self._pages: dict[int, Integers] = {}
        self.latest = {kind.name: Latest(*header.get(kind.name, [])) for kind in LATEST_ONLY}

    def next_revision(self, ordinal: int, estimate: bytes) -> int | None:
        """Note an estimate as published and return its revision, or None if it says nothing new."""
        number, row = divmod(ordinal, PAGE_DAYS)
        page = self._page(number)
        times_published, last = page[row].tolist()
        fingerprint = fingerprint_of(estimate)
        if times_published and fingerprint == last:
            return None
        page[row] = times_published + 1, fingerprint
        return int(times_published)

    def last_revision(self, ordinal: int) -> int:
        number, row = divmod(ordinal, PAGE_DAYS)
        return max(int(self._page(number)[row, 0]) - 1, 0)

    def stands(self, ordinal: int, estimate: bytes) -> bool:
        """Whether this is the day's last published estimate, as it was given to `next_revision`."""
        number, row = divmod(ordinal, PAGE_DAYS)
        return int(self._page(number)[row, 1]) == fingerprint_of(estimate)

    def standing(self) -> dict[int, int]:
        """The last revision of each day whose estimate has not been withdrawn."""
        return dict(self._days(lambda fingerprints: fingerprints != _WITHDRAWN))

    def withdraw_estimates(self, *, but: range) -> None:
        for ordinal in self.standing():
            if ordinal not in but:
                number, row = divmod(ordinal, PAGE_DAYS)
                self._page(number)[row, 1] = _WITHDRAWN

    def withdrawals(self, region: str) -> list[Withdrawn]:
        """All that is withdrawn, however long ago."""
        found = [
            Withdrawn(1, region, "estimate", dt.date.fromordinal(ordinal), revision)
            for ordinal, revision in self._days(lambda fingerprints: fingerprints == _WITHDRAWN)
        ]
        for kind, latest in self.latest.items():
            if latest.times_withdrawn:
                found.append(Withdrawn(1, region, kind, None, latest.times_withdrawn - 1))
        return found

    def header_fields(self) -> dict[str, Any]:
        latest = {kind: list(vars(each).values()) for kind, each in self.latest.items()}
        return {"published": self._page_numbers()} | latest

    def touched_parts(self) -> dict[str, bytes]:
        return {f"{PAGE_PREFIX}{number}": _packed(days) for number, days in self._pages.items()}

    def _days(self, chosen: Callable[[Integers], Any]) -> Iterator[tuple[int, int]]:
        """The ordinal and last revision of each published day that is chosen by its fingerprint."""
        for number in self._page_numbers():
            times_published, fingerprints = self._page(number).T
            for row in np.flatnonzero((times_published > 0) & chosen(fingerprints)).tolist():
                yield number * PAGE_DAYS + row, int(times_published[row]) - 1

    def _page_numbers(self) -> list[int]:
        return sorted(self._stored_pages | self._pages.keys())

    def _page(self, number: int) -> Integers:
        """For each day whose ordinal // PAGE_DAYS is `number`: the times published, and the fingerprint."""
        if number not in self._pages:
            self._pages[number] = (
                page_from(part(self._parts, f"{PAGE_PREFIX}{number}"))
                if number in self._stored_pages
                else np.zeros((PAGE_DAYS, 2), np.int64)
            )
        return self._pages[number]


def page_from(part: bytes) -> Integers:
    return unpack(part, "published", PAGE_FORMAT)[1]["days"].copy()


def unknown_page(times_published: int) -> bytes:
    """A page to replace one that is lost. It assumes that each of its days may have been published so many
    times, so that no revision is used twice."""
    return _packed(np.full((PAGE_DAYS, 2), (times_published, 0), np.int64))


def _packed(days: Integers) -> bytes:
    return pack("published", PAGE_FORMAT, {}, {"days": days})


def part(parts: Mapping[str, bytes], name: str) -> bytes:
    if name not in parts:
        raise DamagedError(f"the stored part {name!r} is missing")
    return parts[name]
