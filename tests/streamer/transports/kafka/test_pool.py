"""`rtstream pool` beside a group. Its oracle is `rtstream run --pool` on the same reports."""

import re
import signal
from collections import defaultdict

import pytest
from kafka.admin import (
    ACL,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ResourcePattern,
    ResourceType,
)

from streamer.support.errors import UserError
from streamer.transports import kafka
from streamer.viewing.reader import open_reader
from tests.live import Daemon
from tests.streamer.pooling.feeds import FLAGS, SETTINGS, numbers, pooled_in, shared_waves, weekly
from tests.streamer.pooling.test_embedded import run
from tests.streamer.transports.kafka.harness import feed, needs_broker, running, settings_for
from tests.streamer.transports.kafka.test_operating import command, viewed
from tools.broker import GUEST, PASSWORD
from tools.pipeline import wait_until

pytestmark = needs_broker

REPORTS = weekly(shared_waves(6, 30))


def test_two_instances_a_late_region_restarts_and_a_forgotten_region(pipeline, tmp_path):
    def await_the_same_as_embedded(name, reports):
        expected = numbers(pooled_in(run(tmp_path / name, reports)))
        pipeline.drain()
        wait_until(
            lambda: expected.items() <= numbers(pipeline.read("pooled")).items(), pipeline.check_running
        )
        return expected

    pipeline.start_pool().wait_for_log("start `rtstream run` first")
    for instance in [pipeline.start(*FLAGS), pipeline.start(*FLAGS)]:
        instance.wait_for_log("this instance has 2 of 4")
    pipeline.produce(REPORTS[:-1])
    early = await_the_same_as_embedded("early", REPORTS[:-1])

    pipeline.pools[0].end(signal.SIGKILL)
    pipeline.produce(REPORTS[-1:])
    pipeline.drain()  # The group does not miss it.
    restarted = pipeline.start_pool(state=pipeline.pools[0].state)
    assert await_the_same_as_embedded("late", REPORTS)["R0"] != early["R0"]
    assert restarted.end() == 0

    published = pipeline.read("pooled")
    with Daemon(
        tmp_path, "pool", *pipeline.connection, "--http=127.0.0.1:0", "--pool-pause-seconds=0.5"
    ) as rebuilt:

        def age():
            return float(
                re.search(r"^rtstream_pooled_age_seconds (.+)", rebuilt.get("/metrics").text, re.M)[1]
            )

        rebuilt.until(lambda: rebuilt.get("/readyz").is_success and rebuilt.get("/healthz").is_success)
        rebuilt.until(lambda: age() < 1)
        assert pipeline.read("pooled") == published
        assert rebuilt.get("/api/v1/region", name="R0").json()["overview"]["pooled_with"] == 5

        command(pipeline, "forget", "R5", "--yes")
        left = await_the_same_as_embedded("left", [each for each in REPORTS if each["region"] != "R5"])
        assert rebuilt.stop() == 0

    with viewed(pipeline, tmp_path / "view") as view, open_reader(tmp_path / "rtstream-pool") as own:
        for reader in (view, own):
            assert numbers(filter(None, (reader.pooled(f"R{n}") for n in range(6)))) == left
    revisions = defaultdict(list)
    for each in pipeline.read("pooled"):
        revisions[each["region"]].append(each["revision"])
    assert all(own == list(range(len(own))) for own in revisions.values())


def pooling(pipeline, name, **changes):
    state = pipeline.directory / name
    return running(settings_for(pipeline, state=state, pool_pause_seconds=0, **changes), kafka.pool)


def test_two_pools_at_once_double_nothing_and_end_with_the_right_numbers(pipeline, tmp_path):
    def check_running():
        assert not first_ended.done(), first_ended.result()
        assert not second_ended.done(), second_ended.result()

    feed(pipeline, REPORTS[:-12], **SETTINGS)
    with (
        pooling(pipeline, "first") as (first, first_ended),
        pooling(pipeline, "second") as (second, second_ended),
    ):
        wait_until(lambda: first.ready and second.ready, check_running)
        for week in (REPORTS[-12:-6], REPORTS[-6:]):
            feed(pipeline, week, **SETTINGS)
        expected = numbers(pooled_in(run(tmp_path / "embedded", REPORTS)))
        wait_until(lambda: numbers(pipeline.read("pooled")) == expected, check_running)
    for region in expected:
        revisions = [each["revision"] for each in pipeline.read("pooled") if each["region"] == region]
        assert revisions == list(range(len(revisions)))


def test_over_tls_the_documented_acls_suffice_and_a_lack_is_named(own_broker, own_pipeline):
    pipeline = own_pipeline
    guest = {
        "kafka": own_broker.secure_address,
        "kafka_security_protocol": "SASL_SSL",
        "kafka_ca_file": own_broker.ca.certificate,
        "kafka_username": GUEST,
        "kafka_password": PASSWORD,
    }

    def allow(resource, name, operation):
        pattern = ResourcePattern(ResourceType[resource], name, ACLResourcePatternType.PREFIXED)
        acl = ACL(f"User:{GUEST}", "*", ACLOperation[operation], ACLPermissionType.ALLOW, pattern)
        assert not pipeline.admin.create_acls([acl])["failed"]

    def assert_refused(words):
        with pytest.raises(UserError, match=words), pooling(pipeline, "pool", **guest) as (_, ended):
            wait_until(ended.done)

    feed(pipeline, REPORTS[:12], **SETTINGS)
    allow("TOPIC", pipeline.prefix, "READ")
    assert_refused(f"--create with: --topic {pipeline.topic('pooled')}")
    allow("TOPIC", pipeline.topic("pooled"), "CREATE")
    assert_refused("TransactionalIdAuthorizationFailed")
    allow("TRANSACTIONAL_ID", pipeline.prefix, "WRITE")
    assert_refused("TopicAuthorizationFailed")
    allow("TOPIC", pipeline.topic("pooled"), "WRITE")
    with pooling(pipeline, "pool", **guest) as (_, ended):
        wait_until(lambda: len(pipeline.read("pooled")) == 6 or ended.done())
