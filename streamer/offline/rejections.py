"""A command that keeps no state has no rejected.jsonl, so it counts its rejections and shows the first."""

import logging
from collections.abc import Iterable

from streamer.messages.reports import Rejected
from streamer.support.errors import UserError

log = logging.getLogger(__name__)


class Rejections:
    def __init__(self) -> None:
        self._count, self._first = 0, ""

    def add(self, rejected: Iterable[Rejected]) -> None:
        for each in rejected:
            self._count += 1
            self._first = self._first or f" (the first, at {each.source}: {each.reason})"

    def warn(self) -> None:
        if self._count:
            log.warning("%s rejected%s", f"{self._count:,}", self._first)

    def nothing_usable(self) -> UserError:
        """The error for a file that gave no report."""
        cause = f"{self._count:,} rejected{self._first}" if self._count else "the file has none"
        return UserError(f"no report could be used: {cause}")
