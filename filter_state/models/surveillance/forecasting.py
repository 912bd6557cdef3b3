"""What comes next. Paths start from the posterior, and only here does growth fade, meet a ceiling and follow
the season. The generation interval has no part in it."""

import math
from typing import Any

import numpy as np

from filter_state.kernels.compiler import ONE, ZERO, Floats, f32, kernel
from filter_state.kernels.quantiles import highest, variance
from filter_state.kernels.random import fold, normals, rare_exponentials, uniform
from filter_state.kernels.special import at_least, clip, exp, log, sqrt
from filter_state.models.constants import named
from filter_state.models.surveillance.generation import FASTEST_GROWTH
from filter_state.models.surveillance.memory import recalled
from filter_state.models.surveillance.parameters import DAMPING, DISPERSION, INFECTIONS_PER_CASE, VOLATILITY
from filter_state.models.surveillance.posterior import BACKLOG, GROWTH_RATE, ONSETS
from filter_state.models.surveillance.precedent import ADDED_CASES, precedent
from filter_state.models.surveillance.reporting import reported
from filter_state.models.surveillance.values import COUNTS

FADED_DAYS = 90
"""Every path's fading has a floor that rises with time, and reaches the median fading after so many days.
Otherwise a few paths would grow for ever, and dominate the mean."""
LEAST_LEFT = 0.1
"""At least this share of the population can still fall ill, whatever the past cases add up to, since people
can be infected twice."""
_FASTEST, _MOST_COUNT, _MOST_OVER_RECORD = f32(FASTEST_GROWTH), 1e11, 1e5


@kernel
def draw_counts(
    key: int,
    theta: Floats,
    states: Floats,
    memory: Floats,
    today: int,
    horizon: int,
    population: float,
    immunity_days: float,
    constants: Floats,
) -> Floats:
    """(horizon, paths): the counts on the days after `today`."""
    past, c = recalled(memory), named(constants)
    onsets, growth = _starting_points(fold(key, 0), states, past, today, c)
    backlog = states[BACKLOG].copy()
    for i in range(len(backlog)):
        backlog[i] *= onsets[i] / (states[ONSETS, i] + f32(1e-30))
    cases = _expected_cases(fold(key, 1), theta, onsets, growth, past, today, horizon, c)
    if math.isinf(population):
        return reported(fold(key, 2), cases, theta, backlog, past, today + 1, c)
    left, waning = max(population - past.immune, LEAST_LEFT * population), past.immune / immunity_days
    _deplete(fold(key, 3), cases, left, waning, c)
    counts, totals = reported(fold(key, 2), cases, theta, backlog, past, today + 1, c), np.zeros(len(onsets))
    for ahead in range(horizon):
        most = math.floor(min(left + ahead * waning, 1e15))
        for i in range(len(totals)):
            counts[ahead, i] = min(counts[ahead, i], most - totals[i])
            totals[i] += counts[ahead, i]
    return counts


@kernel
def _starting_points(key: int, states: Floats, past: Any, today: int, c: Any) -> tuple[Floats, Floats]:
    """The onsets and growth rates that the paths start from.

    The less certain the growth rate is, the more it is shrunk towards 0, starting from the middle of the days
    that the last count covered. While a feed is new, its growth may be only that of its reporting, so some
    paths start with no growth, from the level of the count before the last.
    """
    onsets, growth = states[ONSETS].copy(), states[GROWTH_RATE].copy()
    lag = max(today - past.counted_on, 0) + (past.span - 1) / 2
    record = f32(math.exp(highest(past.levels[: max(int(past.weeks), 1)])))
    trust = f32(1 / (1 + variance(growth) / c.trusted_sd**2))
    flat_chance = c.trusted_reports / (c.trusted_reports + max(past.reports - 1, 0) ** 2)
    for i in range(len(onsets)):
        kept, days = (ZERO, f32(lag + past.span)) if uniform(key, i) < flat_chance else (trust, f32(lag))
        # Undoing a steep fall raises the level, which must not pass the series' record.
        onsets[i] = min(onsets[i] * exp((kept - ONE) * growth[i] * days), max(onsets[i], record))
        growth[i] *= kept
    return onsets, growth


