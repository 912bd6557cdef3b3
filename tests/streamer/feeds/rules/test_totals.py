import numpy as np
import pytest

from tests.streamer.feeds.samples import HEADER, counts, csv_of, day, line, log_of, reports, spans

DAILY = np.random.default_rng(1).poisson(200, 60)
FORMS = pytest.mark.parametrize("form", [csv_of, log_of])


@FORMS
def test_running_totals_are_refused_until_the_user_says_what_they_are(feed, form):
    totals = form(DAILY.cumsum())
    assert "--cumulative" in feed.refusal(totals)
    assert counts(feed.read(totals, cumulative=True)) == DAILY.tolist()
    assert counts(feed.read(totals, daily=True)) == DAILY.cumsum().tolist()


@FORMS
@pytest.mark.parametrize("start", [5, 200, 5000])
@pytest.mark.parametrize("rate", [0, 0.02, 0.05, 0.2])
def test_a_growing_epidemic_is_not_taken_for_totals(feed, form, start, rate):
    curve = start * np.exp(rate * np.arange(60))
    for series in (curve.astype(int), np.random.default_rng(2).poisson(curve)):
        assert counts(feed.read(form(series))) == series.tolist()


@FORMS
@pytest.mark.parametrize(
    "curve",
    [1e5 / (1 + np.exp((50 - np.arange(80)) / 7)), 1e4 + 500 * np.arange(60), 20 * 1.08 ** np.arange(120)],
    ids=["levelling off", "straight", "months of growth"],
)
def test_large_counts_on_a_smooth_rise_are_not_taken_for_totals(feed, form, curve):
    for seed in range(12):
        series = np.random.default_rng(seed).poisson(curve)
        assert counts(feed.read(form(series))) == series.tolist()


@FORMS
def test_the_totals_of_months_of_steady_growth_are_refused(feed, form):
    noise = np.random.default_rng(3).gamma(25, 1 / 25, 120)
    daily = (20 * 1.04 ** np.arange(120) * noise).astype(int)
    assert "--cumulative" in feed.refusal(form(daily.cumsum()))
    assert counts(feed.read(form(daily))) == daily.tolist()


def test_a_log_that_rises_by_the_same_step_is_read_with_a_warning(feed, caplog):
    assert len(feed.read(log_of(range(100, 700, 5)))) == 120
    assert "never falls" in caplog.text


@FORMS
@pytest.mark.parametrize(("step", "flags"), [(1, {}), (7, {"weekly": True, "week_start": False})])
def test_ten_running_totals_under_a_plain_name_get_a_warning(feed, caplog, form, step, flags):
    totals = 5000 + DAILY[:10].cumsum()
    assert counts(feed.read(form(totals, step=step), **flags)) == totals.tolist()
    assert "give --cumulative" in caplog.text


@pytest.mark.parametrize("start", [20, 500, 20_000])
@pytest.mark.parametrize("rate", [0.03, 0.1, 0.3])
def test_ten_days_of_growth_get_no_warning(feed, caplog, start, rate):
    curve = start * np.exp(rate * np.arange(10))
    for series in (curve.astype(int), *np.random.default_rng(2).poisson(curve, (10, 10))):
        feed.read(csv_of(series))
    assert not caplog.text


@pytest.mark.parametrize("name", ["cases_acc", "running_cases", "cml_cases", "cases_cum_n", "Since 2020"])
def test_a_name_that_hints_at_totals_is_enough_for_three_rows(feed, name):
    header = f"date,region,{name}\n"
    assert "--cumulative" in feed.refusal(csv_of([1, 3, 7], header=header), cases_column=name)
    assert counts(feed.read(csv_of([1, 7, 3], header=header), cases_column=name)) == [1, 7, 3]


def test_one_rising_region_among_ordinary_ones_refuses_nothing(feed):
    others = "".join(csv_of(DAILY, region, header="") for region in "BC")
    assert len(feed.read(csv_of(DAILY.cumsum()) + others)) == 180


def test_a_name_that_says_cumulative_needs_no_flag_but_total_does(feed):
    assert counts(feed.read(csv_of([1, 3, 7], header="date,region,cumulative_cases\n"))) == [1, 2, 4]
    assert "--cumulative" in feed.refusal(csv_of([1, 3, 7], header="date,region,total_cases\n"))
    assert "--daily" in feed.refusal(csv_of(DAILY, header="date,region,cumulative_cases\n"))


def test_a_first_total_that_holds_the_past_is_not_a_days_count(feed):
    items = feed.read(csv_of([9000, 9010, 9005]), cumulative=True)
    assert spans(items) == [(day(1), 10, None), (day(2), -5, None)]


def test_the_total_after_a_gap_covers_the_gap(feed):
    items = feed.read(csv_of([0, 10, "", "NA", 40]), cumulative=True)
    assert spans(items) == [(day(0), 0, None), (day(1), 10, None), (day(4), 30, 3)]


def test_a_revised_total_changes_its_day_and_the_next(feed):
    rows = [(5, 0, 0), (5, 1, 10), (5, 2, 20), (5, 3, 30), (6, 1, 14), (6, 4, 45)]
    table = "as_of," + HEADER + "".join(f"{day(known)},{day(n)},A,{total}\n" for known, n, total in rows)
    later = [item for item in feed.read(table, cumulative=True) if str(item.report.as_of) == day(6)]
    assert spans(later) == [(day(1), 14, None), (day(2), 6, None), (day(4), 15, None)]


