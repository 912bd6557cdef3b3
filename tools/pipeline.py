"""Real rtstream processes on one topic prefix, as tests and benchmarks drive them."""

import json
import signal
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.admin import OffsetSpec

from streamer.transports.kafka.bootstrap import answering
from streamer.transports.kafka.library import Network, discard
from streamer.transports.kafka.retrying import FAILURES, persist
from streamer.transports.kafka.waiting import briefly

RTSTREAM = [sys.executable, "-m", "streamer"]
PATIENCE_SECONDS = 180


def wait_until(condition: Callable[[], object], check: Callable[[], None] = lambda: None) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        check()
        if time.monotonic() > deadline:
            raise TimeoutError(f"still waiting after {PATIENCE_SECONDS} s")
        time.sleep(0.05)


class Instance:
    """One `rtstream run --kafka`, or `rtstream pool --kafka`."""

    def __init__(self, arguments: list[str], state: Path, log: Path) -> None:
        self.state, self._log = state, log
        self.ended_on_purpose = False
        with log.open("wb") as file:
            command = [*RTSTREAM, *arguments, "--state", str(state)]
            self.process = subprocess.Popen(command, stdout=file, stderr=file)

    @property
    def log(self) -> str:
        return self._log.read_text()

    def check_running(self) -> None:
        if self.process.poll() is not None and not self.ended_on_purpose:
            raise RuntimeError(f"rtstream ended with status {self.process.returncode}:\n{self.log}")

    def wait_for_log(self, text: str, times: int = 1) -> None:
        wait_until(lambda: self.log.count(text) >= times, self.check_running)

    def wait_for_partitions(self) -> None:
        self.wait_for_log("this instance has")

    def end(self, how: signal.Signals = signal.SIGTERM) -> int:
        self.ended_on_purpose = True
        self.process.send_signal(how)
        return self.process.wait(PATIENCE_SECONDS)


