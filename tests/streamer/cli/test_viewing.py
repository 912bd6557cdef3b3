"""show, plot, export and simulate, on a state that is open for writing."""

import json
from importlib.metadata import version
from pathlib import Path
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from streamer.cli import app
from streamer.cli.table import print_closing_table
from streamer.support.errors import UserError
from streamer.viewing.reader import open_reader
from tests.commands import rtstream, table
from tests.made_up import AWKWARD_NAMES, estimate, forecast, own_periods, save, smoothed, totals, update


@pytest.fixture(autouse=True)
def two_regions(store, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    leeds = [estimate("Leeds", 0), estimate("Leeds", 1, 1.5, trend="growing", flags=["outlier", "low_ess"])]
    save(store, update(leeds, [forecast("Leeds", 1)]), update([estimate("Bath", -7)], [forecast("Bath", -7)]))


def test_show_lists_the_growing_first():
    assert rtstream("show").splitlines() == [
        "Region  Date        Rt (95%)          Trend         Last 7 days  Next week (95%)  Ending  Flags",
        "Leeds   2024-03-03  1.50 (1.25-1.75)  growing               200  713 (238-1,188)  03-16   "
        "low_ess, outlier",
        "Bath    2024-02-24  1.00 (0.75-1.25)  not changing          100  707 (232-1,182)  03-02",
        "",
        "2 regions: 1 growing, 1 not changing.",
    ]


def test_show_filters_and_sorts():
    assert rtstream("show", "--sort", "region").splitlines()[1].startswith("Bath")
    assert "Bath" not in rtstream("show", "--trend", "growing") + rtstream("show", "lee")
    assert rtstream("show", "york") == "None of the 2 regions matches.\n"


def test_the_closing_table_of_3000_regions_fits_a_screen(store, capsys):
    save(store, *(update([estimate(f"County {n}")]) for n in range(2998)))
    with open_reader(store.folder) as reader:
        print_closing_table(reader)
    lines = capsys.readouterr().out.strip().splitlines()
    assert len(lines) == 23
    assert lines[1].startswith("Leeds")
    assert lines[-2:] == [
        "... and 2,980 more, which `rtstream show` lists.",
        "3,000 regions: 1 growing, 2,999 not changing.",
    ]


def test_exported_estimates_are_the_latest_revisions(store):
    save(store, update([estimate("Leeds", 0, 1.25, revision=1, cases=None)]))
    bath, first, second = table("export")
    assert (bath["region"], first["date"], second["date"]) == ("Bath", "2024-03-02", "2024-03-03")
    assert [first[name] for name in ("revision", "cases", "rt_hi95", "nowcast_mean")] == ["1", "", "1.5", ""]
    assert (second["flags"], second["ess_inner"]) == ("outlier low_ess", "150.0")
    assert table("export", "--region", "LEEDS", "--days", "1") == [second]


def test_exported_forecasts_share_one_hub_round():
    lines = rtstream("export", "forecasts").splitlines()
    assert (
        lines[0] == "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value"
    )
    assert len(lines) == 1 + 4 * 23
    assert [line for line in lines if ",0.5," in line] == [
        "2024-03-09,wk inc case,-1,2024-03-02,Bath,quantile,0.5,707",
        "2024-03-09,wk inc case,0,2024-03-09,Bath,quantile,0.5,714",
        "2024-03-09,wk inc case,0,2024-03-09,Leeds,quantile,0.5,706",
        "2024-03-09,wk inc case,1,2024-03-16,Leeds,quantile,0.5,713",
    ]


@pytest.mark.parametrize(
    ("flags", "task"),
    [
        ([], ["2024-03-02", "wk inc case", "0", "2024-03-02"]),
        (["--daily"], ["2024-02-24", "day inc case", "1", "2024-02-25"]),
        (["--reference-date=2024-02-24", "--target=flu"], ["2024-02-24", "flu", "1", "2024-03-02"]),
    ],
)
def test_a_hub_can_have_its_own_round_and_target(flags, task):
    assert list(table("export", "forecasts", "--region=Bath", *flags)[0].values())[:4] == task


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["plot", "Leds"], "did you mean 'Leeds'"),
        (["plot", "Leeds", "-o", "a.gif"], "must end in .png or .svg"),
        (["export", "forecasts", "--reference-date=2024-03-04"], "must be a Saturday"),
        (["export", "smoothed"], "nothing is smoothed"),
        (["export", "--daily"], "are for `rtstream export forecasts`"),
        (["export", "-o", "nowhere/a.csv"], "cannot write nowhere/a.csv"),
        (["plot", "Leeds", "-o", "nowhere/a.png"], "cannot write nowhere/a.png"),
        (["run", "--follow", "--kafka", "127.0.0.1:1"], "--follow is for a file"),
        (["show", "--state", "nowhere"], "there is no state in nowhere"),
        (["simulate", "--end", "2999-01-01"], "and tomorrow"),
    ],
)
def test_a_mistake_is_named(arguments, message):
    with pytest.raises(UserError, match=message):
        rtstream(*arguments)


