"""Replay a file through the engine, and score its forecasts against the file's final counts.

Reports wait in a temporary database and pass through a few regions at a time, so memory does not grow with
the number of regions. Pooling needs them all at once.
"""

import bisect
import calendar
import dataclasses
import datetime as dt
import sqlite3
import statistics
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple, get_args

import orjson

from filter_state.checkpoints.replay import Slots
from filter_state.data.ledger import Ledger
from filter_state.data.rhythm import ends_month, is_month
from filter_state.outputs.scoring import Score, mean_score
from streamer.engine.admission import without_removed
from streamer.engine.engine import Engine
from streamer.messages.reports import Received, Rejected, Removal, Report, receive
from streamer.messages.update import Update
from streamer.offline.pooled_replay import replay_pooled
from streamer.offline.rejections import Rejections
from streamer.offline.trials import Forecasts, Period, scores_by_horizon
from streamer.settings.by_series import EstimationSettings
from streamer.state.record import Record
from streamer.support.errors import UserError

WEEKLY_HORIZON_DAYS = 28
"""Weekly feeds are forecast four weeks ahead, as the hubs do, unless a horizon is given."""
MONTHLY_HORIZON_DAYS = 92
"""The longest that three months can be."""


class Result(NamedTuple):
    region: str
    horizon: int
    """In the region's periods."""
    forecasts: int
    score: Score
    pooled: Score | None = None
    """Of the same forecasts, pooled."""


class Backtest:
    """`add` all the reports, go through `results`, and then read the counts of what was left out.

    `spool` is an empty database, in which the reports wait.
    """

    def __init__(self, settings: EstimationSettings, spool: sqlite3.Connection, pool: bool = False) -> None:
        self._settings, self._spool, self._pool = settings, spool, pool
        # Each report votes, for or against: on whether its series is monthly and, unless it is a month's
        # total, on whether the feed is weekly.
        self._votes_for_monthly: Counter[str] = Counter()
        self._votes_for_weekly = 0
        self._shifts: dict[str, dt.timedelta] = {}
        self.rejections = Rejections()
        self.regions_without_vintages = 0
        self.unscored = 0
        """Forecasts of periods within the file that lack a total, or a baseline."""
        spool.execute("CREATE TABLE reports (region TEXT, source TEXT, json BLOB)")
        spool.execute("CREATE INDEX by_region ON reports (region)")

    def add(self, items: Iterable[Received | Rejected]) -> None:
        for item in items:
            if isinstance(item, Rejected):
                self.rejections.add([item])
            else:
                if not isinstance(item.report, Removal):
                    self._vote(item.report)
                row = item.report.series, item.source, item.report.to_json()
                self._spool.execute("INSERT INTO reports VALUES (?, ?, ?)", row)

    def regions(self) -> list[str]:
        return [name for (name,) in self._spool.execute("SELECT DISTINCT region FROM reports ORDER BY 1")]

    def period(self, region: str) -> Period:
        """Whether its forecasts of weeks are scored, or those of months."""
        return "month" if self._votes_for_monthly[region] > 0 else "week"

    def results(self) -> Iterator[list[Result]]:
        """For each region, a result for each horizon that could be scored. Monthly regions come last."""
        for period in get_args(Period):
            if regions := [region for region in self.regions() if self.period(region) == period]:
                yield from map(self._score, self._replay(regions, period))

    def _vote(self, report: Report) -> None:
        if is_month(report.date, report.days):
            self._votes_for_monthly[report.series] += 1
        else:
            self._votes_for_monthly[report.series] -= 1
            self._votes_for_weekly += 1 if (report.days or 1) >= 7 else -1

    def _replay(self, regions: list[str], period: Period) -> Iterator[Update]:
        """One update for each region, with its whole record and all its forecasts."""
        given = self._settings.model_dump(include=set(EstimationSettings.model_fields), exclude_unset=True)
        if period == "month" or self._votes_for_weekly > 0:
            given.setdefault("horizon", MONTHLY_HORIZON_DAYS if period == "month" else WEEKLY_HORIZON_DAYS)
        settings = EstimationSettings(**given | {"smoothed": False})
        if self._pool:
            yield from replay_pooled(settings, self._feeds(regions), period == "month", self._shifts)
            return
        engine, at_once = Engine(settings, _NothingStored()), min(4 * settings.workers, settings.max_regions)
        for first in range(0, len(regions), at_once):
            yield from engine.process(self._feeds(regions[first : first + at_once]))

    def _feeds(self, regions: list[str]) -> list[Received]:
        return [item for region in regions for item in self._feed(region)]

    def _feed(self, region: str) -> list[Received]:
        query = "SELECT source, json FROM reports WHERE region = ? ORDER BY rowid"
        rows = self._spool.execute(query, (region,))
        items = (receive(json, source, self._settings.split_by) for source, json in rows)
        received = [item for item in items if isinstance(item, Received)]
        received = _in_vintages(without_removed(received))
        shift = self._shifts[region] = _days_after_saturday(received)
        return [_with(item, date=item.report.date - shift) for item in received]

    def _score(self, update: Update) -> list[Result]:
        self.rejections.add(update.rejected)
        if update.fault:
            raise UserError(f"{update.region!r} cannot be computed: {update.fault}")
        ledger, period = Record(update.parts).ledger, self.period(update.region)
        self.regions_without_vintages += ledger.latest_as_of is None
        forecasts = _forecasts(update, ledger, period)
        scores, unscored = scores_by_horizon(forecasts, ledger, period)
        self.unscored += unscored
        results = [Result(update.region, n, len(own), mean_score(own)) for n, own in sorted(scores.items())]
        if not self._pool:
            return results
        # A forecast may be pooled again later, with more known. The first time is the fair one, so it is
        # the last to be put in the dict. A forecast that was never pooled stands for itself.
        newest_first = (orjson.loads(json) for _, json in reversed(update.pooled))
        by_revision = {each["forecast_revision"]: each for each in newest_first}
        pooled_forecasts = [by_revision.get(each["revision"], each) for each in forecasts]
        pooled, _ = scores_by_horizon(pooled_forecasts, ledger, period)
        return [each._replace(pooled=mean_score(pooled[each.horizon])) for each in results]


