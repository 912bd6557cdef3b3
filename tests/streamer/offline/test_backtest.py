import calendar
import csv
import datetime as dt
import io
import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from rich.cells import cell_len
from typer.testing import CliRunner

from filter_state.outputs.forecast import QUANTILE_LEVELS
from streamer.cli import app
from streamer.messages.reports import receive
from streamer.offline.backtest import Backtest
from streamer.settings import Settings
from streamer.support.errors import UserError
from tests.running import (
    MONDAY,
    RTSTREAM,
    SMALL,
    SMALL_FLAGS,
    day,
    finished,
    jsonl,
    published_by,
    report,
    wave,
)

FIRST_SATURDAY = 5


def results(feed, **settings):
    with closing(sqlite3.connect("")) as spool:
        job = Backtest(Settings(**SMALL | settings), spool)
        job.add(receive(json.dumps(each).encode(), "feed") for each in feed)
        return [result for own in job.results() for result in own]


def loss(quantiles, observed):
    pairs = zip(QUANTILE_LEVELS, quantiles, strict=True)
    return 2 * np.mean([max(level * (observed - q), (1 - level) * (q - observed)) for level, q in pairs])


def by_hand(origins, final):
    """For each horizon, the count and mean scores. An origin is the daily counts known and their forecast."""
    scores = {1: [], 2: []}
    for known, forecast in origins:
        totals = [sum(final[end - 7 : end]) for end in range(7, len(known) + 1)]
        for horizon, week in enumerate(forecast["weekly"], start=1):
            end = (dt.date.fromisoformat(week["week_ending"]) - MONDAY).days + 1
            if end <= len(final):
                observed, q, ahead = sum(final[end - 7 : end]), week["quantiles"], end - len(known)
                changes = [later - earlier for earlier, later in zip(totals, totals[ahead:], strict=False)]
                baseline = totals[-1] + np.quantile(
                    changes + [-change for change in changes], QUANTILE_LEVELS
                )
                covered = q[6] <= observed <= q[16], q[1] <= observed <= q[21]
                scores[horizon].append((loss(q, observed), loss(baseline.clip(0), observed), *covered))
    return as_results(scores)


def as_results(scores):
    """With no pooled score."""
    return [
        ("A", ahead, len(own), pytest.approx(np.mean(own, axis=0)), None) for ahead, own in scores.items()
    ]


def test_without_vintages_each_saturdays_forecast_is_scored_as_if_the_file_had_ended_there():
    counts = [each["cases"] for each in wave(100)]
    known_days = [n + 1 for n in range(FIRST_SATURDAY, 100, 7) if n + 1 >= 28]
    origins = [(counts[:known], published_by(wave(known)).forecasts[-1]) for known in known_days]
    assert results(wave(100)) == by_hand(origins, counts)


