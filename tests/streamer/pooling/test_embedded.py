import datetime as dt
import json
import shutil
import sqlite3
import subprocess
import threading
from contextlib import closing
from unittest.mock import Mock

import jsonschema
import numpy as np
import pytest

from streamer.pooling import regression, stage
from streamer.pooling.track import LEVELS, Track
from streamer.state.pooled import read_track
from streamer.state.store import open_store
from streamer.viewing.reader import open_reader
from tests.commands import rtstream, table
from tests.made_up_hub import hub, optional, task
from tests.running import Folder, jsonl, wait_until
from tests.streamer.pooling.feeds import (
    FLAGS,
    SETTINGS,
    as_of,
    numbers,
    pooled_in,
    saturday,
    shared_waves,
    weekly,
)
from tools.docs import DOCS

REGIONS, WEEKS, FIRST_VINTAGE = 5, 34, 30
TOTALS = shared_waves(REGIONS, WEEKS)
VINTAGES = weekly(TOTALS, FIRST_VINTAGE)


def run(path, *feeds, **settings):
    path.mkdir(exist_ok=True)
    folder = Folder(path)
    for feed in feeds:
        folder.append(feed)
        folder.run(**SETTINGS | {"pool": True} | settings)
    return folder


def until(week):
    return [each for each in VINTAGES if each["as_of"] <= str(as_of(week))]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return run(tmp_path_factory.mktemp("whole"), VINTAGES)


def test_each_series_and_vintage_has_one_message_of_the_documented_form(whole):
    pooled = pooled_in(whole)
    expected = [(str(as_of(week)), f"R{n}") for week in range(FIRST_VINTAGE, WEEKS) for n in range(REGIONS)]
    assert [(each["as_of"], each["region"]) for each in pooled] == expected
    assert [each["revision"] for each in pooled if each["region"] == "R0"] == [0, 1, 2, 3]
    schema = json.loads((DOCS / "schemas/pooled.json").read_text())
    for each in pooled:
        jsonschema.validate(each, schema)
        assert "daily" not in each
        assert (each["informed_by"], each["peers_as_of"]) == (REGIONS - 1, each["as_of"])
        assert 0 < each["weight"] < 1
        for week, period in zip(each["weekly"], each["periods"], strict=True):
            assert week["quantiles"] == period["quantiles"] == sorted(map(round, period["quantiles"]))
    assert numbers(pooled) != numbers(whole.published.forecasts)


def test_every_other_message_is_the_same_to_the_bit(whole, tmp_path):
    plain = run(tmp_path, VINTAGES, pool=False)
    files = {path.name: path.read_bytes() for path in plain.out.glob("*.jsonl")}
    assert files["forecast.jsonl"]
    assert "pooled.jsonl" not in files
    assert files == {name: (whole.out / name).read_bytes() for name in files}


def test_a_vintage_rests_on_nothing_later_and_a_restart_changes_nothing(whole, tmp_path):
    early = until(FIRST_VINTAGE + 1)
    folder = run(tmp_path, early)
    assert pooled_in(folder) == pooled_in(whole)[: 2 * REGIONS]
    run(tmp_path, VINTAGES[len(early) :], [])
    assert pooled_in(folder) == pooled_in(whole)


def test_a_stop_at_any_commit_loses_and_doubles_nothing(whole, tmp_path):
    folder = Folder(tmp_path)
    folder.append(VINTAGES)
    for _ in range(200):
        stop = threading.Event()
        folder.run(stop=stop, on_commit=lambda _, stop=stop: stop.set(), **SETTINGS, pool=True)
        if not stop.is_set():
            break
    assert pooled_in(folder) == pooled_in(whole)


def test_a_log_in_the_order_of_regions_lets_no_later_vintage_in(tmp_path):
    pooled = pooled_in(run(tmp_path, sorted(VINTAGES, key=lambda each: each["region"])))
    assert len({(each["region"], each["as_of"]) for each in pooled}) == REGIONS * (WEEKS - FIRST_VINTAGE)
    assert {each["informed_by"] for each in pooled if each["as_of"] < str(as_of(WEEKS - 1))} == {0}
    assert [each["informed_by"] for each in pooled[-REGIONS:]] == [REGIONS - 1] * REGIONS


