import datetime as dt

import pytest
from epiweeks import Year

from streamer.feeds.spelling.periods import Numbered, end_of_week
from tests.streamer.feeds.samples import HEADER, counts, csv_of, day, line, rejected, reports, spans

# 2025 has 53 weeks for the CDC, and 52 for ISO.
MMWR = [(2025, 52), (2025, 53), (2026, 1), (2026, 2)]
SATURDAYS = [("2025-12-27", 5, 7), ("2026-01-03", 3, 7), ("2026-01-10", 8, 7), ("2026-01-17", 2, 7)]
MONTHS = [("2023-12-31", 5, 31), ("2024-01-31", 3, 31), ("2024-02-29", 8, 29), ("2024-03-31", 2, 31)]


def table(names, cells):
    rows = zip(cells, [5, 3, 8, 2], strict=False)
    return f"{names},region,cases\n" + "".join(f"{cell},A,{cases}\n" for cell, cases in rows)


@pytest.mark.parametrize(
    ("names", "style"),
    [
        *(("week", style) for style in ("{0}-W{1:02}", "{0}W{1}", "{0}-{1:02}", "{0}/{1}", "Week {1} {0}")),
        ("epiweek", "{0}{1:02}"),
        ("date", "{1:02}/{0}"),
        ("year,week", "{0},{1}"),
        ("Surveillance year,Surveillance week", "{0},{1}"),
        ("MMWR Week,MMWR Year", "{1}.0,{0}.0"),
        ("year,week", "{0},{0}-W{1:02}"),
    ],
)
def test_weeks_are_read_in_each_usual_spelling_across_a_week_53(feed, names, style):
    weeks = table(names, [style.format(*week) for week in MMWR])
    assert spans(feed.read(weeks, weeks="mmwr")) == SATURDAYS
    assert spans(feed.read(weeks)) == SATURDAYS
    assert "give --weeks mmwr" in feed.refusal(weeks, weeks="iso")


def test_weeks_that_fit_both_calendars_need_a_flag_or_a_telling_name(feed, caplog):
    assert "--weeks iso" in feed.refusal(table("epiweek", ["202405"]))
    assert "--monthly" in feed.refusal(table("date", ["2024-05"]))
    assert spans(feed.read(table("epiweek", ["202405"]), weeks="mmwr")) == [("2024-02-03", 5, 7)]
    assert spans(feed.read(table("Meldejahr,Meldewoche", ["2024,5"]))) == [("2024-02-04", 5, 7)]
    assert spans(feed.read(table("week", ["2024-W05"]), weekly=True)) == [("2024-02-04", 5, 7)]
    assert "--weeks mmwr" in caplog.text


def test_the_layout_of_ilinet(feed):
    ilinet = (
        "PERCENTAGE OF VISITS FOR INFLUENZA-LIKE-ILLNESS REPORTED BY SENTINEL PROVIDERS\n"
        "REGION TYPE,REGION,YEAR,WEEK,% WEIGHTED ILI,AGE 0-4,ILITOTAL,NUM. OF PROVIDERS,TOTAL PATIENTS\n"
        "States,Ohio,2024,5,X,X,120,30,9000\n"
    )
    assert spans(feed.read(ilinet, weeks="mmwr")) == [("2024-02-03", 120, 7)]


def test_one_column_a_week(feed):
    wide = "region,2025-W52,2025-W53,2026-W01,2026-W02\nA,5,3,8,2\n"
    assert spans(feed.read(wide, weeks="mmwr")) == SATURDAYS


def test_running_totals_by_week_number(feed):
    totals = "week,region,cumulative_cases\n202552,A,100\n202553,A,103\n202601,A,111\n"
    assert spans(feed.read(totals, weeks="mmwr")) == SATURDAYS[1:3]


def weekly(form, shifts, first=5):
    rows = [(first + 7 * n + shift, 5 + n % 2) for n, shift in enumerate(shifts)]
    if form == "log":
        return "".join(line(*row) for row in rows)
    return HEADER + "".join(f"{day(n)},A,{cases}\n" for n, cases in rows)


@pytest.mark.parametrize("form", ["csv", "log"])
@pytest.mark.parametrize("shifts", [[0, 0, -1, 0, 0], [2, 0, 0, 0, 0, 0, 0, 0, 0, 1]])
def test_an_odd_date_leaves_a_weekly_file_weekly(feed, caplog, form, shifts):
    assert "--weekly" in feed.refusal(weekly(form, shifts))
    expected = [(day(5 + 7 * n), 5 + n % 2, 7) for n in range(len(shifts))]
    assert spans(feed.read(weekly(form, shifts), weekly=True)) == expected
    assert "are moved" in caplog.text


