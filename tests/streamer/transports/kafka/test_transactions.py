"""The moments of a failover that random faults seldom hit."""

import signal
import threading
from contextlib import ExitStack, closing
from functools import partial

import pytest
from kafka import TopicPartition, errors
from kafka.structs import OffsetAndMetadata

from streamer.monitoring.monitor import Monitor
from streamer.transports.kafka import probing, transactions, waiting
from streamer.transports.kafka.group import open_group
from streamer.transports.kafka.probing import Probe
from streamer.transports.kafka.transactions import Outgoing, Writer
from streamer.transports.kafka.waiting import Waiter, in_background
from tests.streamer.transports.kafka.harness import needs_broker, settings_for
from tools.pipeline import wait_until

pytestmark = needs_broker


@pytest.fixture
def pipeline(own_pipeline):
    return own_pipeline


@pytest.fixture
def group(pipeline):
    monitor = Monitor()
    with open_group(settings_for(pipeline), Waiter(monitor, threading.Event()), monitor) as group:
        wait_until(lambda: group.poll(wait=True) or group.owned)
        yield group


@pytest.fixture
def new_writer(group):
    with ExitStack() as stack:

        def new_writer(partitions, **member):
            writer = Writer(group.cluster, group.member._replace(**member))
            stack.enter_context(closing(writer))
            writer.take_over(
                [TopicPartition(group.topics.routed, n) for n in partitions], [group.topics.results["rt"]]
            )
            return writer

        yield new_writer


def write(writer, group, values, offset):
    messages = (Outgoing(group.topics.results["rt"], b"key", value) for value in values)
    writer.commit(messages, {TopicPartition(group.topics.routed, 0): OffsetAndMetadata(offset)})


def test_an_instance_of_an_earlier_generation_commits_nothing(pipeline, group, new_writer):
    zombie = new_writer([0], generation_id=group.member.generation_id - 1)
    with pytest.raises(errors.CommitFailedError):
        write(zombie, group, [b"1"], 5)
    zombie.close()
    assert len(pipeline.records("rt", "read_uncommitted")) == 1
    assert pipeline.read("rt") == []
    assert pipeline.committed("routed") == {}


def test_a_partition_that_has_messages_and_gives_none_is_given_up_on(pipeline, group, monkeypatch):
    monkeypatch.setattr(probing, "GIVE_UP_SECONDS", 0.5)
    pipeline.produce([b"never fetched, since the partition is still paused"])
    probe = Probe(group)
    with pytest.raises(TimeoutError, match="has had messages"):
        wait_until(lambda: group.poll(wait=True) or probe.measure_lag())


def test_an_evicted_instance_gets_no_writer(new_writer):
    with pytest.raises(errors.CommitFailedError):
        new_writer([0], generation_id=-1)


def test_a_successor_aborts_an_open_transaction_under_any_of_its_partitions(pipeline, group, new_writer):
    def frozen_half_way():
        yield b"1"
        wait_until(lambda: pipeline.records("rt", "read_uncommitted"))
        write(new_writer([0, 1, 2]), group, [b"2"], 7)
        assert pipeline.read("rt") == [2]
        yield b"3"

    with pytest.raises(errors.KafkaError):
        write(new_writer([1]), group, frozen_half_way(), 9)
    assert pipeline.read("rt") == [2]
    assert list(pipeline.committed("routed").values()) == [7]


def test_a_message_that_the_broker_refuses_fails_the_whole_transaction(pipeline, group, new_writer):
    pipeline.create("small", 1, {"max.message.bytes": "10"})
    writer = new_writer([0])
    messages = [
        Outgoing(group.topics.results["rt"], b"key", b"1"),
        Outgoing(pipeline.topic("small"), b"key", b"2"),
    ]
    with pytest.raises(errors.KafkaError):
        writer.commit(messages, {TopicPartition(group.topics.routed, 0): OffsetAndMetadata(1)})
    writer.close()
    assert pipeline.read("rt") == []
    assert pipeline.committed("routed") == {}


def test_a_transaction_begun_during_an_outage_commits_once_it_is_over(
    own_broker, pipeline, group, new_writer, monkeypatch
):
    # On a busy machine the broker can take longer to start than a writer waits, which is another case.
    monkeypatch.setattr(transactions, "delivered", partial(transactions.delivered, seconds=60))
    monkeypatch.setattr(waiting, "GIVE_UP_SECONDS", 60)
    writer, probe = new_writer([0]), Probe(group)
    write(writer, group, [b"1"], 1)
    own_broker.stop(signal.SIGKILL)
    try:
        wait_until(lambda: probe.tick() or not group.monitor.ready)
        written = in_background(lambda: write(writer, group, [b"2"], 2))
    finally:
        own_broker.start()
    written.result()
    assert pipeline.read("rt") == [1, 2]
