"""`export forecasts --hub`, on small hubs of several kinds. The newest count is of Saturday 2024-03-02."""

import csv
import datetime as dt
from collections import defaultdict
from pathlib import Path
from statistics import NormalDist

import pyarrow.ipc
import pyarrow.parquet
import pytest
from typer.testing import CliRunner

from streamer.cli import app
from streamer.support.errors import UserError
from tests.made_up import estimate, forecast, own_periods, save, update
from tests.made_up_hub import a_round, hub, optional, quantiles, required, samples, task, weeks, write

LOCATIONS = (
    "abbreviation,location,location_name,population\nAL,01,Alabama,5000\nAK,02,Alaska,1000\nOH,39,Ohio,\n"
)


@pytest.fixture
def publish(store, tmp_path, monkeypatch):
    """Path k of a forecast has 100 k, plus the number of its week."""
    monkeypatch.chdir(tmp_path)
    write("auxiliary-data/locations.csv", LOCATIONS)

    def publish(region, day=0, message=None, paths=8, **fields):
        message = (message or forecast(region, day, horizon=28)) | fields
        for n, week in enumerate(message["weekly"] if paths else ()):
            week["samples"] = [100.0 * path + n for path in range(paths)]
        labels = {"labels": fields["labels"]} if "labels" in fields else {}
        save(store, update([estimate(region, day, **labels)], [message]))

    return publish


def export(*flags, target="flu"):
    """The rows, and what was said of them."""
    arguments = ["export", "forecasts", "--hub=hub", *([f"--target={target}"] if target else []), *flags]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return list(csv.DictReader(result.stdout.splitlines())), result.stderr


def distinct(rows, *columns, of=None):
    chosen = (row for row in rows if of in (None, row["output_type"]))
    return sorted({" ".join(row[column] for column in columns) for row in chosen})


def test_the_file_holds_what_the_hub_takes_and_the_rest_is_named(publish):
    hub(task())
    for region, day in (("alabama", 0), ("OH", -14), ("Atlantis", 0), ("Alaska", -70)):
        publish(region, day)
    rows, said = export()
    assert [",".join(row.values()) for row in rows if row["output_type_id"] == "0.5"] == [
        "2024-03-09,flu,-1,39,2024-03-02,quantile,0.5,714",
        "2024-03-09,flu,0,39,2024-03-09,quantile,0.5,721",
        "2024-03-09,flu,1,39,2024-03-16,quantile,0.5,728",
        "2024-03-09,flu,0,01,2024-03-09,quantile,0.5,707",
        "2024-03-09,flu,1,01,2024-03-16,quantile,0.5,714",
        "2024-03-09,flu,2,01,2024-03-23,quantile,0.5,721",
    ]
    assert len(rows) == 6 * 3
    assert sorted(said.splitlines()) == [
        "In the hub, the file must be model-output/TEAM-MODEL/2024-03-09-TEAM-MODEL.csv, "
        "with your own TEAM and MODEL.",
        "left out horizon -2, to keep to the hub's rules: 'OH'",
        "left out horizon 3, to keep to the hub's rules: 'alabama'",
        "left out, since the hub has no location of that code or name: 'Atlantis'",
        "left out, since the hub takes none of the forecast weeks that end on Saturday, "
        "2023-12-30 to 2024-01-20: 'Alaska'",
        "no horizon 2, for want of newer counts or a run with a longer --horizon: 'OH'",
    ]


def paths_of(rows):
    paths = defaultdict(list)
    for row in rows:
        if row["output_type"] == "sample":
            paths[row["output_type_id"]].append((row["location"], int(row["value"])))
    return list(paths.values())


@pytest.mark.parametrize("compound", [["location"], ["location", "horizon", "target_end_date"], None])
def test_samples_are_whole_paths_as_many_as_the_hub_takes_and_none_is_shared(publish, compound):
    hub(task(outputs={"quantile": quantiles(), "sample": samples(2, 4, compound=compound)}))
    publish("Alabama")
    publish("Ohio")
    assert paths_of(export("--samples")[0]) == [
        [(code, first + week) for week in range(3)] for code in ("01", "39") for first in (0, 200, 400, 600)
    ]
    assert not paths_of(export()[0])


def test_samples_that_must_span_locations_share_their_ids_and_are_written_unasked_if_required(publish):
    hub(
        task(outputs={"sample": samples(2, 2, compound=["reference_date"], needed=True)}, horizon=optional(0))
    )
    publish("Alabama")
    publish("Ohio")
    rows, said = export()
    assert paths_of(rows) == [[("01", 0), ("39", 0)], [("01", 400), ("39", 400)]]
    assert "their paths are independent" in said


