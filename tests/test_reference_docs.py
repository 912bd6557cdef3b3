import json
import re

import pytest
from jsonschema import Draft202012Validator

from filter_state.catalogue import MODELS
from streamer.messages.reports import Received, receive
from streamer.settings import load_settings
from tests.running import day, published_by, report, values, wave
from tests.value_model import MODEL
from tools.docs import DOCS, generated


def schema(name):
    return json.loads((DOCS / "schemas" / f"{name}.json").read_text())


def validator(name):
    Draft202012Validator.check_schema(schema(name))
    return Draft202012Validator(schema(name), format_checker=Draft202012Validator.FORMAT_CHECKER)


def test_the_schemas_and_the_tables_of_settings_are_current():
    stale = [path.name for path, text in generated().items() if path.read_text(encoding="utf-8") != text]
    assert not stale, "run `make docs`"


@pytest.mark.parametrize("model", MODELS)
def test_real_output_has_the_fields_of_its_schema_and_no_other(model):
    awkward = [report(3, -2), report(5, 10**6), report(9, 400, days=3), report(-2000, 1)]
    published = published_by(
        wave(3) + awkward,
        [report(10, 50, as_of=day(11))],
        [report(0, 9, "B", days=7)],
        [report(0, 9, "B")],
        model=model,
        population=10**7,
        horizon=7,
        generation_interval="5,2",
    )
    unused = {"labels", "periods", "measure", "value"}
    names = ("estimate", "forecast", "rejected", "withdrawn", "smoothed")
    for name, messages in zip(names, vars(published).values(), strict=True):
        assert messages
        check = validator(name)
        for message in messages:
            check.validate(message)
            assert message.keys() - {"periods"} == check.schema["properties"].keys() - unused
    assert [each["region"] for each in published.forecasts if "periods" in each] == ["B"]


def test_the_messages_of_values_have_every_field_of_their_schemas():
    reports = values([0.5, None, 1.25], step=7, denominator=20, age="65+")
    published = published_by(reports, model=MODEL, measure="percent", split_by=["age"])
    validator("report").validate(reports[0])
    for name, message in (("estimate", published.estimates[-1]), ("forecast", published.forecasts[-1])):
        validator(name).validate(message)
        assert message.keys() == schema(name)["properties"].keys()


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"cases": None, "note": "ignored"},
        {
            "cases": -2_000_000_000,
            "days": 7,
            "as_of": day(1),
            "population": 5,
            "deaths": 0,
            "recovered": None,
        },
        {"cases": 2_000_000_001},
        {"cases": 2.5},
        {"cases": True},
        {"days": 0},
        {"population": 0},
        {"date": "2021-02-30"},
        {"region": "x" * 201},
    ],
    ids=lambda fields: str(fields)[:40],
)
def test_the_reports_schema_agrees_with_what_is_accepted(fields):
    message = report(0, 5) | fields
    assert validator("report").is_valid(message) == isinstance(
        receive(json.dumps(message).encode(), ""), Received
    )


@pytest.mark.parametrize(
    "name", ["report", "estimate", "forecast", "smoothed", "pooled", "withdrawn", "rejected"]
)
def test_the_manual_describes_every_field(name):
    manual = (DOCS / "messages.md").read_text(encoding="utf-8")
    assert "`labels`" in manual.partition("\n## ")[0]
    section = manual.partition(f"\n## {name.title()}\n")[2].partition("\n## ")[0]
    assert [
        field for field in schema(name)["properties"] if f"`{field}`" not in section and field != "labels"
    ] == []


def test_the_manuals_settings_file_loads_as_it_says(tmp_path):
    (example,) = re.findall(
        r"```toml\n(.*?)```", (DOCS / "settings.md").read_text(encoding="utf-8"), re.DOTALL
    )
    (tmp_path / "rtstream.toml").write_text(example, encoding="utf-8")
    method = load_settings(tmp_path / "rtstream.toml", {}).method("São Paulo")
    assert (method.population, method.horizon, method.filter.outer) == (44_400_000, 21, 200)


@pytest.mark.parametrize(
    "page", [*sorted(DOCS.glob("*.md")), DOCS.parent / "README.md"], ids=lambda page: page.name
)
def test_every_link_leads_to_a_file_and_a_heading(page):
    def leads_somewhere(name, anchor):
        target = page.parent / name if name else page
        if not (anchor and target.exists()):
            return target.exists()
        headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
        return anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]

    links = re.findall(r"\]\((?!https?:)([^\s)#]*)#?([\w-]*)\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not leads_somewhere(*link)] == []
