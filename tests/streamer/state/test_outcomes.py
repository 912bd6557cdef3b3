import pytest

from streamer.viewing.board import Board
from streamer.viewing.overview import Coverage
from tests.made_up import estimate, forecast, own_periods, save, totals, update

# A Saturday's forecast of the next week has the 50% interval 457-957, and the 95% interval 232-1182.


def coverage(store):
    [overview] = Board(store.folder).regions()
    return overview.coverage


def one_week(store, changes=None, lowest=200):
    days = [estimate("A", day, **(changes or {}).get(day, {})) for day in range(8)]
    save(store, update(days, [forecast("A", 0, lowest)]))


@pytest.mark.parametrize("batch", [1, 5, 29])
def test_weeks_are_scored_alike_however_the_days_are_batched(store, batch):
    counts = [0] + [100] * 7 + [150] * 7 + [200] * 7 + [20] * 7
    for first in range(0, 29, batch):
        days = range(29)[first : first + batch]
        save(
            store, update([estimate("A", n, cases=counts[n]) for n in days], [forecast("A", n) for n in days])
        )
    assert coverage(store) == Coverage(weeks=4, within50=1, within95=2)


def test_only_the_last_twelve_weeks_count(store):
    for week in range(20):
        days = range(7 * week, 7 * week + 7)
        estimates = [estimate("A", n, cases=100 if week > 5 else 0) for n in days]
        save(store, update(estimates, [forecast("A", days[0])]))
    assert coverage(store) == Coverage(12, 12, 12)


def test_a_correction_changes_the_score(store):
    one_week(store)
    assert coverage(store) == Coverage(1, 1, 1)
    save(store, update([estimate("A", 6, cases=5000, revision=1), estimate("A", 7, revision=1)]))
    assert coverage(store) == Coverage(1, 0, 0)


@pytest.mark.parametrize(
    ("day", "flag", "scored"),
    [
        (3, "missing", 0),
        (3, "suppressed", 0),
        (7, "provisional", 0),
        (7, "deferred", 0),
        (0, "deferred", 0),
        (1, "deferred", 1),
    ],
)
def test_a_week_is_scored_only_if_its_own_total_is_known(store, day, flag, scored):
    one_week(store, {day: {"cases": None, "flags": [flag]}})
    assert coverage(store).weeks == scored


def test_a_feed_that_reads_zero_on_saturdays_is_scored_as_reported(store):
    one_week(store, {day: {"cases": 0, "flags": ["deferred"]} for day in (0, 7)})
    assert coverage(store) == Coverage(1, 1, 1)


def test_rolling_totals_count_each_case_once(store):
    passed_over = {"flags": ["deferred"], "log_likelihood": None}
    rolling = {day: {"cases": 700} | (passed_over if day % 7 else {}) for day in range(8)}
    one_week(store, rolling)
    assert coverage(store) == Coverage(1, 1, 1)
    save(store, update([estimate("A", 8, cases=700, flags=["missing"])]))
    assert Board(store.folder).regions()[0].cases_7_days == 700


def test_a_forecast_of_a_handful_of_cases_is_not_scored(store):
    one_week(store, lowest=-500)
    assert coverage(store).weeks == 0


@pytest.mark.parametrize(("first", "spans"), [(2, [7, 7, 7]), (121, [31, 31, 30])])
def test_iso_weeks_and_months_are_scored_as_they_are_reported(store, first, spans):
    """The second month ends on a Saturday, for which there is also the forecast of a week."""
    days = totals("A", [400, 500, 990], spans, first)
    for n, day in enumerate(days):
        message = forecast("A", first + n)
        if day["cases"]:
            message = own_periods(message, spans[min(1 + (day["cases"] > 400), 2)])
        save(store, update([day], [message]))
    assert coverage(store) == Coverage(2, 1, 1)