@pytest.mark.parametrize("needed", [False, True])
def test_a_series_that_is_behind_has_no_samples_and_no_rows_if_samples_are_required(publish, needed):
    hub(task(outputs={"quantile": quantiles(), "sample": samples(needed=needed)}))
    for region, day in (("Alabama", 0), ("Alaska", 0), ("Ohio", -14)):
        publish(region, day)
    rows, said = export("--samples")
    assert distinct(rows, "location", "horizon", of="sample") == [f"0{n} {h}" for n in "12" for h in "012"]
    assert ("39" in distinct(rows, "location")) != needed
    assert "no samples, since all samples must have the same horizons: 'Ohio'" in said


def test_samples_are_shortened_where_that_keeps_more_than_leaving_series_out(publish):
    hub(task())
    publish("Alabama")
    publish("Ohio", -14)
    rows, said = export("--samples")
    assert distinct(rows, "location", "horizon", of="sample") == ["01 0", "01 1", "39 0", "39 1"]
    assert "no samples of horizon 2, since all samples must have the same horizons: 'Alabama'" in said


def test_values_keep_to_the_hubs_type_its_bounds_and_the_population(publish):
    hub(task(outputs={"quantile": quantiles(0.01, 0.333, 0.99, type="integer", minimum=300, maximum=1100)}))
    publish("Alaska")
    publish("Ohio")
    rows, said = export()
    assert [row["value"] for row in rows if row["horizon"] == "0"] == [
        "300",
        "540",
        "999",
        "300",
        "540",
        "1100",
    ]
    assert "cut to the hub's bounds or the population: all series" in said


def test_other_quantile_levels_are_interpolated_and_optional_far_tails_left_out(publish):
    normal, message = NormalDist(1000, 100), forecast("Ohio")
    message["weekly"][0]["quantiles"] = list(map(normal.inv_cdf, message["quantile_levels"]))
    levels = {"required": [0.0125, 0.5], "optional": [0, 0.125, 0.98, 0.999]}
    hub(task(outputs={"quantile": {"output_type_id": levels}}, horizon=optional(0)))
    publish("Ohio", message=message)
    rows, said = export()
    written = {float(row["output_type_id"]): float(row["value"]) for row in rows}
    assert written == pytest.approx({level: normal.inv_cdf(level) for level in (0.0125, 0.125, 0.5, 0.98)})
    assert "0.0125, 0.125, 0.98 are interpolated" in said
    assert "left out the optional quantile levels 0.0, 0.999" in said


@pytest.mark.parametrize(
    "mean", [{"output_type_id": {"required": None}, "is_required": True}, {"output_type_id": required("NA")}]
)
def test_point_forecasts_are_written_where_they_are_required(publish, mean):
    median = {"output_type_id": optional("NA")}
    hub(task(outputs={"quantile": quantiles(0.5), "mean": mean, "median": median}, horizon=optional(0)))
    publish("Ohio")
    assert distinct(export()[0], "output_type", "output_type_id", "value") == [
        "mean NA 700",
        "quantile 0.5 707",
    ]
    hub(task(outputs={"median": median}, horizon=optional(0)))
    assert distinct(export()[0], "output_type", "output_type_id", "value") == ["median NA 707"]


def test_a_series_that_lacks_a_required_horizon_is_left_out(publish):
    hub(task(horizon={"required": [0, 1, 2], "optional": [3]}))
    publish("Alabama")
    publish("Ohio", -14)
    rows, said = export()
    assert distinct(rows, "location", "horizon") == ["01 0", "01 1", "01 2", "01 3"]
    assert "left out, since the hub also requires horizon 2: 'Ohio'" in said


def test_every_horizon_comes_with_the_required_locations(publish):
    hub(task(location={"required": ["39"], "optional": ["01"]}))
    publish("Alabama")
    publish("Ohio", -14)
    assert distinct(export()[0], "location", "horizon") == ["01 0", "01 1", "39 -1", "39 0", "39 1"]


def test_the_round_and_its_model_tasks_decide_the_rules(publish):
    old = task(reference_date=optional(*weeks(-28, 5)), horizon=optional(0))
    new = {"reference_date": optional(*weeks(7))}
    cities = task(outputs={"quantile": quantiles(0.25)}, location=optional("Paris"), **new)
    states = task(outputs={"quantile": quantiles(0.75)}, **new)
    other = task("rsv", target=required("rsv"), season=optional("winter"), **new)
    hub(old, a_round(cities, states, other))
    publish("Ohio")
    publish("paris")
    rows, said = export()
    assert distinct(rows, "reference_date", "location", "output_type_id", "season") == [
        "2024-03-09 39 0.75 NA",
        "2024-03-09 Paris 0.25 NA",
    ]
    assert "left out, since" not in said
    assert "also requires the target 'rsv'" in said
    with pytest.raises(UserError, match="nothing can be submitted to the round of 2024-03-02"):
        export("--reference-date=2024-03-02")


