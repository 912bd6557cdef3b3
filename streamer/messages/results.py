"""The output messages. They are plain dicts, for speed; pydantic derives their JSON Schemas."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from typing import Any, Literal, NotRequired

import numpy as np
import orjson
from typing_extensions import TypedDict

from filter_state.checkpoints.replay import Step
from filter_state.data.day import Day
from filter_state.data.measures import Measure, measure_of
from filter_state.inference.nested import Flag
from filter_state.kernels.quantiles import tidied
from filter_state.kernels.random import fold
from filter_state.models.protocol import Model
from filter_state.outputs.final_count import final_counts
from filter_state.outputs.forecast import QUANTILE_LEVELS, Draws, joint_draws
from filter_state.outputs.summaries import Interval, intervals, summarise
from filter_state.outputs.trend import Trend, trend
from streamer.messages.kinds import KindName
from streamer.messages.series_names import parse_name

_QUANTILE_LEVELS = QUANTILE_LEVELS.tolist()
_NOWCAST_DRAWS = 100  # A label that the filter's own step does not use.


class Ess(TypedDict):
    outer: float
    inner: float


class Estimate(TypedDict):
    """One region on one calendar day. It is published again, with the next revision, when it changes."""

    schema: Literal[1]
    region: str
    labels: NotRequired[dict[str, str]]
    date: dt.date
    model: str
    revision: int
    cases: int | None
    value: NotRequired[float | None]
    measure: NotRequired[Measure]
    rt: Interval
    beta: Interval
    growth_rate: Interval
    p_growing: float
    trend: Trend
    parameters: dict[str, float]
    states: dict[str, float]
    ess: Ess
    log_likelihood: float | None
    flags: tuple[Flag, ...]
    nowcast: Interval | None


class DailyForecast(TypedDict):
    date: dt.date
    mean: float
    quantiles: list[float]
    samples: NotRequired[list[float]]


class WeeklyForecast(TypedDict):
    week_ending: dt.date
    mean: float
    quantiles: list[float]
    samples: NotRequired[list[float]]


class PeriodForecast(TypedDict):
    ending: dt.date
    days: int
    mean: float
    quantiles: list[float]
    samples: NotRequired[list[float]]


class Heading(TypedDict):
    """The first fields of a forecast, a pooled forecast and a smoothed past."""

    schema: Literal[1]
    region: str
    labels: NotRequired[dict[str, str]]
    date: dt.date
    as_of: dt.date | None
    model: str
    revision: int
    measure: NotRequired[Measure]


class Forecast(Heading):
    """Counts, or values, as they will be reported, from the days up to `date`."""

    quantile_levels: list[float]
    daily: list[DailyForecast]
    weekly: list[WeeklyForecast]
    periods: NotRequired[list[PeriodForecast]]


@dataclass(frozen=True, slots=True)
class Withdrawn:
    """A region's messages of this kind, and for estimates of this date, no longer stand, up to `revision`."""

    schema: Literal[1]
    region: str
    kind: KindName
    date: dt.date | None
    revision: int
    labels: dict[str, str] | None = field(default=None, compare=False)

    def to_json(self) -> bytes:
        """In this class `region` is the series' whole name. The message has the place and the labels
        apart."""
        fields = asdict(self) | {"region": parse_name(self.region, list(self.labels or ()))[0]}
        return orjson.dumps({name: value for name, value in fields.items() if name != "labels" or value})


def estimate_of(
    region: str, model: Model, step: Step, recent: Sequence[Day], trend_min_cases: int
) -> Estimate:
    """Revision 0."""
    day, info, measure = step.day, step.info, measure_of(model)
    summary = summarise(model, info.posterior, day)
    reported = None if math.isnan(day.reported) else day.reported
    estimate: Estimate = {
        "schema": 1,
        "region": region,
        "date": day.date,
        "model": model.name,
        "revision": 0,
        "cases": int(reported) if reported is not None and measure is Measure.COUNT else None,
        "rt": summary.rt,
        "beta": summary.beta,
        "growth_rate": summary.growth_rate,
        "p_growing": summary.p_growing,
        "trend": trend(summary.p_growing, recent, trend_min_cases, measure),
        "parameters": summary.parameters,
        "states": summary.states,
        "ess": {"outer": round(info.ess_outer, 2), "inner": round(info.ess_inner, 2)},
        "log_likelihood": None if info.log_likelihood is None else round(info.log_likelihood, 4),
        "flags": info.flags,
        "nowcast": _nowcast(model, step) if day.doubt else None,
    }
    if measure is not Measure.COUNT:
        estimate["value"], estimate["measure"] = reported, measure
    return estimate


def _nowcast(model: Model, step: Step) -> Interval:
    key = fold(fold(step.state.key, step.day.ordinal), _NOWCAST_DRAWS)
    return intervals(final_counts(key, model, step.info.posterior, step.day)[None])[0]


def forecast_of(
    region: str,
    model: Model,
    step: Step,
    recent: Sequence[Day],
    horizon: int,
    samples: int = 0,
    last_count: Day | None = None,
) -> Forecast:
    """Revision 0, with no `as_of`."""
    daily, weekly, periods = joint_draws(model, step.state, recent, horizon, last_count)
    forecast: Forecast = {
        "schema": 1,
        "region": region,
        "date": step.day.date,
        "as_of": None,
        "model": model.name,
        "revision": 0,
        "quantile_levels": _QUANTILE_LEVELS,
        "daily": _entries(daily, "date", samples),
        "weekly": _entries(weekly, "week_ending", samples),
    }
    if (measure := measure_of(model)) is not Measure.COUNT:
        forecast["measure"] = measure
    if periods.dates:
        lengths = [(end - start).days for start, end in pairwise([step.day.date, *periods.dates])]
        entries = zip(_entries(periods, "ending", samples), lengths, strict=True)
        forecast["periods"] = [entry | {"days": days} for entry, days in entries]
    return forecast


def _entries(draws: Draws, date_field: str, samples: int) -> list[Any]:
    entries = [{date_field: date, "mean": mean, "quantiles": q} for date, mean, q in draws.predictions()]
    if samples:
        # Neighbouring paths may share their parameters, so the samples are taken at even intervals.
        chosen = (np.arange(samples) + 0.5) * draws.counts.shape[1] // samples
        paths = tidied(np.ascontiguousarray(draws.counts[:, chosen.astype(int)], np.float64))
        for entry, counts in zip(entries, paths.tolist(), strict=True):
            entry["samples"] = counts
    return entries
