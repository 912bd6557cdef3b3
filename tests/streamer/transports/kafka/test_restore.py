"""An instance's disk is only a copy of the state topic."""

import base64
import json
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from streamer.state.store import DATABASE
from streamer.transports.kafka.changelog import CHUNK_BYTES
from streamer.transports.kafka.clients import Cluster
from tests.running import values
from tests.streamer.transports.kafka.harness import (
    differences,
    feed,
    needs_broker,
    refusal,
    running,
    settings_for,
)
from tests.value_model import MODEL
from tools.audit import published, run_embedded
from tools.chaos import ESTIMATION
from tools.pipeline import wait_until
from tools.traffic import daily, report

pytestmark = needs_broker

# Each was written for daily(2, range(70)), with 2x2 particles on one partition: the first by the first
# release, and the second with headers of format 2 and a forgotten region. Never remake them.
CHANGELOGS = [Path(__file__).with_name(f"changelog-{number}.jsonl") for number in (1, 2)]


def test_an_empty_disk_goes_on_from_an_anchor_larger_than_a_message(pipeline, tmp_path):
    large = {"particles": "100x2000", "horizon": 0}
    feed(pipeline, daily(1, range(100)), **large)
    chunks = [record.value for record in pipeline.records("state") if b"anchor-0" in record.key]
    assert sum(map(len, chunks)) > 1 << 20
    assert max(map(len, chunks)) <= CHUNK_BYTES + 4

    feed(pipeline, [report(0, 100)], state=tmp_path / "empty", **large)
    with closing(sqlite3.connect(tmp_path / "empty" / DATABASE)) as database:
        recomputed = [
            json.loads(row[0]) for row in database.execute("SELECT json FROM estimates ORDER BY date")
        ]
    estimates = pipeline.read("rt")
    assert [each["revision"] for each in estimates] == [0] * 101
    assert 1 < len(recomputed) < 60
    assert recomputed == estimates[-len(recomputed) :]


def test_a_disk_that_fell_behind_catches_up(pipeline, tmp_path):
    spells = [
        daily(3, range(20)),
        [*daily(3, range(20, 30)), report(1, 5, extra=40)],
        daily(3, range(30, 35)),
    ]
    for messages, disk in zip(spells, "aba", strict=True):
        feed(pipeline, messages, state=tmp_path / disk)
    everything = [message for messages in spells for message in messages]
    assert differences(pipeline, everything) == []


def test_a_restore_does_not_stop_at_an_end_given_by_a_broker_that_is_behind(pipeline, tmp_path, monkeypatch):
    feed(pipeline, daily(1, range(5)))
    stale, ends = [pipeline.ends("state")], Cluster.ends
    feed(pipeline, daily(1, range(5, 9)))

    def stale_once(cluster, partitions, **options):
        is_asked = partitions and set(partitions) <= set(stale[0] if stale else ())
        return stale.pop() if is_asked else ends(cluster, partitions, **options)

    def slow_fetches(clients, **options):
        return consumer(clients, **options | {"max_poll_records": 1})

    consumer = Cluster.consumer
    monkeypatch.setattr(Cluster, "ends", stale_once)
    monkeypatch.setattr(Cluster, "consumer", slow_fetches)
    feed(pipeline, [report(0, 9)], state=tmp_path / "empty")
    assert not stale
    assert [each["revision"] for each in pipeline.read("rt")] == [0] * 10


def test_expired_offsets_do_not_repeat_corrections(pipeline):
    feed(pipeline, daily(1, range(10)))
    feed(pipeline, [report(0, 9, extra=30)])
    before = published(pipeline)
    pipeline.admin.delete_group_offsets(pipeline.prefix, list(pipeline.committed("routed")))
    assert pipeline.committed("routed") == {}
    with running(settings_for(pipeline)) as (monitor, _):
        wait_until(lambda: monitor.ready)
        pipeline.produce([report(0, 10)])
        pipeline.drain()
    assert pipeline.read("rt")[:-1] == before["rt"]
    assert monitor.registry.get_sample_value("rtstream_report_latency_seconds_count") == 1