@pytest.mark.parametrize(
    ("first_round", "horizons", "flags", "expected", "is_assumed"),
    [
        (-14, (1, 2), [], ["2024-03-02 1 707", "2024-03-02 2 714"], False),
        (-13, (1, 2), [], ["2024-03-03 1 707", "2024-03-03 2 714"], True),
        (-12, (0, 1), [], ["2024-03-04 1 707"], True),
        (-10, (0, 1), ["--horizon-zero=2024-03-09"], ["2024-03-06 0 707", "2024-03-06 1 714"], False),
    ],
)
@pytest.mark.parametrize("origin", ["origin_date", "forecast_date"])
def test_horizons_count_from_the_last_week_to_end_by_the_rounds_date(
    publish, origin, first_round, horizons, flags, expected, is_assumed
):
    ids = {origin: optional(*weeks(first_round)), "horizon": optional(*horizons)}
    model_task = task(outputs={"quantile": quantiles(0.5)}, reference_date=None, target_end_date=None, **ids)
    hub(a_round(model_task, round_id=origin))
    publish("Ohio")
    rows, said = export(*flags, target=None)
    assert distinct(rows, origin, "horizon", "value") == expected
    assert ("--horizon-zero" in said) == is_assumed


def test_a_hub_of_iso_weeks_is_followed_in_its_own_table_of_horizons(publish):
    wednesdays, sundays = weeks(-3), weeks(-13, 20)
    ids = {"origin_date": optional(*wednesdays), "target_end_date": optional(*sundays)}
    hub(a_round(task(reference_date=None, location=optional("NA", "FR"), **ids), round_id="origin_date"))
    table = [f"{origin},1,{end}" for origin, end in zip(wednesdays, sundays[1:], strict=False)]
    write(
        "supporting-files/forecasting_weeks.csv", "\n".join(["origin_date,horizon,target_end_date", *table])
    )
    publish("NA", 1, own_periods(forecast("NA", 1), 7, 7, 7))
    publish("FR")
    rows, said = export()
    assert distinct(rows, "origin_date", "location", "horizon", "target_end_date") == [
        "2024-03-13 NA 1 2024-03-10",
        "2024-03-13 NA 2 2024-03-17",
    ]
    assert "there is no forecast of weeks that end on Sunday: 'FR'" in said
    assert "--horizon-zero" not in said


def test_a_hub_of_days_with_no_horizon_and_a_round_of_its_own_name(publish):
    ids = {"reference_date": required("2024-03-02"), "target_date": optional("2024-03-02", "2024-03-04")}
    daily = task(about={"time_unit": "day"}, horizon=None, target_end_date=None, **ids)
    hub(a_round(daily, round_id_from_variable=False, round_id="spring_1"))
    publish("Ohio")
    rows, said = export()
    assert distinct(rows, "target_date", "value") == ["2024-03-04 100", "2024-03-04 195", "2024-03-04 5"]
    assert "TEAM-MODEL/spring_1-TEAM-MODEL.csv" in said


def test_a_hub_of_months_whose_target_has_two_keys_and_no_location(publish):
    about = {"time_unit": "month", "target_keys": {"outcome": "case", "virus": "dengue"}}
    ids = {
        "outcome": optional("case", "death"),
        "virus": required("dengue"),
        "target": None,
        "location": None,
    }
    dates = {"reference_date": optional("2024-02-15", "2024-03-15"), "target_end_date": None}
    hub(task("dengue cases", about=about, **ids, **dates))
    publish("Peru", -2, own_periods(forecast("Peru", -2), 31, 30))
    rows, _ = export(target="dengue cases")
    assert distinct(rows, "reference_date", "outcome", "virus", "horizon") == [
        "2024-03-15 case dengue 0",
        "2024-03-15 case dengue 1",
    ]


