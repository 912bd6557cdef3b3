"""Users' text, made safe to show."""

import re
from collections.abc import Iterable

import xxhash

_LONGEST_STEM = 60


def printable(text: str) -> str:
    """With control characters written as escapes, so that it cannot move the cursor or forge a log line."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def counted(number: int, one: str, several: str = "") -> str:
    """Such as "1 report" or "2,000 reports"."""
    return f"{number:,} {one if number == 1 else several or one + 's'}"


def listed(values: Iterable[object], most: int = 60) -> str:
    """The first `most`, quoted, and how many more there are. By default every state of the US is named."""
    words = [repr(value) for value in values]
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" if len(words) > most else "")


def spreadsheet_cell(text: str) -> str:
    """With an apostrophe before whatever a spreadsheet would run as a formula.

    That includes what follows a semicolon, where spreadsheets in much of Europe begin a new cell.
    """
    return re.sub(r'(^|;)(?=[\s"]*[-=+@\uff0b\uff0d\uff1d\uff20])', r"\1'", printable(text))


def file_stem(text: str) -> str:
    """A file name for the current folder on any system. A hash keeps altered names apart."""
    stem = re.sub(r"[\W_]+", "-", text).strip("-")[:_LONGEST_STEM]
    is_device = re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", stem, re.IGNORECASE)
    if stem and stem == text.replace(" ", "-") and not is_device:
        return stem
    return f"{stem or 'region'}-{xxhash.xxh32_hexdigest(text.encode(errors='replace'))[:6]}"