class Pipeline:
    """Has a prefix of its own. On leaving, it kills its instances and deletes its topics."""

    def __init__(self, address: str, directory: Path, flags: Iterable[str] = ()) -> None:
        self.address, self.directory = address, directory
        self.prefix = f"test-{uuid.uuid4().hex[:10]}"
        self.connection = ["--kafka", address, "--topic-prefix", self.prefix]
        self.flags = list(flags)
        self.instances: list[Instance] = []
        self.pools: list[Instance] = []
        directory.mkdir(parents=True, exist_ok=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for instance in self.instances + self.pools:
            instance.end(signal.SIGKILL)
        try:
            self.ask(self._delete_topics)
        finally:
            self.reconnect()
            self.drop_producer()

    @cached_property
    def admin(self) -> KafkaAdminClient:
        return KafkaAdminClient(**self._options)

    @cached_property
    def producer(self) -> KafkaProducer:
        return KafkaProducer(**self._options, delivery_timeout_ms=20_000, kafka_client=Network)

    def reconnect(self) -> None:
        """An admin client never looks again for a coordinator that has moved."""
        if admin := self.__dict__.pop("admin", None):
            briefly(admin.close)

    def drop_producer(self) -> None:
        if producer := self.__dict__.pop("producer", None):
            discard(producer)

    def ask(self, question: Callable[[KafkaAdminClient], Any]) -> Any:
        """Until a broker answers it."""

        def attempt() -> Any:
            try:
                return question(self.admin)
            except FAILURES:
                self.reconnect()
                raise

        return persist(attempt)

    @property
    def _options(self) -> dict[str, object]:
        return {
            "bootstrap_servers": answering(self.address.split(","), None),
            "reconnect_backoff_max_ms": 200,
            "request_timeout_ms": 5000,
            "metadata_max_age_ms": 2000,
        }

    def _delete_topics(self, admin: KafkaAdminClient) -> None:
        if topics := [name for name in admin.list_topics() if name.startswith(self.prefix)]:
            admin.delete_topics(topics)

    def topic(self, name: str) -> str:
        return f"{self.prefix}.{name}"

    def create(
        self, name: str, partitions: int, config: Mapping[str, str] | None = None, replicas: int = -1
    ) -> None:
        plan = {"replication_factor": replicas, "num_partitions": partitions, "configs": config or {}}
        self.admin.create_topics({self.topic(name): plan}, 30_000, wait_for_metadata=True)

    def start(self, *flags: str, state: Path | None = None) -> Instance:
        """With an empty disk, unless it is given another instance's `state`."""
        name = self.directory / f"instance-{len(self.instances)}"
        everything = ["run", *self.connection, "--http", "off", *self.flags, *flags]
        self.instances.append(Instance(everything, state or name, name.with_suffix(".log")))
        return self.instances[-1]

    def start_pool(self, *flags: str, state: Path | None = None) -> Instance:
        name = self.directory / f"pool-{len(self.pools)}"
        everything = ["pool", *self.connection, "--http", "off", "--pool-pause-seconds", "0.5", *flags]
        self.pools.append(Instance(everything, state or name, name.with_suffix(".log")))
        return self.pools[-1]

    def produce(self, messages: Iterable[Mapping[str, object] | bytes], partition: int | None = None) -> None:
        """Without keys."""
        values = (each if isinstance(each, bytes) else json.dumps(each).encode() for each in messages)
        for future in [self.producer.send(self.topic("cases"), each, partition=partition) for each in values]:
            future.get(30)

    def ends(self, name: str) -> dict[TopicPartition, int]:
        (topic,) = self.admin.describe_topics([self.topic(name)])
        partitions = [TopicPartition(topic["name"], each["partition_index"]) for each in topic["partitions"]]
        found = self.admin.list_partition_offsets(dict.fromkeys(partitions, OffsetSpec.LATEST))
        return {partition: each.offset for partition, each in found.items()}

    def committed(self, name: str) -> dict[TopicPartition, int]:
        offsets = self.admin.list_group_offsets(self.prefix)[self.prefix]
        return {
            partition: each.offset
            for partition, each in offsets.items()
            if partition.topic == self.topic(name)
        }

    def reader(
        self, starts: Mapping[TopicPartition, int], isolation: str = "read_committed"
    ) -> KafkaConsumer:
        consumer = KafkaConsumer(isolation_level=isolation, auto_offset_reset="earliest", **self._options)
        consumer.assign(list(starts))
        for partition, offset in starts.items():
            consumer.seek(partition, offset)
        return consumer

    def records(self, name: str, isolation: str = "read_committed") -> list[Any]:
        """Every record, up to the topic's present end."""
        unread = {each: end for each, end in self.ends(name).items() if end}
        if not unread:
            return []
        records: list[Any] = []
        with self.reader(dict.fromkeys(unread, 0), isolation) as consumer:

            def is_read() -> bool:
                while polled := consumer.poll(20, max_records=100_000):
                    records.extend(record for each in polled.values() for record in each)
                return all(consumer.position(partition) >= end for partition, end in unread.items())

            wait_until(is_read)
        return records

    def read(self, name: str) -> list[Any]:
        return [json.loads(record.value) for record in self.records(name)]

    def drain(self) -> None:
        """Wait until all that has been produced is routed, absorbed and committed."""
        wait_until(lambda: self._is_consumed("cases"), self.check_running)
        wait_until(lambda: self._is_consumed("routed"), self.check_running)

    def check_running(self) -> None:
        for instance in self.instances + self.pools:
            instance.check_running()

    def _is_consumed(self, name: str) -> bool:
        try:
            committed, ends = self.committed(name), self.ends(name)
        except FAILURES:  # The topic or the group's coordinator is still being made, or has moved.
            self.reconnect()
            return False
        behind = sum(end - committed.get(partition, 0) for partition, end in ends.items())
        # The last offsets may hold only transaction markers and aborted records, which nobody commits.
        return bool(ends) and (behind == 0 or not self._has_records(ends, committed))

    def _has_records(self, ends: Mapping[TopicPartition, int], starts: Mapping[TopicPartition, int]) -> bool:
        time.sleep(0.1)
        with self.reader({partition: starts.get(partition, 0) for partition in ends}) as consumer:
            deadline = time.monotonic() + 2
            while any(consumer.position(partition) < end for partition, end in ends.items()):
                if consumer.poll(20, max_records=1) or time.monotonic() > deadline:
                    return True
        return False