def test_further_task_ids_come_from_labels_or_flags_in_the_hubs_own_spelling(publish):
    hub(task(age_group=optional("-4", "65+", "All"), sex=optional("f", "m"), scenario=required(7)))
    for age in ("-4", "all", "5-64"):
        publish("Ohio", labels={"age": age, "Sex": "F"})
    rows, said = export("--task-id=age_group={age}")
    assert distinct(rows, "age_group", "sex", "scenario") == ["-4 f 7", "All f 7"]
    assert "the hub takes no age_group '5-64'" in said
    assert "scenario is 7, the only value" in said
    assert distinct(export("--label=age=5-64", "--task-id=age_group=65+")[0], "age_group") == ["65+"]
    with pytest.raises(UserError, match="needs a value for age_group, one of '-4', '65"):
        export("--label=age=all")


def test_one_disease_is_never_submitted_as_another(publish):
    hub(a_round(task("flu"), task("rsv")))
    for region, disease in (("Alabama", "flu"), ("Ohio", "rsv"), ("Ohio", "mumps")):
        publish(region, labels={"disease": disease})
    with pytest.raises(UserError, match="no column for the label 'disease'"):
        export()
    assert distinct(export("--label=disease=flu")[0], "target", "location") == ["flu 01"]
    rows, said = export("--samples", target="{disease}")
    assert distinct(rows, "target", "location") == ["flu 01", "rsv 39"]
    assert len(paths_of(rows)) == 8
    assert "has no such target: 'Ohio [disease=mumps]'" in said


@pytest.mark.parametrize("is_key", [False, True])
def test_a_column_that_cannot_hold_a_label_does_not_keep_its_values_apart(publish, is_key):
    keys = {"target_keys": {"target": "flu", "virus": "flu"}} if is_key else None
    own = task(about=keys, virus=optional("flu") if is_key else optional())
    hub(a_round(own, task("other", virus=optional("flu", "rsv"))))
    publish("Alabama", labels={"virus": "flu"})
    publish("Ohio", labels={"virus": "rsv"})
    with pytest.raises(UserError, match="--label virus=flu"):
        export()


def percentages(region):
    """A pooled forecast's form: it has no days."""
    message = {name: value for name, value in forecast(region).items() if name != "daily"}
    message["weekly"][0]["quantiles"] = [7.0] * 12 + [100.0] * 11
    message["weekly"][0]["samples"] = [0.35] * 4
    return message | {"weekly": message["weekly"][:1], "measure": "percent"}


@pytest.mark.parametrize(
    ("units", "bounds", "expected"),
    [
        ("proportion", {"maximum": 1}, ["0.07", "1", "0.0035"]),
        ("Fraction of visits", {}, ["0.07", "1", "0.0035"]),
        ("visits", {"maximum": 1}, ["0.07", "1", "0.0035"]),
        ("percentage", {"maximum": 100}, ["7", "100", "0.35"]),
        ("proportion, in %", {}, ["7", "100", "0.35"]),
    ],
)
def test_a_percentage_becomes_a_proportion_where_the_hub_wants_one(publish, units, bounds, expected):
    outputs = {"quantile": quantiles(0.5, 0.99, **bounds), "sample": samples(1, 1) | {"value": bounds}}
    hub(task(outputs=outputs, about={"target_units": units}))
    publish("Ohio", message=percentages("Ohio"), paths=0)
    assert [row["value"] for row in export("--samples")[0]] == expected


@pytest.mark.parametrize(
    ("measure", "units", "is_taken"),
    [
        ("count", "count per week", True),
        ("count", "proportion", False),
        ("count", "cases per 100,000 population", False),
        ("rate", "cases per 100,000 population", True),
        ("rate", "count", False),
        ("percent", "count", False),
        ("level", "count", True),
        ("level", "percent", False),
        ("level", "beds", True),
    ],
)
def test_a_feed_fills_only_a_target_of_its_kind(publish, measure, units, is_taken):
    hub(task(about={"target_units": units}))
    publish("Alaska", measure=measure)
    if is_taken:
        assert max(int(row["value"]) for row in export()[0]) == (999 if measure == "count" else 1196)
    else:
        with pytest.raises(UserError, match=f"the feed's measure is {measure}"):
            export()


