"""Creating the topics that are missing, as safely as the cluster allows."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from kafka import KafkaAdminClient, errors

from streamer.support.errors import UserError
from streamer.transports.kafka import topic_checks as checks

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Plan:
    """How a missing topic is created. It does without its `tuning` if the cluster refuses that."""

    name: str
    partitions: int
    replicas: int
    config: checks.Config
    may_lower_replicas: bool
    tuning: checks.Config = field(default_factory=dict)

    @property
    def settings(self) -> dict[str, str]:
        return {**self.config, "min.insync.replicas": str(checks.in_sync_for(self.replicas)), **self.tuning}

    def __str__(self) -> str:
        options = "".join(f" --config {key}={value}" for key, value in self.settings.items())
        size = f"--partitions {self.partitions} --replication-factor {self.replicas}"
        return f"--topic {self.name} {size}{options}"


def create_missing(admin: KafkaAdminClient, plans: list[Plan]) -> None:
    """A plan that the cluster refuses is tried again without its tuning, or with one replica fewer."""
    found = checks.describe_topics(admin, [plan.name for plan in plans])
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
            reason = answer["error_message"]
            if error in (errors.NoError, errors.TopicAlreadyExistsError):
                if error is errors.NoError:
                    log.info("created topic %s, with replication factor %d", plan.name, plan.replicas)
                del missing[plan.name]
            elif issubclass(error, errors.RetriableError):
                raise error(reason)
            elif error is errors.InvalidReplicationFactorError:
                if not plan.may_lower_replicas:
                    raise UserError(f"cannot create topics: lower kafka_replication ({reason})")
                if plan.replicas == 1:
                    raise ConnectionError(f"cannot create topics yet ({reason})")
                # The number is found by trial because the controller also counts brokers that are down for
                # now, and a client cannot see those.
                missing[plan.name] = replace(plan, replicas=plan.replicas - 1)
            elif plan.tuning and error in (errors.PolicyViolationError, errors.InvalidConfigurationError):
                missing[plan.name] = replace(plan, tuning={})
            else:
                raise cannot_create(admin, missing.values(), reason)


def cannot_create(admin: KafkaAdminClient, plans: Iterable[Plan], reason: str) -> UserError:
    """The error gives the arguments with which an administrator can create them."""
    plans = [replace(plan, replicas=min(plan.replicas, checks.possible_replicas(admin))) for plan in plans]
    return UserError(
        f"cannot see or create topic {plans[0].name} ({reason}): have access granted, "
        f"or run kafka-topics.sh --create with: {'; '.join(map(str, plans))}"
    )
