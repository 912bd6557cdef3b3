"""The bulletin that `rtstream report` writes: one self-contained HTML file, to be mailed or printed."""

import base64
import datetime as dt
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import jinja2

from filter_state.data.intervals import mean_days
from filter_state.data.measures import Measure
from filter_state.data.rhythm import PERIOD_DAYS, RHYTHM_DAYS, date_of, periods_of, total_of
from streamer.support.text import printable
from streamer.viewing.charts import read_chart
from streamer.viewing.overview import Coverage, Overview, overviews
from streamer.viewing.pictures import picture
from streamer.viewing.ranking import ranked
from streamer.viewing.reader import Json, Reader

_FIGURE_WIDTH = 680
# A region whose last count is this much older than the newest, beyond its own period, says nothing of now.
_GRACE_DAYS = 6
# How many of the newest periods are searched for flags.
_QUIRK_PERIODS = {"day": 28, "week": 8, "month": 3}
_QUIRKS = {
    "missing": "no {number}",
    "suppressed": "a count too small to be shown",
    "provisional": "a {number} that is still being revised",
    "deferred": "cases that were reported with a later day's",
    "negative": "a negative correction",
    "outlier": "a {number} far from what was expected",
    "low_ess": "a {number} that the model struggled with, so intervals may be too narrow",
}


@dataclass(frozen=True)
class SeriesEntry:
    """What the bulletin says of one series."""

    now: Overview
    name: str
    unit: str
    """week or month"""
    is_current: bool
    """False if it is set aside or far behind the others, and so is not counted among the trends."""
    before: Json | None
    """The estimate of one `unit` before, as it now stands."""
    total: float | None
    """Of the last `unit`. For percentages and levels, the mean."""
    total_before: float | None
    quirks: list[str]
    assumptions: str

    @property
    def is_provisional(self) -> bool:
        return "provisional" in self.now.recent_flags

    @property
    def changed_trend(self) -> bool:
        return self.before is not None and self.before["trend"] != self.now.trend


def bulletin(
    reader: Reader,
    names: Sequence[str],
    faults: dict[str, str],
    *,
    title: str,
    days: int,
    figures: int,
    seasons: bool,
) -> str:
    """The first `figures` series, in the order of their trends, get a section of their own."""
    regions = ranked(overviews(reader, names), "trend")
    newest = max((row.last_report for row in regions if row.last_report), default=None)
    entries = sorted((_entry(reader, row, newest) for row in regions), key=lambda entry: not entry.is_current)
    scores = [row.coverage for row in regions]
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("streamer.viewing", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"count": _count, "day": _day, "printable": printable}
    return templates.get_template("bulletin.html").render(
        title=title,
        newest=newest,
        entries=entries,
        figures=[_figure(reader, entry.now.region, days, seasons) for entry in entries[:figures]],
        faults=faults,
        measures={row.measure for row in regions},
        is_copy=reader.is_copy,
        coverage=Coverage(
            sum(each.weeks for each in scores),
            sum(each.within50 for each in scores),
            sum(each.within95 for each in scores),
        ),
    )


def _entry(reader: Reader, now: Overview, newest: dt.date | None) -> SeriesEntry:
    estimates = reader.estimates(now.region, RHYTHM_DAYS)
    periods = periods_of(estimates, now.rhythm)
    length = 7 if now.rhythm == "day" else 1
    last, previous = periods[-length:], periods[-2 * length : -length]
    behind = (newest - now.last_report).days if newest and now.last_report else None
    labels = f" ({', '.join(now.labels.values())})" if now.labels else ""
    return SeriesEntry(
        now=now,
        name=printable(now.plain_region + labels),
        unit="month" if now.rhythm == "month" else "week",
        is_current=not now.fault and behind is not None and behind <= PERIOD_DAYS[now.rhythm] + _GRACE_DAYS,
        before=previous[-1] if previous else None,
        total=total_of(last) if len(last) == length else None,
        total_before=total_of(previous) if len(previous) == length else None,
        quirks=_quirks(periods[-_QUIRK_PERIODS[now.rhythm] :], now.rhythm, now.measure),
        assumptions=_assumptions(estimates[-1]["model"], reader.smoothed(now.region)),
    )


def _quirks(periods: list[Json], rhythm: str, measure: Measure) -> list[str]:
    number = "count" if measure is Measure.COUNT else "value"
    found = Counter(flag for period in periods for flag in period["flags"])
    latest = {flag: _day(date_of(period)) for period in periods for flag in period["flags"]}
    quirks = [
        f"{found[flag]} of the last {len(periods)} {rhythm}s had {words.format(number=number)} "
        f"({'latest: ' * (found[flag] > 1)}{latest[flag]})."
        for flag, words in _QUIRKS.items()
        if found[flag]
    ]
    if "warming_up" in periods[-1]["flags"]:
        quirks.append(
            f"The series is so short on {_day(date_of(periods[-1]))} that Rt rests largely on the prior."
        )
    return quirks


def _assumptions(model: str, smoothed: Json | None) -> str:
    if smoothed is None:
        return f"The {model} model. Rt is not smoothed, and is dated by report."
    generation = f"a mean of {mean_days(smoothed['generation_interval'], 1):.1f} days between infections"
    if delay := smoothed["infection_to_report"]:
        return f"The {model} model, with {generation}, and of {mean_days(delay, 0):.1f} days until a report."
    return f"The {model} model, with {generation}. No delay is known, so Rt is dated by report."


def _figure(reader: Reader, name: str, days: int, seasons: bool) -> str:
    svg = picture(read_chart(reader, name, days, seasons=seasons), "svg", _FIGURE_WIDTH, diagnostics=False)
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"


def _count(value: float | None, measure: Measure = Measure.COUNT) -> str:
    return "unknown" if value is None else measure.text(value)


def _day(date: dt.date) -> str:
    return f"{date.day} {date:%b %Y}"
