import datetime as dt

import pytest

from tests.streamer.feeds.samples import HEADER, counts, csv_of, day, line, rejected, reports


def with_dates(*dates):
    return HEADER + "".join(f'"{date}",A,{n}\n' for n, date in enumerate(dates))


def with_counts(*cells, separator=","):
    rows = [("date", "region", "cases"), *((day(n), "A", f'"{cell}"') for n, cell in enumerate(cells))]
    return "".join(separator.join(row) + "\n" for row in rows)


def dates_in_file_order(items):
    return [str(report.date) for report in sorted(reports(items), key=lambda report: report.cases)]


@pytest.mark.parametrize(
    "text",
    [
        *("2021-03-17", "2021/3/17", "2021.03.17.", "20210317", "17032021", "17/03/2021", "3/17/21"),
        *("17.03.2021", "17-Mar-21", "17MAR2021", "17 March 2021", "March 17th, 2021", "Wed, 17 Mar 2021"),
        *("17. März 2021", "17 de marzo de 2021", "2021年3月17日", "2021-03-17T23:30:00-05:00"),
        *("2021-03-17 18:00:00 UTC", "2021/03/17 00:00:00+00", "3/17/2021 12:00:00 AM", "17MAR2021:00:00:00"),
        *("2021-03-17T00:00:00.000Z", "1615939200", "1615939200000", " 2021-03-17 ", "X3.17.21"),
    ],
)
def test_a_date_is_read_in_each_usual_spelling(feed, text):
    assert dates_in_file_order(feed.read(with_dates(text))) == ["2021-03-17"]


@pytest.mark.parametrize(
    ("texts", "first"),
    [
        (["01/03/2021", "13/03/2021"], "2021-03-01"),
        (["01/03/2021", "01/13/2021"], "2021-01-03"),
        (["21/03/20", "22/03/20", "23/03/20"], "2020-03-21"),
        (["13/03/21", "14/03/21", "13/04/21"], "2021-03-13"),
    ],
)
def test_the_whole_column_decides_which_number_is_the_day(feed, texts, first):
    assert dates_in_file_order(feed.read(with_dates(*texts)))[0] == first


def test_dates_that_fit_either_order_need_a_format(feed):
    table = with_dates("01.03.21", "02.03.21")
    assert "--date-format %d.%m.%y or --date-format %m.%d.%y" in feed.refusal(table)
    assert dates_in_file_order(feed.read(table, date_format="%m.%d.%y")) == ["2021-01-03", "2021-02-03"]


@pytest.mark.parametrize("texts", [["21-03-17"], ["21-03-01", "21-03-02"], ["01.01.20", "01.01.21"]])
def test_dates_that_may_begin_with_their_year_need_a_format(feed, texts):
    assert "--date-format" in feed.refusal(with_dates(*texts))
    year_first = texts[0][2].join(["%y", "%m", "%d"])
    items = feed.read(with_dates(*texts), date_format=year_first)
    assert dates_in_file_order(items) == ["20" + text.replace(".", "-") for text in texts]


def test_a_column_that_mixes_both_orders_is_refused(feed):
    assert "is day first but" in feed.refusal(with_dates("13/03/2021", "03/14/2021", "01/03/2021"))


def test_serial_numbers_need_a_format_since_programs_count_from_different_days(feed):
    assert "--date-format excel" in feed.refusal(with_dates("44256"))
    assert dates_in_file_order(feed.read(with_dates("44256.75"), date_format="excel")) == ["2021-03-01"]


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 2, 1, 0], [2, 0, 3, 1]])
def test_dates_without_a_year_roll_over_the_new_year_in_any_row_order(feed, order):
    texts = ["30 December", "31 December", "01 January", "29 February"]
    table = HEADER + "".join(f"{texts[n]},A,{n}\n" for n in order)
    assert "--year" in feed.refusal(table)
    expected = ["2019-12-30", "2019-12-31", "2020-01-01", "2020-02-29"]
    assert dates_in_file_order(feed.read(table, year=2019)) == expected
    assert len(rejected(feed.read(table, year=2020))) == 1


