"""Sets a backtest's forecasts beside what followed, and beside the baseline that they should beat."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from filter_state.data.ledger import Ledger
from filter_state.data.measures import Measure
from filter_state.data.rhythm import is_month, months_between
from filter_state.data.series import Series
from filter_state.kernels.compiler import Floats
from filter_state.outputs.scoring import Score, last_week_baseline, score, seven_day_totals
from streamer.offline.months import last_month_baseline, month_totals

Period = Literal["week", "month"]
Forecasts = list[dict[str, Any]]
"""As they were published."""

# A forecast from less history than this is not scored.
HISTORY_NEEDED_DAYS = 28
HISTORY_NEEDED_MONTHS = 4


class _Trial(NamedTuple):
    """A forecast of one period, and what it is compared with.

    The baseline is made from final counts, since one that repeats incomplete counts is too easy to beat.
    """

    horizon: int
    quantiles: list[float]
    baseline: Floats | None
    observed: float


def scores_by_horizon(
    forecasts: Forecasts, ledger: Ledger, period: Period
) -> tuple[dict[int, list[Score]], int]:
    """Also returns how many forecast periods could not be scored, for want of a total or a baseline."""
    trials = _monthly_trials if period == "month" else _weekly_trials
    scores, unscored = defaultdict(list), 0
    for trial in trials(forecasts, Series.of(ledger), ledger.measure):
        if trial.baseline is None or math.isnan(trial.observed):
            unscored += 1
        else:
            baseline = trial.baseline.clip(max=ledger.measure.most)
            scores[trial.horizon].append(score(np.array(trial.quantiles), baseline, trial.observed))
    return scores, unscored


def _weekly_trials(forecasts: Forecasts, series: Series, measure: Measure) -> Iterator[_Trial]:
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


def _monthly_trials(forecasts: Forecasts, series: Series, measure: Measure) -> Iterator[_Trial]:
    final = month_totals(series, measure)
    for forecast in forecasts:
        last_seen = dt.date.fromisoformat(forecast["date"])
        known = {end: total for end, total in final.items() if end <= last_seen}
        for month in forecast.get("periods", ()):
            end = dt.date.fromisoformat(month["ending"])
            if len(known) >= HISTORY_NEEDED_MONTHS and is_month(end, month["days"]) and end in final:
                baseline = last_month_baseline(known, end, measure)
                yield _Trial(months_between(last_seen, end), month["quantiles"], baseline, final[end])
