"""Finds the columns that say which days a count covers."""

from streamer.feeds.formats.grid import Grid
from streamer.feeds.spelling import names
from streamer.feeds.spelling.periods import LENGTH_OF_WORD, is_full_date
from streamer.settings.reading import ReadingSettings


def date_columns(grid: Grid, settings: ReadingSettings) -> list[int]:
    """The column of dates; or those of the year and the week or the month, and perhaps the day."""
    header = grid.header
    if settings.date_column is not None:
        found = header.joined(settings.date_column, "--date-column")
    elif not (found := header.usual(names.DATE + names.WEEK)):
        if settings.regions_in_columns and header.keys[0] in ("", "unnamed0"):
            return [0]  # pandas and R leave the column of row names without a name
        found = header.like(names.LIKE_DATE)
        years, weeks = header.like(names.LIKE_YEAR), header.like(names.LIKE_WEEK)
        if not found and len(weeks) == 1 and len(years) <= 1:
            return years + weeks
        if len(found := found or header.usual(names.DAY + names.MONTH)) != 1:
            return [] if settings.line_list else _both_ends(grid, settings)[1:]
    if len(found) != 1 or header.keys[found[0]] not in names.DAY + names.WEEK + names.MONTH:
        return found
    year = header.usual(names.YEAR)
    if not year or header.keys[found[0]] not in names.DAY:
        return year + found
    if month := header.usual(names.MONTH):
        return year + month + found
    # Beside a week, a day from 1 to 7 is the weekday. If all rows have the same one, they are whole weeks.
    if (week := header.usual(names.WEEK)) and (days := grid.sampled(found[0])).keys() <= set("1234567"):
        return year + week + (found if len(days) > 1 else [])
    return found


def span_columns(grid: Grid, date: list[int], settings: ReadingSettings) -> dict[str, list[int]]:
    """The column that says how long each row's period is, if any.

    That is its "other_end", a first day beside a last or the reverse; or else its "resolution", a word such
    as week or year.
    """
    if settings.line_list or settings.daily or not grid.sample:
        return {}
    if len(ends := _both_ends(grid, settings, date)) == 2 and date in ([ends[0]], [ends[1]]):
        return {"other_end": [n for n in ends if n not in date]}
    worded = [n for n, cell in enumerate(grid.sample[0]) if names.key(cell) in LENGTH_OF_WORD]
    return {"resolution": [n for n in worded if grid.holds(n, lambda c: names.key(c) in LENGTH_OF_WORD)][:1]}


def _both_ends(grid: Grid, settings: ReadingSettings, date: list[int] | None = None) -> list[int]:
    """The columns of first and last days, or none. Under --weekly or --monthly, `date` may stand for one."""
    unnamed = (date or []) if settings.in_weeks or settings.monthly else []
    starts, ends = (
        [n for n in grid.header.like(like) if grid.holds(n, is_full_date)] or unnamed
        for like in (names.LIKE_START, names.LIKE_END)
    )
    return starts + ends if len(starts) == len(ends) == 1 and starts != ends else []
