"""Whatever reaches the input topic, and however it gets there."""

import json
import math
import shutil
import subprocess
import threading

from kafka import KafkaProducer, TopicPartition

from streamer.monitoring.monitor import Monitor
from streamer.state.store import open_store
from streamer.transports.kafka.group import open_group
from streamer.transports.kafka.probing import Probe
from streamer.transports.kafka.topics import Topics
from streamer.transports.kafka.waiting import Waiter
from tests.available import unavailable
from tests.changes import days_since_1970, history, spelled, with_schema
from tests.running import SMALL, Published, published_by
from tests.shared_data import shared_file
from tests.streamer.transports.kafka.harness import (
    differences,
    drain,
    needs_broker,
    refusal,
    running,
    settings_for,
)
from tools.audit import published, run_embedded_file
from tools.chaos import ESTIMATION
from tools.pipeline import RTSTREAM, wait_until
from tools.traffic import POISON, daily, report

pytestmark = needs_broker


def send(pipeline, file):
    return subprocess.run([*RTSTREAM, "send", file, *pipeline.connection], capture_output=True, text=True)


def kcat(pipeline, lines, *options):
    if not shutil.which("kcat"):
        unavailable("kcat is not installed")
    command = ["kcat", "-P", "-b", pipeline.address, "-t", pipeline.topic("cases"), *options]
    subprocess.run(command, input=b"\n".join(lines) + b"\n", check=True)


def test_india_through_kafka_equals_the_embedded_run(pipeline, tmp_path):
    india, flags = shared_file("data/india_2020.csv"), ["--model", "seir", "--population", "1341000000"]
    assert send(pipeline, india).returncode == 0
    instance = pipeline.start(*flags)
    pipeline.drain()
    assert instance.end() == 0
    results = published(pipeline)
    assert len(results["rt"]) == 236
    assert results == run_embedded_file(india, tmp_path / "embedded", [*ESTIMATION, *flags])
    assert {record.key.decode() for record in pipeline.records("rt")} == {results["rt"][0]["region"]}


def test_send_lists_bad_rows_and_sends_the_rest(pipeline, tmp_path):
    feed = tmp_path / "feed.jsonl"
    feed.write_bytes(b"\n".join([report(0, 0), b'{"region": "R0", "cases": 1}', report(1, 0), b""]))
    done = send(pipeline, feed)
    assert done.returncode == 0
    assert "2 reports sent" in done.stdout
    assert "1 rejected" in done.stdout
    assert "date" in done.stderr
    assert [record.key for record in pipeline.records("cases")] == [b"R0", b"R1"]

    feed.write_bytes(b'{"region": "R0", "cases": 1}\n')
    done = send(pipeline, feed)
    assert done.returncode == 1
    assert "no report could be used" in done.stderr


def test_any_key_codec_and_partition_gives_the_embedded_results(pipeline):
    pipeline.create("cases", 3)
    weeks = [daily(3, range(start, start + 7)) for start in range(0, 70, 7)]
    unsent = list(weeks)
    with running(settings_for(pipeline)):
        for codec in ("gzip", "snappy", "lz4", "zstd"):
            kcat(pipeline, [b"%d|%s" % pair for pair in enumerate(unsent.pop())], "-K|", "-z", codec)
            with KafkaProducer(bootstrap_servers=pipeline.address, compression_type=codec) as producer:
                for message in unsent.pop():
                    producer.send(pipeline.topic("cases"), message)
        kcat(pipeline, unsent.pop(), "-H", b"\xff\xfe=the name of this header is not UTF-8")
        pipeline.drain()
        pipeline.admin.create_partitions({pipeline.topic("cases"): 5})
        wait_until(lambda: len(pipeline.ends("cases")) == 5)
        kcat(pipeline, unsent.pop(), "-p", "4")
        pipeline.drain()
    everything = [message for week in weeks for message in week]
    assert differences(pipeline, everything) == []


def test_poison_and_tombstones_are_rejected_with_their_offsets_and_aborted_reports_are_unseen(pipeline):
    pipeline.create("cases", 1)
    topic = pipeline.topic("cases")
    pipeline.produce([*POISON, b""])
    pipeline.producer.send(topic, None, b"R0").get()
    pipeline.produce([report(0, 2000), report(0, 2001)])
    with KafkaProducer(bootstrap_servers=pipeline.address, transactional_id=pipeline.prefix) as producer:
        producer.init_transactions()
        producer.begin_transaction()
        producer.send(topic, report(0, 2002)).get()
        producer.abort_transaction()
    drain(pipeline)
    pipeline.produce([report(0, 0)])
    drain(pipeline)

    *unreadable, tombstone, too_early = pipeline.read("rejected")
    sources = [f"{topic} partition 0 offset {offset}" for offset in range(len(POISON) + 1)]
    assert [each["source"] for each in unreadable] == sources
    assert "tombstone" in tombstone["reason"]
    assert "1,100 days" in too_early["reason"]
    assert too_early["source"].startswith(topic)
    assert len(pipeline.read("rt")) == 2


def test_change_events_end_as_their_table_even_if_rows_move_between_partitions(pipeline):
    regions = ["R0", "R1", "R2", "R3"]
    assert len(set(map(Topics(settings_for(pipeline)).partition_of, regions))) > 1
    events, (first, *rows) = history(0, regions)
    pipeline.create("cases", 1)
    topic = pipeline.topic("cases")
    for half in events[:30], events[30:]:
        for event in spelled(half, with_schema):
            pipeline.producer.send(topic, event and json.dumps(event).encode(), b'{"id": 1}').get()
        drain(pipeline, **SMALL)
    key = days_since_1970({"region": first["region"], "date": first["date"]})
    pipeline.producer.send(topic, None, json.dumps(key).encode()).get()
    drain(pipeline, **SMALL)

    found = Published(*map(pipeline.read, ("rt", "forecast", "rejected", "withdrawn")))
    assert found.rejected == []
    assert found.standing() == published_by(rows, horizon=3).standing()


