"""The topics: their names, and their creation."""

import logging
import zlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from kafka import KafkaAdminClient, errors
from kafka.admin import ConfigResource

from streamer.messages.kinds import POOLED, RESULT_KINDS, RESULT_STREAMS, WITHDRAWN
from streamer.settings.kafka import KafkaSettings
from streamer.support.errors import UserError
from streamer.transports.kafka import topic_checks as checks
from streamer.transports.kafka.topic_checks import Config, Description
from streamer.transports.kafka.waiting import until

log = logging.getLogger(__name__)

MOST_REPLICAS = 3
SPREAD_SECONDS = 5
"""For every broker to hear of a new topic."""

EXPIRING = {"cleanup.policy": "delete"}
LASTING = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
COMPACTED = {"cleanup.policy": "compact"}
# Only closed segments are compacted, so small ones keep superseded records out of a restore. Managed
# services set lower limits, which these are meant to meet.
SMALL_SEGMENTS = {"segment.bytes": str(64 << 20), "segment.ms": str(4 * 3600 * 1000)}


class NoState(ConnectionError):
    """No daemon has made the topics yet, or they are hidden."""


@dataclass(frozen=True)
class Plan:
    """How a missing topic is created. It does without its `tuning` if the cluster refuses that."""

    name: str
    partitions: int
    replicas: int
    config: Config
    tuning: Config = field(default_factory=dict)

    @property
    def settings(self) -> dict[str, str]:
        return {**self.config, "min.insync.replicas": str(checks.in_sync_for(self.replicas)), **self.tuning}

    def __str__(self) -> str:
        options = "".join(f" --config {key}={value}" for key, value in self.settings.items())
        size = f"--partitions {self.partitions} --replication-factor {self.replicas}"
        return f"--topic {self.name} {size}{options}"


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
        self._replication = settings.kafka_replication

    def partition_of(self, region: str) -> int:
        """Where a region's reports and state are. Stored state depends on this: it can never change."""
        return zlib.crc32(region.encode()) % self.partitions

    @property
    def written(self) -> list[str]:
        names = [self.routed, self.state, *self.results.values(), self.rejected]
        return [name for name in names if name not in self.absent]

    def discover(self, admin: KafkaAdminClient) -> dict[str, Any]:
        """Take the topics as a daemon has made them, and return the descriptions of those that exist."""
        self.absent = set()
        described = _describe(admin, [*self.written, self.pooled])
        found = {name: topic for name, topic in described.items() if topic["partitions"]}
        if self.state not in found:
            raise NoState(
                f"cannot see topic {self.state}: check --topic-prefix and the ACLs, "
                "or start `rtstream run` first"
            )
        self.partitions = len(found[self.state]["partitions"])
        self.absent = set(self.written) - found.keys()
        return found

    def prepare_input(self, admin: KafkaAdminClient) -> None:
        # With one partition, corrections stay in order whatever keys their producers choose.
        self._create_missing(admin, [self._plan(self.cases, 1, EXPIRING)])
        _known(admin, [self.cases])

    def prepare_pooled(self, admin: KafkaAdminClient) -> None:
        self.discover(admin)
        self._create_missing(admin, [self._plan(self.pooled, self.partitions, LASTING)])
        _known(admin, [self.pooled])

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
        self._create_missing(admin, plans)
        self._prepare_newer(admin, [name for name in self.results.values() if name not in needed])
        found = _known(admin, [self.cases, *self.written])
        for name in (self.state, self.routed):
            if len(found[name]["partitions"]) != self.partitions:
                raise UserError(
                    f"topic {name} has {len(found[name]['partitions'])} partitions but kafka_partitions is "
                    f"{self.partitions}, which would part regions from their state: use the number of the "
                    "first start, or, if partitions were added, a new --topic-prefix"
                )
        configs = _configs(admin, found)
        for name in self.written:
            checks.require(name, configs[name], {self.state: COMPACTED, self.routed: LASTING}.get(name, {}))
        self._warn(admin, found, configs)

    def ids(self, admin: KafkaAdminClient) -> dict[str, str]:
        """The unique ids of the topics that are read. One that is deleted and made again gets another."""
        found = _known(admin, [self.cases, self.routed, self.state])
        return {name: str(topic.get("topic_id")) for name, topic in found.items()}

    def _plan(self, name: str, partitions: int, config: Config) -> Plan:
        return Plan(name, partitions, self._replication or MOST_REPLICAS, config)

    def _prepare_newer(self, admin: KafkaAdminClient, names: list[str]) -> None:
        """A deployment from before these topics may have no right to them, and must keep running."""
        for name, topic in _describe(admin, names).items():
            plan = self._plan(name, self.partitions, LASTING)
            try:
                if errors.for_code(topic["error_code"]) is errors.TopicAuthorizationFailedError:
                    raise _cannot_create(admin, [plan], "access is denied")
                if not topic["partitions"]:
                    self._create_missing(admin, [plan])
                elif not _may(topic, "WRITE"):
                    raise UserError("grant Write on it")
            except UserError as error:
                _warn_once(f"going on without publishing to {name}; restart once this is mended: {error}")
                self.absent.add(name)

    def _create_missing(self, admin: KafkaAdminClient, plans: list[Plan]) -> None:
        found = _describe(admin, [plan.name for plan in plans])
        missing = {plan.name: plan for plan in plans if not found[plan.name]["partitions"]}
        while missing:
            request = {
                name: {
                    "num_partitions": plan.partitions,
                    "replication_factor": plan.replicas,
                    "configs": plan.settings,
                }
                for name, plan in missing.items()
            }
            for answer in admin.create_topics(request, raise_errors=False)["topics"]:
                error, plan = errors.for_code(answer["error_code"]), missing[answer["name"]]
                if error in (errors.NoError, errors.TopicAlreadyExistsError):
                    if error is errors.NoError:
                        log.info("created topic %s, with replication factor %d", plan.name, plan.replicas)
                    del missing[plan.name]
                elif issubclass(error, errors.RetriableError):
                    raise error(answer["error_message"])
                elif error is errors.InvalidReplicationFactorError:
                    # The controller also counts the brokers that are down for now, which a client cannot.
                    if self._replication or plan.replicas == 1:
                        raise self._too_few_brokers(answer["error_message"])
                    missing[plan.name] = replace(plan, replicas=plan.replicas - 1)
                elif plan.tuning and error in (errors.PolicyViolationError, errors.InvalidConfigurationError):
                    missing[plan.name] = replace(plan, tuning={})
                else:
                    raise _cannot_create(admin, missing.values(), answer["error_message"])

    def _too_few_brokers(self, reason: str) -> Exception:
        if self._replication:
            return UserError(f"cannot create topics: lower kafka_replication ({reason})")
        return ConnectionError(f"cannot create topics yet ({reason})")

    def _warn(
        self, admin: KafkaAdminClient, found: dict[str, Description], configs: dict[str, Config]
    ) -> None:
        """One line for each shortcoming, with all the topics that have it."""
        wanted = self._replication or _possible_replicas(admin)
        internal = _describe(admin, [checks.OFFSETS_LOG.name, checks.TRANSACTION_LOG.name])
        having = defaultdict(list)
        for name, topic in (found | internal).items():
            for frailty in (
                checks.frailties(topic, configs.get(name, {}), wanted) if topic["partitions"] else ()
            ):
                having[frailty].append(name)
            if name in self.results.values():
                for expiry in checks.expiries(configs[name]):
                    having[expiry].append(name)
        for shortcoming, names in having.items():
            _warn_once(f"{', '.join(names)}: {shortcoming}")
        if "compact" in configs[self.cases].get("cleanup.policy", ""):
            _warn_once(f"topic {self.cases} is compacted: reports with the same key can vanish unread")