def test_two_dates_in_one_week_are_not_moved_onto_each_other(feed):
    assert "overlap" in feed.refusal(weekly("csv", [0] * 8) + f"{day(6)},A,5\n", weekly=True)


@pytest.mark.parametrize("form", ["csv", "log"])
@pytest.mark.parametrize("first", [0, 6], ids=["Monday", "Sunday"])
def test_dates_that_may_begin_their_weeks_get_a_warning_until_a_flag_says(feed, caplog, form, first):
    weeks = weekly(form, [0] * 4, first)
    assert spans(feed.read(weeks, weekly=True, week_start=True))[0] == (day(first + 6), 5, 7)
    assert spans(feed.read(weeks, weekly=True, week_start=False))[0] == (day(first), 5, 7)
    assert not caplog.text
    assert spans(feed.read(weeks, weekly=True))[0] == (day(first), 5, 7)
    assert "--week-start" in caplog.text


@pytest.mark.parametrize(
    ("names", "style", "needs_flag"),
    [
        *(("date", style, True) for style in ("%Y-%m-01", "%Y-%m-15", "%Y-%m", "%Y%m", "%m/%Y")),
        *(("date", style, False) for style in ("%B %Y", "%b-%Y", "%YM%m")),
        ("month", "%Y-%m", False),
        ("year,month", "%Y,%m", False),
        ("month,year", "%B,%Y", False),
    ],
)
def test_a_month_is_dated_by_its_last_day(feed, names, style, needs_flag):
    months = table(names, [dt.date.fromisoformat(date).strftime(style) for date, *_ in MONTHS])
    assert spans(feed.read(months, monthly=True)) == MONTHS
    assert "--monthly" in feed.refusal(months) if needs_flag else spans(feed.read(months)) == MONTHS


def test_a_column_of_week_ends_is_not_moved_on(feed):
    both = table("week_start,week_end", [f"{day(0)},{day(6)}"])
    assert spans(feed.read(both, weekly=True, week_start=True)) == [(day(6), 5, 7)]


def test_months_with_their_days_are_not_taken_to_end_on_the_first(feed):
    months = table("date,days", [f"{date[:8]}01,{days}" for date, _, days in MONTHS])
    assert "--monthly" in feed.refusal(months)
    assert spans(feed.read(months, monthly=True)) == MONTHS


def test_a_week_that_is_not_over_is_rejected(feed):
    today = dt.date.today()
    items = feed.read(table("date", [today - dt.timedelta(7), today]), weekly=True, week_start=True)
    assert (counts(items), len(rejected(items))) == ([5], 1)


def test_a_date_in_three_columns(feed):
    assert spans(feed.read(table("day,month,year", ["1,3,2021"]))) == [(day(0), 5, None)]


@pytest.mark.parametrize(
    "stamps",
    [
        ["2024-03-30T23:00:00Z", "2024-03-31T22:00:00.000Z"],
        ["2024-03-30 23:00:00+00", "2024-03-31 22:00:00+00"],
        ["2024-03-30 23:00:00", "2024-03-31 22:00:00"],
        ["1711839600000", "1711922400000"],
        ["3/30/2024 11:00 PM UTC", "3/31/2024 10:00 PM UTC"],
    ],
)
def test_local_midnight_stored_as_utc_is_noticed_and_converted(feed, caplog, stamps):
    feed.read(table("date", stamps))
    assert "give --timezone" in caplog.text
    items = feed.read(table("date", stamps), timezone="Europe/Berlin")
    assert [str(report.date) for report in reports(items)] == ["2024-03-31", "2024-04-01"]


def test_a_time_zone_leaves_plain_dates_alone(feed):
    items = feed.read(table("date", [day(0), f"{day(1)} 00:00:00"]), timezone="America/Lima")
    assert [str(report.date) for report in reports(items)] == [day(0), day(1)]


def test_yearly_counts_are_not_read_as_a_days(feed):
    assert "a year apart" in feed.refusal(csv_of([5, 3, 8, 2], step=365))


MIXED = [
    ("2023-10-01", "2023-10-31", 31),
    ("2023-11-01", "2023-11-30", 30),
    ("2022-01-01", "2022-12-31", 365),
]
MIXED = sorted([*MIXED, *((day(1034 + 7 * n + 1), day(1034 + 7 * n + 7), 7) for n in range(8))])


