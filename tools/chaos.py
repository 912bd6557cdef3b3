"""Feeds real rtstream processes through three real brokers, breaks them, and audits what they published.

`python -m tools.chaos` is the long run; the tests inject most kinds of fault once.
"""

import argparse
import random
import signal
import statistics
import tempfile
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import cycle, islice
from pathlib import Path

from streamer.transports.kafka.retrying import FAILURES
from tools.audit import discrepancies, pooled_discrepancies, published, run_embedded
from tools.broker import LocalBroker, LocalCluster
from tools.pipeline import Instance, Pipeline, wait_until
from tools.traffic import POISON, untidy

REGIONS = 16
PARTITIONS = 4
ESTIMATION = ["--particles", "8x16", "--horizon", "3", "--workers", "1"]
FLAGS = [*ESTIMATION, "--kafka-partitions", str(PARTITIONS), "--kafka-session-seconds", "3"]
WHOLE_WEEK = ["--horizon", "7"]
"""Without one there is nothing to pool."""


class Chaos:
    """Each fault returns once it is over, with at least one instance running or starting."""

    def __init__(
        self,
        pipeline: Pipeline,
        seed: int,
        brokers: Mapping[int, LocalBroker] | None = None,
        pause: float = 0.04,
    ) -> None:
        """`brokers`, by node id, are those that it may break."""
        self._pipeline, self._brokers = pipeline, brokers or {}
        self._pause = pause
        self._random = random.Random(seed)
        self._traffic = untidy(REGIONS, seed)
        self._sending = threading.Lock()

    @contextmanager
    def under_load(self) -> Iterator[None]:
        self._pipeline.start().wait_for_partitions()
        done = threading.Event()

        def feed() -> None:
            while not done.wait(self._pause):
                self._send(list(islice(self._traffic, 2)))

        with ThreadPoolExecutor(1) as pool:
            feeding = pool.submit(feed)
            try:
                self.wait_for_progress()
                yield
            finally:
                done.set()
            feeding.result()
        self._pipeline.reconnect()
        self._pipeline.drain()

    def inject(self, name: str) -> float:
        """Returns the seconds until every partition had committed again: from the loss of one broker of
        several, while it was still away, and otherwise from the end of the fault."""
        time.sleep(self._random.uniform(0, 1))
        outage = getattr(self, name)()
        seconds = self.wait_for_progress()
        return outage or seconds

    def wait_for_progress(self) -> float:
        began = time.monotonic()
        before: dict[int, int] = {}

        def has_advanced() -> bool:
            try:
                now = self._pipeline.committed("routed")
            except FAILURES:  # A broker is away, or still starting.
                self._pipeline.reconnect()
                return False
            offsets = {partition.partition: offset for partition, offset in now.items()}
            return sum(offset > before.setdefault(n, offset) for n, offset in offsets.items()) == PARTITIONS

        wait_until(has_advanced, self._pipeline.check_running)
        return time.monotonic() - began

    def audit(self) -> list[str]:
        sent = [record.value for record in self._pipeline.records("cases")]
        flags = ESTIMATION + WHOLE_WEEK if self._pipeline.pools else ESTIMATION
        actual = published(self._pipeline)
        found = discrepancies(actual, run_embedded(sent, self._pipeline.directory / "embedded", flags))
        if not self._pipeline.pools:
            return found

        def in_pooled() -> list[str]:
            return pooled_discrepancies(self._pipeline.read("pooled"), actual["forecast"])

        with suppress(TimeoutError):
            wait_until(lambda: not in_pooled(), self._pipeline.check_running)
        return found + in_pooled()

    def start_pool(self, state: Path | None = None) -> None:
        """The traffic never pauses, so it does not wait for that."""
        self._pipeline.start_pool("--pool-pause-seconds", "0", state=state)

    def kill_pool(self) -> None:
        """Half of the time, it loses its disk as well."""
        pool = self._pipeline.pools[-1]
        pool.end(signal.SIGKILL)
        self.wait_for_progress()
        self.start_pool(self._random.choice([pool.state, None]))

    def kill(self) -> None:
        """Twice: at work, and then while it starts, joins or restores."""
        again = self._restart(self._random.choice(self._running()))
        time.sleep(self._random.uniform(0, 5))
        self._restart(again)

    def lose_disk(self) -> None:
        self._random.choice(self._running()).end(signal.SIGKILL)
        self._pipeline.start()

    def scale(self) -> None:
        """To three instances, and down to one."""
        self._scale_to(3)
        self.wait_for_progress()
        self._stop(self._random.sample(self._running(), 2))

    def freeze(self) -> None:
        """Until the other instance has taken its regions and committed."""
        self._scale_to(2)
        self.wait_for_progress()
        frozen = self._random.choice(self._running())
        time.sleep(self._random.uniform(0, 0.2))
        frozen.process.send_signal(signal.SIGSTOP)
        time.sleep(0.5)
        self.wait_for_progress()
        joins = frozen.log.count("this instance has")
        frozen.process.send_signal(signal.SIGCONT)
        frozen.wait_for_log("this instance has", joins + 1)

    def restart_broker(self, how: signal.Signals = signal.SIGTERM) -> float | None:
        broker = self._random.choice(list(self._brokers.values()))
        began = time.monotonic()
        broker.stop(how)
        outage = None
        if len(self._brokers) > 1:
            self.wait_for_progress()
            outage = time.monotonic() - began
        broker.start()
        self._wait_for_replicas()
        return outage

    def kill_broker(self) -> float | None:
        return self.restart_broker(signal.SIGKILL)

    def silence_leader(self) -> float:
        """Of the input topic, or of one partition of another."""
        topic = self._random.choice(["cases", "routed", "state", "rt"])
        partitions = self._pipeline.ask(lambda admin: admin.describe_topics([self._pipeline.topic(topic)]))[
            0
        ]["partitions"]
        with self._silent(self._random.choice(partitions)["leader_id"]):
            return self.wait_for_progress()

    def silence_coordinator(self) -> float:
        """The group's, while a new instance, with that broker first in its list, forces a rebalance."""
        offsets = self._pipeline.ask(lambda admin: admin.describe_topics(["__consumer_offsets"]))[0][
            "partitions"
        ]
        leaders = {each["partition_index"]: each["leader_id"] for each in offsets}
        coordinator = leaders[_java_hash(self._pipeline.prefix) % len(leaders)]
        order = sorted(self._brokers, key=lambda number: number != coordinator)
        earlier = self._running()
        with self._silent(coordinator):
            began = time.monotonic()
            addresses = ",".join(self._brokers[number].address for number in order)
            self._pipeline.start("--kafka", addresses).wait_for_partitions()
            self.wait_for_progress()
            outage = time.monotonic() - began
        self._stop(earlier)
        return outage

    def cold_start(self) -> None:
        """Everything is killed. An instance with an empty disk starts before the brokers, and so does one
        under a new prefix, which has to create its topics on a cluster that is just coming up."""
        for broker in self._brokers.values():
            broker.stop(signal.SIGKILL)
        for instance in self._running():
            instance.end(signal.SIGKILL)
        self._pipeline.start()
        with Pipeline(
            self._pipeline.address,
            self._pipeline.directory / f"first-start-{len(self._pipeline.instances)}",
            FLAGS,
        ) as fresh:
            first = fresh.start()
            with ThreadPoolExecutor(len(self._brokers)) as pool:
                list(pool.map(LocalBroker.start, self._brokers.values()))
            first.wait_for_partitions()
            self._wait_for_replicas()

    def poison(self) -> None:
        self._send(POISON)

    @contextmanager
    def _silent(self, number: int) -> Iterator[None]:
        self._brokers[number].send_signal(signal.SIGSTOP)
        try:
            time.sleep(0.5)  # For what was under way to end.
            yield
        finally:
            self._brokers[number].send_signal(signal.SIGCONT)
        self._wait_for_replicas()

    def _wait_for_replicas(self) -> None:
        """Or the next fault might take a second copy away, and rightly stop all writes."""

        def are_in_sync() -> bool:
            topics = self._pipeline.ask(lambda admin: admin.describe_topics())
            partitions = [partition for topic in topics for partition in topic["partitions"]]
            time.sleep(0.2)
            return all(len(each["isr_nodes"]) == len(each["replica_nodes"]) for each in partitions)

        wait_until(are_in_sync, self._pipeline.check_running)

    def _stop(self, instances: list[Instance]) -> None:
        for instance in instances:
            if instance.end() != 0:
                raise RuntimeError(f"SIGTERM did not end it cleanly:\n{instance.log}")

    def _send(self, messages: list[bytes]) -> None:
        with self._sending:
            try:
                self._pipeline.produce(messages)
            except FAILURES:  # Whether or not they arrived, the audit goes by what the topic holds.
                self._pipeline.drop_producer()

    def _running(self) -> list[Instance]:
        return [each for each in self._pipeline.instances if not each.ended_on_purpose]

    def _restart(self, instance: Instance) -> Instance:
        instance.end(signal.SIGKILL)
        return self._pipeline.start(state=instance.state)

    def _scale_to(self, count: int) -> None:
        for _ in range(count - len(self._running())):
            self._pipeline.start()
        for instance in self._running():
            instance.wait_for_partitions()


