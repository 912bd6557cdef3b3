"""What the regression is told of a forecast: of its own series, of that one's peers, and of its signals.

Each feature is (regions, periods, HORIZONS), or can be broadcast to that. NaN is unknown.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from filter_state.kernels.compiler import Floats, Integers
from streamer.pooling.panel import Layer, Panel
from streamer.pooling.track import HORIZONS, MEDIAN

_EARLIER_YEARS = 3
_WEEKS_A_YEAR = 365.2425 / 7
_DOWN, _ANY, _UP = -1, 0, 1


def features(panel: Panel) -> Iterator[tuple[int, Floats]]:
    """Each with its monotone constraint: the only way in which more of it may move a forecast.

    A feed has few waves, and unconstrained trees learn them by heart.
    """
    totals, median, year = panel.own.totals, panel.own.quantiles[..., MEDIAN], panel.periods_a_year
    level, changes = _level_and_changes(panel.own)
    expected_change = median - level
    years_ago, outcomes = year * np.arange(1, _EARLIER_YEARS + 1), ahead(totals)
    seasonal_level = _mean_of_lags(outcomes, years_ago)
    seasonal_change = _mean_of_lags(
        outcomes - totals[..., None], [*years_ago - 1, *years_ago, *years_ago + 1]
    )
    last_forecast = _lagged(median[..., 0], 1)

    yield _ANY, np.arange(1, HORIZONS + 1, dtype=np.float32)
    yield _ANY, panel.own.spread
    yield _ANY, _trailing_mean(totals - last_forecast, year // 4)
    yield from ((_DOWN, level), (_DOWN, _mean(level)))
    yield from ((_DOWN, expected_change), (_ANY, _mean(expected_change)))
    # Where the peers are rising, or have surprised their forecasts, this series may follow.
    yield _UP, _mean(level - last_forecast[..., None])
    for change in changes:
        yield from ((_ANY, change), (_UP, _mean(change)), (_ANY, change - _mean(change)))
    # A series that stands out from its peers tends to come back to them.
    over_usual = (level - _trailing_mean(totals, periods) for periods in (year // 4, year))
    for each in (median, expected_change, *over_usual):
        yield _DOWN, each - _mean(each)
    # A rise early in the season tends to go on, and the same rise late in it to turn.
    numbers = panel.newest - np.arange(totals.shape[1])[::-1, None]
    for periods in (numbers, numbers + np.arange(1, HORIZONS + 1)):
        yield _ANY, time_of_season(periods, year)
    # Each hint is positive where earlier years, or a signal, suggest more than the series itself does.
    hints = [seasonal_change - expected_change, seasonal_level - median]
    for signal in panel.signals:
        its_level, its_changes = _level_and_changes(signal)
        hints += [
            its_changes[0] - changes[0],
            its_changes[1] - changes[1],
            signal.quantiles[..., MEDIAN] - its_level - expected_change,
            its_level - level - _trailing_mean(signal.totals - totals, year // 6),
        ]
    for hint in hints:
        yield from ((_UP, hint), (_UP, _mean(hint)))


def ahead(totals: Floats) -> Floats:
    """From (regions, periods), for each period those of the HORIZONS after it."""
    return np.stack([_lagged(totals, -horizon) for horizon in range(1, HORIZONS + 1)], axis=-1)


def time_of_season(periods: Integers, periods_a_year: int) -> Floats:
    """Weeks or months since midyear, from `Member.period`. A northern winter is then in one piece."""
    year = 12 if periods_a_year == 12 else _WEEKS_A_YEAR
    return ((periods + year / 2) % year).astype(np.float32)


def _level_and_changes(layer: Layer) -> tuple[Floats, list[Floats]]:
    """The newest total as it then stood, and its change over one, two and four periods."""
    level = layer.recent[..., -1:]
    return level, [level - layer.recent[..., -1 - periods, None] for periods in (1, 2, 4)]


def _lagged(values: Floats, periods: int) -> Floats:
    places = np.arange(values.shape[1]) - periods
    lagged = values.take(places, axis=1, mode="clip")
    lagged[:, (places < 0) | (places >= len(places))] = np.nan
    return lagged


def _mean(values: Floats) -> Floats:
    """Of the known ones, along the first axis. For a feature, that is over the peers."""
    with np.errstate(invalid="ignore"):
        means: Floats = np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0, dtype=np.float32)
    return means


def _mean_of_lags(values: Floats, lags: Iterable[int]) -> Floats:
    return _mean(np.array([_lagged(values, lag) for lag in lags]))


def _trailing_mean(values: Floats, periods: int) -> Floats:
    """Of so many periods before each one."""
    running = np.nancumsum(values, axis=1), np.isfinite(values).cumsum(axis=1, dtype=np.float32)
    sums, known = (each - np.nan_to_num(_lagged(each, periods)) for each in running)
    with np.errstate(invalid="ignore", divide="ignore"):
        return _lagged(sums / known, 1)[..., None]