@pytest.mark.parametrize(
    ("names", "style", "flags"),
    [
        ("start_date,end_date", "{0},{1}", {"date_column": "end_date"}),
        ("start_date,end_date", "{0},{1}", {"date_column": "start_date"}),
        ("calendar_start_date,calendar_end_date", "{0},{1}", {}),
        ("From,date", "{0},{1}", {}),
        *(("date", "{0}" + between + "{1}", {}) for between in ("/", " to ", " - ", "\N{EN DASH}", "_")),
    ],
)
def test_a_row_with_both_its_ends_covers_the_days_between_them(feed, caplog, names, style, flags):
    rows = "".join(f"{style.format(*row)},A,{50 + n % 3}\n" for n, row in enumerate(MIXED))
    found = spans(feed.read(f"{names},region,cases\n{rows}", weekly=True, **flags))
    assert found == [(last, 50 + n % 3, days) for n, (_, last, days) in enumerate(MIXED)]
    assert "row 2 covers 365 days" in caplog.text


def test_a_log_with_both_ends_is_read_as_the_table_is(feed):
    log = "".join(line(0, 50, start_date=first).replace(day(0), last) for first, last, _ in MIXED)
    assert spans(feed.read(log, weekly=True)) == [(last, 50, days) for _, last, days in MIXED]


@pytest.mark.parametrize("length", [1, 7, 14])
@pytest.mark.parametrize("shared", [0, 1], ids=["to the last day", "to the next one's first"])
def test_both_ends_need_no_flag(feed, caplog, length, shared):
    ends = [f"{day(length * n)},{day(length * (n + 1) - 1 + shared)}" for n in range(4)]
    found = spans(feed.read(table("start,end", ends), date_column="start"))
    assert found == [(day(length * (n + 1) - 1), cases, length) for n, cases in enumerate([5, 3, 8, 2])]
    assert not caplog.text


def test_a_start_that_never_moves_is_no_span(feed):
    rows = "".join(f"{day(0)},{day(n)},A,{5 + n % 3}\n" for n in range(12))
    assert {report.days for report in reports(feed.read("start_date,end_date,region,cases\n" + rows))} == {
        None
    }


@pytest.mark.parametrize("other", ["Year", "monthly"])
def test_a_row_that_says_it_is_longer_is_not_read_as_a_week(feed, other):
    rows = table("date,T_res", [f"{day(-60)},{other}", *(f"{day(5 + 7 * n)},Week" for n in range(3))])
    items = feed.read(rows, weekly=True)
    assert counts(items) == [3, 8, 2]
    assert "--where T_res=VALUE" in rejected(items)[0].reason


def test_dates_that_disagree_with_the_flag_get_a_warning(feed, caplog):
    def said(dates, **flags):
        caplog.clear()
        feed.read(HEADER + "".join(f"{date},A,{5 + n % 3}\n" for n, date in enumerate(dates)), **flags)
        return caplog.text

    weeks = [day(1041 + 7 * n) for n in range(12)]
    assert "a month or a year apart" in said(["2023-09-30", "2023-10-31", "2023-11-30", *weeks], weekly=True)
    assert "a fortnight apart" in said(weeks[::2], weekly=True)
    assert "a quarter apart" in said([f"2021-{month:02}-01" for month in (1, 4, 7, 10)], monthly=True)
    assert "a week apart for a time" in said([*map(day, range(1000, 1040)), *weeks])
    assert not said([weeks[n] for n in (0, 1, 2, 6, 10, 11)], weekly=True)


def test_fortnights_are_called_fortnights(feed):
    assert "a fortnight apart; add a column 'days'" in feed.refusal(csv_of([5, 3, 8, 2], step=14))


def test_years_of_numbers_that_never_pass_12_are_months(feed, caplog):
    months = HEADER + "".join(f"{1993 + n // 12}-{n % 12 + 1:02},A,{5 + n % 3}\n" for n in range(36))
    assert spans(feed.read(months))[:2] == [("1993-01-31", 5, 31), ("1993-02-28", 6, 28)]
    assert not caplog.text
    assert "is a month" in feed.refusal(months, weekly=True)


@pytest.mark.parametrize(("word", "end"), [("Sun", 6), ("Wed", 9), ("Thu", 10), ("Sat", 5)])
def test_a_week_of_dhis2_names_its_own_first_weekday(feed, word, end):
    assert spans(feed.read(table("date", [f"2024{word}W1"]))) == [(f"2024-01-{end:02}", 5, 7)]


@pytest.mark.parametrize(("weeks", "system"), [("iso", "iso"), ("mmwr", "cdc")])
def test_week_numbers_agree_with_the_epiweeks_library(weeks, system):
    for year in range(1995, 2035):
        ends = [end_of_week(Numbered(year, number, "week"), weeks) for number in range(1, 54)]
        assert list(filter(None, ends)) == [week.enddate() for week in Year(year, system).iterweeks()]


def test_a_year_a_week_and_a_weekday_are_a_date(feed):
    daily = table("year,week,day", ["2020,53,6", "2020,53,7", "2021,1,1"])
    assert spans(feed.read(daily)) == [
        ("2021-01-02", 5, None),
        ("2021-01-03", 3, None),
        ("2021-01-04", 8, None),
    ]
    mondays = table("year,week,day", ["2020,53,1", "2021,1,1"])
    assert spans(feed.read(mondays, weeks="iso")) == [("2021-01-03", 5, 7), ("2021-01-10", 3, 7)]


