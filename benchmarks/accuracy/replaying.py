"""The daemon's results for a file of reports, computing only the forecasts that will be scored."""

import csv
import datetime as dt
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from filter_state.checkpoints.replay import Replay, Step
from filter_state.data.ledger import Entry, Ledger
from filter_state.data.measures import Measure
from filter_state.data.series import Series
from filter_state.kernels.compiler import Floats
from filter_state.kernels.random import key_for
from filter_state.outputs.forecast import QUANTILE_LEVELS, joint_draws
from filter_state.outputs.scoring import weighted_interval_score
from streamer.settings.estimation import RegionSettings
from streamer.settings.method import Method

Result = TypeVar("Result")
Settings = dict[str, Any]

DISEASES = {"flu": "influenza", "covid": "covid-19", "rsv": "rsv"}


def read_csv(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def ordinal(date: str) -> int:
    return dt.date.fromisoformat(date).toordinal()


def read_entries(path: Path) -> dict[str, list[Entry]]:
    """By region, from a CSV file whose columns are a report's fields."""
    entries = defaultdict(list)
    for row in read_csv(path):
        region = row.pop("region")
        fields = {k: ordinal(v) if k in ("date", "as_of") else json.loads(v) for k, v in row.items() if v}
        entries[region].append(Entry(**{"cases": fields.pop("value", None), **fields}))
    return entries


def about(hub: Path) -> tuple[Settings, Floats]:
    """The settings that a hub's feed needs, and the levels of the quantiles that it was scored on."""
    path = hub / "about.json"
    facts = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    disease = facts.get("disease", DISEASES.get(hub.name))
    settings = {"measure": Measure(facts.get("measure", "count")), "disease": disease}
    return settings, np.array(facts.get("levels", QUANTILE_LEVELS))


def interval_score(quantiles: Floats, seen: float | Floats, levels: Floats = QUANTILE_LEVELS) -> Floats:
    """Of a forecast's 23 quantiles, on the last axis, this scores only those at a hub's `levels`."""
    scored = quantiles[..., np.searchsorted(QUANTILE_LEVELS, levels - 1e-9)]
    return weighted_interval_score(scored, seen, levels)


def method_of(settings: Settings) -> Method:
    return RegionSettings(**settings).build_method()


def steps_of(method: Method, region: str, series: Series) -> Iterator[Step]:
    replay = Replay(method.filter, key_for(method.seed, region), series, {})
    return replay.steps(replay.start(0))


def at_vintages(
    method: Method, region: str, entries: Sequence[Entry], vintages: Iterable[int]
) -> Iterator[tuple[int, Series, Step]]:
    """The series as it stood at each `as_of`, and the filter on its last day."""
    ledger, old, slots, step, seen = Ledger(measure=method.measure), Series(), {}, None, 0
    for as_of in sorted(vintages):
        for vintage in sorted({entry.as_of for entry in entries if seen < entry.as_of <= as_of}):
            ledger = ledger.add(entry for entry in entries if entry.as_of == vintage)
        series, seen = method.series(ledger), as_of
        replay = Replay(method.filter, key_for(method.seed, region), series, slots)
        for later in replay.steps(replay.start(series.shared_days(old))):
            step = later
        old = series
        yield as_of, series, step


def weekly_forecast(method: Method, series: Series, step: Step) -> dict[int, Floats]:
    """The quantiles of each week, by its last day."""
    days = step.day.ordinal - series.first_ordinal + 1
    draws = joint_draws(method.filter.model, step.state, series.days(max(days - 14, 0), days), method.horizon)
    weeks = draws.weekly.predictions() + draws.periods.predictions()
    return {week.date.toordinal(): np.array(week.quantiles) for week in weeks}


def on_all_cores(function: Callable[..., Result], calls: Sequence[tuple[Any, ...]]) -> list[Result]:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(function, *zip(*calls, strict=True)))


def geometric_mean(ratios: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(ratios)))))
