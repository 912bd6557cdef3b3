import datetime as dt
import io
import logging
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.text import Text

import filter_state
from streamer import estimate
from streamer.notebook.wording import in_keywords
from tests.commands import rtstream
from tests.running import Folder
from tests.streamer.pooling import feeds
from tests.value_model import MODEL

SMALL = {"model": "surveillance", "particles": "8x8", "workers": 1}
EXAMPLES = Path(__file__).parents[3] / "examples"
DATES = [dt.date(2024, 1, 1) + dt.timedelta(days=n) for n in range(40)]
COUNTS = [50 + n + 7 * (n % 3) for n in range(40)]


def test_a_frame_of_vintages_and_diseases_gives_what_the_daemon_exports(tmp_path):
    reports = [
        {
            "as_of": str(DATES[n]),
            "region": "A",
            "disease": disease,
            "date": str(DATES[n - lag]),
            "cases": round(share * COUNTS[n - lag]),
        }
        for n in range(2, 30)
        for disease in ("influenza", "rsv")
        for lag, share in ((2, 1), (1, 0.9), (0, 0.6))
    ]
    folder = Folder(tmp_path)
    folder.append(reports)
    folder.run(split_by="disease", **SMALL)
    result = estimate(pd.DataFrame(reports), split_by="disease", **SMALL)
    for what in ("estimates", "smoothed", "forecasts"):
        text = rtstream("export", what, "--state", str(folder.state))
        own = pd.read_csv(io.StringIO(getattr(result, what).to_csv(index=False)))
        pd.testing.assert_frame_equal(
            own, pd.read_csv(io.StringIO(text)), check_dtype=False, check_exact=True
        )
    assert result.estimates["nowcast_median"].notna().any()
    assert result.plot("A", disease="rsv").get_suptitle() == "A [disease=rsv]"
    with pytest.raises(ValueError, match="name one series"):
        result.plot("A")


def test_each_kind_of_table_comes_back_as_it_was_given_with_the_same_numbers():
    columns = {"date": DATES, "cases": [*COUNTS[:-2], None, COUNTS[-1]]}
    indexed = pd.DataFrame(columns).astype({"date": "datetime64[s]", "cases": "Int64"}).set_index("date")
    plain, polars, pandas = (estimate(data, **SMALL) for data in (columns, pl.DataFrame(columns), indexed))
    assert (plain.estimates["date"], plain.estimates["cases"]) == (DATES, columns["cases"])
    assert set(plain.estimates["region"]) == {"all"}
    assert polars.smoothed.to_dict(as_series=False) == plain.smoothed
    assert pandas.estimates["rt_median"].tolist() == plain.estimates["rt_median"]
    assert pandas.smoothed["date"].dt.date.tolist() == DATES


def test_iso_weeks_are_forecast_to_sundays_with_their_sample_paths():
    sundays = [dt.date(2024, 1, 7) + dt.timedelta(weeks=n) for n in range(6)]
    result = estimate(
        {"date": sundays, "cases": COUNTS[:6]}, weekly=True, week_start=False, forecast_samples=4, **SMALL
    )
    own = result.forecasts_of("periods")
    assert sorted(set(own["target_end_date"])) == [dt.date(2024, 2, 18), dt.date(2024, 2, 25)]
    assert own["output_type"].count("sample") == 8
    assert {date.isoweekday() for date in result.forecasts["target_end_date"]} == {6}


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        ([1, 2], {}, "must be a pandas or polars DataFrame"),
        ({"date": DATES, "cases": [1]}, {}, "differ in length"),
        ({"date": DATES, "cases": COUNTS}, {"kafka": "a:1"}, "kafka: not a setting"),
        ({"date": DATES, "cases": COUNTS}, {"horizon": -1}, "horizon"),
        ({"date": DATES, "a": COUNTS, "b": COUNTS}, {}, "give cases_column.*\n.*: regions_in_columns=True$"),
        ({"date": DATES, "cases": [sum(COUNTS[: n + 1]) for n in range(40)]}, {}, "cumulative=True"),
    ],
)
def test_bad_input_is_refused_in_the_words_of_python(data, settings, message):
    with pytest.raises(ValueError, match=message):
        estimate(data, **SMALL | settings)


def test_rejected_rows_are_owned_up_to_and_a_name_stays_text():
    with pytest.warns(UserWarning, match="1 of the rows were rejected"):
        result = estimate({"date": DATES, "cases": [*COUNTS[:-1], "many"]}, region="=<b>", **SMALL)
    assert "<td>=&lt;b&gt;</td>" in result._repr_html_()
    assert result.estimates["region"][0] == "=<b>"


def test_long_work_shows_a_bar_that_ends_full(monkeypatch, capsys):
    monkeypatch.setattr("streamer.notebook.running._QUIET_SECONDS", 0)
    estimate({"date": DATES, "cases": COUNTS}, **SMALL)
    assert capsys.readouterr().err.split("\r")[-1].startswith("Estimating 100%")