def test_rolling_weeks_that_state_their_days_are_read_as_in_a_log(feed):
    rolling = csv_of([f"{70 + n % 3},7" for n in range(10)], header="date,region,cases,days\n")
    assert spans(feed.read(rolling)) == [(day(n), 70 + n % 3, 7) for n in range(10)]


@pytest.mark.parametrize(("step", "said"), [(10, "about 10 days"), (21, "about 21 days"), (28, "4 weeks")])
def test_any_other_long_spacing_is_named(feed, step, said):
    assert f"are {said} apart; add a column 'days'" in feed.refusal(csv_of([5, 3, 8, 2] * 2, step=step))


@pytest.mark.parametrize("other", ["2023-12", "2023-M12", "Dec 2023", "2023", "2023-Q4"])
def test_a_longer_period_among_numbered_weeks_is_rejected(feed, other):
    items = feed.read(table("date", [other, "2024-W01", "2024-W02", "2024-W03"]), weeks="iso")
    assert spans(items) == [("2024-01-07", 3, 7), ("2024-01-14", 8, 7), ("2024-01-21", 2, 7)]
    assert "month" in rejected(items)[0].reason or "year" in rejected(items)[0].reason


@pytest.mark.parametrize(
    "style",
    [
        "{0}..{1}",
        "{0} through {1}",
        '"[{0}, {2})"',
        "{0}/{2}",
        "{0:%d.%m.}-{1:%d.%m.%Y}",
        "{0:%b %d} - {1:%b %d %Y}",
        "{0:%d}-{1:%d %b %Y}",
    ],
)
def test_a_week_in_one_cell_is_dated_by_its_last_day(feed, caplog, style):
    ends = [dt.date.fromisoformat(end) for end, _, _ in SATURDAYS]
    cells = [style.format(end - dt.timedelta(6), end, end + dt.timedelta(1)) for end in ends]
    assert spans(feed.read(table("date", cells), weekly=True)) == SATURDAYS
    assert not caplog.text


@pytest.mark.parametrize("names", ["fecha_inicio,fecha_fin", "date_début,date_fin", "Beginn,Ende"])
def test_both_ends_are_found_in_other_languages(feed, names):
    assert spans(feed.read(table(names, [f"{end[:8]}01,{end}" for end, _, _ in MONTHS]))) == MONTHS


def test_months_as_a_spreadsheet_writes_them_are_not_days(feed):
    months = table("month", ["Dec-23", "Jan-24", "Feb-24", "Mar-24"])
    assert "give --date-format %b-%y" in feed.refusal(months)
    assert spans(feed.read(months, date_format="%b-%y", monthly=True)) == MONTHS


@pytest.mark.parametrize("names", ["startdate,enddate", "DATEFROM,DATETO"])
def test_first_and_last_days_are_found_under_names_that_run_together(feed, names):
    content = f"region,{names},cases\nA,2021-02-01,2021-02-28,90\nA,{day(0)},{day(6)},20\n"
    assert spans(feed.read(content)) == [("2021-02-28", 90, 28), (day(6), 20, 7)]


@pytest.mark.parametrize(
    ("name", "a_year", "flags", "cause"),
    [
        ("quarter", 4, {}, "neither weeks nor months"),
        ("Trimestre", 4, {"monthly": True}, "neither weeks nor months"),
        ("biweek", 26, {"weeks": "iso"}, "neither weeks nor months"),
        ("period", 4, {}, "may be a month or a week"),
    ],
)
def test_numbered_quarters_and_fortnights_are_not_read_as_months_or_weeks(feed, name, a_year, flags, cause):
    rows = (f"A,{year},{n + 1},5\n" for year in range(2010, 2020) for n in range(a_year))
    content = f"region,year,{name},cases\n" + "".join(rows)
    assert cause in feed.refusal(content, date_column=f"year+{name}", **flags)


@pytest.mark.parametrize("name", ["weekly_cases", "Cases (last 7 days)", "cases_14d"])
def test_a_total_of_several_days_on_every_day_gets_a_warning(feed, caplog, name):
    header = f"date,region,{name}\n"
    feed.read(csv_of([70, 50, 90], header=header), cases_column=name, daily=True)
    feed.read(csv_of([70, 50, 90], step=7, header=header), cases_column=name, weekly=True, week_start=False)
    assert not caplog.text
    assert counts(feed.read(csv_of([70, 50, 90], header=header), cases_column=name)) == [70, 50, 90]
    assert "named like a total of several days" in caplog.text
