"""Replay a file through the engine, and score its forecasts against the file's final counts.

Reports wait in a temporary database and pass through a few regions at a time, so memory does not grow with
the number of regions. Pooling needs them all at once.
"""

import bisect
import dataclasses
import datetime as dt
import math
import sqlite3
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import orjson

from filter_state.checkpoints.replay import Slots
from filter_state.data.ledger import Ledger
from filter_state.data.measures import Measure
from filter_state.data.rhythm import ends_month
from filter_state.data.series import Series
from filter_state.kernels.compiler import Floats
from filter_state.outputs.scoring import Score, last_week_baseline, mean_score, score, seven_day_totals
from streamer.engine.admission import without_removed
from streamer.engine.engine import Engine
from streamer.messages.reports import Received, Rejected, Removal, Report, receive
from streamer.messages.update import Update
from streamer.offline.months import is_month, last_month_baseline, month_totals, months_between
from streamer.offline.pooled_replay import replay_pooled
from streamer.settings.by_series import EstimationSettings
from streamer.state.record import Record
from streamer.support.errors import UserError

Period = Literal["week", "month"]

HISTORY_NEEDED_DAYS = 28
HISTORY_NEEDED_MONTHS = 4
WEEKLY_HORIZON_DAYS = 28
"""Weekly feeds are forecast four weeks ahead, as the hubs do, unless a horizon is given."""
MONTHLY_HORIZON_DAYS = 92
"""The longest that three months can be."""
_SATURDAY = 5


class Result(NamedTuple):
    region: str
    horizon: int
    """In the region's periods."""
    forecasts: int
    score: Score
    pooled: Score | None = None
    """Of the same forecasts, pooled."""


class Backtest:
    """Give `spool` an empty database. Read the tallies once `results` is exhausted."""

    def __init__(self, settings: EstimationSettings, spool: sqlite3.Connection, pool: bool = False) -> None:
        self._settings, self._spool, self._pool = settings, spool, pool
        self._weekly_majority = 0
        self._monthly_majorities: Counter[str] = Counter()
        self.rejected = 0
        self.first_rejected: Rejected | None = None
        self.regions_without_vintages = 0
        self.unscored = 0
        """Forecasts of periods within the file that lack a total, or a baseline."""
        spool.execute("CREATE TABLE reports (region TEXT, source TEXT, json BLOB)")
        spool.execute("CREATE INDEX by_region ON reports (region)")

    def add(self, items: Iterable[Received | Rejected]) -> None:
        for item in items:
            if isinstance(item, Rejected):
                self._count_rejected(item)
            else:
                if not isinstance(item.report, Removal):
                    self._count_span(item.report)
                row = item.report.series, item.source, item.report.to_json()
                self._spool.execute("INSERT INTO reports VALUES (?, ?, ?)", row)

    def regions(self) -> list[str]:
        return [name for (name,) in self._spool.execute("SELECT DISTINCT region FROM reports ORDER BY 1")]

    def period(self, region: str) -> Period:
        """What its forecasts are scored by."""
        return "month" if self._monthly_majorities[region] > 0 else "week"

    def results(self) -> Iterator[list[Result]]:
        """For each region, a result for each horizon that could be scored. Monthly regions come last."""
        weekly = [region for region in self.regions() if self.period(region) == "week"]
        monthly = [region for region in self.regions() if self.period(region) == "month"]
        if weekly:
            yield from self._replay(
                weekly, {"horizon": WEEKLY_HORIZON_DAYS} if self._weekly_majority > 0 else {}
            )
        if monthly:
            yield from self._replay(monthly, {"horizon": MONTHLY_HORIZON_DAYS})

    def _count_span(self, report: Report) -> None:
        if is_month(report.date, report.days):
            self._monthly_majorities[report.series] += 1
        else:
            self._monthly_majorities[report.series] -= 1
            self._weekly_majority += 1 if (report.days or 1) >= 7 else -1

    def _replay(self, regions: list[str], defaults: dict[str, Any]) -> Iterator[list[Result]]:
        given = self._settings.model_dump(include=set(EstimationSettings.model_fields), exclude_unset=True)
        settings = EstimationSettings(**defaults | given | {"smoothed": False})
        if self._pool:
            updates = replay_pooled(settings, self._feeds(regions), self.period(regions[0]) == "month")
        else:
            engine, at_once = (
                Engine(settings, _NothingStored()),
                min(4 * settings.workers, settings.max_regions),
            )
            groups = (regions[first : first + at_once] for first in range(0, len(regions), at_once))
            updates = (update for group in groups for update in engine.process(self._feeds(group)))
        for update in updates:
            for refusal in update.rejected:
                self._count_rejected(refusal)
            if update.fault:
                raise UserError(f"{update.region!r} cannot be computed: {update.fault}")
            yield self._score(update)

    def _feeds(self, regions: list[str]) -> list[Received]:
        return [item for region in regions for item in self._feed(region)]

    def _feed(self, region: str) -> list[Received]:
        rows = self._spool.execute(
            "SELECT source, json FROM reports WHERE region = ? ORDER BY rowid", (region,)
        )
        items = (receive(json, source, self._settings.split_by) for source, json in rows)
        received = [item for item in items if isinstance(item, Received)]
        return _ending_on_saturdays(_in_vintages(without_removed(received)))

    def _score(self, update: Update) -> list[Result]:
        ledger, period = Record(update.parts).ledger, self.period(update.region)
        self.regions_without_vintages += ledger.latest_as_of is None
        forecasts = _forecasts(update, ledger, period)
        scores, unscored = _scores(forecasts, ledger, period)
        self.unscored += unscored
        results = [Result(update.region, n, len(own), mean_score(own)) for n, own in sorted(scores.items())]
        if not self._pool:
            return results
        # In reverse, so that the one which was made at the time wins.
        made = {
            each["forecast_revision"]: each
            for each in (orjson.loads(json) for _, json in update.pooled[::-1])
        }
        pooled, _ = _scores([made.get(each["revision"], each) for each in forecasts], ledger, period)
        return [each._replace(pooled=mean_score(pooled[each.horizon])) for each in results]

    def _count_rejected(self, rejected: Rejected) -> None:
        self.rejected += 1
        self.first_rejected = self.first_rejected or rejected


