"""The topics of one prefix: their names, their settings, and getting them ready for use."""

import zlib
from collections.abc import Mapping
from dataclasses import replace

from kafka import KafkaAdminClient, TopicPartition, errors

from streamer.messages.kinds import POOLED, RESULT_KINDS, RESULT_STREAMS, WITHDRAWN
from streamer.settings.kafka import KafkaSettings
from streamer.support.errors import UserError
from streamer.transports.kafka import topic_checks as checks
from streamer.transports.kafka.topic_checks import Config, Description, await_topics, describe_topics
from streamer.transports.kafka.topic_creation import Plan, cannot_create, create_missing

EXPIRING = {"cleanup.policy": "delete"}
LASTING = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
COMPACTED = {"cleanup.policy": "compact"}
# Only closed segments are compacted, so small ones keep superseded records out of a restore. Managed
# services refuse segments below some size or age, and these values are meant to stay above that.
SMALL_SEGMENTS = {"segment.bytes": str(64 << 20), "segment.ms": str(4 * 3600 * 1000)}


class NoState(ConnectionError):
    """No daemon has made the topics yet, or they are hidden."""


class Topics:
    def __init__(self, settings: KafkaSettings) -> None:
        prefix = settings.topic_prefix
        self.cases = f"{prefix}.cases"
        self.results = {stream: f"{prefix}.{stream}" for stream in RESULT_STREAMS}
        self.withdrawn = self.results[WITHDRAWN]
        self.pooled = f"{prefix}.{POOLED.stream}"
        self.rejected = f"{prefix}.rejected"
        self.routed = f"{prefix}.routed"
        self.state = f"{prefix}.state"
        self.group = settings.group or prefix
        self.partitions = settings.kafka_partitions
        self.absent: set[str] = set()
        """Topics that the first release did not have, and that could not be created."""
        self.ids: dict[str, str] = {}
        """Unique ids, as `prepare` or `discover` found them. A topic that is made again gets another."""
        self._replication = settings.kafka_replication

    def partition_of(self, region: str) -> int:
        """Where a region's reports and state are. Stored state depends on this: it can never change."""
        return zlib.crc32(region.encode()) % self.partitions

    @property
    def written(self) -> list[str]:
        """The topics that an instance writes to."""
        names = [self.routed, self.state, *self.results.values(), self.rejected]
        return [name for name in names if name not in self.absent]

    def discover(self, admin: KafkaAdminClient) -> dict[str, Description]:
        """Take the topics as a daemon has made them, and return the descriptions of those that exist."""
        self.absent = set()
        described = describe_topics(admin, [*self.written, self.pooled])
        found = {name: topic for name, topic in described.items() if topic["partitions"]}
        if self.state not in found:
            raise NoState(
                f"cannot see topic {self.state}: check --topic-prefix and the ACLs, "
                "or start `rtstream run` first"
            )
        self.partitions, self.ids = len(found[self.state]["partitions"]), _ids(found)
        self.absent = set(self.written) - found.keys()
        return found

    def prepare_input(self, admin: KafkaAdminClient) -> None:
        # With one partition, corrections stay in order whatever keys their producers choose.
        create_missing(admin, [self._plan(self.cases, 1, EXPIRING)])
        await_topics(admin, [self.cases])

    def prepare_pooled(self, admin: KafkaAdminClient) -> None:
        self.discover(admin)
        create_missing(admin, [self._plan(self.pooled, self.partitions, LASTING)])
        await_topics(admin, [self.pooled])

    def prepare(self, admin: KafkaAdminClient) -> None:
        """Create what is missing and check the rest."""
        self.prepare_input(admin)
        needed = [self.results[kind.stream] for kind in RESULT_KINDS if kind.needs_topic]
        plans = [
            replace(self._plan(self.state, self.partitions, COMPACTED), tuning=SMALL_SEGMENTS),
            # The offset on the input topic has already moved past the routed reports, so none may expire.
            *(self._plan(name, self.partitions, LASTING) for name in (self.routed, *needed)),
            self._plan(self.rejected, 1, EXPIRING),
        ]
        create_missing(admin, plans)
        self._prepare_optional(admin, [name for name in self.results.values() if name not in needed])
        found = await_topics(admin, [self.cases, *self.written])
        for name in (self.state, self.routed):
            if len(found[name]["partitions"]) != self.partitions:
                raise UserError(
                    f"topic {name} has {len(found[name]['partitions'])} partitions but kafka_partitions is "
                    f"{self.partitions}, which would part regions from their state: use the number of the "
                    "first start, or, if partitions were added, a new --topic-prefix"
                )
        configs, self.ids = checks.configs_of(admin, found), _ids(found)
        for name in self.written:
            checks.require(name, configs[name], {self.state: COMPACTED, self.routed: LASTING}.get(name, {}))
        replicas = self._replication or checks.possible_replicas(admin)
        internal = describe_topics(admin, [checks.OFFSETS_LOG.name, checks.TRANSACTION_LOG.name])
        checks.warn_of_risks(found | internal, configs, self.results.values(), replicas)
        if "compact" in configs[self.cases].get("cleanup.policy", ""):
            checks.warn_once(f"topic {self.cases} is compacted: reports with the same key can vanish unread")

    def check_ids(self, admin: KafkaAdminClient) -> None:
        """Raises if a topic that an instance reads has been deleted since `prepare`, even if it is back."""
        if not _ids(await_topics(admin, [self.cases, self.routed, self.state])).items() <= self.ids.items():
            raise ConnectionError("a topic has been deleted")

    def _plan(self, name: str, partitions: int, config: Config) -> Plan:
        replicas = self._replication or checks.MOST_REPLICAS
        return Plan(name, partitions, replicas, config, may_lower_replicas=not self._replication)

    def _prepare_optional(self, admin: KafkaAdminClient, names: list[str]) -> None:
        """The first release lacked these topics. A deployment that has no right to them must keep running."""
        for name, topic in describe_topics(admin, names).items():
            plan = self._plan(name, self.partitions, LASTING)
            try:
                if errors.for_code(topic["error_code"]) is errors.TopicAuthorizationFailedError:
                    raise cannot_create(admin, [plan], "access is denied")
                if not topic["partitions"]:
                    create_missing(admin, [plan])
                elif not checks.may(topic, "WRITE"):
                    raise UserError("grant Write on it")
            except UserError as error:
                checks.warn_once(
                    f"going on without publishing to {name}; restart once this is mended: {error}"
                )
                self.absent.add(name)


def name_of(partition: TopicPartition) -> str:
    return f"{partition.topic} partition {partition.partition}"


def _ids(topics: Mapping[str, Description]) -> dict[str, str]:
    return {name: str(topic.get("topic_id")) for name, topic in topics.items()}
