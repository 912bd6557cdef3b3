"""How well the smoother's constants do on simulated epidemics, given the default filter's reading of them.

scores(SmootherConstants(), kept_aside=False)["loss"]
"""

from functools import cache

import numpy as np

from benchmarks.tuning.renewal_epidemics import Epidemic, simulate
from filter_state.data.intervals import mean_days
from filter_state.data.reading import KEPT_DAYS
from filter_state.inference.smoothing.smoother import Smoother
from filter_state.kernels.compiler import Floats
from filter_state.models.constants import SmootherConstants
from filter_state.models.surveillance import read
from streamer.messages.smoothed import PUBLISHED_DAYS

EPIDEMICS = 224
"""In each part: four of each shape and disease."""
RECENT_DAYS = 14
FEWEST_INFECTIONS = 0.4
"""A day, over the fortnight around. Among fewer, no count says anything of Rt."""
PERIODS = {"past": 1.0, "recent": 0.5, "partial": 0.1}
"""With their weights in the loss. The recent days end a mean delay before the last count."""
INTERVAL_WEIGHT = 0.1


def scores(tuning: SmootherConstants, *, kept_aside: bool) -> dict[str, float]:
    """The loss first. Its square root keeps a few wild epidemics from deciding everything."""
    marks = np.array([_marks(tuning, *case) for case in _cases(kept_aside)])
    losses = np.nan_to_num(marks[..., 0] + INTERVAL_WEIGHT * marks[..., 1]) @ list(PERIODS.values())
    found = {"loss": float(np.sqrt(losses).mean())}
    for period, (error, interval, cover) in zip(PERIODS, np.nanmean(marks, axis=0).tolist(), strict=True):
        found |= {f"{period}: error": error, f"{period}: interval score": interval, f"{period}: cover": cover}
    return found


@cache
def _cases(kept_aside: bool) -> list[tuple[Epidemic, Floats]]:
    epidemics = [simulate(n + EPIDEMICS * kept_aside) for n in range(EPIDEMICS)]
    return [(epidemic, read(epidemic.series)[-KEPT_DAYS:]) for epidemic in epidemics]


def _marks(tuning: SmootherConstants, epidemic: Epidemic, reading: Floats) -> list[list[float]]:
    """For each period: the absolute error of log Rt, the 95% interval's score, and its cover."""
    path = Smoother(epidemic.generation, epidemic.delay, tuning).smooth(epidemic.series, reading)
    assert path is not None
    days = min(len(path.log_rt), PUBLISHED_DAYS)
    errors, reach = np.abs(path.log_rt[-days:] - epidemic.log_rt[-days:]), 1.96 * path.log_rt_sd[-days:]
    marks = np.array([errors, 2 * reach + 40 * np.maximum(errors - reach, 0), errors <= reach])
    judged = np.convolve(epidemic.infections, np.ones(15) / 15, "same")[-days:] > FEWEST_INFECTIONS
    partial_from = days - 1 - round(mean_days(epidemic.delay or (1,), 0))
    period_of = np.searchsorted([partial_from - RECENT_DAYS, partial_from], np.arange(days), "right")
    chosen = [judged & (period_of == n) for n in range(len(PERIODS))]
    return [marks[:, each].mean(axis=1).tolist() if each.any() else [np.nan] * 3 for each in chosen]