@cache
def _warn_once(text: str) -> None:
    """Topics are checked again at each reconnection."""
    log.warning("%s", text)


def _cannot_create(admin: KafkaAdminClient, plans: Iterable[Plan], reason: str) -> UserError:
    plans = [replace(plan, replicas=min(plan.replicas, _possible_replicas(admin))) for plan in plans]
    return UserError(
        f"cannot see or create topic {plans[0].name} ({reason}): have access granted, "
        f"or run kafka-topics.sh --create with: {'; '.join(map(str, plans))}"
    )


def _possible_replicas(admin: KafkaAdminClient) -> int:
    return min(len(admin.describe_cluster()["brokers"]), MOST_REPLICAS)


def _may(topic: Description, operation: str) -> bool:
    """A broker that does not say what is allowed is given the benefit of the doubt."""
    return operation in (topic.get("authorized_operations") or [operation])


def _describe(admin: KafkaAdminClient, names: list[str]) -> dict[str, Any]:
    return {topic["name"]: topic for topic in admin.describe_topics(names)}


def _known(admin: KafkaAdminClient, names: list[str]) -> dict[str, Description]:
    """Of topics that exist, though the broker that is asked may not have heard yet."""
    for _ in until(SPREAD_SECONDS, 0.1):
        found = _describe(admin, names)
        if not (unknown := [name for name in names if not found[name]["partitions"]]):
            return found
    raise errors.UnknownTopicOrPartitionError(", ".join(unknown))


def _configs(admin: KafkaAdminClient, topics: dict[str, Description]) -> dict[str, Config]:
    """Empty for a topic whose settings are hidden. The library drops the error that would say so, and a
    broker that has not heard of a topic yet gives none either."""
    resources = [ConfigResource("topic", name) for name in topics]
    for _ in until(SPREAD_SECONDS, 0.1):
        described = admin.describe_configs(resources, config_filter="all")["topic"]
        unknown = [name for name in topics if not described[name] and _may(topics[name], "DESCRIBE_CONFIGS")]
        if not unknown:
            return {name: {key: each["value"] for key, each in described[name].items()} for name in topics}
    raise ConnectionError(f"no broker gives the settings of {', '.join(unknown)}")
