"""How well the forecast's constants do. The filter is run once, since they have no part in it."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.replaying import interval_score
from benchmarks.tuning import running
from benchmarks.tuning.feeds import Region
from filter_state.data import series as day
from filter_state.data.measures import Measure
from filter_state.kernels.compiler import Floats, Integers
from filter_state.kernels.quantiles import row_quantiles
from filter_state.kernels.random import permutation
from filter_state.kernels.resampling import gather
from filter_state.models.constants import Constants
from filter_state.models.protocol import Particles
from filter_state.models.surveillance import forecasting, posterior, values
from filter_state.models.surveillance.memory import record_of
from filter_state.models.surveillance.model import first_beliefs
from filter_state.outputs.forecast import QUANTILE_LEVELS

PATHS = 256
FULL_WEIGHT_WEEKS = 3000
"""A feed with fewer forecast weeks than this counts for less."""
DAILY_WEIGHT = 3
"""Daily feeds are few among the data, and common among users."""
COVERS = {"50%": (6, 0.46, 0.62), "95%": (1, 0.92, 0.975)}
"""Each interval's lower quantile, and the range of cover outside which the loss grows."""


class Start(NamedTuple):
    particles: Particles
    today: int
    population: float
    ends: Integers
    """Of the weeks, in days ahead."""
    seen: Floats
    """Each week's cases so far."""


class Asked(NamedTuple):
    region: Region
    starts: list[Start]
    weeks: Floats


def ask(c: Constants, region: Region) -> Asked:
    constants, saved = c.as_array(), {0: first_beliefs(*running.LAYERS, region.measure, c)}
    rows, starts, weeks = region.rows[:0], [], []
    for shared, later, asked in region.questions:
        rows, saved = np.concatenate([rows[:shared], later]), {n: b for n, b in saved.items() if n <= shared}
        beliefs = saved[done := max(saved)]
        for stop in sorted({max(len(rows) - back, done) for back in (84, 28, 14, 0)}):
            saved[stop] = beliefs = running.advanced(beliefs, rows[done:stop], constants)
            done = stop
        today = int(rows[-1, day.ORDINAL])
        if len(asked := asked[asked[:, 0] > today]):
            ends, order = asked[:, 0].astype(int) - today, permutation(today, PATHS)
            theta, states = (gather(each, order) for each in posterior.draw(*beliefs, PATHS, constants))
            seen = np.array([np.nansum(rows[end - 7 :, day.CASES]) if end < 7 else 0 for end in ends], float)
            starts.append(
                Start(Particles(theta, states, beliefs.memory), today, rows[-1, day.POPULATION], ends, seen)
            )
            weeks.append(asked)
    return Asked(region, starts, np.concatenate(weeks))


def scores(c: Constants, regions: Sequence[Asked]) -> dict[str, float]:
    """The loss first; then each feed's score over the one to beat, and how often its intervals held."""
    constants, by_feed = c.as_array(), defaultdict(list)
    marks = running.in_threads(lambda asked: _marks(asked, constants), regions)
    for asked, own in zip(regions, marks, strict=True):
        by_feed[asked.region.feed].append((*own, len(asked.weeks)))
    emphasis = {each.region.feed: DAILY_WEIGHT if each.region.is_daily else 1 for each in regions}
    found, losses, weights = {}, [], []
    for feed, rows in by_feed.items():
        log_ratio, *covers, weeks = np.mean(rows, axis=0)
        found[feed], loss = np.exp(log_ratio), log_ratio + max(log_ratio, 0)  # Being beaten counts twice.
        for (name, (_, least, most)), cover in zip(COVERS.items(), covers, strict=True):
            found[f"{feed} {name}"], loss = cover, loss + max(least - cover, 0, (cover - most) / 2)
        losses.append(loss)
        weights.append(
            min(weeks * len(rows) / FULL_WEIGHT_WEEKS, 1) ** 0.5 * len(rows) ** 0.5 * emphasis[feed]
        )
    return {"loss": np.average(losses, weights=weights)} | found


def _marks(asked: Asked, constants: Floats) -> list[float]:
    (_, seen, theirs), levels = asked.weeks.T, asked.region.levels
    key = int(seen.sum())
    totals = [
        _totals(key + n, start, asked.region.measure, constants) for n, start in enumerate(asked.starts)
    ]
    quantiles = row_quantiles(np.concatenate(totals), QUANTILE_LEVELS)
    held = [(quantiles[:, low] <= seen) & (seen <= quantiles[:, -1 - low]) for low, _, _ in COVERS.values()]
    return [
        np.log(interval_score(quantiles, seen[:, None], levels).sum() / theirs.sum()),
        *np.mean(held, axis=1),
    ]


def _totals(key: int, start: Start, measure: Measure, constants: Floats) -> Floats:
    """(weeks, paths)"""
    limits = start.population, running.IMMUNITY_DAYS
    days = forecasting.draw_counts(
        key, *start.particles, start.today, int(start.ends.max()), *limits, constants
    )
    if measure != Measure.COUNT:
        days = values.to_values(days, record_of(start.particles.memory))
    totals = np.array([days[max(end - 7, 0) : end].sum(axis=0) for end in start.ends]) + start.seen[:, None]
    return np.asarray(totals / (7 if measure.is_averaged else 1), np.float32)