@pytest.mark.parametrize(
    ("outputs", "declared", "id_type", "value_type", "first_id"),
    [
        ({"quantile": quantiles(), "sample": samples()}, "auto", "string", "double", "0.025"),
        (
            {"quantile": quantiles(type="integer"), "sample": samples(type="integer")},
            "auto",
            "double",
            "int32",
            0.025,
        ),
        ({"quantile": quantiles()}, "character", "string", "double", "0.025"),
        ({"sample": samples(type="integer")}, "auto", "int32", "int32", 1),
    ],
)
def test_parquet_has_the_types_that_the_hub_reads(publish, outputs, declared, id_type, value_type, first_id):
    hub(task(outputs=outputs), output_type_id_datatype=declared)
    publish("Alabama")
    export("--samples", "-o", "out.parquet")
    written = pyarrow.parquet.read_table("out.parquet")
    dates, text = "date32[day]", "string"
    assert list(map(str, written.schema.types)) == [
        dates,
        text,
        "int32",
        text,
        dates,
        text,
        id_type,
        value_type,
    ]
    first = list(written.to_pylist()[0].values())
    assert first[:5] == [dt.date(2024, 3, 9), "flu", 0, "01", dt.date(2024, 3, 9)]
    assert (first[6], len(written)) == (first_id, len(export("--samples")[0]))


def test_only_a_format_that_the_hub_takes_is_written(publish):
    write("hub-config/admin.json", '{"file_format": ["parquet"], "model_output_dir": "forecasts"}')
    hub(task())
    publish("Ohio")
    with pytest.raises(UserError, match=r"give -o forecasts/TEAM-MODEL/2024-03-09-TEAM-MODEL\.parquet"):
        export("-o", "out.csv")
    assert not Path("out.csv").exists()
    hub(a_round(task(), file_format=["arrow"]))
    export("-o", "out.arrow")
    assert len(pyarrow.ipc.open_file("out.arrow").read_all()) == 9


def test_a_hub_may_go_by_abbreviations_or_have_a_locations_file_of_another_form(publish):
    hub(task(location=optional("AL", "OH")))
    publish("Ohio")
    publish("al")
    assert distinct(export()[0], "location") == ["AL", "OH"]
    write("auxiliary-data/locations.csv", "fips;name\n")
    rows, said = export()
    assert distinct(rows, "location") == ["AL"]
    assert "must go by the hub's codes" in said
    Path("own.csv").write_text("Location;Location name\nOH;Ohio\n")
    assert distinct(export("--locations=own.csv")[0], "location") == ["AL", "OH"]


@pytest.mark.parametrize(
    ("model_task", "flags", "message"),
    [
        (task("rsv"), [], "--target must be one of the hub's: 'rsv'"),
        (task(reference_date=optional(*weeks(-28, 5))), [], "no round for that target after the newest day"),
        (task(), ["--reference-date=2024-03-08"], "such as 2024-03-02, 2024-03-09, 2024-03-16"),
        (task(reference_date=optional("EW202410")), [], "not YYYY-MM-DD"),
        (task(horizon=required(0, 4)), [], "longer --horizon.*also requires horizon 4"),
        (task(location=required("39", "US")), [], "also requires location 'US'"),
        (
            task(outputs={"sample": samples(200, 200)}),
            ["--samples"],
            "hold 8; run with --forecast-samples 200",
        ),
        (task(outputs={"sample": samples()}), [], "samples need --samples"),
        (task(outputs={"sample": samples(max_length=0)}), ["--samples"], "too short"),
        (task(outputs={"quantile": quantiles(0.001, 0.5)}), [], "levels 0.001, which are beyond"),
        (task(outputs={"quantile": quantiles(50)}), [], "levels must be between 0 and 1"),
        (task(outputs={"quantile": quantiles(maximum=100)}), [], "is the feed in the target's unit"),
        (task(outputs={"pmf": {"is_required": True}}), [], "requires the output type 'pmf'"),
        (task(about={"is_step_ahead": False, "time_unit": None}), [], "not a forecast of given days"),
        (task(about={"time_unit": "biweek"}), [], "by biweek"),
        (task("wk cum flu"), ["--target=wk cum flu"], "is cumulative"),
        (task(), ["--task-id=horizon=1"], "cannot set 'horizon'"),
        (task(), ["--task-id=age"], "NAME=VALUE"),
        (task(), ["--daily"], "only one of"),
        (task(), ["--label=age=0"], "no series has the label age=0"),
        (task(), ["--hub=elsewhere"], "there is no elsewhere.hub-config.tasks.json"),
        ({"task_ids": []}, [], r"tasks\.json: rounds\.0\.model_tasks\.0\.task_ids"),
    ],
)
def test_a_file_that_the_hub_would_refuse_is_not_written(publish, model_task, flags, message):
    hub(model_task)
    publish("Ohio")
    with pytest.raises(UserError, match=message):
        export("-o", "out.csv", *flags)
    assert not Path("out.csv").exists()


def test_two_names_for_one_location_are_refused(publish):
    hub(task())
    publish("Ohio")
    publish("OH")
    with pytest.raises(UserError, match="'OH' and 'Ohio' are the same task"):
        export()