def test_a_vintage_that_only_repeats_a_count_gets_its_message(tmp_path):
    repeat = VINTAGES[-1] | {"as_of": str(as_of(WEEKS))}
    last = pooled_in(run(tmp_path, [*VINTAGES, repeat], []))[-1]
    assert (last["region"], last["as_of"]) == (repeat["region"], repeat["as_of"])


@pytest.mark.parametrize("totals", [TOTALS[:2], TOTALS[:, :10]], ids=["few peers", "a short history"])
def test_with_little_to_learn_from_it_gives_each_forecast_back(tmp_path, totals):
    folder = run(tmp_path, weekly(totals))
    assert numbers(pooled_in(folder)) == numbers(folder.published.forecasts)
    assert {(each["informed_by"], each["weight"]) for each in pooled_in(folder)} == {(0, 0)}


def test_other_labels_are_no_peers_but_a_signal_informs_its_region(tmp_path):
    groups = [("flu", "beds", 3), ("flu", "visits", 2), ("rsv", "beds", 2)]
    feed = [each for name, signal, n in groups for each in weekly(TOTALS[:n], disease=name, signal=signal)]
    pooled = pooled_in(run(tmp_path, feed, split_by=["disease", "signal"]))
    informed = {(*each["labels"].values(), each["informed_by"]) for each in pooled}
    assert informed == {("flu", "beds", 4), ("flu", "visits", 3), ("rsv", "beds", 0)}


def test_turned_on_later_it_learns_from_the_output_files(whole, tmp_path):
    run(tmp_path, VINTAGES, pool=False)
    assert numbers(pooled_in(run(tmp_path, []))) == numbers(pooled_in(whole))


def damaged_copy(whole, path, *statements):
    shutil.copytree(whole.state.parent, path, dirs_exist_ok=True)
    folder = Folder(path)
    with closing(sqlite3.connect(folder.state / "state.sqlite")) as database, database:
        for statement in statements:
            database.execute(statement)
    return folder


def test_damaged_rows_of_its_own_are_made_again(whole, tmp_path):
    tracks, pooled = (
        "UPDATE tracks SET value = substr(value, 2)",
        "UPDATE pooled SET json = replace(json, 1, 2)",
    )
    folder = damaged_copy(whole, tmp_path, tracks, pooled)
    with open_reader(folder.state) as reader:
        assert reader.pooled("R0") is None
    again = pooled_in(run(tmp_path, []))[len(pooled_in(whole)) :]
    assert numbers(again) == numbers(pooled_in(whole))
    assert {each["revision"] for each in again} == {WEEKS - FIRST_VINTAGE}


@pytest.mark.parametrize("revision", ["0", "999", "'text'"])
def test_a_damaged_revision_stops_nothing_and_none_is_used_twice(whole, tmp_path, revision):
    folder = damaged_copy(whole, tmp_path, f"UPDATE pooled SET revision = {revision}")
    run(tmp_path, [each | {"as_of": str(as_of(WEEKS)), "cases": 500} for each in VINTAGES[-REGIONS:]])
    assert [each["revision"] for each in pooled_in(folder) if each["region"] == "R0"] == [0, 1, 2, 3, 4]
    with open_reader(folder.state) as reader:
        assert reader.pooled("R0")["revision"] == 4


def test_a_damaged_forecast_is_neither_pooled_nor_learnt_from(whole, tmp_path, caplog):
    tenfold = "UPDATE forecasts SET json = CAST(replace(json, '.0,', '.0e1,') AS BLOB) WHERE region = 'R4'"
    damaged_copy(whole, tmp_path, tenfold)
    again = pooled_in(run(tmp_path, []))[len(pooled_in(whole)) :]
    assert [(each["region"], each["informed_by"]) for each in again] == [(f"R{n}", 3) for n in range(4)]
    assert "'R4' is not pooled, since it is damaged" in caplog.text


