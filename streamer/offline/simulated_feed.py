"""A made-up feed with a known Rt, and with the habits of real ones.

It shares no code with the filter's models: infections follow a renewal equation, and Rt a sum of slow waves.
"""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

Values = NDArray[np.float64]

_PLACES = (
    *("Northshore", "Eastvale", "Southmoor", "Westhaven", "Highfield", "Lakeside"),
    *("Riverbend", "Old Harbour", "Pine Hills", "Saltmarsh", "Stonebridge", "Far Isles"),
)
_RUN_IN_DAYS = 28
"""Simulated before the first report, so that a feed does not begin with flat counts."""
_STAGE_DAYS = 3.0
"""The mean length of the latent stage, and of the infectious one."""
_DISPERSION = 150
"""The negative binomial's k: large counts vary by about 8% from what is expected."""
_WEEKDAYS = np.array([0.92, 1.20, 1.17, 1.11, 1.05, 0.87, 0.68])
"""From Monday: counts sag at the weekend and catch up after it."""


class Row(NamedTuple):
    region: str
    date: dt.date
    cases: int | None
    population: int
    true_rt: float


def simulated_days(regions: int, days: int, end: dt.date, seed: int) -> Iterator[list[Row]]:
    """Each day's rows, up to `end`. A region's course does not depend on how many others there are."""
    dates = [end - dt.timedelta(days=n) for n in reversed(range(days))]
    weekdays = np.array([date.weekday() for date in dates])
    courses = [_course(number, weekdays, np.random.default_rng([seed, number])) for number in range(regions)]
    for n, date in enumerate(dates):
        yield [
            Row(name, date, None if np.isnan(cases[n]) else int(cases[n]), population, round(float(rt[n]), 3))
            for name, population, cases, rt in courses
        ]


def json_lines(rows: list[Row]) -> str:
    return "".join(orjson.dumps(row._asdict()).decode() + "\n" for row in rows)


def _course(
    number: int, weekdays: NDArray[np.int64], random: np.random.Generator
) -> tuple[str, int, Values, Values]:
    """The name, population, daily cases and true Rt of the region with this number."""
    lap, place = divmod(number, len(_PLACES))
    name = f"Simulated {_PLACES[place]}" + (f" {lap + 1}" if lap else "")
    # The last place is too small for a trend to be called.
    size = random.uniform(3.5, 3.8) if place == len(_PLACES) - 1 else random.uniform(5.7, 7)
    population = int(round(10**size, -2))
    onsets, rt = _epidemic(len(weekdays), population * 10 ** random.uniform(-4.5, -4.1), random)
    expected = onsets * (1 + random.uniform(0.6, 1.3) * (_WEEKDAYS - 1))[weekdays]
    cases = random.poisson(expected * random.gamma(_DISPERSION, 1 / _DISPERSION, len(expected))).astype(float)
    if place % 4 == 1:
        _close_on_sundays(cases, weekdays)
    if place % 4 == 2 and len(cases) >= 28:
        _lose_days_and_retract(cases, random)
    return name, population, cases, rt


def _epidemic(days: int, usual_cases: float, random: np.random.Generator) -> tuple[Values, Values]:
    """Each day's expected cases and Rt. People take more care the further cases rise above the usual."""
    time = np.arange(_RUN_IN_DAYS + days)
    waves = sum(
        height * np.sin(2 * np.pi * (time / random.uniform(*period) + random.random()))
        for height, period in ((0.22, (90, 140)), (0.07, (35, 60)))
    )
    # The generation time is a latent stage and then an infectious one, each geometric.
    ages = np.arange(1, 29)
    generation = (ages - 1) * (1 - 1 / _STAGE_DAYS) ** ages
    oldest_first = generation[::-1] / generation.sum()
    cases = np.full(len(ages) + len(time), usual_cases)
    rt = np.exp(waves)
    for day in time:
        infectious = oldest_first @ cases[day : day + len(ages)]
        rt[day] *= (usual_cases / infectious) ** 0.08
        cases[day + len(ages)] = rt[day] * infectious
    return cases[-days:], rt[-days:]


def _close_on_sundays(cases: Values, weekdays: NDArray[np.int64]) -> None:
    """Sunday reads 0, and its cases come with Monday's."""
    sundays = np.flatnonzero(weekdays == 6)
    followed = sundays[sundays < len(cases) - 1]
    cases[followed + 1] += cases[followed]
    cases[sundays] = 0


def _lose_days_and_retract(cases: Values, random: np.random.Generator) -> None:
    """Two days are never reported, and later a clean-up of duplicates gives one negative count."""
    gap, retraction = (int(len(cases) * random.uniform(*span)) for span in ((0.45, 0.6), (0.7, 0.85)))
    cases[gap : gap + 2] = np.nan
    cases[retraction] = -(cases[retraction] // 4) - 1