def test_years_of_dates_without_a_year_are_followed_in_order(feed):
    days = [dt.date(2020, 6, 1) + dt.timedelta(days=n) for n in range(800)]
    items = feed.read(with_dates(*(f"{date:%d %b}" for date in days)), year=2020, daily=True)
    assert dates_in_file_order(items) == list(map(str, days))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "29.0", "-1,000", "+7"], [1234, 29, -1000, 7]),
        (["1,234"], [1234]),
        (["1.234.567", "1.234", "29,0"], [1234567, 1234, 29]),
        (["1 234", "1\N{NARROW NO-BREAK SPACE}234", "1'234", "12,34,567"], [1234, 1234, 1234, 1234567]),
        (["1e+05", "1.5E3", "\N{MINUS SIGN}3", "\uff11\uff12", " 8 "], [100000, 1500, -3, 12, 8]),
        (["", "NA", "n/a", "NaN", "null", "-", "#N/A", "0"], [None] * 7 + [0]),
    ],
)
def test_a_count_is_read_in_each_usual_spelling(feed, cells, expected):
    assert counts(feed.read(with_counts(*cells))) == expected


def test_a_mark_before_three_digits_needs_evidence_or_a_flag(feed):
    assert "--decimal-mark ','" in feed.refusal(with_counts("1.234", "12"))
    assert "--decimal-mark '.'" in feed.refusal(with_counts("1,234", "12", separator=";"))
    assert counts(feed.read(with_counts("1.234", "12"), decimal_mark=",")) == [1234, 12]
    assert counts(feed.read(with_counts("1.234", "987", separator=";"))) == [1234, 987]


def test_one_stray_cell_does_not_turn_fractions_into_thousands(feed):
    assert "--decimal-mark" in feed.refusal(with_counts("1.234", "2.345", "3.456", "7,5"))


def test_rates_are_refused_even_where_some_are_whole(feed):
    assert "rates or averages" in feed.refusal(csv_of(["0.0", "0.14", "1.0", "2.29", "3.5", "4"]))


@pytest.mark.parametrize(
    "cell", ["many", "2.5", "<500", "*", "12\N{SUPERSCRIPT ONE}", "inf", "3e9", "1_000", "9" * 5000]
)
def test_a_bad_count_costs_its_own_row_only(feed, cell):
    items = feed.read(csv_of([5, cell, 7]))
    [fault] = rejected(items)
    assert counts(items) == [5, 7]
    assert fault.reason.startswith("at_most: " if cell == "<500" else "cases: ")
    assert fault.source == f"{feed.path}:3"
    assert fault.payload.startswith(f"{day(1)},A,{cell[:20]}")


@pytest.mark.parametrize(
    ("row", "field"),
    [
        ("2021-02-30,A,1", "date"),
        ("2220-03-01,A,1", "date"),
        ("Total,,12", "region"),
        ("2021-04-01," + "x" * 201 + ",1", "region"),
        ("2021-04-01,A,1,234", "row"),
        ("2021-04-01,A", "row"),
    ],
)
def test_a_bad_row_is_rejected_by_name(feed, row, field):
    items = feed.read(csv_of([5, 7]) + row)
    assert counts(items) == [5, 7]
    assert [fault.reason.partition(":")[0] for fault in rejected(items)] == [field]


@pytest.mark.parametrize("row", ["x,A,1\n", "x\n"])
def test_a_table_with_a_flood_of_bad_rows_is_refused(feed, monkeypatch, row):
    for module in ("cells.gathering", "parsing.assembly"):
        monkeypatch.setattr(f"streamer.feeds.{module}.MOST_REJECTED", 10)
    assert len(feed.read(csv_of([5]) + row * 10)) == 11
    assert "over 10 of its rows" in feed.refusal(csv_of([5]) + row * 20)


def test_namibia_is_a_region_and_a_population_of_zero_is_unknown(feed):
    [report] = reports(feed.read("date,region,cases,population\n2021-03-01,NA,1,0\n"))
    assert (report.region, report.population) == ("NA", None)


def bounds(items):
    assert not rejected(items)
    return [(report.cases, report.at_most) for report in reports(items)]


@pytest.mark.parametrize("cell", ["<5", "< 5", "<=4", "≤4", "1-4", "1 to 4", "Less than 5", "<5*"])
def test_a_count_hidden_behind_a_bound_needs_no_flag(feed, cell):
    assert bounds(feed.read(csv_of([cell, 7]))) == [(None, 4), (7, None)]


@pytest.mark.parametrize(
    ("cell", "marker"), [("-999999.0", "-999999"), ("*", "*"), ("Supp", "supp"), ("0", "0")]
)
def test_a_marker_hides_the_counts_below_the_smallest_shown_or_a_stated_bound(feed, cell, marker):
    table = csv_of([cell, 6, 9])
    assert bounds(feed.read(table, suppressed=marker))[:2] == [(None, 5), (6, None)]
    assert bounds(feed.read(table, suppressed=f"{marker}=3"))[0] == (None, 3)
    assert bounds(feed.read(line(0, cell), suppressed=marker)) == [(None, 10)]


