"""Parses a table's dates, which may take several columns, lack their year or need a time zone."""

import datetime as dt
import re
from contextlib import suppress
from functools import partial, reduce
from zoneinfo import ZoneInfo

import numpy as np

from streamer.feeds.cells.gathering import Cells, Column, distinct_pairs
from streamer.feeds.cells.layout import Layout
from streamer.feeds.parsing.column import Parsed, parse
from streamer.feeds.parsing.numbered import last_days
from streamer.feeds.refusals import Refusal, quoted
from streamer.feeds.spelling import counts, dates, names, periods
from streamer.messages.reports import Date

Meanings = dict[str, dt.date | None]
SERIAL_ADVICE = "for spreadsheet serial numbers give --date-format excel"
# A Nepali or Buddhist year, the latter also by its last two digits; Taiwan's 1130301; Japan's R6.3.1.
_FOREIGN_DATE = r"(.*\D)?2(0[6-9]|[1-6]\d)\d(\D.*|\d{4})?|\d\d?\D.*\D[67]\d|1[01]\d{5}|(R|令和)\d.*"
# Why a text is no date, by its look.
_CAUSES = {
    r"[2-6]\d{4}(\.\d*)?": f"is not a date; {SERIAL_ADVICE}",
    r"\d\d?": "needs a column of years; give --date-column YEAR+WEEK or the like",
    r"\d{4}[-/](\d\d){1,2}-[45]\d": "is not a date; a week needs its own year, not its season's",
    _FOREIGN_DATE: f"may be of {dates.OTHER_CALENDAR}",
    r"\d{4}(\W?(Q|BiW)\d+)?": "numbers a year, a quarter or a fortnight; give its last day, and its 'days'",
}
_FOREIGN_YEAR = 2060  # Nepal's calendar is past it, and so is Thailand's 67 if it is read as 2067.
# The time in UTC when it is midnight at UTC+14, the zone that is furthest ahead.
_EARLIEST_MIDNIGHT = dt.time(10)


def read_dates(cells: Cells, layout: Layout) -> tuple[dict[str, Parsed], periods.Period | None]:
    """The fields about time, and the period if the dates number weeks or months."""
    settings, found = layout.settings, {f: cells.columns[each[0]] for f, each in layout.fields.items()}
    columns = {"date": _joined(cells, layout)} | {f: found[f] for f in ("as_of", "other_end") if f in found}
    texts = columns["date"].texts
    if 2 * sum(map(bool, map(periods.both_ends, texts[:100]))) > len(texts[:100]):
        ends = zip(*(periods.both_ends(text) or (text, "") for text in texts), strict=True)
        columns["date"], columns["other_end"] = (Column(list(end), columns["date"].codes) for end in ends)
    texts = list(dict.fromkeys(text for column in columns.values() for text in column.texts))
    numbers = {} if settings.date_format else {t: each for t in texts if (each := periods.numbered(t))}
    days = [text for text in texts if text not in numbers]
    meanings = dict(zip(days, dates.parse_dates(days, settings.date_format), strict=True))
    meanings, period = meanings | _in_time_zone(meanings, layout), None
    # They number weeks or months if most texts do. Among whole dates, 2024-03 is a date that lost its day.
    if sum(1 if text in numbers else -bool(meanings[text]) for text in columns["date"].texts) > 0:
        period_ends, period = last_days(numbers, layout)
        meanings |= period_ends
    columns["date"] = _with_years(columns["date"], meanings, settings.year)
    read = {f: parse(columns[f], Date, partial(_date, meanings, f)) for f in columns}
    if "other_end" in read:  # It may lie in the future, and is left unknown if it cannot be read.
        read["other_end"] = parse(columns["other_end"], dt.date, meanings.get)
    if "as_of" in read and len(set(map(dates.time_of, columns["as_of"].texts))) > 1:
        read["as_of_time"] = parse(columns["as_of"], int, _second_of_day)
    if "resolution" in found:
        lengths = periods.LENGTH_OF_WORD
        read["resolution"] = parse(found["resolution"], int, lambda text: lengths.get(names.key(text)))
    return read, period


def _joined(cells: Cells, layout: Layout) -> Column:
    """One text such as 2024-5, 2024-3-17 or 2024-W5-3, from a column for each part."""

    def digits(text: str) -> str:
        # Programs write a column of whole numbers as 2024.0 once it has an empty cell.
        with suppress(ValueError):
            return str(counts.whole_number(text, "." if "." in text else ",") or text)
        return text

    def join(wider: str, part: str) -> str:
        has_year = re.search(r"\d{4}", part) and periods.names_a_time(part)
        return part if has_year else f"{digits(wider)}-{digits(part)}"

    parts = [cells.columns[n] for n in layout.fields["date"]]
    if len(parts) == 3 and layout.grid.header.keys[layout.fields["date"][1]] in names.WEEK:
        parts[1] = Column([f"W{digits(text)}" for text in parts[1].texts], parts[1].codes)
    return reduce(lambda wider, part: wider.joined(part, join), parts)


