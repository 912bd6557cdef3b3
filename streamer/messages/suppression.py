"""How agencies hide a small count: behind a bound such as <5, or behind a marker such as * or -999999."""

import re
import unicodedata
from collections.abc import Mapping

# The most that a marker is taken to hide, unless the user or the file says.
# Most agencies hide counts below 3, 5, 10 or 11.
USUAL_BOUND = 10

Markers = Mapping[str, int | None]
"""Each marker, as `marker` spells it, and its bound if the user stated one."""

_BELOW = re.compile(r"(?:<|(?:less|fewer) than|under|below) ?(\d{1,9})(?:\.0+)?\*?")
_UP_TO = re.compile(r"(?:<=|=<|≤|[01] ?(?:-|\u2013|to)) ?(\d{1,9})\*?")
_NINES = re.compile(r"-9{4,}")


def marker(value: object) -> str:
    """One spelling for -999999, -999999.0 and -999,999."""
    text = unicodedata.normalize("NFKC", str(value)).strip().casefold().replace("\N{MINUS SIGN}", "-")
    return re.sub(r"(?<=\d)(?:[.,]0{1,2}$|[., ](?=\d{3}))", "", text)


def bound_of(value: object, markers: Markers, unstated: int = USUAL_BOUND) -> int | None:
    """The most that a hidden count can be; None if `value` does not hide one."""
    if value is None or (type(value) is int and not markers):
        return None
    text = marker(value)
    if text in markers:
        return unstated if (stated := markers[text]) is None else stated
    if below := _BELOW.fullmatch(text):
        return int(below[1]) - 1
    return int(up_to[1]) if (up_to := _UP_TO.fullmatch(text)) else None


def is_sentinel(count: int | None) -> bool:
    """Whether a count is one that programs write for "no value", and no correction is likely to be."""
    return count is not None and count < 0 and bool(_NINES.fullmatch(str(count)))