def test_the_first_region_to_report_a_week_keeps_its_own_forecast(tmp_path, monkeypatch):
    """The peers' mean would be its own noise. With one other of four it gets half, and with two all."""
    monkeypatch.setattr(regression, "weight_and_stretches", lambda _: (0.8, np.ones(len(LEVELS))))
    folder, weights = run(tmp_path, VINTAGES[: 1 - REGIONS]), []
    assert numbers(pooled_in(folder)[-1:]) == numbers(folder.published.forecasts[-1:])
    for report in VINTAGES[1 - REGIONS : 3 - REGIONS]:
        weights.append(pooled_in(run(tmp_path, [report]))[-1]["weight"])
    assert weights == [0.4, 0.8]


def test_a_region_that_has_just_joined_keeps_its_own_forecast(tmp_path):
    """Its few totals give no scale: it would seem to be at its record, from which most series fall."""
    new = [each | {"region": "New"} for each in weekly(TOTALS[:1])[-4:]]
    informed = {
        each["region"]: each["informed_by"] for each in pooled_in(run(tmp_path, weekly(TOTALS) + new))
    }
    assert informed == {"New": 0} | {f"R{n}": REGIONS for n in range(REGIONS)}


def test_forgotten_weeks_are_not_learnt_from_when_they_are_sent_again_corrected(tmp_path):
    right, kept = weekly(TOTALS), 28 * REGIONS
    folder = run(tmp_path / "mended", right[:kept] + [each | {"cases": 1} for each in right[kept:]])
    folders = ["--state", str(folder.state), "--out", str(folder.out)]
    for n in range(REGIONS):
        rtstream("forget", f"R{n}", "--after", str(saturday(27)), "--yes", *folders)
    run(tmp_path / "mended", right[kept:])
    tracks = []
    for each in (folder, run(tmp_path / "right", right)):
        with open_store(each.state) as store:
            tracks.append(Track.from_bytes(read_track(store.database, "R0")))
    np.testing.assert_equal(tracks[0].forecasts, tracks[1].forecasts)
    np.testing.assert_equal(tracks[0].recent, {day: tracks[1].recent[day] for day in tracks[0].recent})


def test_a_forgotten_region_leaves_nothing_behind_and_informs_no_more(tmp_path):
    folder, others = run(tmp_path / "all", weekly(TOTALS)), run(tmp_path / "others", weekly(TOTALS[:-1]))
    rtstream("forget", "R4", "--yes", "--state", str(folder.state), "--out", str(folder.out))
    with closing(sqlite3.connect(folder.state / "state.sqlite")) as database:
        assert database.execute("SELECT json FROM pooled WHERE region = 'R4'").fetchall() == [(b"",)]
        assert not database.execute("SELECT 1 FROM tracks WHERE region = 'R4'").fetchall()
    assert "is sound" in rtstream("check", "--state", str(folder.state))
    assert numbers(pooled_in(run(tmp_path / "all", []))[REGIONS:]) == numbers(pooled_in(others))
    back = pooled_in(run(tmp_path / "all", weekly(TOTALS)))[-1]
    assert (back["region"], back["revision"]) == ("R4", 1)


