"""Weeks and months as people number them: 2025-W53, 202553, KW 5/2025, March 2025, or two dates."""

import calendar
import datetime as dt
import re
from functools import lru_cache
from typing import Literal, NamedTuple

from streamer.feeds.spelling.dates import NO_YEAR, candidates, looks_like_date, month_number, plain

Period = Literal["week", "month"]
# The weekday on which each calendar's weeks begin. DHIS2 names its calendars in the week, as in 2024SunW1.
FIRST_WEEKDAYS = {"iso": 0, "mmwr": 6, "wedw": 2, "thuw": 3, "satw": 5, "sunw": 6}
# About how many days a row covers, by the word in a column such as "resolution".
_LENGTHS = {
    "day days daily p1d tag jour dia diario": 1,
    "week weeks weekly epiweek p7d p1w woche semaine semana semanal": 7,
    "fortnight": 14,
    "month months monthly p1m monat mois mes mensual mensal": 30,
    "quarter quarterly": 91,
    "year years yearly annual p1y jahr annee ano anual": 365,
}
LENGTH_OF_WORD = {word: days for words, days in _LENGTHS.items() for word in words.split()}

_YEAR = r"(?P<year>(?:1[89]|20)\d\d)"
_NUMBER = r"(?P<word>[a-z]*)[ ._-]*(?P<number>\d\d?)?"
_SHAPES = (re.compile(rf"{_YEAR}[ /_-]*{_NUMBER}"), re.compile(rf"{_NUMBER}(?:[ ,/_-]+| of ){_YEAR}"))
_WEEK_WORDS = {"w", "wk", "week", "ew", "epiweek", "kw", "woche", "s", "se", "semana", "semaine"}
_WEEK_WORDS |= FIRST_WEEKDAYS.keys()
_BETWEEN_DATES = re.compile(r"\s+(?:to|through|bis|au|al?)\s+|\s*(?:--|\.\.|[-/_~, \u2013\u2014])\s*")
# Decimals and long numbers can be read as dates (1 May, or seconds since 1970), but seldom are.
_QUANTITY = re.compile(r"\d+[.,]\d+|\d{10,}")


class Numbered(NamedTuple):
    year: int
    number: int
    period: Period | None  # None if the text does not say
    word: str = ""


@lru_cache(maxsize=1 << 14)
def numbered(text: str) -> Numbered | None:
    text = plain(text[:40])
    match = _SHAPES[0].fullmatch(text) or _SHAPES[1].fullmatch(text)
    # Five digits are a count or a serial number.
    if not match or (text.isdecimal() and len(text) != 6):
        return None
    year, word = int(match["year"]), match["word"]
    if not match["number"]:
        return Numbered(year, int(month), "month") if (month := month_number(word)) else None
    if not 1 <= (number := int(match["number"])) <= 53 or word not in {"", "m", *_WEEK_WORDS}:
        return None
    return Numbered(year, number, "month" if word == "m" else "week" if word else None, word)


def both_ends(text: str) -> tuple[str, str] | None:
    """Of a period such as 2024-01-01/2024-01-07. Of 1-7 Jan 2024, only the end that is a whole date."""
    text = text[:80].strip("[]() ")
    halves = [(text[: mark.start()], text[mark.end() :]) for mark in _BETWEEN_DATES.finditer(text)]
    halves = [(first, last) for first, last in halves if _has_day_month_and_year(last)]
    whole = (pair for pair in halves if _has_day_month_and_year(pair[0]))
    cut = ((last, "") for first, last in halves if looks_like_date(first) or re.fullmatch(r"\d\d?\.?", first))
    return next(whole, None) or (None if looks_like_date(text) else next(cut, None))


def _has_day_month_and_year(text: str) -> bool:
    return len(text) >= 6 and any(date and date.year != NO_YEAR for date in candidates(text))


def names_a_time(text: str) -> bool:
    """Whether a cell on its own looks like a date, a week or a month."""
    is_date = looks_like_date(text) and not _QUANTITY.fullmatch(text.strip())
    return bool(is_date or numbered(text) or both_ends(text))


def is_full_date(text: str) -> bool:
    """With its year, which an age group such as 5-9 lacks."""
    return bool(re.search(r"\d{4}|\d\D+\d+\D+\d|\d\W[^\W\d]+\W\d", text)) and names_a_time(text)


def end_of_week(week: Numbered, weeks: str) -> dt.date | None:
    """None if the year has no such week. In each of these calendars, week 1 is the one with 4 January."""
    fourth = dt.date(week.year, 1, 4)
    end = fourth + dt.timedelta(7 * week.number - 1 - (fourth.weekday() - FIRST_WEEKDAYS[weeks]) % 7)
    return end if end < fourth.replace(year=week.year + 1) else None


def end_of_month(year: int, month: int) -> dt.date | None:
    return dt.date(year, month, calendar.monthrange(year, month)[1]) if month <= 12 else None