@kernel
def _expected_cases(
    key: int, theta: Floats, onsets: Floats, growth: Floats, past: Any, today: int, horizon: int, c: Any
) -> Floats:
    """(horizon, paths). `onsets` and `growth` are moved on."""
    paths, history = len(onsets), precedent(past, today, horizon, c)
    cases, fadings = np.empty((horizon, paths), np.float32), normals(fold(key, -1), paths)
    volatilities = np.empty(paths, np.float32)
    for i in range(paths):
        volatilities[i] = f32(c.forecast_volatility) * theta[VOLATILITY, i]
        fadings[i] = exp(f32(c.fading_spread) * fadings[i])
    fading, fast_fading, turn_sd = f32(c.fading), f32(c.fast_fading), f32(c.small_turn_sd)
    reversion, brake = f32(history.maturity * c.reversion), f32(history.maturity * c.brake)
    usual, per_record, usual_crowding = (
        f32(history.usual),
        f32(1 / history.record),
        f32(c.usual_brake * history.usual_cases / history.record),
    )
    added, introductions = f32(ADDED_CASES * past.one_case), f32(c.introductions * past.one_case)
    clustering, wander, per_case = f32(c.clustering), f32(c.wander), f32(1 / past.one_case)
    pull, most_slowing = f32(history.season_weight * c.season_pull), f32(c.most_slowing)
    # Where cases are few, a turn also starts a cluster of new ones. Its size is such that clusters that last
    # a week would add up to the series' usual cases.
    cluster = f32(min(history.usual_cases / (7 * c.small_turn_chance), past.one_case))
    most = f32(
        _MOST_COUNT if past.measure == COUNTS else max(_MOST_COUNT, _MOST_OVER_RECORD * history.record)
    )
    for ahead in range(horizon):
        z = normals(fold(key, 2 * ahead), 2 * paths)
        turns = rare_exponentials(fold(key, 2 * ahead + 1), paths, c.small_turn_chance)
        since_count = ahead + 1 + max(today - past.counted_on, 0)
        ramp, season = f32(since_count / (since_count + c.fading_days)), f32(history.season[ahead + 1])
        least = f32((since_count / FADED_DAYS) ** 2)
        season_growth = f32(history.season_weight * c.seasonality * (season - history.season[ahead]))
        for i in range(paths):
            rate, level = growth[i], log(onsets[i] + added)
            fades = theta[DAMPING, i] + ramp * (fadings[i] + least) * (fading + fast_fading * abs(rate))
            rate += fades / (ONE + fades) * (season_growth - rate) + pull * (season - level)
            # The brake and the reversion are in proportion to the volatility, so a calm series feels little
            # of them.
            crowding = onsets[i] * per_record - usual_crowding
            slowing = volatilities[i] * (brake * crowding + reversion * (level - usual))
            rate += volatilities[i] * z[i] - (slowing if slowing < most_slowing else most_slowing)
            # The sign of z makes the exponential turn a Laplace one.
            rate += turn_sd * (turns[i] if z[i] > ZERO else -turns[i])
            growth[i] = clip(rate, -_FASTEST, _FASTEST)
            infections = theta[INFECTIONS_PER_CASE, i] * onsets[i] * per_case
            step = sqrt(clustering / (infections + ONE) + wander * theta[DISPERSION, i]) * z[paths + i]
            arrivals = introductions + at_least(cluster - onsets[i], ZERO) * turns[i]
            onsets[i] = clip((onsets[i] + arrivals) * exp(growth[i] + step), ZERO, most)
            cases[ahead, i] = onsets[i]
    return cases


@kernel
def _deplete(key: int, cases: Floats, left: float, waning: float, c: Any) -> None:
    """Of the people `left`, an unknown share can still become reported cases. Cases fall as they run out."""
    rooms, used = np.empty(cases.shape[1], np.float32), np.zeros(cases.shape[1], np.float32)
    for i in range(len(rooms)):
        rooms[i] = left * (c.least_room_share + (1 - c.least_room_share) * uniform(key, i))
    for ahead in range(len(cases)):
        for i in range(len(rooms)):
            cases[ahead, i] *= at_least(ONE - (used[i] / rooms[i]) ** 2, ZERO)
            cases[ahead, i] = min(cases[ahead, i], at_least(rooms[i] - used[i], ZERO))
            used[i] = at_least(used[i] + cases[ahead, i] - f32(waning), ZERO)
