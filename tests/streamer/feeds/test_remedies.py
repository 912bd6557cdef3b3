"""A refusal carries settings that read the file, so the second try works."""

import datetime as dt
import shlex
import subprocess
import sys

import numpy as np
import pytest

from streamer.feeds import Refusal, read_all
from streamer.settings.reading import ReadingSettings
from tests.shared_data import shared_file
from tests.streamer.feeds.formats.test_binary import zipped
from tests.streamer.feeds.samples import HEADER, csv_of, day, log_of, rejected, reports

COUNTS = np.random.default_rng(1).poisson(200, 40)


def rows(header, cells, days=8):
    return header + "\n" + "".join(f"{row}\n" for n in range(days) for row in cells(n))


def ages(n):
    return [f"{day(n)},{age},{cases}" for age, cases in (("0-17", 3 + n), ("18+", 20), ("00+", 23 + n))]


def ages_and_sexes(n):
    shares = {"f": 1, "m": 2, "all": 3}
    return [f"{day(n)},A,{a},{s},{(n + 1) * shares[a] * shares[s]}" for a in shares for s in shares]


def saturday(n):
    return f"{dt.date(2021, 3, 6) + dt.timedelta(weeks=n):%d/%m/%Y}"


FILES = {
    "a total among ages": (rows("date,age,cases", ages), {"region": "feed", "where": ["age=00+"]}),
    "totals of two kinds": (rows("date,region,a,b,cases", ages_and_sexes), {"where": ["a=all", "b=all"]}),
    "diseases": (
        rows("week,region,disease,n", lambda n: [f"2021-W{n + 1},A,flu,{n % 3}", f"2021-W{n + 1},A,rsv,9"]),
        {"cases_column": "n", "weeks": "iso", "split_by": ["disease"]},
    ),
    "unknown names": (
        rows("when,n", lambda n: [f"{saturday(n)},{5 + n % 3}"]),
        {"date_column": "when", "cases_column": "n", "region": "feed", "weekly": True},
    ),
    "a rate before its count": (
        rows("date,region,cases_100k,notified", lambda n: [f"{day(n)},A,2,{7 + n % 2}"]),
        {"cases_column": "notified"},
    ),
    "a line list": (
        rows("id,onset,age,district", lambda n: [f"{9 * n + k},{day(n)},{30 + k},A" for k in range(n % 4)]),
        {"line_list": True},
    ),
    "a column a region": (rows("date,Bern,Zug", lambda n: [f"{day(n)},5,{n}"]), {"regions_in_columns": True}),
    "month first": (rows(HEADER[:-1], lambda n: [f"03/0{n + 1}/2021,A,5"]), {"date_format": "%m/%d/%Y"}),
    "day first": (rows(HEADER[:-1], lambda n: [f"0{n + 1}/03/2021,A,5"]), {"date_format": "%d/%m/%Y"}),
    "serial numbers": (rows(HEADER[:-1], lambda n: [f"{44256 + n},A,5"]), {"date_format": "excel"}),
    "a log of totals": (log_of(COUNTS.cumsum()), {"cumulative": True}),
    "a log of weeks": (log_of(COUNTS, step=7), {"weekly": True}),
    "an archive": (
        zipped({"a.csv": csv_of(COUNTS, step=7), "b.csv": csv_of([1])}),
        {"sheet": "a.csv", "weekly": True},
    ),
}


def remedy_for(path):
    try:
        read_all(path, ReadingSettings())
    except Refusal as refusal:
        return refusal.remedy
    return {}


@pytest.mark.parametrize("kind", FILES)
def test_the_first_refusal_has_every_setting_that_the_file_needs(feed, kind):
    content, needed = FILES[kind]
    feed.write(content)
    assert remedy_for(feed.path) == needed
    assert not rejected(feed.read(content, **needed))


@pytest.mark.parametrize(
    "content", [csv_of([5, 3]) + f"{day(1)},A,4\n{day(2)},A,4\n{day(3)},A,4\n", "date,cases\n2567-03-01,5\n"]
)
def test_no_settings_are_offered_unless_they_mend_the_file(feed, content):
    feed.refusal(content)
    assert remedy_for(feed.path) == {}


def test_every_agencys_file_is_read_by_the_second_try():
    remedies = {}
    for path in sorted(shared_file("data/agency/who_global.csv").parent.iterdir()):
        remedies[path.stem] = remedy_for(path)
        items = read_all(path, ReadingSettings(**remedies[path.stem]))
        assert len(reports(items)) == len(items) > 100
    assert remedies["rki_deutschland"] == {"region": "rki_deutschland", "where": ["Altersgruppe=00+"]}


@pytest.mark.slow
def test_the_command_in_a_refusal_runs_as_it_is_printed(tmp_path):
    (tmp_path / "my cases.csv").write_text(rows("date,$(age) group,cases", ages))

    def run(*words):
        command = [sys.executable, "-m", "streamer", *words]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    given = [
        "run",
        "my cases.csv",
        "--particles",
        "8x16",
        "--horizon",
        "0",
        "--no-smoothed",
        "--workers",
        "1",
    ]
    refusal = run(*given).stderr
    assert "'$(age) group=00+' looks like the total of the others" in refusal
    offered = shlex.split(refusal.splitlines()[-1])
    assert offered == ["rtstream", *given, "--region", "my cases", "--where", "$(age) group=00+"]
    assert "8 reports accepted" in run(*offered[1:]).stdout
