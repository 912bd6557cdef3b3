import datetime as dt

import numpy as np
import pytest

from filter_state.checkpoints.packing import pack
from streamer.pooling.track import KEPT_DAYS, LEVELS, Track, period_ends

SATURDAY = dt.date(2021, 1, 9).toordinal()


def estimate(day, cases, *flags, nowcast=None):
    date = str(dt.date.fromordinal(SATURDAY + day))
    return {"date": date, "cases": cases, "flags": flags, "nowcast": nowcast and {"median": nowcast}}


def week(number, cases, nowcast=None):
    waiting = [estimate(7 * number - n, None, "deferred") for n in range(6, 0, -1)]
    return [*waiting, estimate(7 * number, cases, nowcast=nowcast)]


def test_a_revision_changes_the_outcome_but_not_what_was_known_at_the_time():
    track = Track()
    track.add_estimates([*week(0, 10), *week(1, 15, nowcast=20), *week(1, 30), *week(2, 40)])
    track = Track.from_bytes(track.to_bytes())
    assert track.totals(period_ends(track.last, 3, is_monthly=False)).tolist() == [10, 30, 40]
    assert track.recent[SATURDAY + 7][-2:].tolist() == [10, 20]
    assert track.recent[SATURDAY + 14][-3:].tolist() == [10, 30, 40]


@pytest.mark.parametrize(
    ("is_averaged", "expected"), [(False, [np.nan, np.nan, 21, np.nan]), (True, [np.nan, 3, 3, 3])]
)
def test_a_sum_needs_every_day_and_a_mean_only_one(is_averaged, expected):
    track = Track()
    track.add_estimates(
        estimate(day, None, "missing") if day == 10 else estimate(day, 3) for day in range(-2, 15)
    )
    track.is_averaged = is_averaged
    np.testing.assert_array_equal(track.totals(period_ends(track.last, 4, is_monthly=False)), expected)


def test_months_end_on_their_last_days():
    ends = period_ends(dt.date(2024, 3, 31).toordinal(), 3, is_monthly=True)
    assert [str(dt.date.fromordinal(end)) for end in ends] == [
        "2023-12-31",
        "2024-01-31",
        "2024-02-29",
        "2024-03-31",
    ]


def test_it_stops_growing():
    track = Track()
    track.add_estimates(estimate(day, day) for day in range(KEPT_DAYS + 100))
    track = Track.from_bytes(track.to_bytes())
    assert (len(track.days), track.days[0]) == (KEPT_DAYS, 100)
    assert min(track.recent) >= track.first


def test_a_total_of_two_weeks_is_shared_between_them_and_doubles_neither():
    track, waiting = Track(), [estimate(day, None, "deferred") for day in range(1, 14)]
    track.add_estimates([*week(0, 10), *waiting, estimate(14, 40), *week(3, 30)])
    assert track.totals(period_ends(track.last, 4, is_monthly=False)).tolist() == [10, 20, 20, 30]
    np.testing.assert_array_equal(track.recent[SATURDAY + 7][-2:], [10, np.nan])


def test_a_saturday_that_is_reported_on_monday_counts_in_its_own_week():
    track = Track()
    for day in range(-6, 10):
        is_weekend, is_monday = day % 7 < 2 and day > -6, day in (2, 9)
        cases = 30 * day if is_monday else 10
        track.add_estimates([estimate(day, None, "deferred") if is_weekend else estimate(day, cases)])
    assert track.recent[SATURDAY][-1] == 70  # It was not known yet, and so was taken to be like the others.
    assert track.totals(period_ends(SATURDAY + 7, 2, is_monthly=False)).tolist() == [60 + 20, 40 + 40 + 90]


def test_the_forecasts_of_another_model_are_not_learnt_from():
    def forecast(day, model):
        weekly = [{"quantiles": [1, 2, 3, 4, 5]}]
        return estimate(day, None) | {"model": model, "quantile_levels": list(LEVELS), "weekly": weekly}

    track = Track()
    track.add_estimates([*week(0, 10), *week(1, 20), *week(2, 30)])
    track.add_forecasts([forecast(0, "seir"), forecast(7, "seir")])
    track = Track.from_bytes(track.to_bytes())
    assert list(track.forecasts) == [SATURDAY, SATURDAY + 7]
    track.add_forecasts([forecast(14, "surveillance")])
    assert list(track.forecasts) == [SATURDAY + 14]


def test_a_track_of_the_first_format_opens_whole():
    days, row = np.array([SATURDAY], np.int32), np.ones((1, 5), np.float32)
    arrays = {
        "days": row[0],
        "recent_days": days,
        "recent": row,
        "forecasts_days": days,
        "forecasts": row[None],
    }
    fields = {"first": SATURDAY, "is_averaged": False, "forecast_revision": 3}
    track = Track.from_bytes(pack("track", 1, fields, arrays))
    track.add_forecasts([estimate(1, None) | {"model": "seir", "revision": 4}])
    assert (track.last, list(track.recent), list(track.forecasts)) == (SATURDAY + 4, [SATURDAY], [SATURDAY])