class _NothingStored:
    """Each region passes through the engine once, and its snapshots end with it."""

    def parts(self, region: str) -> Mapping[str, bytes]:
        return {}

    def part(self, region: str, name: str) -> bytes | None:
        return None

    def region_count(self) -> int:
        return 0

    def slots(self, region: str) -> Slots:
        return dict[str, bytes]()


class _Trial(NamedTuple):
    """A forecast of one period, and what it is compared with.

    The baseline is made from final counts, since one that repeats incomplete counts is too easy to beat.
    """

    horizon: int
    quantiles: list[float]
    baseline: Floats | None
    observed: float


def _forecasts(update: Update, ledger: Ledger, period: Period) -> list[dict[str, Any]]:
    """Each vintage's last forecast or, without vintages, the one from the end of each period."""
    if ledger.latest_as_of is not None:
        forecasts = (orjson.loads(message.json) for message in update.forecasts)
        return list({forecast["as_of"]: forecast for forecast in forecasts}.values())
    return [
        orjson.loads(json)
        for date, json in update.forecasts
        if (ends_month(date) if period == "month" else date.weekday() == _SATURDAY)
    ]


def _scores(
    forecasts: list[dict[str, Any]], ledger: Ledger, period: Period
) -> tuple[dict[int, list[Score]], int]:
    """By horizon; and how many periods lack a total or a baseline."""
    trials = _monthly_trials if period == "month" else _weekly_trials
    scores, unscored = defaultdict(list), 0
    for trial in trials(forecasts, Series.of(ledger), ledger.measure):
        if trial.baseline is None or math.isnan(trial.observed):
            unscored += 1
        else:
            baseline = trial.baseline.clip(max=ledger.measure.most)
            scores[trial.horizon].append(score(np.array(trial.quantiles), baseline, trial.observed))
    return scores, unscored


def _weekly_trials(forecasts: list[dict[str, Any]], series: Series, measure: Measure) -> Iterator[_Trial]:
    final = seven_day_totals(series, measure)
    for forecast in forecasts:
        last_seen = dt.date.fromisoformat(forecast["date"]).toordinal()
        known = final[: last_seen - series.first_ordinal + 1]
        for week in forecast["weekly"]:
            saturday = dt.date.fromisoformat(week["week_ending"]).toordinal()
            if len(known) >= HISTORY_NEEDED_DAYS and saturday <= series.last_ordinal:
                days_ahead, observed = saturday - last_seen, final[saturday - series.first_ordinal]
                baseline = last_week_baseline(known, days_ahead)
                yield _Trial(math.ceil(days_ahead / 7), week["quantiles"], baseline, observed)


def _monthly_trials(forecasts: list[dict[str, Any]], series: Series, measure: Measure) -> Iterator[_Trial]:
    final = month_totals(series, measure)
    for forecast in forecasts:
        last_seen = dt.date.fromisoformat(forecast["date"])
        known = {end: total for end, total in final.items() if end <= last_seen}
        for month in forecast.get("periods", ()):
            end = dt.date.fromisoformat(month["ending"])
            if len(known) >= HISTORY_NEEDED_MONTHS and is_month(end, month["days"]) and end in final:
                baseline = last_month_baseline(known, end, measure)
                yield _Trial(months_between(last_seen, end), month["quantiles"], baseline, final[end])


def _in_vintages(received: list[Received]) -> list[Received]:
    """In the order in which they were known. One `as_of` for all is a date of download, and is dropped."""
    vintages = sorted({report.as_of for report, _ in received if report.as_of})

    def known_on(report: Report) -> dt.date | None:
        if len(vintages) < 2:
            return None
        if report.as_of:
            return report.as_of
        # An undated count joins the first vintage that could have held it.
        first = bisect.bisect_left(vintages, report.date)
        return vintages[first] if first < len(vintages) else report.date

    ordered = sorted(
        received, key=lambda item: (known_on(item.report) or dt.date.min, bool(item.report.as_of))
    )
    return [_with(item, as_of=known_on(item.report)) for item in ordered]


def _ending_on_saturdays(received: list[Received]) -> list[Received]:
    """Weekly totals are moved by a few days if need be, since only weeks to a Saturday are forecast."""
    weekdays = [report.date.weekday() for report, _ in received if report.days == 7]
    if 2 * len(weekdays) <= len(received):
        return received
    shift = dt.timedelta((statistics.mode(weekdays) - _SATURDAY) % 7)
    return [_with(item, date=item.report.date - shift) for item in received]


def _with(item: Received, **fields: dt.date | None) -> Received:
    if all(getattr(item.report, name) == value for name, value in fields.items()):
        return item
    return item._replace(report=dataclasses.replace(item.report, **fields))  # type: ignore[arg-type]
