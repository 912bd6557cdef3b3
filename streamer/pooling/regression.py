"""Gradient-boosted trees that learn, from all peers' past forecasts, where the present ones will err.

The past is cut into blocks of periods, which are dealt into folds. Trees are fitted without each fold in
turn: their errors on it show how far they can be trusted, and their mean corrects the present forecasts.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from filter_state.kernels.compiler import Floats, Integers
from streamer.pooling.correction import Correction
from streamer.pooling.features import ahead, features
from streamer.pooling.panel import Panel
from streamer.pooling.track import MEDIAN
from streamer.pooling.trust import HeldOut, weight_and_stretches
from streamer.support.errors import UserError

FEWEST_SERIES = 3
"""Peers and their signals together."""
FEWEST_PERIODS = 12
"""With a forecast whose outcome is known. A series also needs so many totals, to have a `Scale`."""

_FOLDS, _BLOCK_PERIODS = 4, 4
_MOST_ROWS = 5000  # More took longer and scored no better.
_HALF_LIFE_YEARS = 3  # Of a row's weight. Shorter follows a changing disease sooner, but sees fewer waves.
_AWAITED_PERIODS = 4
# On the common scale. Beyond these, a freak value or forecast adds nothing to the weight of its row.
_HIGHEST_LEVEL, _WIDEST_SPREAD = 1.1, 0.25
_TREES = 30
_BOOSTING = {
    "objective": "huber",
    "alpha": 1.0,
    "learning_rate": 0.25,
    "num_leaves": 12,
    "max_bin": 31,
    "feature_fraction_bynode": 0.5,
    "feature_pre_filter": False,
    "deterministic": True,
    "force_col_wise": True,
    "num_threads": 1,
    "verbose": -1,
}


class _Rows(NamedTuple):
    """The training set: past forecasts, each of one horizon."""

    features: Floats
    errors: Floats
    weights: Floats
    made: Integers
    """The period from which it was made."""
    due: Integers
    """The period that it was of."""


def load_library() -> Any:
    try:
        import lightgbm
    except (ImportError, OSError) as error:
        raise UserError(
            f"pooling cannot load LightGBM ({error}): `pip install lightgbm`, and OpenMP, which is "
            "libgomp1 on Debian and Ubuntu, libgomp on RHEL and libomp in Homebrew"
        ) from None
    return lightgbm


def corrections(panel: Panel, tick: Callable[[], None] = lambda: None) -> dict[str, Correction]:
    """By series. There are none if the series are too few, or their history is too short."""
    own = panel.own
    median, spread = own.quantiles[..., MEDIAN], own.spread
    errors = (ahead(own.totals) - median) / spread
    is_scored = np.isfinite(errors + own.recent[..., -1:])
    if len(panel.informants) < FEWEST_SERIES or is_scored.any(axis=(0, 2)).sum() < FEWEST_PERIODS:
        return {}
    ages = np.arange(median.shape[1])[::-1]
    level = np.minimum(np.maximum(median, own.recent[..., -1:]), _HIGHEST_LEVEL)
    fading = 0.5 ** (ages[:, None] / (_HALF_LIFE_YEARS * panel.periods_a_year))
    # Forecasts are scored in the feed's unit, where a spread of the fourth root is worth level**3 * spread.
    past, weights = _sample(np.where(is_scored, level**3 * np.minimum(spread, _WIDEST_SPREAD) * fading, 0))
    (regions,) = np.nonzero((panel.now >= 0) & (np.isfinite(own.totals).sum(axis=1) >= FEWEST_PERIODS))
    if not len(regions):
        return {}
    present = regions, panel.now[regions]

    directions, known, asked = [], [], []
    for direction, feature in features(panel):
        column = np.broadcast_to(feature, median.shape)
        directions.append(direction)
        known.append(column[past])
        asked.append(column[present].ravel())
    made = panel.newest - ages[past[1]]
    rows = _Rows(np.column_stack(known), errors[past], weights, made, made + past[2] + 1)
    unseen, shifts = _cross_fit(rows, np.column_stack(asked), directions, tick)
    if not (tried := np.isfinite(unseen)).any():
        return {}
    offsets = (own.quantiles[past] - median[past][:, None]) / spread[past][:, None]
    held_out: tuple[Any, ...] = errors[past], unseen, offsets, weights, ages[past[1]]
    weight, stretches = weight_and_stretches(HeldOut(*(each[tried] for each in held_out)))

    shifts = weight * shifts.reshape(len(regions), -1) * spread[present]
    turnout = _turnout(panel)
    others, as_of = len(panel.informants) - 1, max(each.as_of for each in panel.informants)
    return {
        panel.peers[row].name: Correction(
            own.scales[row], share * shift, stretches**share, share * weight, others, as_of
        )
        for row, shift in zip(regions.tolist(), shifts, strict=True)
        if (share := turnout[panel.now[row]])
    }


def _turnout(panel: Panel) -> list[float]:
    """For each period, the share of the correction to apply: none for a lone region, all with half its peers.

    The trees have learnt to trust a mean over many peers. For the first region to report a period, that mean
    would be nothing but its own noise. Peers that have been silent for some periods are not waited for.
    """
    others = np.isfinite(panel.own.recent[..., -1]).sum(axis=0) - 1
    usual = [others[max(place - _AWAITED_PERIODS, 0) : place + 1].max() for place in range(len(others))]
    return [
        float(np.clip(2 * now / most, 0, 1)) if most > 0 else 1.0
        for now, most in zip(others, usual, strict=True)
    ]


def _sample(weights: Floats) -> tuple[tuple[Integers, ...], Floats]:
    """The indices that systematic resampling draws, and how often it draws each. This bounds a fit's cost."""
    running = weights.cumsum(dtype=np.float64)
    drawn = np.searchsorted(running, (np.arange(_MOST_ROWS) + 0.5) / _MOST_ROWS * running[-1])
    places, times = np.unique(drawn, return_counts=True)
    return np.unravel_index(places, weights.shape), times.astype(np.float64)


