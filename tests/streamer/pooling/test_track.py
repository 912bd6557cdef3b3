import datetime as dt

import numpy as np
import pytest

from streamer.pooling.track import KEPT_DAYS, Track, period_ends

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
