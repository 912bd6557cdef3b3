"""The commands of docs/first-outbreak.md, and what the page says that they show."""

import csv
import json
import re
from types import SimpleNamespace

import pytest

from tests.walkthroughs.shell import Shell

pytestmark = pytest.mark.xdist_group("first outbreak")

HARBOUR, LAKESIDE, HILLS, ISLE = (f"Simulated {town}" for town in ("Harbour", "Lakeside", "Hills", "Isle"))
TODAY = "2025-04-26"


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    with Shell("first-outbreak.md", tmp_path_factory.mktemp("clone")) as shell:
        shell.skip("venv", "activate", "pip install")
        shell.run("mkdir")
        shell.run("cp")
        shell.cd()
        table = shell.run("--disease covid-19")
        plots = [shell.run(f'plot "{town}"').strip() for town in (HARBOUR, LAKESIDE, HILLS)]
        shell.run("--disease influenza")
        backtest = shell.run("backtest")
        shell.run("report")
        shell.run("export smoothed")
    return SimpleNamespace(page=shell.page, folder=shell.folder, table=table, plots=plots, backtest=backtest)


def published(walk, file, town):
    messages = map(json.loads, (walk.folder / file).read_text().splitlines())
    return {message["date"]: message for message in messages if message["region"] == town}


def rows(walk, file, town):
    lines = (walk.folder / file).read_text().splitlines()
    return {row["date"]: row for row in csv.DictReader(lines) if row["region"] == town}


def test_the_lines_that_it_quotes_are_in_the_file(walk):
    (quoted,) = re.findall(r"```csv\n(.*?)```", walk.page, re.DOTALL)
    assert set(quoted.splitlines()) <= set((walk.folder / "outbreak.csv").read_text().splitlines())


def test_the_trends_are_those_of_its_table(walk):
    trends = dict(re.findall(r"^\| (Simulated \w+) \| ([a-z ]+) \|", walk.page, re.MULTILINE))
    assert trends == dict(re.findall(r"^(Simulated \w+) .*?\)  +(\w+(?: \w+)?)", walk.table, re.MULTILINE))
    assert len(trends) == 4


def test_the_smoothed_rt_falls_within_two_days_of_the_measures_and_the_real_time_one_a_week_later(walk):
    smoothed = rows(walk, "smoothed.csv", HARBOUR)
    assert float(smoothed["2025-03-01"]["rt_median"]) > 1 > float(smoothed["2025-03-05"]["rt_median"])
    assert smoothed[TODAY]["partial"].lower() == "true"
    estimates = published(walk, "rtstream-out/rt.jsonl", HARBOUR)
    assert {estimates[f"2025-03-{day:02}"]["trend"] for day in range(3, 10)} == {"growing"}
    assert estimates["2025-03-15"]["rt"]["median"] < 1


def test_the_sundays_and_the_dump_are_recognised(walk):
    estimates = published(walk, "rtstream-out/rt.jsonl", HARBOUR)
    assert all("deferred" in day["flags"] for day in list(estimates.values())[14::7])
    assert (estimates["2025-04-02"]["flags"], estimates["2025-04-02"]["trend"]) == (["outlier"], "declining")
    sunday, monday = published(walk, "rtstream-out/forecast.jsonl", HARBOUR)[TODAY]["daily"][:2]
    assert sunday["quantiles"][11] == 0 < monday["quantiles"][11]


def test_the_week_after_the_measures_is_forecast_far_too_high(walk):
    week = published(walk, "rtstream-out/forecast.jsonl", HARBOUR)["2025-03-08"]["weekly"][0]
    counts = rows(walk, "outbreak.csv", HARBOUR)
    assert week["quantiles"][11] > 1.3 * sum(
        int(counts[f"2025-03-{day:02}"]["cases"]) for day in range(9, 16)
    )


@pytest.mark.parametrize("town", [HARBOUR, LAKESIDE, HILLS])
def test_a_shorter_generation_interval_brings_rt_nearer_to_1_and_changes_no_trend_or_forecast(walk, town):
    folders = "rtstream-out", "as-influenza"
    covid, flu = (published(walk, f"{folder}/rt.jsonl", town)[TODAY] for folder in folders)
    assert covid["trend"] == flu["trend"]
    assert 0 < (flu["rt"]["median"] - 1) / (covid["rt"]["median"] - 1) < 0.65
    covid, flu = (published(walk, f"{folder}/forecast.jsonl", town)[TODAY] for folder in folders)
    assert covid["weekly"] == flu["weekly"]


def test_too_short_a_delay_dates_the_fall_late(walk):
    days = published(walk, "as-influenza/smoothed.jsonl", HARBOUR)[TODAY]["days"]
    fall = next(day["date"] for day in days if day["date"] > "2025-03" and day["rt"]["median"] < 1)
    assert "2025-03-07" <= fall <= "2025-03-11"


def test_the_plots_the_backtest_and_the_bulletin_are_made(walk):
    assert all((walk.folder / name).read_bytes().startswith(b"\x89PNG") for name in walk.plots)
    assert re.search(r"in 95% +skill\n", walk.backtest)
    growing = re.search(r">Growing:(.*)", (walk.folder / "bulletin.html").read_text(encoding="utf-8"))[1]
    assert set(re.findall(r"Simulated \w+", growing)) == {LAKESIDE, HILLS}
