"""The days that each count covers. A report is dated by the last of them."""

import datetime as dt
from dataclasses import replace

import numpy as np

from streamer.feeds.parsing.table import UNKNOWN, Integers, ReportTable
from streamer.feeds.refusals import Refusal, argument, quoted
from streamer.feeds.rules.spacing import USUAL_SHARE, doubt_longer_periods
from streamer.feeds.spelling import names, periods
from streamer.messages.reports import EARLIEST_DATE, MAX_SPAN

AHEAD_OF_AS_OF = "some counts are dated after their own as_of, which is when they were known; check both"
_EPOCH = dt.date(1970, 1, 1).toordinal()
# Up to this share of rows dated after their as_of are typing errors. More must be meant, and are kept.
_MOST_ERRORS = 0.02
# A patient who is found by a test may fall ill this much later.
_LONGEST_INCUBATION_DAYS = 14


def month_of(dates: Integers) -> tuple[Integers, Integers]:
    """The last day and the length of each date's month."""
    months = (dates - _EPOCH).astype("datetime64[D]").astype("datetime64[M]")
    first, following = ((months + n).astype("datetime64[D]").astype(np.int32) + _EPOCH for n in (0, 1))
    return following - 1, following - first


def lengths(table: ReportTable) -> Integers:
    """The days that each row covers: its own `days` if it has them, or else the table's period."""
    usual = month_of(table["date"])[1] if table.period == "month" else 7 if table.period else 1
    return np.where(table.known("days"), table["days"], usual)


def _period(table: ReportTable) -> periods.Period | None:
    settings = table.layout.settings
    flagged: periods.Period | None = "week" if settings.in_weeks else "month" if settings.monthly else None
    return None if settings.daily else table.period or flagged


def dated_by_last_day(table: ReportTable) -> ReportTable:
    """Moves each date to the end of its period, and sets the table's `period` from the flags or the dates."""
    settings, is_numbered = table.layout.settings, bool(table.period)
    table = replace(table, period=_period(table))
    if table.known("days").any() and not settings.daily:
        _refuse_other_days(table)
    elif "other_end" in table.fields and not (is_numbered or settings.daily):
        table = _from_both_ends(table)
    if table.period and not is_numbered:
        dates = month_of(table["date"])[0] if table.period == "month" else _week_ends(table)
        table = table.with_fields(date=np.where(table["has_both_ends"] > 0, table["date"], dates))
    late = table["date"] > dt.date.today().toordinal() + 1
    return table.rejecting(late, f"date: the {table.period or 'period'} ends after tomorrow")


def without_future_counts(table: ReportTable) -> ReportTable:
    """A count cannot be known before its first day. One day is allowed for time zones."""
    allowed = lengths(table) + _LONGEST_INCUBATION_DAYS * table.layout.settings.line_list
    ahead = table.known("as_of") & (table["date"] - allowed > table["as_of"])
    if ahead.sum() <= (0 if table.layout.grid.is_log else max(_MOST_ERRORS * len(table), len(table) > 1)):
        return table.rejecting(ahead, "date: is after the row's own as_of, when its count was known")
    table.layout.warn(AHEAD_OF_AS_OF)
    return table


def _gaps(timeline: Integers) -> Integers:
    """How long each date is after the one before it in its series."""
    distinct, which = np.unique(timeline, return_inverse=True)
    return np.asarray(np.diff(distinct, prepend=-(1 << 32))[which])


def _count_from_one_day(days: Integers, gaps: Integers) -> bool:
    """Whether spans overlap and differ in length, as the days since an outbreak began do."""
    return bool(2 * (days > gaps).sum() > max(len(days), 4) and len(np.unique(days)) > 3)


def _refuse_other_days(table: ReportTable) -> None:
    """A column named `days` may count from an outbreak's start, or go with dates that begin months."""
    refuse, (ends, days) = table.layout.refuse_unless_log, month_of(table["date"])
    if _count_from_one_day(table["days"], _gaps(table.timeline())):
        cause = f"{quoted(table.layout.name('days'))} is read as the days that each count covers"
        refuse(Refusal(f"{cause}, which overlap; give --days-column '' if it is not", days_column=""))
    begins_month = (table["days"] == days) & (table["date"] == ends - days + 1)
    if not table.period and len(table) > 2 and begins_month.all():
        refuse(Refusal("its months are dated by their first day; give --monthly", monthly=True))