def test_new_settings_publish_every_day_again_without_a_new_report(pipeline, tmp_path):
    messages = daily(3, range(10))
    feed(pipeline, messages)
    with running(settings_for(pipeline, latent_days=7, state=tmp_path / "empty")):
        wait_until(lambda: len(pipeline.read("rt")) == 60)
    assert differences(pipeline, messages, "--latent-days", "7") == []


@pytest.mark.parametrize("changelog", CHANGELOGS, ids=lambda path: path.stem)
def test_the_changelog_of_an_earlier_version_is_restored(pipeline, tmp_path, changelog):
    pipeline.create("state", 1, {"cleanup.policy": "compact"})
    for line in changelog.read_text().splitlines():
        key, value = (record := json.loads(line))["key"], base64.b64decode(record["value"])
        value = value.replace(b'"group":"fixture"', b'"group":"%s"' % pipeline.prefix.encode())
        pipeline.producer.send(pipeline.topic("state"), value, key.encode()).get()
    feed(pipeline, daily(2, range(70, 71)), kafka_partitions=1)

    def last_days(results):
        estimates = {each["region"]: each for each in results["rt"] if each["date"] == "2000-03-11"}
        return [estimates[region] | {"revision": 0} for region in ("R0", "R1")]

    results = published(pipeline)
    assert last_days(results) == last_days(
        run_embedded(daily(2, range(71)), tmp_path / "embedded", ESTIMATION)
    )
    assert min(each["revision"] for each in results["rt"] if each["date"] < "2000-03-11") == 1
    assert min(each["revision"] for each in results["forecast"]) >= 1
    assert {each["region"] for each in results["rt"]} == {"R0", "R1"}


def test_values_and_their_measure_outlive_the_disk(pipeline, tmp_path):
    percent = {"model": MODEL, "measure": "percent"}
    reports = values([2.5, 3.25, 140, 4.125], denominator=400)
    feed(pipeline, reports[:3], **percent)
    said = refusal(pipeline, state=tmp_path / "other", **percent | {"measure": "rate"})
    assert "measure percent, which cannot be changed to rate" in said
    feed(pipeline, reports[3:], state=tmp_path / "empty", **percent)
    assert [each["value"] for each in pipeline.read("rt")] == [2.5, 3.25, None, 4.125]
    assert ["over 100" in each["reason"] for each in pipeline.read("rejected")] == [True]


def test_state_that_would_give_wrong_or_doubled_results_is_refused(pipeline, tmp_path):
    feed(pipeline, daily(4, range(3)))
    assert "would publish everything twice" in refusal(pipeline, group=f"{pipeline.prefix}-other")

    pipeline.admin.create_partitions({pipeline.topic(name): 6 for name in ("routed", "state")})
    wait_until(lambda: len(pipeline.ends("state")) == len(pipeline.ends("routed")) == 6)
    assert "was written with 4 partitions" in refusal(pipeline, kafka_partitions=6)

    pipeline.admin.delete_topics([pipeline.topic("state")])
    wait_until(lambda: not pipeline.ends("state"))
    assert "give another --state" in refusal(pipeline, kafka_partitions=6)
    shutil.rmtree(tmp_path / "state")
    assert "has lost the state" in refusal(pipeline, kafka_partitions=6)
    assert len(pipeline.read("rt")) == 12


def test_the_two_transports_refuse_each_others_state(pipeline, tmp_path):
    run_embedded(daily(1, range(3)), tmp_path / "embedded", ESTIMATION)
    assert "give another --state" in refusal(pipeline, state=tmp_path / "embedded" / "state")

    feed(pipeline, daily(1, range(3)))
    with pytest.raises(subprocess.CalledProcessError) as raised:
        run_embedded(daily(1, range(4)), tmp_path, ESTIMATION)
    assert b"give another --state" in raised.value.stderr
