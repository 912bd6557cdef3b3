import sqlite3
from concurrent.futures import ThreadPoolExecutor

import pytest

from streamer.state.store import DATABASE, read_only
from streamer.support.errors import UserError
from streamer.viewing.board import Board
from streamer.viewing.overview import NextWeek, Range, overviews
from streamer.viewing.ranking import matching, ranked
from streamer.viewing.reader import Reader, UnknownRegion, open_reader
from tests.made_up import date, estimate, forecast, own_periods, save, totals, update


def overview_of(store, estimates, forecasts=()):
    save(store, update(estimates, forecasts))
    [overview] = Board(store.folder).regions()
    return overview


def test_an_overview_sums_up_the_last_seven_days(store):
    flags = {2: ["outlier"], 3: ["warming_up", "low_ess"], 5: ["low_ess"]}
    days = [estimate("A", day, cases=day, flags=flags.get(day, [])) for day in range(9)]
    overview = overview_of(store, [*days, estimate("A", 9, 1.5, cases=None, flags=["missing"])])
    assert (overview.date, overview.last_report, overview.rt) == (date(9), date(8), Range(1.5, 1.25, 1.75))
    assert overview.cases_7_days == 3 + 4 + 5 + 6 + 7 + 8
    assert (overview.recent_flags, overview.low_ess_days) == (("low_ess", "missing"), 2)


def test_an_overview_counts_the_few_cases_of_a_silent_day(store):
    days = [estimate("A", day, cases=1000) for day in range(6)]
    overview = overview_of(store, [*days, estimate("A", 6, cases=40, flags=["deferred"])])
    assert overview.cases_7_days == 6040


def test_a_region_without_a_count_has_none_rather_than_zero(store):
    overview = overview_of(store, [estimate("A", cases=None)])
    assert (overview.last_report, overview.cases_7_days, overview.next_week) == (None, None, None)


@pytest.mark.parametrize(("trends", "days"), [("ggg", 3), ("gdgg", 2), ("ggd", 0)])
def test_growing_days_are_the_unbroken_run_up_to_the_newest(store, trends, days):
    words = {"g": "growing", "d": "declining"}
    estimates = [estimate("A", day, trend=words[letter]) for day, letter in enumerate(trends)]
    assert overview_of(store, estimates).growing_days == days


@pytest.mark.parametrize(("day", "ahead"), [(0, 7), (1, 13), (6, 8)])
def test_next_week_is_the_first_of_which_no_day_has_been_seen(store, day, ahead):
    week = overview_of(store, [estimate("A", day)], [forecast("A", day)]).next_week
    assert week == NextWeek(700 + ahead, 225 + ahead, 1175 + ahead, date(day + ahead))


def test_a_forecast_left_from_an_earlier_day_is_not_shown(store):
    assert overview_of(store, [estimate("A", 0), estimate("A", 1)], [forecast("A", 0)]).next_week is None
    with open_reader(store.folder) as reader:
        assert reader.forecast("A") is None


def test_the_board_follows_commits_and_only_commits(store):
    board = Board(store.folder)
    save(store, *(update([estimate(f"R{n:03}")]) for n in range(600)))
    before = board.regions()
    with store.transaction(), ThreadPoolExecutor(1) as other_thread:
        store.save([update([estimate("R001", rt=2.0, revision=1)])])
        assert other_thread.submit(board.regions).result() == before
    after = board.regions()
    assert [row.rt.median for row in after] == [1.0, 2.0] + [1.0] * 598
    assert after[0] is before[0]


def test_more_daily_and_weekly_regions_take_no_more_queries(store):
    weekly = [update(totals(name, [70, 80]), [own_periods(forecast(name, 14), 7)]) for name in "ABC"]
    save(store, *weekly, *(update([estimate(name)], [forecast(name)]) for name in "XYZ"))

    def read(names):
        queries = []
        with read_only(store.folder) as database:
            database.set_trace_callback(queries.append)
            found = {(row.rhythm, row.next_period.median) for row in overviews(Reader(database), names)}
        return found, len(queries)

    assert read(list("AX"))[0] == {("week", 500), ("day", 707)}
    assert read(list("ABCXYZ")) == read(list("AX"))


@pytest.mark.parametrize("typed", ["", " ", "\N{ZERO WIDTH SPACE}", "__debezium_unavailable_value"])
def test_a_name_that_no_region_can_have_is_unknown_like_any_other(store, typed):
    save(store, update([estimate("A")]))
    with open_reader(store.folder) as reader, pytest.raises(UnknownRegion, match="there is no region"):
        reader.find_all(typed)


def test_search_ignores_case_accents_and_the_order_of_words(store):
    save(store, *(update([estimate(name)]) for name in ("São Paulo", "Saone", "100%")))
    regions = Board(store.folder).regions()
    assert [row.region for row in matching(regions, "PAULO sao")] == ["São Paulo"]
    assert [row.region for row in matching(regions, "%")] == ["100%"]


@pytest.mark.parametrize(
    ("by", "reverse", "order"),
    [("region", False, "aÉfZ"), ("region", True, "ZfÉa"), ("trend", False, "ZaÉf"), ("rt", True, "ÉZaf")],
)
def test_a_region_with_too_few_cases_never_tops_a_ranking(store, by, reverse, order):
    rows = [
        ("a", 1.6, "likely_growing"),
        ("É", 0.7, "declining"),
        ("f", 3, "not_estimated"),
        ("Z", 1.3, "growing"),
    ]
    save(store, *(update([estimate(name, rt=rt, trend=trend)]) for name, rt, trend in rows))
    assert "".join(row.region for row in ranked(Board(store.folder).regions(), by, reverse=reverse)) == order


def test_a_state_that_is_absent_damaged_or_newer_is_named_and_left_alone(tmp_path):
    folder = tmp_path / "odd ?#% name"
    with pytest.raises(UserError, match="there is no state"):
        Board(folder).regions()
    folder.mkdir()
    sqlite3.connect(folder / DATABASE).execute("PRAGMA user_version = 99").connection.close()
    with pytest.raises(UserError, match="later version"):
        Board(folder).regions()
    (folder / DATABASE).write_bytes(b"rubbish" * 999)
    with pytest.raises(UserError, match="cannot read the state"):
        Board(folder).regions()
    assert (folder / DATABASE).read_bytes() == b"rubbish" * 999


def test_a_hidden_count_is_a_report_and_leaves_the_total_unknown(store):
    overview = overview_of(store, [estimate("A", 0), estimate("A", 1, cases=None, flags=["suppressed"])])
    assert (overview.last_report, overview.cases_7_days, overview.recent_cases) == (date(1), None, None)
