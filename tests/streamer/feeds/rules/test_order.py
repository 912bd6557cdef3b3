import datetime as dt

import numpy as np
import pytest

from tests.streamer.feeds.samples import HEADER, counts, day, line, rejected, reports, triples

DAYS = [day(n) for n in range(63)]
COUNTS = np.random.default_rng(3).poisson(40, 400).tolist()


def table(dates, regions="A"):
    return HEADER + "".join(f"{d},{r},{n}\n" for d, n in zip(dates, COUNTS, strict=False) for r in regions)


def with_one(dates, at, wrong):
    return [wrong if n == at else date for n, date in enumerate(dates)]


STRAYS = {
    "day and month swapped": (8, "2021-09-03"),
    "swapped onto another row's date": (3, "2021-04-03"),
    "last year": (40, "2020-04-10"),
    "another month": (20, "2021-08-21"),
    "first row": (0, "2020-03-01"),
    "second row": (1, "2012-03-02"),
    "last row": (62, "2022-05-02"),
    "last row swapped": (62, "2021-02-05"),
    "last row's month": (62, "2021-08-02"),
    "last row's month, too early": (62, "2021-01-02"),
    "first row's month": (0, "2021-01-01"),
}


@pytest.mark.parametrize("kind", STRAYS)
@pytest.mark.parametrize("way", [1, -1], ids=["oldest first", "newest first"])
def test_a_stray_date_costs_only_its_own_row(feed, kind, way):
    at, wrong = STRAYS[kind]
    dates = with_one(DAYS, at, wrong)[::way]
    items = feed.read(table(dates, "AB"))
    assert [str(report.date) for report in reports(items)] == 2 * [*DAYS[:at], *DAYS[at + 1 :]]
    assert ["breaks the order" in each.reason and wrong in each.payload for each in rejected(items)] == [1, 1]


