import datetime as dt
from types import SimpleNamespace

import numpy as np
import pytest

from streamer.pooling.features import features, time_of_season
from streamer.pooling.panel import Layer, Member
from streamer.pooling.track import HORIZONS, LEVELS, RECENT


@pytest.mark.parametrize("periods_a_year", [12, 52])
def test_a_forecast_has_the_same_features_when_it_is_the_newest_as_when_it_is_long_past(periods_a_year):
    """Or the trees' record on the past would say nothing of what they do to the present."""
    random, newest = np.random.default_rng(0), 3 * periods_a_year
    shapes = (), (RECENT,), (HORIZONS, len(LEVELS))
    tables = [[random.random((4, newest + 20, *shape)) for shape in shapes] for _ in range(2)]

    def of_newest(periods):
        own, signal = (Layer(*(table[:, :periods] for table in each), []) for each in tables)
        panel = SimpleNamespace(own=own, signals=[signal], periods_a_year=periods_a_year, newest=periods)
        return np.array([np.broadcast_to(each, own.spread.shape)[:, newest] for _, each in features(panel)])

    assert np.isfinite(of_newest(newest + 1)).all()
    np.testing.assert_array_equal(of_newest(newest + 1), of_newest(newest + 20))


@pytest.mark.parametrize(("periods_a_year", "expected"), [(12, [3, 6, 7, 11]), (52, [13, 26, 30, 48])])
def test_a_date_has_the_same_time_of_season_in_any_year(periods_a_year, expected):
    """With years of 52 weeks it would drift by a month in 25 years."""
    for year in range(1990, 2060):
        dates = dt.date(year, 9, 30), dt.date(year, 12, 31), dt.date(year, 1, 31), dt.date(year, 5, 31)
        members = [
            SimpleNamespace(origin=each.toordinal(), is_monthly=periods_a_year == 12) for each in dates
        ]
        periods = np.array([Member.period.fget(each) for each in members])
        assert time_of_season(periods, periods_a_year) == pytest.approx(expected, abs=0.99)
