import pytest

from filter_state.data.rhythm import periods_of, rhythm_of, total_of
from tests.made_up import date, estimate, totals
from tests.running import published_by, report

MONTHS = totals("A", [310, 300, 310], [31, 30, 31], first=-1)  # March to May


def daily(days, **changes):
    return [estimate("A", day, **changes) for day in days]


@pytest.mark.parametrize(
    ("days", "rhythm"),
    [
        (daily(range(20)), "day"),
        (daily(range(20), cases=None, flags=["missing"]), "day"),
        (totals("A", [1] * 10, [3, 1, 1, 1, 1] * 2), "day"),
        (totals("A", [1] * 4, [1, 1, 1, 7]), "day"),
        (totals("A", [5, None] * 3, [1, 6] * 3), "day"),
        (totals("A", [70]), "week"),
        (totals("A", [70, 70, None, None]), "week"),
        (MONTHS, "month"),
    ],
)
def test_the_rhythm_is_that_of_most_of_the_newest_reports(days, rhythm):
    assert rhythm_of(days) == rhythm


def test_weeks_gather_a_daily_past_and_gaps_and_keep_totals_of_another_weekday():
    days = daily(range(1, 8)) + totals("A", [70, None, 80, None, 90], [7, 7, 7, 1, 7], first=8)
    days[6]["flags"] = ["outlier"]
    periods = periods_of(days, "week")
    known = [(each["start"], each["date"], each["cases"]) for each in periods if each["cases"]]
    spans = [(1, 1, 100), (2, 7, 600), (8, 14, 70), (22, 28, 80), (30, 36, 90)]
    assert known == [(str(date(start)), str(date(end)), cases) for start, end, cases in spans]
    assert {flag for each in periods for flag in each["flags"]} == {"outlier", "missing"}


def test_a_hidden_total_is_a_report_without_a_count():
    days = totals("A", [70, 0])
    days[-1] |= {"cases": None, "flags": ["suppressed"]}
    last = periods_of(days, rhythm_of(days))[-1]
    assert (last["start"], last["cases"], last["flags"]) == (str(date(8)), None, ["suppressed"])


def test_a_total_has_a_silent_days_few_cases_and_none_that_another_total_replaced():
    counts = [1000] * 7 + [2000, *[1000] * 5, 0] * 6
    counts[-1] = 40
    feed = [report(n, count) for n, count in enumerate(counts)]
    feed.append(report(len(counts) - 3, 2100, days=2))
    week = published_by(feed, model="surveillance", particles=None).estimates[-7:]
    assert [day["cases"] for day in week if "deferred" in day["flags"]] == [1000, 40]
    assert total_of(week) == 7140
