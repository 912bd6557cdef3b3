"""A damaged copy is mended from the state topic; a series that is damaged in the topic waits for a repair."""

import sqlite3
from contextlib import closing

import pytest

from filter_state.checkpoints.packing import pack
from streamer.state.store import DATABASE
from streamer.support.errors import UserError
from tests.commands import rtstream
from tests.streamer.transports.kafka.harness import (
    differences,
    drain,
    feed,
    needs_broker,
    running,
    settings_for,
)
from tests.streamer.transports.kafka.test_operating import viewed
from tools.audit import run_embedded
from tools.chaos import ESTIMATION
from tools.pipeline import wait_until
from tools.traffic import daily

pytestmark = needs_broker

OLD, NEW = daily(2, range(5)), daily(2, range(5, 7))


def damage_copy(state, statement="UPDATE parts SET value = substr(value, 2)", name="ledger/0"):
    with closing(sqlite3.connect(state / DATABASE, isolation_level=None)) as database:
        assert database.execute(f"{statement} WHERE region = 'R0' AND name GLOB ?", (name,)).rowcount


def damage_topic(pipeline, name, value):
    key = b'[1,"part","R0","%s"]' % name.encode()
    record = next(each for each in pipeline.records("state") if each.key == key)
    pipeline.producer.send(record.topic, value, key, partition=record.partition).get()


def check(pipeline, *flags):
    return rtstream("check", *pipeline.connection, "--state", pipeline.directory / "state", *flags)


@pytest.mark.parametrize(
    "damage", [{}, {"name": "header"}, {"statement": "DELETE FROM parts", "name": "*"}], ids=str
)
def test_an_instance_takes_a_damaged_record_from_the_topic_and_loses_nothing(pipeline, tmp_path, damage):
    feed(pipeline, OLD)
    damage_copy(tmp_path / "state", **damage)
    feed(pipeline, NEW)
    assert differences(pipeline, OLD + NEW) == []
    assert check(pipeline).count("is sound") == 2


def test_a_repair_takes_a_damaged_copy_from_the_topic_and_withdraws_nothing(pipeline, tmp_path):
    feed(pipeline, OLD)
    damage_copy(tmp_path / "state")
    with pytest.raises(UserError, match="give --kafka"):
        rtstream("check", "--state", tmp_path / "state", "--repair")
    with pytest.raises(UserError, match="add --repair"):
        check(pipeline)
    assert "'R0' is taken from the state topic" in check(pipeline, "--repair")
    assert check(pipeline).count("is sound") == 2
    feed(pipeline, NEW)
    assert (differences(pipeline, OLD + NEW), pipeline.read("withdrawn")) == ([], [])


def test_a_running_group_computes_a_repaired_series_anew_without_another_report(pipeline, tmp_path):
    feed(pipeline, OLD)
    damage_topic(pipeline, "header", b"rubbish")
    with running(settings_for(pipeline, state=tmp_path / "empty")) as (monitor, _):
        wait_until(lambda: monitor.ready)
        assert "Done." in check(pipeline, "--repair")
        wait_until(lambda: len(pipeline.read("rt")) == 15)
    estimates = [each for each in pipeline.read("rt") if each["region"] == "R0"]
    assert estimates[5:] == [each | {"revision": 1} for each in estimates[:5]]


def test_a_view_that_meets_the_state_of_a_later_version_says_to_upgrade(pipeline, tmp_path):
    feed(pipeline, OLD)
    damage_topic(pipeline, "header", pack("header", 99, {}, {}))
    with pytest.raises(UserError, match=r"'R0'.*format 99.*upgrade rtstream"):
        viewed(pipeline, tmp_path / "view")


@pytest.mark.parametrize(("name", "value"), [("ledger/0", None), ("header", b"rubbish")])
def test_damage_in_the_topic_sets_one_series_aside_until_it_is_repaired(pipeline, tmp_path, name, value):
    feed(pipeline, OLD)
    damage_topic(pipeline, name, value)
    feed(pipeline, NEW)
    assert [sum(each["region"] == region for each in pipeline.read("rt")) for region in ("R0", "R1")] == [
        5,
        7,
    ]
    with viewed(pipeline, tmp_path / "view") as reader:
        assert list(reader.faults()) == ["R0"]

    said = check(pipeline, "--repair")
    assert ("Reports are lost" in said) == (name == "ledger/0")
    drain(pipeline, state=tmp_path / "empty")
    if name == "ledger/0":
        feed(pipeline, OLD)
    drain(pipeline)
    assert check(pipeline).count("is sound") == 2

    gone = {
        each["date"]: each["revision"] for each in pipeline.read("withdrawn") if each["kind"] == "estimate"
    }
    last = {each["date"]: each for each in pipeline.read("rt") if each["region"] == "R0"}
    assert len(gone) == 5
    assert all(last[date]["revision"] > revision for date, revision in gone.items())
    expected = run_embedded(OLD + NEW, tmp_path / "embedded", ESTIMATION)["rt"]
    assert [last[date] | {"revision": 0} for date in sorted(last)] == [
        each for each in expected if each["region"] == "R0"
    ]
