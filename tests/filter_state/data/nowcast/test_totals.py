"""Weekly feeds, whose revisions are known from how they were made."""

import numpy as np
import pytest

from filter_state.data.ledger import Entry, Ledger
from filter_state.data.nowcast import Nowcaster
from filter_state.data.series import Series
from tests.filter_state.data.nowcast.feeds import LONG, MONDAY, days_of, feed


def test_weekly_totals_are_completed_as_totals():
    revised = feed(LONG)
    entries = [
        Entry(MONDAY + end, int(revised.known[end - 6 : end + 1, as_of].sum()), MONDAY + as_of, days=7)
        for as_of in range(62, 160, 7)
        for end in range(6, as_of + 1, 7)
    ]
    *covered, newest = days_of(entries)[-7:]
    assert newest.cases == pytest.approx(revised.final[147:154].sum(), rel=0.06)
    assert newest.reported < 0.5 * newest.cases
    assert {(day.span, day.doubt) for day in covered} == {(0, 0)}


def weekly(shares, weeks=30, late=()):
    """1,000 cases a week, first reported four days after it. The vintages of `late` weeks come a day
    later."""
    return [
        Entry(
            MONDAY + 7 * week,
            round(1000 * share),
            MONDAY + 7 * (week + age) + 4 + (week + age in late),
            days=7,
        )
        for week in range(weeks)
        for age, share in enumerate(shares)
        if week + age < weeks
    ]


@pytest.mark.parametrize("late", [(), (7, 20, 29)])
@pytest.mark.parametrize("shares", [(0.92, 1), (0.5, 0.8, 0.9, 0.95, 1), (1.2, 1.05, 1)])
def test_each_open_week_is_completed_and_older_ones_have_settled(shares, late):
    weeks = days_of(weekly(shares, late=late))[::-7]
    assert [week.cases for week in weeks[:8]] == pytest.approx([1000] * 8, rel=0.02)
    assert all(week.doubt for week in weeks[: len(shares) - 1])
    assert not any(week.doubt for week in weeks[len(shares) :])


def test_one_holidays_revision_does_not_inflate_the_next_first_count():
    entries = [
        entry._replace(cases=290) if (entry.date, entry.cases) == (MONDAY + 7 * 6, 950) else entry
        for entry in weekly((0.95, 1), weeks=8)
    ]
    assert days_of(entries)[-1].cases == pytest.approx(1000, rel=0.03)


@pytest.mark.parametrize("corrections", [[], [Entry(MONDAY + 140, 1500, MONDAY + 151, days=7)]])
def test_a_feed_that_is_seldom_revised_is_left_as_it_is(corrections):
    days = days_of(weekly((1,)) + corrections)
    assert not any(day.doubt for day in days)
    assert days[-1].cases == 1000


def test_a_total_that_is_revised_either_way_is_hardly_moved_and_its_doubt_is_as_large_as_the_revisions():
    random, moves, doubts = np.random.default_rng(3), [], []
    for _ in range(40):
        entries = [
            entry._replace(cases=round(1000 * np.exp(random.normal(0, 0.1)))) if entry.cases == 500 else entry
            for entry in weekly((0.5, 1))
        ]
        newest = days_of(entries)[-1]
        moves.append(abs(np.log(newest.completeness)))
        doubts.append(newest.doubt)
    assert np.mean(moves) < 0.015  # A plain mean of these precedents would be off by 0.02.
    assert np.sqrt(np.mean(doubts)) == pytest.approx(0.1, rel=0.15)


def test_the_order_of_arrival_does_not_matter():
    entries = weekly((0.7, 0.9, 1))
    mixed = [entries[n] for n in np.random.default_rng(0).permutation(len(entries))]
    np.testing.assert_array_equal(days_of(mixed), days_of(entries))


@pytest.mark.parametrize("shares", [(1,), (0.9, 1)])
@pytest.mark.parametrize("corrected", [1000, None])
def test_a_slip_that_is_put_right_within_its_vintage_is_no_revision_even_in_another_batch(shares, corrected):
    *earlier, slip, newest = weekly(shares, weeks=6)
    entries = [*earlier, slip._replace(cases=corrected), newest]
    ledger = Ledger().add([slip._replace(cases=100)]).add(entries)
    series = Nowcaster().complete(Series.of(ledger), ledger)
    np.testing.assert_array_equal(series.days(0, len(series)), days_of(entries))


@pytest.mark.parametrize("shares", [(0.5, 0.7, 0.85, 0.95, 1), np.linspace(0.5, 1, 10)])
@pytest.mark.parametrize("delay", [1, 3])
def test_a_total_that_is_revised_daily_is_completed_from_its_own_delay(shares, delay):
    entries = [
        Entry(MONDAY + 7 * week, round(1000 * share), MONDAY + 7 * week + days, days=7)
        for week in range(16)
        for days, share in enumerate(shares, start=1)
        if 7 * week + days <= 7 * 15 + delay
    ]
    assert days_of(entries)[-1].cases == pytest.approx(1000, rel=0.03)
