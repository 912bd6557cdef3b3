"""One reading of one input: its settings, what it has told the user, and its trials of other settings."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pydantic import ValidationError

from streamer.feeds.refusals import Refusal
from streamer.messages.reports import Received, Rejected
from streamer.settings.reading import ReadingSettings
from streamer.support.errors import UserError

Tell = Callable[[int, str], None]  # takes a level of `logging` and a message
Item = Received | Rejected
Result = TypeVar("Result")
_MOST_REFUSALS = 8


@dataclass
class Reading:
    name: str
    settings: ReadingSettings
    tell: Tell | None = None
    tick: Callable[[], None] = lambda: None
    unsplit: int = 0  # reports that replaced another group's, for want of --split-by, since `take_unsplit`
    said: set[str] = field(default_factory=set)

    def note(self, text: str, level: int = logging.INFO) -> None:
        """Says each thing once, however many versions of a file are read."""
        if text not in self.said:
            self.said.add(text)
            (self.tell or logging.getLogger("streamer.feeds").log)(level, f"{self.name}: {text}")

    def warn(self, text: str) -> None:
        self.note(text, logging.WARNING)

    def take_unsplit(self) -> int:
        count, self.unsplit = self.unsplit, 0
        return count

    def trial(self, **changes: Any) -> "Reading":
        """A silent reading, with some settings changed."""
        checked = ReadingSettings(**_merged(dict(self.settings), changes))
        # A copy keeps what a subclass of the settings adds, such as the measures of labels and regions.
        return Reading(self.name, self.settings.model_copy(update=dict(checked)), lambda *_: None, self.tick)

    def attempt(self, read: Callable[["Reading"], Result]) -> Result:
        """After a refusal, tries its remedy, and then that of the next refusal, until the input can be read.

        So the refusal that is raised names every cause, and its remedy, if it has one, is known to work.
        """
        try:
            return read(self)
        except Refusal as first:
            refusals, remedy, works = [first], first.remedy, False
        while remedy and not works and len(refusals) <= _MOST_REFUSALS:
            try:
                read(self.trial(**remedy))
                works = True
            except (UserError, ValidationError) as later:
                # A refusal with no new remedy may only mean that an earlier one was wrong, so it is dropped.
                if not isinstance(later, Refusal) or later.remedy in ({}, refusals[-1].remedy):
                    break
                refusals, remedy = [*refusals, later], _merged(remedy, later.remedy)
        raise type(refusals[0])("; also, ".join(map(str, refusals)), **remedy if works else {})


def _merged(settings: dict[str, Any], more: dict[str, Any]) -> dict[str, Any]:
    """Lists are joined, as a flag that is repeated joins them."""
    return settings | {k: settings.get(k, []) + v if isinstance(v, list) else v for k, v in more.items()}
