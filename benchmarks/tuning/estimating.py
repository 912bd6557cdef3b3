"""How well the filter's constants do: on simulated growth rates, and at predicting each next real count."""

from collections.abc import Sequence

import numpy as np

from benchmarks.tuning import running
from benchmarks.tuning.epidemics import Epidemic
from benchmarks.tuning.feeds import Region
from filter_state.data import series as day
from filter_state.data.measures import Measure
from filter_state.kernels.compiler import Floats
from filter_state.models.constants import Constants

FEWEST_CASES = 30
WRONG_BY = np.log(1.2)


def scores(c: Constants, epidemics: Sequence[Epidemic], regions: Sequence[Region]) -> dict[str, float]:
    """The loss first. A confidently wrong estimate counts for far more than a vague one."""
    regions = [region for region in regions if region.measure == Measure.COUNT]
    tracks = running.track_all(c, [each.rows for each in (*epidemics, *regions)])
    marks = np.array([_marks(*pair) for pair in zip(epidemics, tracks, strict=False)])
    error, settled_error, interval, cover, wrong = np.nanmean(marks, axis=0)
    surprises, trends = {True: [], False: []}, []
    for region, seen in zip(regions, tracks[len(epidemics) :], strict=True):
        is_weekly = not region.is_daily
        surprises[is_weekly].append(-seen[:, running.LOG_LIKELIHOOD])
        trends += [_beside_hindsight(region.rows, seen)] * int(is_weekly)
    daily, weekly = (np.nanmean(np.concatenate(surprises[kind] or [[0]])) for kind in (False, True))
    hindsight, ours = np.concatenate(trends, axis=1) if trends else np.ones((2, 1))
    trend_error = np.abs(ours - hindsight).mean() / np.abs(hindsight).mean()
    return {
        "loss": 0.5 * error
        + 0.15 * settled_error
        + 0.35 * interval
        + 10 * wrong
        + daily
        + weekly
        + trend_error,
        "error over week-on-week's": np.exp(error),
        "once settled": np.exp(settled_error),
        "interval score": np.exp(interval),
        "95% cover": cover,
        "confidently wrong": wrong,
        "log score, daily": daily,
        "weekly": weekly,
        "real trends' error": trend_error,
        "slope": hindsight @ ours / (ours @ ours),
    }


def _marks(epidemic: Epidemic, seen: Floats) -> list[float]:
    judged = np.isfinite(epidemic.by_hand)
    if judged.sum() < 4:
        return [np.nan] * 5
    truth, settled = epidemic.growth[judged], epidemic.settled[judged]
    low, median, high, p_growing = seen[judged, : running.P_GROWING + 1].T
    error, by_hand = np.abs(median - truth), np.abs(epidemic.by_hand[judged] - truth)
    outside = np.abs(truth - np.clip(truth, low, high))
    backwards = np.where(truth > 0, p_growing < 0.25, p_growing > 0.75) & (
        np.abs(truth) * epidemic.generation_days > 0.08
    )
    wrong = backwards | (outside * epidemic.generation_days > WRONG_BY)
    return [
        np.log(error.mean() / by_hand.mean()),
        np.log(error[settled].mean() / by_hand[settled].mean()) if settled.sum() > 3 else np.nan,
        np.log((high - low + 40 * outside).mean() / by_hand.mean()),
        (outside == 0).mean(),
        wrong[settled].mean() if settled.any() else np.nan,
    ]


def _beside_hindsight(rows: Floats, seen: Floats) -> Floats:
    """(2, weeks): the growth from the week before to the week after, and the estimate made between them."""
    before, now, after = rows[:-14, day.CASES], rows[7:-7, day.CASES], rows[14:, day.CASES]
    judged = np.minimum(np.minimum(before, now), after) >= FEWEST_CASES
    return np.array([np.log(after[judged] / before[judged]) / 14, seen[7:-7, running.MEDIAN][judged]])
