"""Whether a column numbers weeks or months, and in which calendar."""

import datetime as dt
import re
from collections import Counter

from streamer.feeds.cells.layout import Layout
from streamer.feeds.refusals import Refusal, quoted
from streamer.feeds.spelling import names
from streamer.feeds.spelling.dates import OTHER_CALENDAR
from streamer.feeds.spelling.periods import FIRST_WEEKDAYS, Numbered, Period, end_of_month, end_of_week

_WEEK_FLAGS = "--weeks iso (Monday to Sunday) or --weeks mmwr (Sunday to Saturday)"
# So many numbers that never pass 12 are months, and not the first weeks of several years. Those that
# never pass 4 may be quarters.
_ENOUGH_MONTHS = 25


def last_days(numbers: dict[str, Numbered], layout: Layout) -> tuple[dict[str, dt.date | None], Period]:
    said = Counter(each.period for each in numbers.values()).most_common(1)[0][0]
    period = _period(numbers, said, layout)
    # A month among weeks must not be read as the week of its number, nor the reverse.
    numbers = {text: n for text, n in numbers.items() if n.period == period or n.period is said is None}
    if period == "month":
        return {text: end_of_month(each.year, each.number) for text, each in numbers.items()}, "month"
    plain = {text: each for text, each in numbers.items() if each.word not in FIRST_WEEKDAYS}
    weeks = _calendar(plain, layout) if plain else ""
    return {text: end_of_week(n, weeks if text in plain else n.word) for text, n in numbers.items()}, "week"


def _period(numbers: dict[str, Numbered], said: Period | None, layout: Layout) -> Period:
    """`said` is what most of the cells call themselves, as 2024-W05 and May 2024 do."""
    key, settings, example = layout.key("date"), layout.settings, quoted(max(numbers))
    highest = max(each.number for each in numbers.values())
    if names.SAYS_OTHER_PERIOD.search(key) and not said:
        advice = "give each row's last day, and its 'days'"
        raise Refusal(f"{quoted(layout.name('date'))} numbers neither weeks nor months; {advice}")
    if highest == 13 < len(numbers) and not (said or key in names.WEEK):
        raise Refusal(f"its years have 13 months, and so may be of {OTHER_CALENDAR}")
    # A single number over 12 among many is a typing error, and does not make them weeks.
    passes_12 = _ENOUGH_MONTHS * sum(each.number > 12 for each in numbers.values()) >= len(numbers)
    if said == "week" or (not said and key not in names.MONTH and (key in names.WEEK or passes_12)):
        if settings.monthly:
            raise Refusal(f"--monthly: {example} seems to number a week; give {_WEEK_FLAGS}", monthly=False)
        return "week"
    if said or key in names.MONTH or (len(set(numbers.values())) >= _ENOUGH_MONTHS and highest > 4):
        if settings.in_weeks:
            raise Refusal(f"{example} is a month, not a week; give --monthly", weekly=False, monthly=True)
        return "month"
    if not (settings.monthly or settings.in_weeks):
        raise Refusal(f"{example} may be a month or a week; give --monthly, or {_WEEK_FLAGS}", monthly=True)
    return "month" if settings.monthly else "week"


def _calendar(numbers: dict[str, Numbered], layout: Layout) -> str:
    """The two calendars have a week 53 in different years, which may tell them apart."""
    long_years = {text: each for text, each in numbers.items() if each.number == 53}
    fitting = [w for w in ("iso", "mmwr") if all(end_of_week(each, w) for each in long_years.values())]
    if given := layout.settings.weeks:
        if fitting and given not in fitting:
            text = quoted(next(text for text, each in long_years.items() if not end_of_week(each, given)))
            raise Refusal(f"--weeks {given} has no week {text}; give --weeks {fitting[0]}", weeks=fitting[0])
        return given
    named = [weeks for weeks, says in names.SAYS_CALENDAR.items() if says.search(layout.key("date"))]
    if len(settled := fitting if len(fitting) == 1 else named) == 1:
        reason = "their week 53" if len(fitting) == 1 else "their column's name"
        layout.reading.note(f"weeks are read as with --weeks {settled[0]}, going by {reason}")
        return settled[0]
    if all(re.fullmatch(r"(?i)\s*\d{4}-?w\d\d\s*", text) for text in numbers):
        layout.warn("weeks are read as with --weeks iso; for CDC's weeks give --weeks mmwr")
        return "iso"
    likelier = "mmwr" if "epi" in layout.key("date") else "iso"
    raise Refusal(f"{quoted(next(iter(numbers)))} numbers a week; give {_WEEK_FLAGS}", weeks=likelier)
