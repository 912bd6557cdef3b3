"""Dates as people write them. Which number is the day is decided from the whole column."""

import datetime as dt
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.feeds.refusals import Refusal, TooLittle, argument, quoted

# Dates with no year are held in this leap year until `years_after_first` places them.
NO_YEAR = 4
OTHER_CALENDAR = "a calendar other than the Gregorian, such as the Buddhist, Nepali or Ethiopian; convert it"

# English, German, French, Spanish, Portuguese, Italian and Dutch. Three letters or more will do.
_MONTHS = (
    "january januar janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_TIME = re.compile(
    r"(?:t|,?\s+|(?<=\d{4}):)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([ap]m)?\s*([a-z]{0,4}[-+\d:]*)$"
)
_OFFSET = re.compile(r"(?:z|utc|gmt)?(?:([-+])(\d\d?):?(\d\d)?)?")
_UNIX_TIME = re.compile(r"1\d{9}(\d{3}){0,3}")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:de|of)\b|^x(?=\d)|[年月日년월일]")
_SHAPE = re.compile(
    r"[\s,./-]*(\d{1,4}|[a-z]+)[\s,./-]*(?<!\d(?=\d))(\d{1,4}|[a-z]+)(?:[\s,./-]*(?<!\d(?=\d))(\d{1,4}))?[\s.]*"
)
_ISO_WEEK_DAY = re.compile(r"(\d{4})-?w(\d\d?)-([1-7])")
_YEAR_MONTH_DAY = re.compile(
    r"\s*(\d{3,4})[-/.](\d\d?)(?:[-/.](\d\d?))?\b|\s*(\d\d?)[-/.](\d\d?)[-/.](\d{4})"
)
_EXCEL_EPOCH = dt.date(1899, 12, 30)

Dates = list[dt.date | None]


class Candidates(NamedTuple):
    """What one text means under each order of its numbers; None where that is no date."""

    day_first: dt.date | None
    month_first: dt.date | None
    year_first: dt.date | None


def _certain(date: dt.date | None) -> Candidates:
    return Candidates(date, date, date)


def _date(year: str | None, month: str, day: str) -> dt.date | None:
    if year is None:
        number = NO_YEAR
    elif len(year) == 2:
        number = int(year) + (2000 if int(year) <= dt.date.today().year % 100 + 10 else 1900)
    elif len(year) == 4 and year[0] != "0":
        number = int(year)
    else:
        return None
    try:
        return dt.date(number, int(month), int(day))
    except ValueError:
        return None


