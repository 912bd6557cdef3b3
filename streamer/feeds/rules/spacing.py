"""Notices dates that are further apart, or closer, than the period that each count is said to cover."""

import datetime as dt

import numpy as np

from filter_state.data.ledger import MAX_GAP_DAYS, MAX_RANGE_DAYS, MAX_YEARS
from streamer.feeds.parsing.table import History, Integers, ReportTable
from streamer.feeds.refusals import Refusal, quoted
from streamer.feeds.spelling import names

# When this share of a series' dates keep one weekday or one spacing, the others are slips or gaps.
USUAL_SHARE = 0.75
_GAPS = {"a fortnight": (14, 14), "4 weeks": (28, 28), "a month": (28, 31), "a quarter": (89, 92)}
_GAPS |= {"a year": (365, 366)}
_WEEK = "the week that ends on its date (with --week-start, that begins on it)"
_FLAGS = {"a week": ("weekly", _WEEK), "a month": ("monthly", "its date's month")}
_OTHER_ADVICE = "add a column 'days' if each count is the total of the days up to its date"


def _spacing(dates: Integers) -> str | None:
    """How far apart the dates are, if that is regular and more than a day. A few may be odd."""
    gaps, on_one_weekday = np.diff(dates), np.bincount(dates % 7).max() / len(dates)
    may_have_slips = len(gaps) > 6 or gaps.min() >= 4
    is_weekly = (gaps == 7).any() or 0 < (gaps == 14).mean() < USUAL_SHARE
    if is_weekly and on_one_weekday >= (USUAL_SHARE if may_have_slips else 1):
        return "a week"
    usual = round(np.median(gaps))
    kinds = _GAPS | ({f"about {usual} days": (usual - 2, usual + 2)} if usual > 8 and len(gaps) > 6 else {})
    shares = {name: ((gaps >= least) & (gaps <= most)).mean() for name, (least, most) in kinds.items()}
    return next((name for name, share in shares.items() if share >= USUAL_SHARE), None)


def check_spacing(table: ReportTable) -> None:
    """Refuses or warns if dates are not as far apart as the period says. Rows with `days` are trusted."""
    histories = table.histories("date", (table.known("cases") | table.known("value")) & ~table.known("days"))
    # Three dates of a log say nothing, since they may be three corrections.
    histories = [each for each in histories if len(each.dates) > 3 or not table.layout.grid.is_log]
    refuse_overlapping_weeks(histories if table.period == "week" else [])
    judged = [(series, _spacing(series.dates)) for series in histories if len(series.dates) >= 3]
    all_alike = len({spacing for _, spacing in judged}) == 1
    for series, spacing in judged:
        # Among daily series, a short one may fall on one weekday by chance.
        is_evidence = all_alike or (len(series.dates) > 7 and not table.period)
        if is_evidence and spacing and spacing != f"a {table.period}":
            cause = f"the dates of {quoted(series.region)} are {spacing} apart"
            flag, span = _FLAGS.get(spacing, ("", ""))
            advice = f"give --{flag} if each count is the total of {span}" if flag else _OTHER_ADVICE
            if not table.period:
                advice += ", or --daily if it is that day's alone"
                raise Refusal(f"{cause}; {advice}", **{flag: True} if flag else {})
            table.layout.warn(f"{cause}, but each count is read as a {table.period}'s; {advice}")
            return
    if not table.period:
        doubt_longer_periods(table)
        if histories and names.SAYS_SEVERAL_DAYS.search(table.layout.key("cases")):
            cause = f"{quoted(table.layout.name('cases'))} is named like a total of several days"
            table.layout.warn(f"{cause}, but is read as one day's count; give --cases-column, or --daily")


def doubt_longer_periods(table: ReportTable) -> None:
    """Notices two months or years in a row among weeks, or six weeks in a row among days."""
    dates, run = np.unique(table.timeline()[~table.known("days")]), 2 if table.period else 6
    gaps = np.lib.stride_tricks.sliding_window_view(np.append(np.diff(dates), [0] * run), run)
    longer = np.isin(gaps, (28, 29, 30, 31, 365, 366) if table.period else 7).all(axis=1)
    # Gaps of 28 days alone are weeks that were left out.
    if (longer := longer & (gaps != 28).any(axis=1)).any():
        first, kind = dt.date.fromordinal(dates[longer.argmax()] % (1 << 32)), table.period or "day"
        cause = f"from {first}, dates are a {'month or a year' if table.period else 'week'} apart for a time"
        table.layout.warn(f"{cause}, but each count is read as a {kind}'s; {_OTHER_ADVICE}")


def refuse_overlapping_weeks(histories: list[History]) -> None:
    for region, dates, _ in histories:
        if (np.diff(dates) < 7).any():
            cause = f"--weekly: {quoted(region)} has dates less than a week apart, so its weeks would overlap"
            raise Refusal(f"{cause}; leave that out for daily counts, or keep one row a week", weekly=False)


def refuse_centuries(table: ReportTable) -> None:
    """The filter takes a step for each day, reported or not. A date far from all others is rejected alone."""
    for region, dates, _ in table.histories("date") if np.ptp(table["date"]) > MAX_RANGE_DAYS else []:
        if (gaps := np.diff(dates))[gaps <= MAX_GAP_DAYS].sum() > MAX_RANGE_DAYS:
            raise Refusal(f"the dates of {quoted(region)} span over {MAX_YEARS} years; check them")