@pytest.mark.parametrize(("cells", "first"), [([-999999], None), ([-99] * 3, None), ([-1] * 3, -1)])
def test_a_marker_that_was_not_named_gets_a_warning(feed, caplog, cells, first):
    assert bounds(feed.read(csv_of([*cells, 7])))[0] == (first, None)
    assert f"--suppressed={cells[0]}" in caplog.text


def imported(items):
    return [(report.cases, report.imported) for report in reports(items)]


def test_imported_cases_are_a_part_of_the_cases_or_stand_beside_the_local_ones(feed):
    rows = f"{day(0)},A,5,2\n{day(1)},A,1,3\n"
    assert imported(feed.read("dates,region,local,imported\n" + rows)) == [(7, 2), (4, 3)]
    items = feed.read("date,region,cases,imported\n" + rows)
    assert imported(items) == [(5, 2)]
    assert "imported must be between" in rejected(items)[0].reason


def test_a_reclassified_import_does_not_cost_the_days_cases(feed):
    totals = csv_of(["1,1", "4,3", "6,2"], header="date,region,cases,imported\n")
    assert imported(feed.read(totals, cumulative=True)) == [(1, 1), (3, 2), (2, None)]


def test_one_bound_among_the_counts_leaves_the_column_of_bounds_alone(feed):
    table = csv_of([",4", "<10,", "12,"], header="date,region,cases,at_most\n")
    assert bounds(feed.read(table)) == [(None, 4), (None, 9), (12, None)]


@pytest.mark.parametrize(("cell", "population"), [("12345.6", 12346), ("8.9", None)])
def test_a_population_with_a_fraction_does_not_cost_the_count(feed, cell, population):
    [report] = reports(feed.read(csv_of([f"5,{cell}"], header="date,region,cases,population\n")))
    assert (report.cases, report.population) == (5, population)


@pytest.mark.parametrize(
    "dates",
    [
        [f"2567-03-{n:02}" for n in range(1, 9)],
        [f"{n}/03/2567" for n in range(11, 19)],
        [f"2081-02-{n}" for n in range(25, 33)],
        [f"1403/01/{n:02}" for n in range(1, 9)],
        [f"{n} Mar 2567" for n in range(1, 9)],
        [f"2567030{n}" for n in range(1, 9)],
        [f"R6.3.{n}" for n in range(1, 9)],
        [f"{n} Baisakh 2081" for n in range(1, 9)],
        [f"{year}-{month:02}" for year in (2015, 2016) for month in range(1, 14)],
        [f"113/03/{n:02}" for n in range(1, 9)],
        [f"2016-{month}-{n:02}" for month, days in ((12, 30), (13, 5)) for n in range(1, days + 1)],
        [f"{n}/{month}/2016" for month in (1, 2, 3) for n in range(1, 31)],
    ],
    ids=lambda dates: dates[0],
)
def test_another_calendar_is_named_as_the_cause(feed, dates):
    assert "Gregorian" in feed.refusal(with_dates(*dates))


def test_one_impossible_date_is_no_other_calendar(feed):
    dates = [dt.date(2021, 4, 1) + dt.timedelta(n) for n in range(40)]
    assert len(rejected(feed.read(with_dates(*dates, "2021-02-30"), daily=True))) == 1


@pytest.mark.parametrize("zeros", [0, 3, 6, 9])
def test_time_since_1970_may_be_in_any_unit_down_to_nanoseconds(feed, zeros):
    assert dates_in_file_order(feed.read(with_dates("1615939200" + "0" * zeros))) == ["2021-03-17"]


@pytest.mark.parametrize(
    ("units", "where", "is_rate"),
    [
        (["per 100 000"], [], True),
        (["Percent"], [], True),
        (["Number"], [], False),
        (["Number", "Incidence rate"], ["unit=incidence rate"], True),
        (["Incidence rate", "Number"], ["unit=number"], False),
    ],
)
def test_a_column_of_units_gives_rounded_rates_away(feed, caplog, units, where, is_rate):
    rows = (csv_of([f"{n},{unit}" for n in (5, 3, 7)], header="") for unit in units)
    assert counts(feed.read("date,region,value,unit\n" + "".join(rows), where=where)) == [5, 3, 7]
    assert ("but 'unit' says" in caplog.text) == is_rate


def test_a_buddhist_year_of_two_digits_is_named_where_it_cannot_be_gregorian(feed):
    content = HEADER + "".join(f"{date}/67,A,5\n" for date in ("28/02", "29/02", "01/03"))
    assert "Buddhist" in feed.refusal(content, date_format="%d/%m/%y")
    assert ["Buddhist" in each.reason for each in rejected(feed.read(content))] == [True]
