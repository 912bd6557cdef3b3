"""What a series' own past says of its future: its usual level, its record, and what the season does.

Only the forecast uses it. A level here is the log of the expected daily cases, with a few added so that weeks
with none are not far below weeks with one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from filter_state.data.reading import COVERS
from filter_state.kernels.compiler import Floats, kernel
from filter_state.kernels.quantiles import highest
from filter_state.models.surveillance.gaussians import MOST_LEVEL
from filter_state.models.surveillance.memory import WEEKS, YEAR_DAYS, YEARS

ADDED_CASES = 1 / 7
MONTH, HALF_YEAR, YEAR = 4, 26, 52
"""In weeks."""


class Precedent(NamedTuple):
    maturity: float
    """From 0 to 1, as the past grows long enough to show a usual level and a record."""
    usual: float
    """The mean level."""
    usual_cases: float
    record: float
    """These two are in cases a day."""
    season: Floats
    """For each day from today on: the level in earlier years."""
    season_weight: float
    """From 0 to 1, as the years so far have risen and fallen together."""


@kernel
def note_level(past: Any, level: float) -> None:
    """Keeps the level of every seventh day. Those within the days that today's count covers are replaced by a
    straight line up to today's level."""
    level = math.log(math.exp(min(level, MOST_LEVEL)) + ADDED_CASES * past.one_case)
    if not past.weeks or past.ordinal >= past.level_on + 7:
        for back in range(WEEKS - 1, 0, -1):
            past.levels[back] = past.levels[back - 1]
        past.levels[0], past.level_on, past.weeks = level, past.ordinal, min(past.weeks + 1, WEEKS)
    since = past.ordinal - past.level_on
    covered = min(math.ceil((past.reading[-1, COVERS] - since) / 7), int(past.weeks) - 1)
    for back in range(covered):
        share = (since + 7 * back) / (since + 7 * covered)
        past.levels[back] = level + share * (past.levels[covered] - level)


@kernel
def precedent(past: Any, today: int, horizon: int, c: Any) -> Precedent:
    levels, weeks = past.levels, int(past.weeks)
    usual, cases, record = 0.0, 0.0, ADDED_CASES * past.one_case
    for back in range(weeks):
        level = levels[back]
        usual, cases = usual + level / weeks, cases + math.exp(level) / weeks
        # The last month's levels are discounted, since a wave that is still rising has not shown its peak.
        record = max(record, math.exp(level - c.fresh_record * max(1 - back / MONTH, 0.0)))
    season, season_weight = _season(past, today, horizon, c)
    # Earlier waves are no guide to one that is far above them all.
    excess = math.exp(levels[0] - highest(levels[HALF_YEAR:weeks])) if weeks > HALF_YEAR else 0.0
    relevance = 1 / (1 + (excess / c.unprecedented) ** 2)
    maturity = relevance * weeks / (weeks + c.mature_weeks)
    return Precedent(maturity, usual, cases, record, season, relevance * season_weight)


@kernel
def _season(past: Any, today: int, horizon: int, c: Any) -> tuple[Floats, float]:
    levels, weeks, season, years = past.levels, int(past.weeks), np.zeros(horizon + 1), 0.0
    for year in range(1, YEARS + 1):
        back = (year * YEAR_DAYS - (today - past.level_on) - c.season_lead) / 7
        if 0 <= back < weeks - 2:
            weight = c.year_decay ** (year - 1)
            years += weight
            for ahead in range(horizon + 1):
                season[ahead] += weight * _smoothed(levels, back - ahead / 7)
    if not years:
        return season, 0.0

    lead = c.lead_kept * _lead(levels, weeks)
    for ahead in range(horizon + 1):
        season[ahead] = season[ahead] / years + lead
    return season, _agreement(levels, weeks, c)


@kernel
def _lead(levels: Floats, weeks: int) -> float:
    """By how much the last year's levels were above those a year earlier, on average. It is shrunk towards 0
    as if by a month without any difference, so that a few weeks say little."""
    compared, total = min(max(weeks - YEAR, 0), YEAR), 0.0
    for back in range(compared):
        total += levels[back] - levels[back + YEAR]
    return total / (compared + MONTH)


@kernel
def _agreement(levels: Floats, weeks: int, c: Any) -> float:
    """From 0 to 1, as each month's change went the same way as a year before."""
    agreement = spread = c.season_prior
    for back in range(weeks - YEAR - MONTH):
        both = (levels[back] - levels[back + MONTH]) * (levels[back + YEAR] - levels[back + YEAR + MONTH])
        agreement, spread = agreement + both, spread + abs(both)
    return float(max(agreement / spread, 0.0))


@kernel
def _smoothed(levels: Floats, back: float) -> float:
    """The level so many weeks back, averaged with the week on each side by the weights 1, 2, 1."""
    total = 0.0
    for side in (-1, 0, 0, 1):
        at = max(back + side, 0.0)
        total += levels[int(at)] + at % 1 * (levels[int(at) + 1] - levels[int(at)])
    return total / 4