def test_its_failure_stops_nothing_else(whole, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(stage, "corrections", lambda *_: 1 / 0)
    assert run(tmp_path, VINTAGES).published == whole.published
    assert "pooling failed, and all else goes on: ZeroDivisionError" in caplog.text


def test_a_round_that_fails_halfway_is_done_again_for_every_series(tmp_path, monkeypatch):
    feed = [each for name in ("flu", "rsv") for each in weekly(TOTALS[:1, :5], disease=name)]
    with open_store(run(tmp_path, feed, split_by=["disease"], pool=False).state) as store:
        monkeypatch.setattr(stage, "corrections", Mock(side_effect=[{}, MemoryError, {}, {}]))
        pool = stage.Pool(store)
        with pytest.raises(MemoryError):
            pool.round()
        assert len(pool.round()) == 2


def test_sample_paths_keep_their_ranks_and_follow_the_quantiles(tmp_path):
    folder = run(tmp_path, weekly(TOTALS), forecast_samples=200)
    own, pooled = (numbers(each)["R0"][1][1] for each in (folder.published.forecasts, pooled_in(folder)))
    assert own["quantiles"] != pooled["quantiles"]
    assert (np.diff(np.array(pooled["samples"])[np.argsort(own["samples"])]) >= 0).all()
    for level in (2, 11, 20):
        below = [np.mean(np.array(each["samples"]) <= each["quantiles"][level]) for each in (own, pooled)]
        assert below[1] == pytest.approx(below[0], abs=0.02)  # Rounding makes a few ties.


def days_of(totals):
    start = dt.date(2021, 1, 3)
    return [
        {"region": f"R{n}", "date": str(start + dt.timedelta(day)), "cases": row[day // 7]}
        for n, row in enumerate(totals.tolist())
        for day in range(7 * len(row) - 4)
    ]


def months_of(totals):
    ends = [dt.date(2018 + n // 12, n % 12 + 1, 1) - dt.timedelta(1) for n in range(totals.shape[1])]
    return [
        {"region": f"R{n}", "date": str(end), "days": end.day, "cases": cases}
        for n, row in enumerate(totals.tolist())
        for end, cases in zip(ends, row, strict=True)
    ]


def sundays_of(totals):
    return [
        each | {"date": str(dt.date.fromisoformat(each["date"]) + dt.timedelta(1))} for each in weekly(totals)
    ]


@pytest.mark.parametrize("rhythm", [days_of, months_of, sundays_of])
def test_days_months_and_other_weeks_are_pooled_near_their_own_forecasts(tmp_path, rhythm):
    folder = run(tmp_path, rhythm(TOTALS[:4, :24]))
    own = {each["region"]: each for each in folder.published.forecasts}
    assert len(pooled_in(folder)) == 4
    for each in pooled_in(folder):
        assert each["informed_by"] == 3
        assert each["weekly"] != own[each["region"]]["weekly"]
        for kind in {"weekly", "periods"} & each.keys():
            for pooled, before in zip(each[kind], own[each["region"]][kind], strict=True):
                assert before["quantiles"][0] <= pooled["quantiles"][11] <= before["quantiles"][-1]


def test_percentages_stay_under_100_and_regions_of_zeros_or_blanks_do_no_harm(tmp_path):
    shares = np.r_[
        np.minimum(100 * TOTALS[:3] / np.median(TOTALS[:3], axis=1)[:, None], 100), np.zeros((2, WEEKS))
    ]
    feed = [each | {"value": each.pop("cases")} for each in weekly(shares)]
    feed = [each | {"value": None} if each["region"] == "R4" else each for each in feed]
    pooled = pooled_in(
        run(tmp_path, [{k: v for k, v in each.items() if k != "cases"} for each in feed], measure="percent")
    )
    assert {each["region"]: each["informed_by"] for each in pooled} == {
        f"R{n}": 3 * (n < 4) for n in range(5)
    }
    assert all(0 <= q <= 100 for each in pooled for week in each["weekly"] for q in week["quantiles"])
    assert numbers(pooled)["R3"][0][0]["quantiles"][11] < 1


def test_a_live_feed_is_pooled_at_a_pause_and_again_with_a_late_region(tmp_path):
    folder, late = Folder(tmp_path), VINTAGES[-1] | {"as_of": str(as_of(WEEKS - 1) + dt.timedelta(1))}
    folder.append(VINTAGES[:-1])
    command = folder.command(
        "--follow", "--model", "surveillance", *FLAGS, "--pool", "--pool-pause-seconds", "0.2"
    )

    def last_week():
        file = folder.out / "pooled.jsonl"
        lines = file.read_bytes().split(b"\n")[:-1] if file.exists() else []
        return [each for each in map(json.loads, lines) if each["date"] == late["date"]]

    with subprocess.Popen(command) as process:
        try:
            wait_until(lambda: len(last_week()) == REGIONS - 1, process)
            with folder.feed.open("ab") as file:
                file.write(jsonl([late]))
            wait_until(lambda: len(last_week()) == 2 * REGIONS - 1, process)
        finally:
            process.terminate()
    first, again = (each for each in last_week() if each["region"] == "R0")
    assert (again["as_of"], again["peers_as_of"]) == (first["as_of"], late["as_of"])
    assert again["periods"] != first["periods"]


def test_the_export_holds_the_pooled_quantiles_and_the_bulletin_says_what_it_shows(whole, tmp_path):
    rows = table("export", "pooled", "--state", str(whole.state), "--region", "R1")
    expected = numbers(pooled_in(whole))["R1"][0]
    assert [float(row["value"]) for row in rows] == [q for week in expected for q in week["quantiles"]]
    rtstream("report", "--state", str(whole.state), "--figures", "5", "-o", str(tmp_path / "report.html"))
    text = " ".join((tmp_path / "report.html").read_text().split())
    assert f"pooled with 4 other series, is {expected[0]['quantiles'][11]:,.0f} cases" in text


def test_a_hub_takes_pooled_forecasts_and_the_terminal_says_what_it_shows(whole, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dates = optional(*(str(saturday(WEEKS + n)) for n in range(4)))
    hub(task(reference_date=dates, target_end_date=dates, location=optional("R0", "R1")))
    rows = table("export", "pooled", "--state", str(whole.state), "--hub=hub", "--target=flu")
    medians = [
        float(row["value"]) for row in rows if (row["location"], row["output_type_id"]) == ("R1", "0.5")
    ]
    assert medians == [week["quantiles"][11] for week in numbers(pooled_in(whole))["R1"][0][:3]]
    assert "Next week, pooled (95%)" in rtstream("show", "--state", str(whole.state))


def test_regions_that_have_long_been_silent_keep_nobody_from_being_pooled(tmp_path):
    silent = [each | {"region": f"{each['region']} {n}"} for n in range(3) for each in weekly(TOTALS[:, :20])]
    pooled = pooled_in(run(tmp_path, silent + weekly(TOTALS[:3])))
    assert {each["informed_by"] for each in pooled} == {3 * REGIONS + 2}


def test_a_backtest_scores_pooled_forecasts_beside_the_same_own_ones_and_they_win(tmp_path):
    feed = tmp_path / "feed.jsonl"
    feed.write_bytes(jsonl(weekly(shared_waves(8, 60, seed=1), first_vintage=40)))
    plain, both = (
        table("backtest", str(feed), "--csv", *FLAGS[:4], "--workers", "1", *more)
        for more in ([], ["--pool"])
    )
    assert plain == [{name: row[name] for name in plain[0]} for row in both]
    own, pooled, held = (
        np.array([float(row[name]) for row in both]) for name in ("wis", "pooled_wis", "pooled_coverage_95")
    )
    assert np.exp(np.log(pooled / own).mean()) < 0.9
    assert held.mean() > 0.88


def test_a_signal_of_pure_noise_does_not_spoil_the_gain(tmp_path):
    totals, feed = shared_waves(8, 60, seed=1), tmp_path / "feed.jsonl"
    noise = np.random.default_rng(0).lognormal(6, 0.4, totals.shape).astype(int)
    reports = weekly(totals, 40, signal="waves") + weekly(noise, 40, signal="noise")
    feed.write_bytes(jsonl(sorted(reports, key=lambda report: report["as_of"])))
    rows = table("backtest", str(feed), "--csv", *FLAGS[:4], "--workers=1", "--pool", "--split-by=signal")
    ratios = [float(row["pooled_wis"]) / float(row["wis"]) for row in rows if "waves" in row["region"]]
    assert len(ratios) == 8 * 4
    assert np.exp(np.log(ratios).mean()) < 0.9
