"""A table's header: its column names, and which of a file's first rows it is."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from streamer.feeds.refusals import Refusal, listed, quoted
from streamer.feeds.spelling import names
from streamer.feeds.spelling.periods import is_full_date, names_a_time, numbered
from streamer.settings.reading import ReadingSettings

MOST_TITLE_ROWS = 100
# A row scores by its names alone up to 4: up to 2 for having words, 1 for a name of dates and 1 for a name of
# counts. It scores this if, besides, the next row has digits under the name of the dates.
_ABOVE_DATES = 5
_COUNTS = (*sum(names.CASES, ()), *names.CASES_FALLBACK, *names.LOCAL)


class Header:
    """A row of column names."""

    def __init__(self, cells: Sequence[str]) -> None:
        self.cells = [cell.strip() for cell in cells]
        self.keys = [names.key(cell) for cell in cells]

    def usual(self, keys: Iterable[str]) -> list[int]:
        """The column with the first of these names that the header has, in a list that is empty if none."""
        return next(([self._only(self.keys, key)] for key in keys if key in self.keys), [])

    def like(self, likeness: names.Likeness) -> list[int]:
        return [column for column, cell in enumerate(self.cells) if likeness.fits(cell)]

    def required(self, name: str, flag: str) -> int:
        if name.strip() in self.cells:
            return self._only(self.cells, name.strip())
        if not (found := self.usual(filter(None, [names.key(name)]))):
            raise Refusal(f"{flag}: there is no column {quoted(name)}; {self.describe()}")
        return found[0]

    def joined(self, name: str, flag: str) -> list[int]:
        """The columns of a name such as town+state."""
        parts = [name] if name.strip() in self.cells else name.split("+")
        return [self.required(part, flag) for part in parts if part]

    def describe(self) -> str:
        text = f"the columns are {listed(filter(None, self.cells))}"
        return text + (" (not UTF-8: give --encoding)" if "\\udc" in text else "")

    def dated(self, settings: ReadingSettings) -> list[int]:
        """The columns that are named by a date, if this is a table with one column a day."""
        if self._having(settings.date_column, names.DATE + names.WEEK) or settings.line_list:
            return []
        columns = [n for n, cell in enumerate(self.cells) if names_a_time(cell)]
        # 202411 may be a year and a week, or an area's code. Read as weeks, codes scatter over many years.
        years = [int(cell[:4]) for cell in self.cells if cell.isdecimal() and numbered(cell)]
        return columns if len(columns) >= 2 and not (years and max(years) - min(years) > len(years)) else []

    def has_fields(self, settings: ReadingSettings) -> bool:
        """Whether its dates and its counts both have a known name."""
        dates = self._having(settings.date_column, names.DATE + names.WEEK)
        return bool(dates and self._having(settings.value_column or settings.cases_column, _COUNTS))

    def maybe_dates(self, settings: ReadingSettings) -> list[int]:
        known = self._having(settings.date_column, names.DATE + names.WEEK + names.MONTH)
        return known or self.like(names.LIKE_DATE)

    def maybe_counts(self, settings: ReadingSettings) -> list[int]:
        named = self._having(settings.value_column or settings.cases_column, _COUNTS)
        return named or self.like(names.LIKE_CASES)

    def _having(self, name: str | None, usual: Iterable[str]) -> list[int]:
        """The columns that a flag names, or without a flag those with one of the usual names."""
        keys = set(map(names.key, [name, *name.split("+")]) if name else usual)
        return [column for column, key in enumerate(self.keys) if key in keys]

    def _only(self, spellings: list[str], spelling: str) -> int:
        column = spellings.index(spelling)
        if spellings.count(spelling) > 1:
            raise Refusal(f"more than one column is named {quoted(self.cells[column])}; rename all but one")
        return column


class Rank(NamedTuple):
    """How much a row looks like a header. Ranks compare as tuples."""

    sure: bool  # whether no later row need be looked at
    score: int = 0
    words: int = 0  # how many of its cells have a letter


NO_HEADER = Rank(False, -1)


def find_header(rows: Sequence[Sequence[str]], settings: ReadingSettings) -> tuple[Rank, int]:
    """The rank and the index of the row that is likeliest to be the header.

    Messages quote the header, so a row of data, which may be a patient's, must never be taken for it.
    """
    best, data_began = (NO_HEADER, 0), False
    for number, row in enumerate(rows):
        rank = _rank(rows, number, settings)
        if rank.sure:
            return rank, number
        if rank > best[0] and (not data_began or rank.score == _ABOVE_DATES):
            best = rank, number
        data_began |= rank == NO_HEADER and sum(map(bool, row)) > 2
    return best


def _rank(rows: Sequence[Sequence[str]], number: int, settings: ReadingSettings) -> Rank:
    header = Header(rows[number])
    if header.has_fields(settings):
        return Rank(True)
    words = sum(any(map(str.isalpha, key)) for key in header.keys)
    if dated := header.dated(settings):
        # Dates in a header name its columns only if no other row has dates in those columns too.
        others = (row for row in rows if row != rows[number] and len(row) > dated[1])
        if any(names_a_time(row[dated[0]]) and names_a_time(row[dated[1]]) for row in others):
            return NO_HEADER
        if not any(header.keys[column].isalpha() for column in range(dated[0], dated[-1])):
            return Rank(len(dated) >= 3, 2, words)
    dates, counts = header.maybe_dates(settings), header.maybe_counts(settings)
    below = next((row for row in rows[number + 1 :] if any(row)), [])
    # A row with a date in it is data. Beside the name of a date column, digits alone are more likely a code.
    has_date = any(is_full_date(cell) and not (dates and cell.isdecimal()) for cell in header.cells)
    if has_date and not settings.regions_in_columns:
        return NO_HEADER
    # A header would name a column of dates. With an empty cell above a date, this is a row of data.
    unnamed = (under for cell, under in zip(header.cells[1:], below[1:], strict=False) if not cell)
    if not dates and any(map(is_full_date, unnamed)):
        return NO_HEADER if words > 1 else Rank(False)
    if dates and len(below) >= len(header.cells) and any(map(str.isdecimal, below[dates[0]])):
        return Rank(bool(counts or settings.line_list or settings.regions_in_columns), _ABOVE_DATES, words)
    return Rank(False, min(words, 2) + bool(dates) + bool(counts), words)


def header_or_refusal(rank: Rank, cells: list[str]) -> Header:
    if rank == NO_HEADER:
        raise Refusal("it has no header; add a first row that names its columns")
    return Header(cells)
