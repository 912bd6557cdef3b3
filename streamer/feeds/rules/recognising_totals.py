"""Tells running totals from daily counts by how they rise and fall.

Daily counts are noisy, so even on a rising trend they fall now and then. A series that falls far less often
than its trend and noise predict is suspect. It is cleared if it may be a fast, steady epidemic, or if its
noise is that of counts.
"""

import math
from typing import Literal

import numpy as np

from streamer.feeds.parsing.table import History, Integers

# Day-to-day noise, as a share of the count, that reported cases seldom go below.
_NOISE = 0.15
# A series is judged once it has changed this often and, were it daily counts, should have fallen this often.
_ENOUGH_CHANGES = 14
_ENOUGH_FALLS = 5
# For this many days, steady growth explains a series that never falls, whatever its noise.
_LONGEST_STEADY_GROWTH = 70
# Revised totals fall this many times less often than daily counts would. Lower refuses more smooth rises.
_REVISIONS_FACTOR = 2.5
# Poisson counts have a dispersion of 1. In nine rows, about 1 such series in 300 falls below this by chance.
_SMOOTH_DISPERSION, _FEWEST_SMOOTH_ROWS = 0.1, 9
_MOST_SERIES = 300


Prior = Literal["daily", "open", "totals"]
"""What a column's name suggests that it holds: `new_cases`, `cases` and `total_cases` are examples."""


def _expected_falls(counts: Integers) -> float:
    """How many of its changes would be falls if the series were daily counts on the same trend."""
    steps = np.diff(counts.astype(float))
    trend = np.convolve(steps, np.ones(7) / 7)[3 : 3 + len(steps)]
    level = np.maximum(counts[1:], 1.0)
    scores = trend / np.sqrt(2 * (level + (_NOISE * level) ** 2))
    return sum(math.erfc(score / math.sqrt(2)) / 2 for score in scores[steps != 0].tolist())


def _grows_steadily(counts: Integers) -> bool:
    """Whether growth is exponential: as fast, in relative terms, in the second half as in the first."""
    logs = np.log(counts[counts > 0])
    if len(logs) < 3:
        return False
    half = len(logs) // 2
    early, late = (logs[half] - logs[0]) / half, (logs[-1] - logs[-1 - half]) / half
    return bool(late >= 0.008 and late >= 0.6 * early)


def _steps_look_like_counts(counts: Integers) -> bool:
    """Whether the series' steps have independent noise, as the daily counts within running totals do.

    If the series were itself daily counts, a high day would make a step up and then a step down, so that
    successive steps had a correlation of -0.5. The steps of a computed curve have no noise at all.
    """
    steps = np.diff(counts.astype(float))
    bends = np.diff(steps)
    if np.mean((bends[:-1] < -1) & (bends[1:] > 1)) < 0.05:
        return False
    days = np.linspace(-1, 1, len(steps))
    level = np.maximum(counts, 1.0)
    growth, weights = np.diff(np.log(level)), np.sqrt(level[1:])
    noise = weights * (growth - np.polyval(np.polyfit(days, growth, 1, w=weights), days))
    return bool(noise[1:] @ noise[:-1] > -0.3 * (noise @ noise))