def test_the_example_notebook_runs_and_shows_a_table_and_a_figure():
    notebook = nbformat.read(EXAMPLES / "estimate.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=600, resources={"metadata": {"path": str(EXAMPLES)}}).execute()
    shown = {cell.id: cell.outputs[-1].data for cell in notebook.cells if cell.cell_type == "code"}
    assert "Simulated Eastvale" in shown["estimate"]["text/html"]
    assert "image/png" in shown["plot"]


QUICK = SMALL | {"horizon": 0, "smoothed": False}
INDEX, FEW = pd.date_range(DATES[0], periods=6), COUNTS[:6]
SUNDAYS = [dt.date(2024, 12, 15) + dt.timedelta(weeks=n) for n in range(6)]
MONTH_ENDS = [each.date() for each in pd.date_range("2024-01-01", periods=6, freq="ME")]
LONG = pd.DataFrame({"date": INDEX, "place": "all", "cases": FEW})
HABITS = {
    "an index without a name": (pd.DataFrame({"cases": FEW}, INDEX), {}, DATES),
    "an index with its own name": (pd.DataFrame({"cases": FEW}, INDEX.rename("when")), {}, DATES),
    "an index of texts": (pd.DataFrame({"cases": FEW}, INDEX.strftime("%Y-%m-%d")), {}, DATES),
    "an index in a time zone": (pd.Series(FEW, INDEX.tz_localize("Asia/Tokyo")), {}, DATES),
    "an index left by a filter": (LONG.set_axis([3, 5, 8, 9, 11, 20]), {}, DATES),
    "a Series without names": (pd.Series(FEW, INDEX), {}, DATES),
    "a Series with its own name": (pd.Series(FEW, DATES[:6], name="flu"), {}, DATES),
    "a Series from groupby": (LONG.groupby(["place", "date"])["cases"].sum(), {}, DATES),
    "value_counts": (pd.Series(INDEX.repeat(FEW), name="seen").value_counts(), {}, DATES),
    "a Series of patients' dates": (pd.Series(INDEX.repeat(FEW)), {"line_list": True}, DATES),
    "a list of patients' dates": (list(INDEX.repeat(FEW).date), {"line_list": True}, DATES),
    "an index of patients' dates": (INDEX.repeat(FEW), {"line_list": True}, DATES),
    "a dict by date": (dict(zip(DATES, FEW, strict=False)), {}, DATES),
    "EpiEstim's columns": (pd.DataFrame({"dates": INDEX, "I": FEW}), {}, DATES),
    "polars' group_by": (
        pl.DataFrame({"seen": list(INDEX.repeat(FEW).date)}).group_by("seen").len(),
        {},
        DATES,
    ),
    "daily periods": (pd.Series(FEW, INDEX.to_period()), {}, DATES),
    "weekly periods": (pd.Series(FEW, pd.PeriodIndex(SUNDAYS, freq="W")), {}, SUNDAYS),
    "a column of weeks": (
        {"week": pd.PeriodIndex(SUNDAYS, freq="W"), "cases": FEW},
        {"weekly": True},
        SUNDAYS,
    ),
    "monthly periods": (pd.Series(FEW, pd.PeriodIndex(MONTH_ENDS, freq="M")), {}, MONTH_ENDS),
    "isocalendar": (
        pd.DatetimeIndex(SUNDAYS).isocalendar().reset_index(drop=True).assign(cases=FEW),
        {"weeks": "iso"},
        SUNDAYS,
    ),
    "a pivot": (LONG.pivot_table(["cases"], "date", "place"), {"regions_in_columns": True}, DATES),
    "a column a day": (LONG.pivot_table("cases", "place", "date"), {}, DATES),
    "a column a day, by unnamed rows": (pd.DataFrame({"all": FEW}, INDEX).T, {}, DATES),
    "a dict of Series by date": ({"all": pd.Series(FEW, INDEX)}, {"regions_in_columns": True}, DATES),
    "a dict of Series in two orders": ({"date": LONG["date"], "cases": LONG["cases"][::-1]}, {}, DATES),
    "a dict by date with an unknown": (dict(zip(DATES, [*FEW, None], strict=False)), {}, DATES),
    "a choice from an array": (LONG, {"where": {"place": np.array(["all", "none"])}}, DATES),
    "a lazy frame": (pl.LazyFrame({"date": DATES[:6], "cases": FEW}), {}, DATES),
    "records": (LONG.to_dict("records"), {"where": {"place": ["all", "none"]}}, DATES),
    "arrays": ({"date": INDEX.to_numpy(), "cases": np.array(FEW, np.float32)}, {}, DATES),
    "rounding errors": ({"date": INDEX, "cases": np.array(FEW) * 0.1 * 10}, {}, DATES),
}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("habit", HABITS)
def test_data_are_taken_as_a_notebook_holds_them(habit):
    data, settings, dates = HABITS[habit]
    found = estimate(data, **QUICK | settings).estimates
    rows = zip(found["region"], found["date"], found["cases"], strict=True)
    known = [(region, str(date)[:10], cases) for region, date, cases in rows if pd.notna(cases)]
    assert known == [("all", str(date), cases) for date, cases in zip(dates, FEW, strict=False)]


def test_a_transposed_frame_keeps_its_regions_apart():
    found = estimate(pd.DataFrame({"A": FEW, "B": FEW[::-1]}, INDEX).T, **QUICK).estimates
    assert found.groupby("region")["cases"].agg(list).to_dict() == {"A": FEW, "B": FEW[::-1]}


def test_numbers_can_name_regions_and_labels():
    data = {
        "region": [11] * 6 + [36061] * 6,
        "dose": 2 * [1.125] * 6,
        "date": 2 * DATES[:6],
        "cases": 2 * FEW,
    }
    result = filter_state.estimate(data, region=36061, split_by="dose", **QUICK)
    assert result.plot(36061, dose=1.125).get_suptitle() == "36061 [dose=1.125]"


def test_a_doubt_is_a_warning_at_the_callers_line_whatever_is_done_with_logs(caplog):
    caplog.set_level(logging.ERROR)
    with pytest.warns(UserWarning, match="^data: .* week_start=True .* week_start=False$") as caught:
        estimate({"date": SUNDAYS, "cases": FEW}, weekly=True, **QUICK)
    assert [each.filename for each in caught] == [__file__]


def test_shares_that_begin_with_a_zero_get_a_warning():
    with pytest.warns(UserWarning, match="day 0, as in EpiEstim"):
        estimate(LONG, generation_interval=np.array([0, 0.2, 0.4, 0.3, 0.1]), **QUICK)


def test_a_refusal_ends_with_the_arguments_that_read_the_data():
    data = {"date": 2 * SUNDAYS, "sex": ["f"] * 6 + ["m"] * 6, "cases": COUNTS[:12]}
    with pytest.raises(ValueError, match=r"where='sex=VALUE'.*\n.*: split_by=\['sex'\], weekly=True$"):
        estimate(data, **QUICK)


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("give --monthly, or --weeks iso (Monday", "give monthly=True, or weeks='iso' (Monday"),
        ("--date-format %d/%m/%Y or --date-format '%m %d'", "date_format='%d/%m/%Y' or date_format='%m %d'"),
        ("give --year with the year; --days-column '' if", "give year with the year; days_column='' if"),
        ("--suppressed=-999; --no-increments if", "suppressed='-999'; increments=False if"),
        ("--sum: 'a--sum' and --unknown", "sum=True: 'a--sum' and --unknown"),
    ],
)
def test_flags_are_reworded_as_arguments(flags, keywords):
    assert in_keywords(flags) == keywords