def test_in_a_log_of_totals_the_later_line_wins(feed):
    assert counts(feed.read(log_of([0, 99, 20]) + line(1, 8), cumulative=True)) == [0, 8, 12]


def test_total_deaths_beside_daily_cases_are_left_out(feed, caplog):
    table = csv_of(
        [f"{c},{d}" for c, d in zip(DAILY, DAILY.cumsum(), strict=True)], header="date,region,cases,deaths\n"
    )
    assert {report.deaths for report in reports(feed.read(table))} == {None}
    assert "left out" in caplog.text


@FORMS
def test_dates_a_week_apart_are_refused_until_the_user_says_what_they_are(feed, form):
    weeks = form([70, 50, 90, 60], step=7)
    assert "--weekly" in feed.refusal(weeks)
    assert spans(feed.read(weeks, weekly=True))[1] == (day(7), 50, 7)
    assert spans(feed.read(weeks, daily=True))[1] == (day(7), 50, None)
    assert "overlap" in feed.refusal(form(DAILY), weekly=True)


def test_weeks_that_state_their_days_need_no_flag(feed):
    assert len(feed.read(log_of([70, 50, 90, 60], step=7, days=7))) == 4


def test_a_week_is_dated_by_its_last_day(feed):
    assert spans(feed.read("week_start,region,cases\n2021-03-01,A,9\n", weekly=True)) == [(day(6), 9, 7)]
    assert spans(feed.read("week,region,cases\n2021-W09,A,9\n", weekly=True)) == [(day(6), 9, 7)]


def test_monthly_dates_are_refused(feed):
    assert "a month apart" in feed.refusal(HEADER + "".join(f"2021-0{n}-01,A,5\n" for n in range(1, 5)))


@FORMS
@pytest.mark.parametrize("revision", ["lasting", "undone the next day"])
def test_totals_with_a_few_downward_revisions_are_still_totals(feed, form, revision):
    daily = np.random.default_rng(4).poisson(40 * np.exp(-(((np.arange(60) - 25) / 14) ** 2)) + 2)
    dips = np.zeros(60, int)
    dips[[12, 20, 35, 41, 48]] = 80
    totals = 900 + daily.cumsum() - (dips.cumsum() // 2 if revision == "lasting" else dips)
    assert "--cumulative" in feed.refusal(form(totals))
    assert counts(feed.read(form(totals), cumulative=True)) == np.diff(totals).tolist()


def test_weekly_totals_that_only_grow_get_a_warning(feed, caplog):
    feed.read(csv_of(DAILY.cumsum(), step=7), weekly=True)
    assert "--cumulative" in caplog.text


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("cumulative_cases", {}),
        ("cases_ytd", {}),
        ("Cases to date", {"cases_column": "Cases to date"}),
        ("cases", {"cumulative": True}),
    ],
)
def test_running_totals_are_differenced_under_weekly_too(feed, name, flags):
    totals = csv_of([900, 950, 1020], step=7, header=f"week_start,region,{name}\n")
    assert spans(feed.read(totals, weekly=True, **flags)) == [(day(13), 50, 7), (day(20), 70, 7)]


@pytest.mark.parametrize(
    ("name", "column", "meant"),
    [
        ("new_imported", [8] * 20, [8] * 20),
        ("imported", [8, 2] * 10, [8, 2] * 10),
        ("imported", range(8, 168, 8), [8] * 20),
    ],
)
def test_imports_beside_running_totals_are_differenced_only_if_they_are_totals(feed, name, column, meant):
    rows = [f"{10 * n},{imported}" for n, imported in enumerate(column, 1)]
    found = reports(feed.read(csv_of(rows, header=f"date,region,cum_cases,{name}\n"), imported_column=name))
    assert [(report.cases, report.imported) for report in found] == [(10, each) for each in meant]


@pytest.mark.parametrize(("name", "column"), [("imported", [0, 1] * 3), ("imported_today", [3] * 6)])
def test_new_imports_are_known_in_a_short_file_too(feed, name, column):
    rows = [f"{10 * n},{imported}" for n, imported in enumerate(column, 1)]
    found = reports(feed.read(csv_of(rows, header=f"date,region,cum_cases,{name}\n"), imported_column=name))
    assert [report.imported for report in found] == column


def test_total_imports_beside_daily_cases_cost_no_row(feed, caplog):
    table = csv_of([f"10,{8 * n}" for n in range(5)], header="date,region,cases,cum_imported\n")
    assert counts(feed.read(table, imported_column="cum_imported")) == [10] * 5
    assert "'cum_imported' looks like running totals" in caplog.text


@pytest.mark.parametrize(
    ("name", "first", "meant"),
    [("cum_cases", 292, 30), ("Cum. cases (season)", 208, 30), ("cum_cases", 208, -920)],
)
def test_totals_start_again_with_the_year_or_their_season(feed, caplog, name, first, meant):
    rows = (f"{day(first + 7 * n)},A,{total}\n" for n, total in enumerate([900, 950, 30, 75]))
    assert counts(feed.read(f"date,region,{name}\n" + "".join(rows), weekly=True)) == [50, meant, 45]
    assert ("starting again" in caplog.text) == (meant > 0)


def test_the_weeks_own_count_is_preferred_to_the_total_beside_it(feed):
    assert counts(feed.read(f"date,region,cum_cases,weekly_cases\n{day(5)},A,900,7\n", weekly=True)) == [7]