@pytest.mark.parametrize(
    "dates",
    [[day(n) for n in range(140) if n % 7 in (0, 2, 4)], [day(n * n // 20 + n) for n in range(50)]],
    ids=["three days a week", "ever further apart"],
)
def test_a_mistyped_year_is_noticed_among_dates_that_are_in_order_but_uneven(feed, dates):
    items = feed.read(table(with_one(dates, 20, dates[20].replace("2021", "2020"))))
    assert counts(items) == COUNTS[:20] + COUNTS[21 : len(dates)]


def test_a_mistyped_year_is_noticed_after_sorting_and_among_dates_of_report(feed):
    dates = with_one(DAYS, 40, "2020-04-10")
    reported = "".join(f"A,{date},{day(n + 1)},5\n" for n, date in enumerate(dates))
    for content in table(sorted(dates)), "region,date,as_of,cases\n" + reported:
        assert [str(report.date) for report in reports(feed.read(content))] == DAYS[:40] + DAYS[41:]


def test_days_and_months_that_a_spreadsheet_swapped_are_refused(feed):
    dates = [f"2021-{date[8:]}-{date[5:7]}" if date[8:] <= "12" else date for date in DAYS]
    assert "day and month swapped" in feed.refusal(table(dates))


def test_a_stray_date_among_weeks_is_not_moved_onto_a_week(feed):
    weeks = [day(5 + 7 * n) for n in range(30)]
    items = feed.read(table(with_one(weeks, 5, "2021-10-04")), weekly=True)
    assert [str(report.date) for report in reports(items)] == weeks[:5] + weeks[6:]


def test_a_log_keeps_its_stray_date_with_a_warning(feed, caplog):
    log = "".join(line(n, 5 + n % 3) for n in with_one(range(30), 8, 186))
    assert len(reports(feed.read(log))) == 30
    assert f"{feed.path}:9 is read" in caplog.text


SOUND = {
    "a break in reporting": DAYS[:30] + [day(n) for n in range(120, 150)],
    "a lone first case": [day(-50), *DAYS],
    "a late row at the end": DAYS[:5] + DAYS[6:] + DAYS[5:6],
    "a late row in a gap": DAYS[:5] + DAYS[6:40] + DAYS[5:6] + DAYS[41:],
    "a late row from a year before": [day(n) for n in (*range(5), *range(6, 370), 5, *range(370, 390))],
    "weekdays only": [date for n, date in enumerate(DAYS) if n % 7 < 5],
    "sorted as text": sorted(DAYS, key=lambda date: f"{int(date[5:7])}/{int(date[8:])}/"),
    "shuffled": np.random.default_rng(0).permutation(DAYS).tolist(),
    "the newer year first": [day(n) for n in (*range(306, 400), *range(200, 306))],
}


@pytest.mark.parametrize("kind", SOUND)
def test_a_sound_file_in_any_order_is_read_without_a_word(feed, caplog, kind):
    items = feed.read(table(SOUND[kind]))
    assert triples(items) == sorted(("A", date, n) for date, n in zip(SOUND[kind], COUNTS, strict=False))
    assert not caplog.text


def test_groups_that_each_run_through_a_whole_year_are_in_order(feed):
    year = [dt.date(2021, 1, 1) + dt.timedelta(n) for n in range(365)]
    assert counts(feed.read(table(year) + table(year).removeprefix(HEADER), sum=True))[0] == 2 * COUNTS[0]


def numbered(weeks):
    return "region,year,week,cases\n" + "".join(f"A,{y},{w},{n}\n" for (y, w), n in zip(weeks, COUNTS))  # noqa: B905


@pytest.mark.parametrize("weeks", [20, 13], ids=["inside", "last"])
def test_week_1_under_decembers_year_is_rejected(feed, weeks):
    mondays = [dt.date(2024, 10, 7) + dt.timedelta(weeks=n) for n in range(weeks)]
    items = feed.read(numbered((date.year, date.isocalendar().week) for date in mondays), weeks="iso")
    assert counts(items) == COUNTS[:12] + COUNTS[13:weeks]
    assert [each.source for each in rejected(items)] == [f"{feed.path}:14"]


def test_last_years_number_in_january_is_rejected_after_sorting_too(feed):
    weeks = [(2024, 1), *((2024, week) for week in range(41, 53)), *((2025, week) for week in range(2, 9))]
    assert counts(feed.read(numbered(weeks), weeks="iso")) == COUNTS[1:20]
    days = with_one([day(n) for n in range(280, 330)], 27, "2021-01-02")
    assert counts(feed.read(table(sorted(days)))) == COUNTS[1:50]


def test_a_few_first_cases_may_come_exactly_a_month_before_the_rest(feed, caplog):
    items = feed.read(table(DAYS[1:]).replace(HEADER, f"{HEADER}2021-02-01,A,2\n"))
    assert (counts(items), caplog.text) == ([2, *COUNTS[:62]], "")


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (numbered((2023, week) for week in (*range(40, 53), *range(1, 18))), {"weeks": "iso"}),
        (numbered((2020, week) for week in (*range(27, 54), *range(1, 27))), {"weeks": "mmwr"}),
        (table(f"2023-{month:02}" for month in (*range(4, 13), 1, 2, 3)), {"monthly": True}),
        (table(day(n).replace("2022", "2021") for n in range(280, 312)), {}),
    ],
    ids=["weeks", "a whole year of weeks", "months", "days"],
)
def test_a_season_under_one_year_is_refused(feed, content, flags):
    assert "go back a year" in feed.refusal(content, **flags)


def vintages(rows):
    return "as_of," + HEADER + "".join(f"{day(known)},{day(n)},A,{5 + n % 3}\n" for known, n in rows)


def test_a_count_from_after_its_own_as_of_is_rejected_unless_the_file_is_full_of_them(feed, caplog):
    items = feed.read(vintages([*((n + 1, n) for n in range(20)), (20, 34)]))
    assert (len(reports(items)), "as_of" in rejected(items)[0].reason, caplog.text) == (20, True, "")
    assert len(reports(feed.read(vintages((3, n) for n in range(20))))) == 20
    assert "after their own as_of" in caplog.text


def test_a_vintage_of_only_its_revised_rows_has_no_strays(feed):
    # In the second, 5 April comes after 1 to 3 May, and so looks like 4 May.
    rows = [*((64, n) for n in range(64)), *((65, n) for n in (61, 62, 63, 35))]
    assert len(reports(feed.read(vintages(rows)))) == len(rows)


def test_a_week_under_way_may_have_an_as_of_but_a_logs_future_count_gets_a_warning(feed, caplog):
    assert not rejected(feed.read(vintages((7 * n + 2, 7 * n + 5) for n in range(4)), weekly=True))
    feed.read(line(5, 70, days=7, as_of=day(2)))
    assert not caplog.text
    assert counts(feed.read(line(5, 70, as_of=day(2)))) == [70]
    assert "after their own as_of" in caplog.text
