"""Refusals, and how a file's own text goes into a message without acting on a terminal or a shell."""

import shlex
from collections.abc import Iterable
from typing import Any

from streamer.support.errors import UserError
from streamer.support.text import printable

MEASURE_ADVICE = "--measure rate, percent or level for other numbers"
_MEASURE_IS_A_GUESS = (
    "\nThe measure is a guess: give --measure rate for cases per so many people, --measure percent for a "
    "share of tests or visits, or --measure level for occupied beds, a concentration or an index."
)
_LONGEST, _MOST = 60, 30  # letters of one text, and texts in a list


class Refusal(UserError):
    """The input cannot be read as it is. `remedy` holds the settings that are likeliest to mend that."""

    def __init__(self, message: str, **remedy: Any) -> None:
        super().__init__(message)
        self.remedy = {name: value for name, value in remedy.items() if value is not None}
        self.caution = _MEASURE_IS_A_GUESS if "measure" in self.remedy else ""
        """A line to show with the remedy. Any measure reads the same numbers, but only one is right."""


class TooLittle(Refusal):
    """The rows so far do not settle how to read the input. A stream that is still open waits for more."""


def quoted(text: str) -> str:
    return repr(text if len(text) <= _LONGEST else text[:_LONGEST] + "...")


def listed(texts: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(texts))
    return ", ".join(map(quoted, distinct[:_MOST])) + (", ..." if len(distinct) > _MOST else "")


def argument(text: str) -> str:
    """The text as it would be typed after a flag."""
    return shlex.quote(printable(text[:_LONGEST]))