class _NothingStored:
    """The engine's state. Each region passes through once, so nothing of it need be kept."""

    def parts(self, region: str) -> Mapping[str, bytes]:
        return {}

    def part(self, region: str, name: str) -> bytes | None:
        return None

    def region_count(self) -> int:
        return 0

    def slots(self, region: str) -> Slots:
        return dict[str, bytes]()


def _forecasts(update: Update, ledger: Ledger, period: Period) -> Forecasts:
    """Each vintage's last forecast or, without vintages, the one from the end of each period."""
    if ledger.latest_as_of is not None:
        forecasts = (orjson.loads(message.json) for message in update.forecasts)
        return list({forecast["as_of"]: forecast for forecast in forecasts}.values())
    return [
        orjson.loads(json)
        for date, json in update.forecasts
        if (ends_month(date) if period == "month" else date.weekday() == calendar.SATURDAY)
    ]


def _in_vintages(received: list[Received]) -> list[Received]:
    """The reports in the order in which they became known, each with that date as its `as_of`.

    If they all have the same `as_of`, it is only the date of a download, and is dropped.
    """
    vintages = sorted({report.as_of for report, _ in received if report.as_of})

    def known_on(report: Report) -> dt.date | None:
        if len(vintages) < 2:
            return None
        if report.as_of:
            return report.as_of
        # An undated count joins the first vintage that could have held it.
        first = bisect.bisect_left(vintages, report.date)
        return vintages[first] if first < len(vintages) else report.date

    received = sorted(received, key=lambda item: bool(item.report.as_of))  # In a vintage, dated counts win.
    dated = [_with(item, as_of=known_on(item.report)) for item in received]
    return sorted(dated, key=lambda item: item.report.as_of or dt.date.min)


def _days_after_saturday(received: list[Received]) -> dt.timedelta:
    """How far a series of weekly totals is moved back, since only weeks to a Saturday are forecast."""
    weekdays = [report.date.weekday() for report, _ in received if report.days == 7]
    is_weekly = 2 * len(weekdays) > len(received)
    return dt.timedelta((statistics.mode(weekdays) - calendar.SATURDAY) % 7 if is_weekly else 0)


def _with(item: Received, **fields: dt.date | None) -> Received:
    if all(getattr(item.report, name) == value for name, value in fields.items()):
        return item
    return item._replace(report=dataclasses.replace(item.report, **fields))  # type: ignore[arg-type]