def _date(meanings: Meanings, field: str, text: str) -> dt.date | None:
    if field != "date" and counts.is_unknown(text):
        return None
    if (found := meanings.get(text)) and dates.NO_YEAR < found.year < _FOREIGN_YEAR:
        return found
    causes = (cause for look, cause in _CAUSES.items() if re.fullmatch(look, text.strip()[:80]))
    usual = "has no year" if found else "is not a date, or needs --date-format"
    other_kind = "is not a whole date, nor a week or a month that fits the other rows"
    raise ValueError(f"{quoted(text)} {next(causes, other_kind if periods.numbered(text) else usual)}")


def _second_of_day(text: str) -> int:
    """In UTC, to put the releases of one day in order."""
    moment = dt.datetime.combine(dt.date(1970, 1, 1), dates.time_of(text) or dt.time())
    return int(moment.replace(tzinfo=moment.tzinfo or dt.UTC).timestamp())


def _with_years(column: Column, meanings: Meanings, year: int | None) -> Column:
    """Gives dates without a year theirs, as new texts that are added to `meanings`."""
    found = [meanings.get(text) for text in column.texts]
    yearless = np.array([date is not None and date.year == dates.NO_YEAR for date in found])
    if 2 * yearless.sum() <= sum(map(bool, found)):
        return column
    rows, example = yearless[column.codes], column.texts[yearless.argmax()]
    # Spreadsheets write March 2021 as Mar-21. If the numbers were days, they would vary more than the months.
    months, numbers = zip(*((date.month, date.day) for date in found if date), strict=True)
    if len(set(months)) > len(set(numbers)) and re.fullmatch(r"\D{3}-\d\d", example):
        raise Refusal(f"{quoted(example)} seems to be a month; give --date-format %b-%y", date_format="%b-%y")
    days = np.array([date.timetuple().tm_yday - 1 if date else 0 for date in found], np.int32)
    pairs, which = distinct_pairs(dates.years_after_first(days[column.codes[rows]]), column.codes[rows])

    def starting_in(year: int) -> list[str]:
        return [f"{year + later}-{found[code]:%m-%d}" for later, code in pairs]

    if year is None:
        today = dt.date.today()
        tried = ((y, dates.parse_dates(starting_in(y), None)) for y in range(today.year, 1900, -1))
        latest = next((y for y, days in tried if all(day and day <= today for day in days)), today.year)
        advice = f"give --year with the year of the earliest ({latest} is only the latest that fits)"
        raise Refusal(f"dates such as {quoted(example)} have no year; {advice}", year=latest)
    dated, codes = starting_in(year), column.codes.copy()
    meanings |= {text: dates.candidates(text).year_first for text in dated}
    codes[rows] = len(column.texts) + which
    return Column([*column.texts, *dated], codes)


def _in_time_zone(meanings: Meanings, layout: Layout) -> Meanings:
    """The dates in the zone of --timezone. A bare 00:00 is how many programs write a date, so it stays."""
    times = ((text, date, dates.time_of(text)) for text, date in meanings.items())
    stamps = {text: dt.datetime.combine(d, t) for text, d, t in times if d and t and t != dt.time()}
    stamps = {text: stamp for text, stamp in stamps.items() if dates.NO_YEAR < stamp.year < dt.MAXYEAR}
    if not layout.settings.timezone:
        if 2 * len(stamps) > len(meanings) and _are_midnights_elsewhere(list(stamps.values())):
            doubt = "if they are local midnight stored as UTC, that is a day early: give --timezone"
            layout.warn(f"time stamps such as {quoted(next(iter(stamps)))} are dated as written; {doubt}")
        return {}
    if not all(stamp.tzinfo for stamp in stamps.values()):
        layout.warn("--timezone: time stamps without an offset are taken to be in UTC")
    zone = ZoneInfo(layout.settings.timezone)
    return {text: s.replace(tzinfo=s.tzinfo or dt.UTC).astimezone(zone).date() for text, s in stamps.items()}


def _are_midnights_elsewhere(stamps: list[dt.datetime]) -> bool:
    """Whether the stamps look like local midnight written in UTC: all at one time late in the day, or at two
    because of summer time. Without an offset only the evening counts, as 18:00 may be a release time."""
    times = {stamp.time() for stamp in stamps}
    earliest = _EARLIEST_MIDNIGHT if stamps[0].tzinfo else dt.time(21)
    is_round = all(time >= earliest and time.minute % 15 == 0 for time in times)
    return len(times) <= 2 and is_round and not any(stamp.utcoffset() for stamp in stamps)