def _logged_errors(pipeline: Pipeline) -> list[str]:
    """No fault here needs an operator, so none may call for one."""
    logs = (each.log for each in (*pipeline.instances, *pipeline.pools))
    return [line for text in logs for line in text.splitlines() if " ERROR " in line]


def _java_hash(text: str) -> int:
    """By which Kafka gives a group its partition of the offsets topic, and so its coordinator."""
    value = 0
    for character in text:
        value = (31 * value + ord(character)) % 2**32
    return min(value, 2**32 - value)


# How many of every 22 faults are of each kind. Those that restart brokers take longest.
SHARES = {
    "kill": 3,
    "kill_pool": 2,
    "lose_disk": 3,
    "scale": 2,
    "freeze": 3,
    "poison": 2,
    "restart_broker": 1,
    "kill_broker": 1,
    "silence_leader": 2,
    "silence_coordinator": 2,
    "cold_start": 1,
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Break rtstream and its brokers, then audit the results.")
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    names = list(islice(cycle(Counter(SHARES).elements()), arguments.faults))
    random.Random(arguments.seed).shuffle(names)
    directory = Path(tempfile.mkdtemp(prefix="rtstream-chaos-"))
    print(f"Logs and state are in {directory}", flush=True)
    began = time.monotonic()
    recoveries = defaultdict(list)
    with (
        LocalCluster(directory / "brokers") as cluster,
        Pipeline(cluster.address, directory, FLAGS + WHOLE_WEEK) as pipeline,
    ):
        # Restores should meet a topic that has been compacted.
        pipeline.create(
            "state",
            PARTITIONS,
            {"cleanup.policy": "compact", "min.insync.replicas": "2", "segment.ms": "60000"},
            replicas=3,
        )
        chaos = Chaos(pipeline, arguments.seed, cluster.brokers, pause=0.15)
        chaos.start_pool()
        with chaos.under_load():
            for number, name in enumerate(names, 1):
                recoveries[name].append(chaos.inject(name))
                print(f"{number:3} {name}: committing again after {recoveries[name][-1]:.1f} s", flush=True)
        found = chaos.audit() + _logged_errors(pipeline)
        messages = sum(pipeline.ends("cases").values())
        estimates = len(pipeline.records("rt"))
        pooled = len(pipeline.records("pooled"))
        aborted = len(pipeline.records("rt", "read_uncommitted")) - estimates
    for name, seconds in sorted(recoveries.items()):
        median = statistics.median(seconds)
        print(f"{name}: {len(seconds)} times, median {median:.1f} s, worst {max(seconds):.1f} s")
    for line in found[:20]:
        print(line)
    print(
        f"{len(names)} faults in {(time.monotonic() - began) / 60:.0f} minutes, {messages:,} messages, "
        f"{pooled:,} pooled forecasts and {estimates:,} estimates committed, "
        f"{aborted:,} aborted: {len(found)} discrepancies"
    )
    raise SystemExit(bool(found))


if __name__ == "__main__":
    main()
