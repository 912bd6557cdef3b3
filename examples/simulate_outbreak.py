"""Prints outbreak.csv, the simulated outbreak of docs/first-outbreak.md. It uses no code of rtstream."""

import datetime as dt

import numpy as np
from scipy.stats import gamma

DATES = [dt.date(2025, 1, 5) + dt.timedelta(days=n) for n in range(112)]
DAYS = np.arange(len(DATES))
RUN_IN_DAYS = 40
WEEKDAY_SHARES = np.array([1.0, 1.2, 1.15, 1.1, 1.05, 0.8, 0.7])[[date.weekday() for date in DATES]]


def day(month: int, day_of_month: int) -> int:
    return DATES.index(dt.date(2025, month, day_of_month))


def rt_from(changes: dict[int, float]) -> np.ndarray:
    """1 at first, and each new value from its day on."""
    rt = np.ones(len(DAYS))
    for start, value in changes.items():
        rt[start:] = value
    return rt


def daily_shares(mean: float, sd: float) -> np.ndarray:
    """A gamma distribution, rounded to the days from 1."""
    shares = np.diff(gamma.cdf(np.arange(RUN_IN_DAYS + 1) + 0.5, (mean / sd) ** 2, scale=sd**2 / mean))
    return shares / shares.sum()


def reported(rt: np.ndarray, at_first: float, testing: np.ndarray | float, seed: int) -> np.ndarray:
    """Infections follow a renewal equation, and are reported about eight days later."""
    random = np.random.default_rng(seed)
    generation, delay = daily_shares(5.7, 1.7), daily_shares(8, 3)
    infections, due = [at_first] * RUN_IN_DAYS, []
    for today in rt:
        newest_first = infections[: -RUN_IN_DAYS - 1 : -1]
        due.append(delay @ newest_first)
        infections.append(random.poisson(today * generation @ newest_first))
    noise = random.gamma(150, 1 / 150, len(rt))
    return random.poisson(np.array(due) * testing * WEEKDAY_SHARES * noise)


def towns() -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each town's true Rt and its counts."""
    controlled = rt_from({day(1, 20): 1.5, day(3, 3): 0.75})
    harbour = reported(controlled, 100, 0.4, seed=1)
    sundays = DAYS[::7]
    harbour[sundays + 1] += harbour[sundays]
    harbour[sundays] = 0
    harbour[day(4, 2)] += 900  # Old cases, found and reported on one day.

    spreading, steady = rt_from({day(3, 24): 1.35}), rt_from({})
    more_testing = 0.1 * 1.05 ** np.maximum(DAYS - day(3, 31), 0)
    return {
        "Simulated Harbour": (controlled, harbour),
        "Simulated Lakeside": (spreading, reported(spreading, 300, 0.4, seed=2)),
        "Simulated Hills": (steady, reported(steady, 1200, more_testing, seed=3)),
        "Simulated Isle": (steady, reported(steady, 10, 0.03, seed=4)),
    }


if __name__ == "__main__":
    print("region,date,cases,true_rt")
    for town, (rt, cases) in towns().items():
        for row in zip(DATES, cases, rt, strict=True):
            print(town, *row, sep=",")
