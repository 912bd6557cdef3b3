"""Posterior predictive forecasts of the counts, as they will be reported."""

import datetime as dt
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from filter_state.data.day import Day
from filter_state.data.measures import Measure, measure_of
from filter_state.data.rhythm import ends_month, is_month
from filter_state.inference.nested import FilterState, sample
from filter_state.kernels.compiler import Floats
from filter_state.kernels.quantiles import row_means, row_quantiles
from filter_state.kernels.random import fold
from filter_state.models.protocol import Model
from filter_state.outputs.final_count import final_counts

QUANTILE_LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
PATHS = 1024


class Prediction(NamedTuple):
    date: dt.date
    mean: float
    quantiles: list[float]


class Predictions(NamedTuple):
    daily: list[Prediction]
    weekly: list[Prediction]
    """Totals from Sunday to Saturday, or a percentage's or level's means, dated by the Saturday."""


class Draws(NamedTuple):
    dates: list[dt.date]
    counts: Floats
    """(dates, paths)"""

    def predictions(self) -> list[Prediction]:
        if not self.dates:
            return []
        means, quantiles = row_means(self.counts), row_quantiles(self.counts, QUANTILE_LEVELS)
        return list(map(Prediction, self.dates, means.tolist(), quantiles.tolist()))


class JointDraws(NamedTuple):
    """A column is the same path in all three."""

    daily: Draws
    weekly: Draws
    periods: Draws
    """If the last count was a week's or a month's total, the like totals that follow it."""


def sample_paths(model: Model, state: FilterState, today: Day, horizon: int, paths: int = PATHS) -> Floats:
    """(horizon, paths): joint draws of the counts on the days after `today`, the last day absorbed."""
    key = fold(state.key, -2 - today.ordinal)
    return model.draw_paths(key, sample(model, key, state, paths), today, horizon)


def forecast(model: Model, state: FilterState, recent: Sequence[Day], horizon: int) -> Predictions:
    """`recent` ends with the last day absorbed, and reaches back a week if the region does."""
    daily, weekly, _ = joint_draws(model, state, recent, horizon)
    return Predictions(daily.predictions(), weekly.predictions())


def joint_draws(
    model: Model, state: FilterState, recent: Sequence[Day], horizon: int, last_count: Day | None = None
) -> JointDraws:
    """If today's count is unknown, `last_count` says in which periods the feed reports."""
    today = recent[-1]
    ends = _period_ends(today, last_count or today, horizon)
    paths = sample_paths(model, state, today, max([horizon, *ends]))
    days_seen = (today.date.isoweekday() + 1) % 7  # How many days of tomorrow's week have passed.
    saturdays = range(7 - days_seen, horizon + 1, 7)
    measure = measure_of(model)
    totals = _totals(paths, saturdays, measure)
    if days_seen and saturdays:
        week = recent[-days_seen:]
        seen, days = _seen_so_far(week, paths[0], _nowcasts(model, state, week), measure)
        total = paths[: saturdays[0]].sum(axis=0) + seen
        totals[0] = np.maximum(total / (days + saturdays[0]) if measure.is_averaged else total, 0)
    return JointDraws(
        Draws(_dates(today, range(1, horizon + 1)), paths[:horizon]),
        Draws(_dates(today, saturdays), totals),
        Draws(_dates(today, ends), _totals(paths, ends, measure)),
    )


def _period_ends(today: Day, total: Day, horizon: int) -> list[int]:
    """In how many days the feed's next weeks or months end, given its last `total`. Those within the horizon
    are listed, and the first in any case. There are none unless a period ends today."""
    if total.span == 7 and (today.ordinal - total.ordinal) % 7 == 0:
        return list(range(7, max(horizon, 7) + 1, 7))
    if not (is_month(total.date, total.span) and ends_month(today.date)):
        return []
    days = range(1, max(horizon, 31) + 1)
    ends = [ahead for ahead in days if ends_month(today.ahead(ahead).date)]
    return ends[:1] + [end for end in ends[1:] if end <= horizon]


def _totals(paths: Floats, ends: Sequence[int], measure: Measure) -> Floats:
    totals = np.empty((len(ends), paths.shape[1]), np.float32)
    for n, (start, end) in enumerate(pairwise([0, *ends])):
        (paths[start:end].mean if measure.is_averaged else paths[start:end].sum)(axis=0, out=totals[n])
    return totals


def _nowcasts(model: Model, state: FilterState, week: Sequence[Day]) -> dict[int, Floats]:
    """By ordinal, each path's final count for the provisional days, predicted at today's level."""
    provisional = [day for day in week if day.doubt]
    if not provisional:
        return {}
    key = fold(state.key, -2 - week[-1].ordinal)
    particles = sample(model, key, state, PATHS)  # The ones that the paths start from.
    return {
        day.ordinal: final_counts(fold(key, -1), model, particles, day, day.ahead(7)) for day in provisional
    }


def _seen_so_far(
    week: Sequence[Day], typical_day: Floats, nowcasts: dict[int, Floats], measure: Measure
) -> tuple[Floats, int]:
    """The sum over the week's days, and how many days that is. A total of several days counts in proportion,
    and a day whose count is still to come counts as typical."""
    cases: Any = np.float64(0)
    covered = awaited = 0
    for elapsed, day in enumerate(week, start=1):
        if day.doubt or day.suppressed or not math.isnan(day.cases):
            count = day.at_most / 2 if day.suppressed else nowcasts.get(day.ordinal, day.cases)
            share = min(day.span, elapsed)
            part = count * (share if measure.is_averaged else share / day.span)
            cases = cases + (np.rint(part) if measure is Measure.COUNT else part)
            covered, awaited = covered + share, awaited - (share - 1)
        # A later total will cover it, or its own total is a rolling one that was passed over.
        elif day.span == 0 or not math.isnan(day.reported):
            awaited += 1
    return cases + awaited * typical_day, covered + awaited


def _dates(today: Day, days_ahead: Sequence[int]) -> list[dt.date]:
    return [dt.date.fromordinal(today.ordinal + ahead) for ahead in days_ahead]