@pytest.mark.parametrize(
    ("command", "name", "warning"),
    [
        ("export", "a.xlsx", "a.xlsx will hold CSV, whatever its name says\n"),
        ("simulate", "a.json", "a.json will hold CSV, whatever its name says\n"),
        ("export", "a.txt", ""),
    ],
)
def test_a_file_named_for_another_format_gets_a_warning(command, name, warning):
    assert CliRunner().invoke(app, [command, "-o", name]).stderr == warning
    assert Path(name).read_text().startswith("region,date,")


def test_an_export_that_fails_leaves_the_old_file(store, tmp_path):
    Path("a.csv").write_text("old")
    store.database.execute("UPDATE estimates SET json = '{' WHERE region = 'Leeds'")
    with pytest.raises(UserError, match="cannot read the state"):
        rtstream("export", "-o", "a.csv")
    assert [file.read_text() for file in tmp_path.iterdir() if file.is_file()] == ["old"]


def test_awkward_names_stay_text_in_the_terminal_and_in_spreadsheets(store):
    save(store, *(update([estimate(name)], [forecast(name)]) for name in AWKWARD_NAMES))
    shown = rtstream("show").split("\n")
    assert len(shown) == len(AWKWARD_NAMES) + 6
    assert all(line.isprintable() and len(line) < 150 for line in shown)
    names = {row["region"] for row in table("export")}
    assert names == {row["location"] for row in table("export", "forecasts")}
    assert {"'=SUM(1,2);'@A1 \"q\" \\n", "北京 São Tomé"} < names


@pytest.mark.filterwarnings("error")
def test_an_awkward_name_stays_text_in_plots_and_their_file_names(store, tmp_path):
    name = "../<b>$\\frac{1$ 北京\x1b"
    save(store, update([estimate(name)]))
    written = tmp_path / rtstream("plot", name).strip()
    assert written.parent == tmp_path
    assert written.read_bytes().startswith(b"\x89PNG")
    rtstream("plot", name, "-o", "a.svg")
    assert name[:-1] in [text.strip() for text in ElementTree.parse("a.svg").getroot().itertext()]


def test_simulate_writes_the_same_feed_in_both_formats():
    rows = table("simulate", "--regions=2", "--days=3", "--end=2024-03-02")
    rtstream("simulate", "--regions=2", "--days=3", "--end=2024-03-02", "--pace=0.01", "-o", "a.jsonl")
    lines = map(json.loads, Path("a.jsonl").read_text().splitlines())
    assert [{name: str(value) for name, value in line.items()} for line in lines] == rows
    assert [row["date"] for row in rows[::2]] == ["2024-02-29", "2024-03-01", "2024-03-02"]


def test_a_split_region_is_found_whole_and_its_labels_are_columns(store, tmp_path):
    for value in ("=a", "b"):
        labels = {"labels": {"model": value}}
        save(store, update([estimate("York", **labels)], smoothed=[smoothed("York", range(-2, 1)) | labels]))
    rows = table("export", "--region", "york")
    assert [(row["region"], row["label_model"], row["model"]) for row in rows] == [
        ("York", "'=a", "seir"),
        ("York", "b", "seir"),
    ]
    rows = table("export", "smoothed", "--region", "York [model=b]")
    assert [(row["dated_by"], row["partial"], row["infections_median"]) for row in rows] == [
        ("infection", partial, "90") for partial in ("False", "True", "True")
    ]
    heading, line = rtstream("show", "--label", "model=b").splitlines()
    assert (heading.split()[:2], line.split()[:2]) == (["Region", "model"], ["York", "b"])
    assert len({(tmp_path / name).read_bytes() for name in rtstream("plot", "York").splitlines()}) == 2


def test_show_counts_a_monthly_feed_in_months(store):
    months = totals("Month", [310, 300], [31, 30], first=-1)
    save(store, update(months, [own_periods(forecast("Month", 59), 31)]))
    heading, line = rtstream("show", "month").splitlines()
    assert heading.endswith("Last month  Next month (95%)  Ending")
    assert line.split()[-4:] == ["300", "500", "(25-975)", "05-31"]


def test_help_groups_the_flags_and_names_their_values():
    text = rtstream("run", "--help")
    assert text.index("Reading files:") < text.index("--date-column COLUMN") < text.index("Kafka:")
    assert "--weeks iso|mmwr" in text
    assert " VALUE" not in text
    assert rtstream("--version") == f"rtstream {version('rtstream')}\n"


def test_help_gives_whole_summaries_and_each_commands_own_defaults():
    def words(*command):
        return " ".join(rtstream(*command, "--help").split())

    assert "Cori et al. (EpiEstim), as CSV." in words()
    assert "..." not in words().partition("Commands:")[2]
    assert "no forecasts. [default: 14]" in words("run")
    assert "being revised. [default: on]" in words("run")
    assert "rtstream-state" in words("show").replace("- ", "-")
    assert "rtstream-state" not in words("view").replace("- ", "-")