def test_offsets_lost_to_retention_are_logged_and_counted_once(pipeline, caplog):
    pipeline.create("cases", 1)
    pipeline.produce(daily(1, range(3)))
    drain(pipeline)
    pipeline.produce(daily(1, range(3, 10)))
    pipeline.admin.delete_records({TopicPartition(pipeline.topic("cases"), 0): 8})

    losses = [drain(pipeline).registry.get_sample_value("rtstream_lost_messages_total") for _ in range(2)]
    assert losses == [5, 0]
    assert "offsets 3 to 7 were deleted before they were read" in caplog.text
    assert [each["cases"] is None for each in pipeline.read("rt")] == [False] * 3 + [True] * 5 + [False] * 2


def test_lag_is_the_messages_not_yet_read(pipeline):
    pipeline.create("cases", 1)
    pipeline.produce(daily(1, range(9)))
    monitor = Monitor()

    def lag():
        labels = {"topic": pipeline.topic("cases"), "partition": "0"}
        Probe(group).measure_lag()
        return monitor.registry.get_sample_value("rtstream_consumer_lag", labels)

    with open_group(settings_for(pipeline), Waiter(monitor, threading.Event()), monitor) as group:
        wait_until(lambda: group.poll(wait=True) or group.owned)
        group.start_at({TopicPartition(pipeline.topic("cases"), 0): 2})
        assert lag() == 7
        wait_until(lambda: group.poll(wait=True))
        assert lag() == 0


def test_the_region_limit_counts_the_regions_of_every_instance(pipeline, tmp_path):
    def both():
        return [running(settings_for(pipeline, max_regions=5, state=tmp_path / name)) for name in "ab"]

    def members():
        return pipeline.admin.describe_groups([pipeline.prefix])[pipeline.prefix]["members"]

    first, second = both()
    with first as (one, _), second as (other, _):
        wait_until(lambda: one.ready and other.ready and len(members()) == 2)
        for region in range(8):
            pipeline.produce([report(region, 0)])
            wait_until(lambda n=region: len(pipeline.read("rt")) + len(pipeline.read("rejected")) > n)
    assert sorted(each["region"] for each in pipeline.read("rt")) == ["R0", "R1", "R2", "R3", "R4"]
    assert ["max_regions" in each["reason"] for each in pipeline.read("rejected")] == [True] * 3
    for name in "ab":
        with open_store(tmp_path / name) as store:
            assert 0 < store.region_count() < 5


def test_strata_are_warned_of_until_they_are_split_which_an_old_state_refuses(pipeline, caplog):
    lines = [
        json.dumps({"region": "A", "date": f"2024-01-0{n}", "cases": cases, "disease": disease}).encode()
        for n in range(1, 6)
        for disease, cases in (("rsv", "*"), ("influenza", 50))
    ]
    kcat(pipeline, lines, "-k", "A")
    with running(settings_for(pipeline, suppressed=["*=4"])) as (monitor, _):
        wait_until(lambda: monitor.registry.get_sample_value("rtstream_unsplit_reports_total") == 4)
        pipeline.drain()
    assert "--split-by disease" in caplog.text
    assert "a new --state" in refusal(pipeline, split_by=["disease"])


def test_each_label_is_a_series_of_its_own(pipeline, tmp_path):
    feed = tmp_path / "feed.csv"
    rows = [
        f"A,2024-01-0{n},{cases}" for n in range(1, 6) for cases in ("<5,rsv", "50,influenza", "9,covid-19")
    ]
    feed.write_text("\n".join(["region,date,cases,disease", *rows]))
    assert (
        subprocess.run([*RTSTREAM, "send", feed, "--split-by=disease", *pipeline.connection]).returncode == 0
    )
    drain(pipeline, split_by=["disease"])
    last = {each["labels"]["disease"]: each for each in pipeline.read("rt") if each["date"] == "2024-01-05"}
    assert {name: (each["region"], each["cases"]) for name, each in last.items()} == {
        "rsv": ("A", None),
        "influenza": ("A", 50),
        "covid-19": ("A", 9),
    }
    assert "suppressed" in last["rsv"]["flags"]
    assert {record.key for record in pipeline.records("smoothed")} == {
        f"A [disease={name}]".encode() for name in last
    }


def test_records_are_chosen_and_read_as_a_logs_lines_are_but_not_twice(pipeline, tmp_path, caplog):
    rows = [
        {"region": region, "date": f"2024-01-{6 + 7 * n:02}", "cases": cases, "Age": age, "note": math.nan}
        for region in "AB"
        for n in range(3)
        for age, cases in (("young", 70), ("old", 900))
    ]
    lines = [json.dumps(row).encode() for row in rows]
    kcat(pipeline, lines[:6], "-k", "A")
    (log := tmp_path / "b.jsonl").write_bytes(b"\n".join(lines[6:]))
    subprocess.run(
        [*RTSTREAM, "send", log, "--where=age=young", "--weekly", *pipeline.connection], check=True
    )
    drain(pipeline, where=["age=young"], weekly=True, sum=True)
    for region in "AB":
        days = {each["date"]: each["cases"] for each in pipeline.read("rt") if each["region"] == region}
        assert (len(days), [cases for cases in days.values() if cases]) == (21, [70] * 3)
    assert "only `rtstream send` applies sum" in caplog.text