def month_number(word: str) -> str:
    found = [n for n, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return str(found[0]) if len(word) >= 3 and len(found) == 1 else ""


def plain(text: str) -> str:
    """In lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text.strip().lower())
    return unicodedata.normalize("NFC", "".join(c for c in letters if not unicodedata.combining(c)))


@lru_cache(maxsize=1 << 14)
def candidates(text: str) -> Candidates:
    text = _TIME.sub("", plain(text[:80]))
    if re.fullmatch(r"\d{8}", text):
        if (usual := _date(text[:4], text[4:6], text[6:])) and 1900 <= usual.year < 2100:
            return _certain(usual)
        return Candidates(_date(text[4:], text[2:4], text[:2]), _date(text[4:], text[:2], text[2:4]), None)
    if _UNIX_TIME.fullmatch(text):
        return _certain(dt.datetime.fromtimestamp(int(text[:10]), dt.UTC).date())
    if week_day := _ISO_WEEK_DAY.fullmatch(text):
        return _certain(_formatted("-".join(week_day.groups()), "%G-%V-%u"))
    shape = _SHAPE.fullmatch(_FILLER.sub(" ", _WEEKDAY.sub("", text)))
    if not shape:
        return _certain(None)
    first, second, third = shape.groups()
    if first.isalpha():
        return _certain(_date(third, month_number(first), second))
    middle = month_number(second) if second.isalpha() else second
    if len(first) == 4:
        return _certain(_date(first, middle, third or ""))
    day_first = _date(third, middle, first)
    month_first = day_first if second.isalpha() else _date(third, first, second)
    return Candidates(day_first, month_first, _date(first, middle, third) if third else None)


def looks_like_date(text: str) -> bool:
    return any(candidates(text))


def time_of(text: str) -> dt.time | None:
    """A time stamp's time, with its offset if it has one. None for a date alone, or a zone such as CST."""
    text = plain(text[:80])
    if _UNIX_TIME.fullmatch(text):
        return dt.datetime.fromtimestamp(int(text[:10]), dt.UTC).timetz()
    if not (time := _TIME.search(text)) or not (offset := _OFFSET.fullmatch(time[5])):
        return None
    hour = int(time[1]) % 12 + 12 * (time[4] == "pm") if time[4] else int(time[1])
    ahead = dt.timedelta(hours=int(offset[2] or 0), minutes=int(offset[3] or 0))
    try:
        zone = dt.timezone(-ahead if offset[1] == "-" else ahead) if time[5] else None
        return dt.time(hour, int(time[2]), int(time[3] or 0), tzinfo=zone)
    except ValueError:
        return None


def _formatted(text: str, date_format: str) -> dt.date | None:
    text = text.strip()
    if date_format == "excel" and (serial := re.fullmatch(r"(\d{3,5})([.,]\d*)?", text)):
        return _EXCEL_EPOCH + dt.timedelta(days=int(serial[1]))
    if not re.search("%[YyGcx]", date_format):
        text, date_format = f"{NO_YEAR:04} {text}", f"%Y {date_format}"
    for candidate in (text, _TIME.sub("", text.lower())):
        try:
            return dt.datetime.strptime(candidate, date_format).date()
        except (ValueError, re.error):
            continue
    return None


def _gaps(dates: Iterable[dt.date | None]) -> list[int]:
    return [(later - date).days for date, later in pairwise(sorted(filter(None, dates)))]


def parse_dates(texts: Sequence[str], date_format: str | None) -> Dates:
    """The dates of a table's distinct date cells; None where a cell holds none."""
    _check_calendar(texts)
    if date_format:
        # A workbook's true dates and an as_of column are often ISO beside another format.
        iso = {text: candidates(text).year_first for text in texts if re.search(r"\d{4}-\d\d-\d\d", text)}
        return [_formatted(text, date_format) or iso.get(text) for text in texts]
    every = [candidates(text) for text in texts]
    _check_year_is_last(texts, every)
    day_first, month_first = [each.day_first for each in every], [each.month_first for each in every]
    _check_order(texts, day_first, month_first)
    return max(day_first, month_first, key=lambda dates: sum(map(bool, dates)))


def _check_calendar(texts: Sequence[str]) -> None:
    """Other calendars show in their years, and Ethiopia's in twelve months of 30 days and a 13th."""
    found = [
        (m[1] or m[6], m[2] or m[5], m[3] or m[4] or 0)
        for text in texts
        if (m := _YEAR_MONTH_DAY.match(text))
    ]
    years, months, days = np.array(found, int).reshape(-1, 3).T
    foreign = ((years < 1500) | (years > dt.date.today().year + 30)).sum()
    impossible = ((months == 13) & (days > 0) & (days <= 6)) | ((months == 2) & (days >= 29))
    if 2 * foreign > len(texts) or (impossible.sum() > 1 and months.max() <= 13 and days.max() == 30):
        raise Refusal(f"its dates seem to be of {OTHER_CALENDAR}")


def _check_year_is_last(texts: Sequence[str], every: Sequence[Candidates]) -> None:
    """A year of two digits is taken to come last, unless the dates would lie closer together if it came
    first, as 21-03-01 and 21-03-02 do. Then the user must say."""
    doubtful = {text: each for text, each in zip(texts, every, strict=True) if len(set(each)) > 1}
    if 10 * sum(bool(each.year_first) for each in doubtful.values()) <= 9 * len(doubtful):
        return
    *rivals, span = (sum(_gaps(dates)) for dates in zip(*doubtful.values(), strict=True))
    example = next(iter(doubtful)).strip()
    if all(span < rival for rival in rivals if rival) if span else re.match(r"\d\d-\d\d-", example):
        message = f"{quoted(example)} may begin or end with its year; give --date-format, such as %y-%m-%d"
        raise TooLittle(message, date_format=re.sub(r"\d+(\D*)\d+(\D*).*", r"%y\1%m\2%d", example))


def _check_order(texts: Sequence[str], day_first: Dates, month_first: Dates) -> None:
    """Refuses dates that fit both orders, and a column that mixes the two in more than a few cells."""
    differing = [each for each in zip(texts, day_first, month_first, strict=True) if each[1] != each[2]]
    if not differing:
        return
    only_day = [text for text, _, if_month_first in differing if not if_month_first]
    only_month = [text for text, if_day_first, _ in differing if not if_day_first]
    example = differing[0][0].strip()
    day, month = _format_like(example, "%d", "%m"), _format_like(example, "%m", "%d")
    advice = f"give --date-format {argument(day)} or --date-format {argument(month)}"
    if not only_day and not only_month:
        evener = day if max([0, *_gaps(day_first)]) <= max([0, *_gaps(month_first)]) else month
        raise TooLittle(f"{quoted(example)} may be day first or month first; {advice}", date_format=evener)
    fewer, more = sorted((len(only_day), len(only_month)))
    if 10 * fewer > more:
        cause = f"{quoted(only_day[0])} is day first but {quoted(only_month[0])} is month first"
        raise Refusal(f"{cause}; write all dates one way, or {advice}")


def _format_like(example: str, first: str, second: str) -> str:
    """A --date-format with the separators and the length of year of this example."""
    match = re.match(r"\d\d?(\D*)\d\d?(?:(\D*)(\d{4}|\d\d))?", example)
    if not match:
        return f"{first}/{second}/%Y"
    year = "" if not match[3] else match[2] + ("%Y" if len(match[3]) == 4 else "%y")
    return first + match[1] + second + year


def years_after_first(days: NDArray[np.int32]) -> NDArray[np.int32]:
    """How many new years lie between the earliest row and each row, given days of the year (0 to 365)."""
    distinct = np.unique(days)
    gaps = np.diff(distinct, prepend=distinct[-1] - 366)
    steps = (np.diff(days) + 183) % 366 - 183
    if (steps >= 0).all() or (steps <= 0).all():
        years = (days[0] + np.concatenate([[0], np.cumsum(steps)])) // 366
        return np.asarray(years - years.min(), np.int32)
    if gaps.max() < 31:
        raise Refusal("the dates have no year, fill the calendar and are out of order; sort the rows by date")
    return np.asarray(days < distinct[gaps.argmax()], np.int32)