VALUES = [1.125, 0.0, 7.5, 3.25, 12.0, 9.75]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "data",
    [
        pd.Series(VALUES, INDEX),
        pl.DataFrame({"date": DATES[:6], "positivity": VALUES, "tests": [400] * 6}),
        {"date": INDEX, "value": [str(value).replace(".", ",") for value in VALUES]},
    ],
    ids=["a Series", "a frame with samples", "decimal commas"],
)
def test_percentages_come_back_as_they_were_given(data):
    result = estimate(data, measure="percent", **QUICK | {"model": MODEL})
    assert list(result.estimates["value"]) == VALUES


def test_fractions_without_a_measure_name_the_argument():
    with pytest.raises(ValueError, match=r"measure='rate', value_column='ili'$"):
        estimate(pd.Series(VALUES, INDEX, name="ili"), **QUICK)


def test_pool_gives_the_table_that_the_daemon_exports_and_says_what_is_shown(tmp_path):
    reports, folder = feeds.weekly(feeds.shared_waves(4, 24)), Folder(tmp_path)
    folder.append(reports)
    folder.run(**feeds.SETTINGS, pool=True)
    result = estimate(pd.DataFrame(reports), **feeds.SETTINGS, workers=1, pool=True)
    exported = pd.read_csv(io.StringIO(rtstream("export", "pooled", "--state", str(folder.state))))
    assert result.pooled["value"].tolist() == exported["value"].tolist() != result.forecasts["value"].tolist()
    assert result.forecasts_of("periods", pooled=True).equals(result.pooled)
    assert repr(result).count(", pooled") == 4
    assert any("ooled" in text.get_text() for text in result.plot().findobj(Text))


def test_a_series_that_cannot_be_pooled_is_told_so():
    with pytest.warns(UserWarning, match="1 series could not be pooled"):
        result = estimate({"date": DATES, "cases": COUNTS}, **SMALL, pool=True)
    assert result.pooled == result.forecasts
    assert ", pooled" not in repr(result)
    plain = estimate({"date": DATES, "cases": COUNTS}, **SMALL)
    assert plain.pooled is None
    with pytest.raises(ValueError, match="pool=True"):
        plain.forecasts_of("weekly", pooled=True)
