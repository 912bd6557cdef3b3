import datetime as dt
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from typer.testing import CliRunner

from streamer.cli import app
from streamer.state.store import DATABASE
from streamer.viewing.history import whole_smoothed
from streamer.viewing.reader import open_reader
from tests.commands import rtstream
from tests.running import Folder, report

DAYS = 330
SHARES = [0.2, 0.3, 0.3, 0.2]
TRUE_RT = np.exp(0.12 * np.sin(np.arange(DAYS) / 15))


@pytest.fixture(scope="module")
def reports():
    infections = [1000.0] * len(SHARES)
    for rt in TRUE_RT:
        infections.append(rt * np.dot(SHARES, infections[: -len(SHARES) - 1 : -1]))
    counts = np.random.default_rng(0).poisson(infections[len(SHARES) :]).tolist()
    dates = (dt.date(2021, 1, 1) + dt.timedelta(days=n) for n in range(DAYS))
    return [{"region": "A", "date": str(date), "cases": n} for date, n in zip(dates, counts, strict=True)]


def history(path, batches, days=None):
    path.mkdir()
    folder = Folder(path)
    for batch in batches:
        folder.append(batch)
        folder.run(particles="4x8", horizon=0, generation_interval=SHARES)
    with open_reader(folder.state) as reader:
        return whole_smoothed(reader, "A", days)["days"], reader.smoothed("A")["days"]


def test_every_day_is_smoothed_close_to_the_truth_however_the_reports_came(reports, tmp_path):
    days, published = history(tmp_path / "at once", [reports])
    assert [day["date"] for day in days] == [report["date"] for report in reports]
    assert days[-120:] == published
    errors = np.log([day["rt"]["median"] for day in days] / TRUE_RT)
    # One day's ratio of Poisson counts of 1,000 has an error of 0.03, which no seam may exceed.
    assert np.abs(errors[14:]).max() < 0.03
    # Nor may a seam show: the true log Rt moves by at most 0.008 a day, and an interval's width by less.
    bounds = np.log([[day["rt"][end] for end in ("lo95", "hi95")] for day in days[14:-14]])
    assert np.abs(np.diff(bounds, axis=0)).max() < 2 * 0.008
    assert history(tmp_path / "in parts", [reports[:150], reports[150:]], 200)[0] == days[-200:]


def test_a_damaged_ledger_shortens_its_own_history_and_stops_no_export_or_bulletin(reports, tmp_path):
    folder = Folder(tmp_path)
    folder.append([each | {"region": name} for name in "AB" for each in reports[:130]])
    folder.run(particles="4x8", horizon=0, generation_interval=SHARES)
    with closing(sqlite3.connect(folder.state / DATABASE)) as database, database:
        database.execute("UPDATE parts SET value = zeroblob(99) WHERE region = 'A' AND name = 'ledger/0'")
    export = CliRunner().invoke(app, ["export", "smoothed", "--state", folder.state], catch_exceptions=False)
    assert (export.stdout.count("\nA,"), export.stdout.count("\nB,")) == (120, 130)
    assert "'A' is cut short, since a stored ledger is damaged" in export.stderr
    rtstream("report", "--state", folder.state, "-o", tmp_path / "bulletin.html")
    assert (tmp_path / "bulletin.html").read_text().count("<img") == 2


@pytest.mark.parametrize("seed", range(3))
def test_few_weekly_cases_leave_no_step_where_the_message_begins_nor_one_that_moves_with_it(seed, tmp_path):
    means = 400 * np.exp(-np.arange(45) / 6) + 3
    totals = np.random.default_rng(seed).poisson(means).tolist()
    weeks = [report(7 * n + 6, total, days=7) for n, total in enumerate(totals)]
    before, after = (
        np.log([[day["rt"][end] for end in ("lo95", "median", "hi95")] for day in days])
        for days, _ in (history(tmp_path / "before", [weeks[:-1]]), history(tmp_path / "after", [weeks]))
    )
    changes = np.abs(np.diff(after, axis=0))
    assert (changes[-120] <= np.maximum(changes[-121], changes[-119]) + 0.002).all()
    assert after[:-99, 1] == pytest.approx(before[:-92, 1], abs=0.02)