def _from_both_ends(table: ReportTable) -> ReportTable:
    """A row that has a first and a last day is read by them, whatever the flags say."""
    dates, stated = table["date"], table["other_end"] > EARLIEST_DATE.toordinal()
    other = np.where(stated, table["other_end"], dates)
    apart, gaps = np.abs(dates - other), _gaps(table.timeline(np.maximum(dates, other)))
    # Some files end each period on the day on which the next begins.
    days = apart + (2 * (apart == gaps).sum() <= (gaps <= MAX_SPAN).sum())
    if not (stated := stated & (days > 0)).any() or _count_from_one_day(days, gaps):
        return table
    table = table.with_fields(date=np.where(stated & (other > dates), dates + days - 1, dates))
    if table.period and (odd := stated & (days != lengths(table))).any():
        doubt = f"row {table['row_number'][odd.argmax()]} covers {days[odd.argmax()]} days"
        table.layout.warn(f"not all rows are a {table.period} long ({doubt}); each is read by its two dates")
    table = table.with_fields(days=np.where(stated, days, UNKNOWN), has_both_ends=stated.astype(np.int32))
    if not table.period and (usual := np.median(days[stated])) in (7, 28, 29, 30, 30.5, 31):
        table = replace(table, period="week" if usual == 7 else "month")
    return table.rejecting(table["days"] > MAX_SPAN, f"days: its two dates span over {MAX_SPAN}")


def of_one_resolution(table: ReportTable) -> ReportTable:
    """Rejects the rows that a column calls a month or a year among weeks, say.

    They cannot be read, because the word does not say whether the row's date begins or ends its period.
    """
    says = table.known("resolution") & ~table.known("days") & ~table.known("other_end")
    if len(np.unique(found := table["resolution"][says])) < 2:
        return table
    usual = periods.LENGTH_OF_WORD[period] if (period := _period(table)) else np.bincount(found).argmax()
    advice = f"pick one with --where {argument(table.layout.name('resolution') + '=VALUE')}"
    reason = f"row: is a total of another length than the others, such as a month or a year; {advice}"
    return table.rejecting(says & (table["resolution"] != usual), reason)


def _week_ends(table: ReportTable) -> Integers:
    doubt_longer_periods(table)
    key, week_start = table.layout.key("date"), table.layout.settings.week_start
    dates, says_start = _on_usual_weekday(table), names.SAYS_WEEK_START.search(key)
    if names.SAYS_WEEK_END.search(key) and not says_start:
        return dates
    if week_start or (week_start is None and says_start):
        return dates + lengths(table) - 1
    # An ordinal is a multiple of 7 on a Sunday.
    weekdays = np.bincount(dates[~table.known("days")] % 7)
    name = {0: "Sundays", 1: "Mondays"}.get(int(weekdays.argmax())) if weekdays.any() else None
    if name and week_start is None:
        advice = "give --week-start if they begin them, or else --no-week-start"
        table.layout.warn(f"its dates are {name}, and are read as the ends of their weeks; {advice}")
    return dates


def _on_usual_weekday(table: ReportTable) -> Integers:
    """Moves back a week's date that a holiday or a typing error has put off its series' usual weekday."""
    dates, series, free = table["date"], table["series"], ~table.known("days")
    weekdays = np.bincount(7 * series[free] + dates[free] % 7, minlength=7 * len(table.series)).reshape(-1, 7)
    has_usual = weekdays.max(axis=1) >= USUAL_SHARE * weekdays.sum(axis=1)
    shifts = np.where(free & has_usual[series], (weekdays.argmax(axis=1)[series] - dates + 3) % 7 - 3, 0)
    moved, odd = (dates + shifts).astype(np.int32), np.flatnonzero(shifts)
    # Two dates in one week stay apart, to be refused as an overlap.
    if not len(odd) or len(np.unique(table.timeline(moved))) < len(np.unique(table.timeline())):
        return dates
    before, after = (dt.date.fromordinal(each[odd[0]]) for each in (dates, moved))
    table.layout.warn(f"dates off their series' weekday are moved to it, such as {before} to {after}")
    return moved