def test_vintages_are_forecast_from_the_counts_of_their_time_and_scored_against_the_final_ones():
    final = [each["cases"] for each in wave(100)]
    known = [
        [*final[: days - 3], *(count // 2 for count in final[days - 3 : days])] for days in range(35, 99, 7)
    ]
    vintages = [
        [report(n, count, as_of=day(len(own))) for n, count in enumerate(own)] for own in [*known, final]
    ]
    origins = [(own, published_by(*vintages[: n + 1]).forecasts[-1]) for n, own in enumerate(known)]
    newest_first = [each for vintage in reversed(vintages) for each in vintage]
    assert results(newest_first) == by_hand(origins, final)


def test_an_undated_count_is_not_known_before_its_date():
    dated = [each | {"as_of": day(max(n // 7 * 7 + 6, 34))} for n, each in enumerate(wave(77))]
    mixed = [each | {"as_of": None} if n % 3 == 1 else each for n, each in enumerate(dated)]
    assert results(mixed) == results(dated) != []


def test_a_single_as_of_is_taken_for_a_date_of_download():
    assert results(wave(60, as_of=day(61))) == results(wave(60)) != []


@pytest.mark.parametrize("weekday", range(7))
def test_weekly_totals_are_scored_whatever_day_they_end_on(weekday):
    def totals(first):
        return [report(first + 7 * week, 700 + 30 * week, days=7) for week in range(12)]

    scored = results(totals(FIRST_SATURDAY + weekday))
    assert [result.forecasts for result in scored] == [8, 7, 5, 3]
    assert len(results(totals(FIRST_SATURDAY + weekday), horizon=14)) == 2
    assert scored == results(totals(FIRST_SATURDAY))


def test_a_week_with_an_unknown_day_is_neither_scored_nor_used_as_a_baseline():
    whole, holed = results(wave(100)), results(wave(100)[:60] + wave(100)[61:])
    assert [result.forecasts for result in holed] == [result.forecasts - 2 for result in whole]


def months(count, region="A"):
    """Seasonal totals from January 2019."""
    feed = []
    for n in range(count):
        year, month = 2019 + n // 12, n % 12 + 1
        days = calendar.monthrange(year, month)[1]
        cases = days * (20 + 3 * abs(month - 6)) + n * 7919 % 53
        feed.append({"region": region, "date": str(dt.date(year, month, days)), "cases": cases, "days": days})
    return feed


def test_a_monthly_feed_is_scored_three_months_ahead_against_the_last_months_cases_a_day():
    feed, scores = months(36), {1: [], 2: [], 3: []}
    forecasts = {each["date"]: each for each in published_by(feed, horizon=92).forecasts}
    per_day = [month["cases"] / month["days"] for month in feed]
    for ahead, own in scores.items():
        for last in range(max(3, ahead + 1), 36 - ahead):
            q, month = forecasts[feed[last]["date"]]["periods"][ahead - 1]["quantiles"], feed[last + ahead]
            changes = [per_day[n] - per_day[n - ahead] for n in range(ahead, last + 1)][-24:]
            spread = np.quantile(changes + [-change for change in changes], QUANTILE_LEVELS)
            baseline, observed = (month["days"] * (per_day[last] + spread)).clip(0), month["cases"]
            covered = q[6] <= observed <= q[16], q[1] <= observed <= q[21]
            own.append((loss(q, observed), loss(baseline, observed), *covered))
    assert results(feed) == as_results(scores)


def test_monthly_vintages_give_one_forecast_each():
    feed = months(10)
    dated = [month | {"as_of": month["date"]} for month in feed]
    assert results(dated, nowcast=False) == results(feed, nowcast=False) != []


@pytest.mark.parametrize("hole", [[], [months(7)[6] | {"cases": None}]], ids=["absent", "blank"])
def test_an_unknown_month_is_neither_scored_nor_used_as_a_baseline(hole):
    feed = months(12)
    assert [result.forecasts for result in results(feed[:6] + hole + feed[7:], horizon=31)] == [8 - 2]


def test_regions_are_scored_apart_with_any_number_of_workers():
    names = [f"R{n:02}" for n in range(11)]
    together = results([each for name in names for each in wave(50, name)], workers=2, horizon=7)
    assert together == [result for name in names for result in results(wave(50, name), horizon=7)]


def backtest(tmp_path, feed, *flags):
    (tmp_path / "feed.jsonl").write_bytes(jsonl(feed))
    arguments = ["backtest", str(tmp_path / "feed.jsonl"), *SMALL_FLAGS, *flags]
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_the_table_has_each_region_and_all_of_them_and_owns_up_to_what_was_left_out(tmp_path):
    feed = [*wave(60, "\x1b[2JA"), *wave(60, "B")[1:40], *wave(90, "B")[41:], *wave(9, "Short"), b"{broken"]
    printed = backtest(tmp_path, feed)
    lines = printed.stdout.splitlines()
    assert [line.split()[0] for line in lines[1:8] if line] == ["\\x1b[2JA"] * 2 + ["B"] * 2 + ["All"] * 2
    assert int(lines[6].split()[3]) == int(lines[1].split()[2]) + int(lines[3].split()[2])
    for words in ("1 rejected", "were not scored", "no forecast to score: 1"):
        assert words in printed.stderr


def test_wide_characters_keep_the_columns_in_line(tmp_path):
    heading, *rows = backtest(tmp_path, wave(50, "北京市朝阳区")).stdout.partition("\n\n")[0].splitlines()
    assert [cell_len(row) for row in rows] == [cell_len(heading)] * 2


def test_monthly_regions_are_listed_apart_and_change_no_score_of_the_others(tmp_path):
    feed = [*months(12, "A"), *wave(60, "B")]
    rows = list(csv.DictReader(io.StringIO(backtest(tmp_path, feed, "--csv").stdout)))
    horizons = [(row["region"], row["horizon_weeks"], row["horizon_months"]) for row in rows]
    assert horizons == [("B", "1", ""), ("B", "2", ""), ("A", "", "1"), ("A", "", "2"), ("A", "", "3")]
    weekly, monthly, _ = backtest(tmp_path, feed).stdout.split("\n\n")
    assert weekly == backtest(tmp_path, wave(60, "B")).stdout.split("\n\n")[0]
    assert "months ahead" in monthly


def test_a_process_prints_csv_that_a_spreadsheet_will_not_run_and_leaves_no_file(tmp_path):
    feed = wave(60, '=HYPERLINK("x"),y')
    command = [*RTSTREAM, "backtest", "-", "--csv", *SMALL_FLAGS]
    done = finished(command, input=jsonl(feed).decode(), cwd=tmp_path)
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert [row["region"] for row in rows] == ['\'=HYPERLINK("x"),y'] * 2
    for row, result in zip(rows, results(feed), strict=True):
        figures = [
            float(row[name]) for name in ("wis", "baseline_wis", "coverage_50", "coverage_95", "skill")
        ]
        assert figures == pytest.approx(
            [*result.score, 1 - result.score.wis / result.score.baseline_wis], abs=1e-4
        )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("feed", "flags", "message"),
    [
        (wave(30), [], "no forecast could be scored"),
        (months(4), [], "scored: that takes 4 monthly totals"),
        ([report(0, "many")], [], "no report could be used.*cases"),
        (wave(60), ["--horizon", "6"], "--horizon must be at least 7"),
    ],
)
def test_a_file_that_cannot_be_scored_is_an_error_that_says_why(tmp_path, feed, flags, message):
    with pytest.raises(UserError, match=message):
        backtest(tmp_path, feed, *flags)


def test_a_region_that_cannot_be_computed_is_an_error_and_not_a_gap_in_the_scores():
    with pytest.raises(UserError, match="'A' cannot be computed"):
        results(wave(50, population=30), model="sir", model_options={"I0": 40})


def test_a_peer_whose_weeks_end_later_shows_nothing_of_the_days_to_come():
    def pooled_scores(last_friday):
        counts = np.random.default_rng(0).poisson(300 * np.exp(np.sin(np.arange(30) / 3)), (4, 30))
        counts[3, -2] = last_friday
        feed = [
            report(FIRST_SATURDAY + 7 * week + 6 * (region == "D"), int(count), region=region, days=7)
            for region, own in zip("ABCD", counts, strict=True)
            for week, count in enumerate(own[:-1] if region == "D" else own)
        ]
        with closing(sqlite3.connect("")) as spool:
            job = Backtest(Settings(**SMALL | {"horizon": 7}), spool, pool=True)
            job.add(receive(json.dumps(each).encode(), "feed") for each in feed)
            return [(each.score, each.pooled) for own in job.results() for each in own if each.region != "D"]

    scores = pooled_scores(last_friday=30)
    assert all(own != pooled for own, pooled in scores)
    assert scores == pooled_scores(last_friday=3000)
