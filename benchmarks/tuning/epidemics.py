"""Simulated epidemics whose growth rate is known, in the shapes, sizes and habits that feeds have.

The filter is tuned on these, so they have odd days and changes in reporting, and their truth is dated by
report. The smoother is tuned on `renewal_epidemics`, whose truth is dated by infection.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from filter_state.data.intervals import gamma_shares
from filter_state.data.ledger import Entry, Ledger
from filter_state.data.series import Series
from filter_state.kernels.compiler import Floats

FIRST_DAY, DAYS = 738_000, 154
WEEKDAYS = np.array([0.25, 0.2, 0.15, 0.05, 0, -0.25, -0.5])  # In the log.


class Epidemic(NamedTuple):
    rows: Floats
    growth: Floats
    """By day: the growth rate that goes with the Rt of a delay ago."""
    settled: Floats
    """Whether that has held for long enough to be plain in the counts."""
    by_hand: Floats
    """From this week's cases over last week's; NaN where there are too few, or no report."""
    generation_days: float


def simulate(seed: int) -> Epidemic:
    random = np.random.default_rng(seed)
    mean, span = np.exp(random.uniform(np.log(2.5), np.log(14))), (1, 7)[seed // 2 % 2]
    generation = np.array(gamma_shares(mean, mean * random.uniform(0.25, 0.7), 1))
    lag = mean * random.uniform(0.3, 1.1)
    delay, log_rt = gamma_shares(lag, 0.4 * lag, 0), _log_rt(random, mean, seed // 4 % 5)
    rates = {value: _growth_rate(np.exp(value), generation) for value in set(log_rt.round(2))}
    growth = np.array([rates[value] for value in log_rt.round(2)])

    # Scaled so that the peak has between 30 and 100,000 reported cases a day.
    reported = random.uniform(0.05, 0.5)
    first = 10 ** random.uniform(1.5, 5) / reported / np.exp(growth.cumsum().max())
    infections = list(max(first, 20) * np.exp(growth[0] * np.arange(-60, 0)))
    for today in log_rt:
        pressure = np.dot(generation[:60], infections[: -len(generation) - 1 : -1][:60])
        infections.append(random.poisson(min(np.exp(today) * pressure, 1e8) + 0.1))
    expected = reported * np.convolve(infections, delay)[60 : 60 + len(log_rt)]
    counts = _report(random, expected)

    weeks = np.convolve(counts, np.ones(7))[: len(counts)]
    by_hand = np.full(len(counts), np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        by_hand[13:] = np.where(
            np.minimum(weeks[13:], weeks[6:-7]) >= 20, np.log(weeks[13:] / weeks[6:-7]) / 7, np.nan
        )
    ends = range(span - 1, len(counts), span)
    by_hand[np.arange(len(counts)) % span != span - 1] = np.nan
    entries = [Entry(FIRST_DAY + n, int(counts[n + 1 - span : n + 1].sum()), days=span) for n in ends]
    rows = Series.of(Ledger().add(entries)).rows
    growth = np.r_[np.full(round(lag), growth[0]), growth][: len(rows)]
    wait = round(max(mean + 7, 2 * span - 1))
    settled = np.array([np.ptp(growth[max(n - wait, 0) : n + 1]) < 0.05 / mean for n in range(len(rows))])
    return Epidemic(rows, growth, settled, by_hand[: len(rows)], mean)


def _log_rt(random: np.random.Generator, generation_days: float, shape: int) -> Floats:
    days = np.arange(DAYS)
    if shape == 0:  # Waves.
        period = random.uniform(70, 300)
        return random.uniform(0.05, 0.5) * np.sin(2 * np.pi * days / period + random.uniform(0, 7))
    if shape == 1:  # A wandering Rt.
        steps = random.normal(0, random.uniform(0.005, 0.04), DAYS + 60)
        return np.convolve(steps, 0.97 ** np.arange(60))[60 : 60 + DAYS]
    # Stretches of constant Rt, each of which ends before the cases have changed by more than e^7.
    path, level = [], 0.0
    while len(path) < DAYS:
        size = random.choice([0, 0.15, 0.5, 1.0]) * random.uniform(0.6, 1.1)
        log_rt = size * (-1 if level > 1 else 1 if level < -1 else random.choice([-1, 1]))
        length = int(min(random.uniform(30, 90), max(5 * generation_days / (size + 0.01), 22)))
        path, level = path + [log_rt] * length, level + log_rt * length / generation_days
    ramp = 1 if shape > 2 else int(random.uniform(5, 25))
    return np.convolve(np.r_[np.full(ramp - 1, path[0]), path], np.ones(ramp) / ramp, "valid")[:DAYS]


def _growth_rate(rt: float, generation: Floats) -> float:
    lags = np.arange(1, len(generation) + 1)
    return optimize.brentq(lambda rate: rt * (np.exp(-rate * lags) @ generation) - 1, -1, 1)


def _report(random: np.random.Generator, expected: Floats) -> Floats:
    shares = np.exp(random.choice([0, 1, 1, 2]) * np.roll(WEEKDAYS, random.integers(7)))
    dispersion = random.choice([1e-6, 0.005, 0.02, 0.08])
    means = expected * np.resize(shares / shares.mean(), len(expected))
    means *= random.gamma(1 / dispersion, dispersion, len(means))
    if random.random() < 0.3:  # Odd days.
        means *= np.exp(random.normal(0, 1, len(means)) * (random.random(len(means)) < 0.02))
    if random.random() < 0.1:  # A change in reporting.
        means[random.integers(len(means)) :] *= np.exp(random.normal(0, 0.6))
    return random.poisson(np.minimum(means, 1e8))