def _cross_fit(
    rows: _Rows, asked: Floats, directions: list[int], tick: Callable[[], None]
) -> tuple[Floats, Floats]:
    """The errors predicted for the `rows`, each by trees that never saw it, and for the features `asked`."""
    lightgbm, leaf = load_library(), max(len(rows.errors) // 100, 10)
    boosting = _BOOSTING | {"min_data_in_leaf": leaf, "monotone_constraints": directions}
    unit = np.median(abs(rows.errors)) or 1.0  # Huber's loss is then linear for half of the errors.
    data = lightgbm.Dataset(rows.features, rows.errors / unit, weight=rows.weights, params=boosting)
    made, due = (period // _BLOCK_PERIODS % _FOLDS for period in (rows.made, rows.due))
    subsets = {
        fold: data.construct().subset(training).construct()
        for fold in range(_FOLDS)
        # A row is left out of training if either its origin or its outcome lies in the fold.
        if len(training := np.flatnonzero((made != fold) & (due != fold))) >= 5 * leaf
    }

    def fit_and_predict(fold: int) -> Floats:
        trees = lightgbm.train(boosting | {"seed": fold}, subsets[fold], _TREES, keep_training_booster=True)
        predicted: Floats = trees.predict(np.r_[asked, rows.features[made == fold]], num_threads=1)
        return unit * predicted

    unseen, predictions = np.full(len(made), np.nan), []
    # A thread for each fold gives the same trees on any number of cores. LightGBM's own threads spin while
    # they wait for one another, which is slow on a busy machine.
    with ThreadPoolExecutor(_FOLDS) as threads:
        for fold, predicted in zip(subsets, threads.map(fit_and_predict, subsets), strict=True):
            tick()
            predictions.append(predicted[: len(asked)])
            unseen[made == fold] = predicted[len(asked) :]
    return unseen, np.sum(predictions, axis=0) / max(len(predictions), 1)