def _is_counting_noise_on_a_curve(counts: Integers) -> bool:
    """Whether the series is a smooth curve with independent Poisson noise, as large daily counts can be.

    The residuals of running totals are instead correlated from day to day, or far too small.
    """
    level = np.maximum(counts, 1.0)
    days, weights, degree = np.linspace(-1, 1, len(counts)), np.sqrt(level), min(len(counts) // 6, 10)
    # With `full`, a poor fit raises no warning.
    curve = np.polyfit(days, np.log(level), degree, w=weights, full=True)[0]
    noise = weights * (np.log(level) - np.polyval(curve, days))
    dispersion = noise @ noise / (len(counts) - degree - 1)
    # Poisson counts have third differences of variance 20 times their mean, which makes this about 0.45.
    roughness = np.median(np.diff(level, 3) ** 2 / (20 * level[2:-1]))
    return bool(roughness > 0.1 and dispersion < 2 and noise[1:] @ noise[:-1] < 0.2 * (noise @ noise))


def _hardly_falls(counts: Integers) -> bool:
    """Totals are revised down now and then, but end near their highest."""
    steps = np.diff(counts.astype(float))
    return bool(4 * (steps < 0).sum() <= (steps > 0).sum() and counts[-3:].max() >= 0.9 * counts.max())


def _is_revised_totals(counts: Integers) -> bool:
    """Judges the series with its falls taken out. A mistyped total makes both a fall and a rise, so the
    larger step beside each fall is taken out too."""
    steps = np.diff(counts.astype(np.int64))
    falls, padded = np.flatnonzero(steps < 0), np.pad(steps, 1)
    beside = np.where(padded[falls] > padded[falls + 2], falls - 1, falls + 1).clip(0, len(steps) - 1)
    mended = np.cumsum([counts[0], *np.delete(steps, [*falls, *beside])])
    if not _hardly_falls(counts) or len(mended) < _ENOUGH_CHANGES:
        return False
    return _steps_look_like_counts(counts if _grows_steadily(counts) else mended)


def _is_totals(counts: Integers, prior: Prior) -> bool | None:
    """None if the series is too short or too flat to tell."""
    falls, rises = (counts[1:] < counts[:-1]).sum(), (counts[1:] > counts[:-1]).sum()
    if prior == "totals":
        return bool(10 * falls <= rises) if falls + rises >= 2 else None
    if falls + rises < _ENOUGH_CHANGES:
        return None
    if 10 * falls > rises and not _hardly_falls(counts):
        return False
    if (expected := _expected_falls(counts)) < _ENOUGH_FALLS:
        return None
    if _is_counting_noise_on_a_curve(counts):
        return False
    if 15 * falls > expected or 10 * falls > rises:
        return bool(_REVISIONS_FACTOR * falls < expected) and _is_revised_totals(counts)
    if prior == "open":
        return not _grows_steadily(counts) or _steps_look_like_counts(counts)
    if len(counts) <= _LONGEST_STEADY_GROWTH and _grows_steadily(counts):
        return False
    return _steps_look_like_counts(counts)


def running_totals(histories: list[History], prior: Prior) -> History | None:
    """A series that looks like running totals, if at least half of those that can be judged do."""
    sample = histories[:: len(histories) // _MOST_SERIES + 1]
    verdicts = [(series, _is_totals(series.counts, prior)) for series in sample]
    totals = [series for series, verdict in verdicts if verdict]
    return totals[0] if totals and len(totals) >= sum(verdict is False for _, verdict in verdicts) else None


def _falls_and_rises(histories: list[History]) -> tuple[int, int]:
    steps = [np.diff(each.counts.astype(float)) for each in histories[:_MOST_SERIES]]
    return sum((each < 0).sum() for each in steps), sum((each > 0).sum() for each in steps)


def seldom_falls(histories: list[History]) -> bool:
    falls, rises = _falls_and_rises(histories)
    is_highest = all(each.counts[-3:].max() >= 0.9 * each.counts.max() for each in histories[:_MOST_SERIES])
    return rises >= _ENOUGH_CHANGES and 6 * falls <= rises and is_highest


def rises_too_smoothly(series: History) -> bool:
    """A test for a series that is too short for the others. New counts scatter about their trend at least as
    Poisson counts do, and running totals far less. A computed curve has no scatter beyond its rounding."""
    level = np.maximum(series.counts, 1.0)
    if len(level) < _FEWEST_SMOOTH_ROWS or (np.diff(level) < 0).any():
        return False
    chi_square = np.polyfit(np.arange(len(level)), level, 2, w=level**-0.5, full=True)[1][0]
    wobble = np.diff(level, 3)  # Rounding alone moves a third difference by 4 at most.
    return bool(chi_square < _SMOOTH_DISPERSION * (len(level) - 3) and min(wobble.max(), -wobble.min()) > 4)


def often_falls(histories: list[History], revisions: int = _ENOUGH_FALLS) -> bool:
    """Too often for running totals. As many falls as `revisions` are never too many."""
    falls, rises = _falls_and_rises(histories)
    return falls > max(revisions, rises / 2)
