"""Run the surveillance model on made-up counts, and keep what a user would look at."""

import datetime as dt
import math
from dataclasses import dataclass

import numpy as np

from filter_state.data.intervals import gamma_shares
from filter_state.data.ledger import Entry, Ledger
from filter_state.data.series import Series
from filter_state.inference.nested import FilterConfig, init, step
from filter_state.inference.smoothing.smoother import Smoother
from filter_state.kernels.random import key_for
from filter_state.models.surveillance import Surveillance, read
from filter_state.outputs.forecast import forecast
from filter_state.outputs.summaries import summarise
from filter_state.outputs.trend import trend

MONDAY = dt.date(2021, 1, 4).toordinal()
DAYS = np.arange(126)
WEEKDAY = DAYS % 7


@dataclass
class Track:
    rt: np.ndarray
    low: np.ndarray
    high: np.ndarray
    growth: np.ndarray
    trends: list
    flags: list
    next_day: np.ndarray
    next_week: np.ndarray
    """The median of tomorrow's count, and the sum of the next seven days' means."""
    next_week_high: np.ndarray
    """The 97.5% quantile of the calendar week that ends next."""


def series_of(counts, spans=None, population=math.inf):
    """NaN is a null count. A day whose span is 0 has no report."""
    spans = np.ones(len(counts), int) if spans is None else spans
    entries = [
        Entry(MONDAY + n, None if np.isnan(count) else int(count), days=int(span))
        for n, (count, span) in enumerate(zip(counts, spans, strict=True))
        if span
    ]
    return Series.of(Ledger().add(entries), population)


def totals(counts, span=7):
    entries = [Entry(MONDAY + span * n, int(count), days=span) for n, count in enumerate(counts)]
    return Series.of(Ledger().add(entries))


def track(counts, *, spans=None, population=math.inf, seed=0, config=None, **options):
    """`counts` may be a series already."""
    series = counts if isinstance(counts, Series) else series_of(counts, spans, population)
    days = series.days(0, len(series))
    config = config or FilterConfig(Surveillance(**options), *Surveillance.layers)
    state, rows = init(config, key_for(seed), days[0]), []
    for n, day in enumerate(days):
        state, info = step(config, state, day)
        summary, recent = summarise(config.model, info.posterior, day), days[max(n - 13, 0) : n + 1]
        daily, weekly = forecast(config.model, state, recent, 7)
        rt = [summary.rt[part] for part in ("median", "lo95", "hi95")]
        ahead = daily[0].quantiles[11], sum(prediction.mean for prediction in daily), weekly[0].quantiles[21]
        rows.append(
            (*rt, summary.growth_rate["median"], trend(summary.p_growing, recent, 10), info.flags, *ahead)
        )
    rt, low, high, growth, trends, flags, *ahead = zip(*rows, strict=True)
    return Track(*map(np.array, (rt, low, high, growth)), list(trends), list(flags), *map(np.array, ahead))


def counts_of(level, seed=3):
    return np.random.default_rng(seed).poisson(level).astype(float)


def flat(level):
    return counts_of(np.full(len(DAYS), level))


def held_back(counts, silent):
    """Each silent day reports 0, and its cases go into the next report."""
    counts = counts.copy()
    for n in np.flatnonzero(silent):
        counts[n + 1 : n + 2] += counts[n]
        counts[n] = 0
    return counts


def changed(counts, where, value):
    counts = counts.copy()
    counts[where] = value
    return counts


def rt_of(growth_rate, latent_days=3, infectious_days=3):
    """Wallinga and Lipsitch's relation for two exponential stages."""
    return (1 + growth_rate * latent_days) * (1 + growth_rate * infectious_days)


def smoothed_rt(series):
    return np.exp(Smoother(gamma_shares(6, 4, 1)).smooth(series, read(series)).log_rt)
