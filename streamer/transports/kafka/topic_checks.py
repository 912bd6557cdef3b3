"""What is wrong with a topic as it is: refusals for what would lose state, warnings for what might."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

from kafka import KafkaAdminClient, errors
from kafka.admin import ConfigResource

from streamer.support.errors import UserError
from streamer.transports.kafka.waiting import until

log = logging.getLogger(__name__)

MOST_REPLICAS = 3
SPREAD_SECONDS = 5
"""How long it may take every broker to hear of a new topic."""
BATCH_BYTES = 256 * 1024  # The size of the batches that rtstream's producers write.
MIN_MESSAGE_BYTES = 2 * BATCH_BYTES
_ALTER = "with kafka-configs.sh --alter"

Config = Mapping[str, str]
Description = Mapping[str, Any]
"""A topic as a broker describes it. One that is missing, or hidden by the ACLs, has no partitions."""


class InternalTopic(NamedTuple):
    """One of Kafka's own topics, and the brokers' setting for its number of replicas."""

    name: str
    replication_setting: str


OFFSETS_LOG = InternalTopic("__consumer_offsets", "offsets.topic.replication.factor")
TRANSACTION_LOG = InternalTopic("__transaction_state", "transaction.state.log.replication.factor")


def describe_topics(admin: KafkaAdminClient, names: list[str]) -> dict[str, Description]:
    return {topic["name"]: topic for topic in admin.describe_topics(names)}


def await_topics(admin: KafkaAdminClient, names: list[str]) -> dict[str, Description]:
    """Describe topics that should exist. The broker that is asked may not have heard of them yet."""
    for _ in until(SPREAD_SECONDS, 0.1):
        found = describe_topics(admin, names)
        if not (unknown := [name for name in names if not found[name]["partitions"]]):
            return found
    raise errors.UnknownTopicOrPartitionError(", ".join(unknown))


def configs_of(admin: KafkaAdminClient, topics: Mapping[str, Description]) -> dict[str, Config]:
    """A topic whose settings the ACLs hide gets none.

    kafka-python drops the error that would say so, and a broker that has not heard of a topic yet gives no
    settings either. So the topic's allowed operations decide whether to ask again.
    """
    resources = [ConfigResource("topic", name) for name in topics]
    for _ in until(SPREAD_SECONDS, 0.1):
        described = admin.describe_configs(resources, config_filter="all")["topic"]
        unknown = [name for name in topics if not described[name] and may(topics[name], "DESCRIBE_CONFIGS")]
        if not unknown:
            return {name: {key: each["value"] for key, each in described[name].items()} for name in topics}
    raise ConnectionError(f"no broker gives the settings of {', '.join(unknown)}")


def may(topic: Description, operation: str) -> bool:
    """A broker that does not say what is allowed is given the benefit of the doubt."""
    return operation in (topic.get("authorized_operations") or [operation])


def possible_replicas(admin: KafkaAdminClient) -> int:
    return min(len(admin.describe_cluster()["brokers"]), MOST_REPLICAS)


def in_sync_for(replicas: int) -> int:
    """The highest min.insync.replicas that still lets writes go on with any one broker down."""
    return 2 if replicas >= 3 else 1


def require(name: str, config: Config, needed: Config) -> None:
    """Raises UserError unless the topic has the `needed` settings, and takes our largest batch."""
    if needed and not config:
        raise UserError(f"cannot read the settings of topic {name}: grant DescribeConfigs on it")
    for key, value in needed.items():
        if config.get(key) != value:
            raise UserError(
                f"topic {name} has {key}={config.get(key)}, which would lose state: "
                f"set {key}={value} on it {_ALTER}"
            )
    if int(config.get("max.message.bytes", MIN_MESSAGE_BYTES)) < MIN_MESSAGE_BYTES:
        raise UserError(f"topic {name}: raise its max.message.bytes to {MIN_MESSAGE_BYTES} or more")


def warn_of_risks(
    topics: Mapping[str, Description], configs: Mapping[str, Config], results: Collection[str], replicas: int
) -> None:
    """One line for each risk, with all the topics that have it. `replicas` is how many each should have."""
    having = defaultdict(list)
    for name, topic in topics.items():
        risks = _replication_risks(topic, configs.get(name, {}), replicas) if topic["partitions"] else ()
        for risk in (*risks, *(_retention_risks(configs[name]) if name in results else ())):
            having[risk].append(name)
    for risk, names in having.items():
        warn_once(f"{', '.join(names)}: {risk}")


@cache
def warn_once(text: str) -> None:
    """Topics are checked again at each reconnection, which would repeat every warning."""
    log.warning("%s", text)


def _replication_risks(topic: Description, config: Config, wanted_replicas: int) -> Iterator[str]:
    """How the loss of one broker could lose messages or stop the stream."""
    replicas = min(len(partition["replica_nodes"]) for partition in topic["partitions"])
    in_sync, best = int(config.get("min.insync.replicas", in_sync_for(replicas))), in_sync_for(replicas)
    if replicas < wanted_replicas:
        yield f"replication factor {replicas}: make it {wanted_replicas} with kafka-reassign-partitions.sh"
    if in_sync < best or in_sync >= replicas > 1:
        harm = "a write may be on one broker only" if in_sync < best else "losing one broker stops all writes"
        yield f"min.insync.replicas={in_sync}, so {harm}: set it to {best} {_ALTER}"
    if replicas > 1 and config.get("unclean.leader.election.enable") == "true":
        yield f"unclean.leader.election.enable=true, which can undo commits: set it to false {_ALTER}"


def _retention_risks(config: Config) -> Iterator[str]:
    """How a topic of results could delete some of them."""
    for key in ("retention.ms", "retention.bytes"):
        if config.get(key, "-1") != "-1" and "delete" in config.get("cleanup.policy", ""):
            yield (
                f"{key}={config[key]}, so results expire: set it to -1 {_ALTER}, "
                "and `rtstream republish` sends again those that are gone"
            )
    if "compact" in config.get("cleanup.policy", ""):
        yield f"compaction, which keeps one result a region: set cleanup.policy=delete {_ALTER}"


def why_missing(admin: KafkaAdminClient, internal: InternalTopic) -> str | None:
    """What to change, if this topic is missing because there are fewer brokers than it wants replicas."""
    (topic,) = admin.describe_topics([internal.name])
    if topic["partitions"]:
        return None
    brokers = [each["broker_id"] for each in admin.describe_cluster()["brokers"]]
    setting = internal.replication_setting
    described = admin.describe_configs([ConfigResource("broker", str(brokers[0]))], config_filter="all")
    replicas = described["broker"][str(brokers[0])].get(setting, {}).get("value")
    if replicas is None and len(brokers) < 3:  # The brokers' settings are hidden, and Kafka's default is 3.
        return f"no coordinator answers: check that the brokers' {setting} is at most {len(brokers)}"
    if replicas is None or int(replicas) <= len(brokers):
        return None
    return (
        f"{internal.name} cannot be made: {setting} is {replicas}, but the cluster has "
        f"{len(brokers)} broker(s); start the others, or lower that setting and its min.isr on the brokers"
    )
