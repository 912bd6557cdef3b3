"""How to reach Kafka."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, Field, SecretStr, model_validator

_ADDRESS = re.compile(r"(?:[\w.-]+|\[[0-9A-Fa-f:.]+\]):([0-9]{1,5})")


def _addresses(text: str) -> str:
    addresses = [address.strip() for address in text.split(",")]
    for address in addresses:
        match = _ADDRESS.fullmatch(address)
        if not match or not 0 < int(match[1]) < 65536:
            raise ValueError("must be HOST:PORT, or several with commas between")
    return ",".join(addresses)


def _topic_name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,200}", text):
        raise ValueError("must be 1 to 200 letters, digits, dots, dashes or underscores")
    return text


class KafkaSettings(BaseModel):
    kafka: Annotated[str, AfterValidator(_addresses)] | None = Field(
        None, description="Bootstrap brokers, as HOST:PORT, with commas between several."
    )
    topic_prefix: Annotated[str, AfterValidator(_topic_name)] = Field(
        "rtstream", description="Topics are PREFIX.cases, PREFIX.rt and so on."
    )
    group: str | None = Field(
        None, min_length=1, max_length=200, description="The consumer group; by default the topic prefix."
    )
    kafka_partitions: int = Field(
        12, ge=1, le=1000, description="Partitions that share out the regions. Fixed at the first start."
    )
    kafka_replication: int | None = Field(
        None,
        ge=1,
        le=100,
        description="Replicas of the topics created; by default 3, or one a broker if they are fewer.",
    )
    kafka_session_seconds: float = Field(
        10, ge=1, le=1800, description="An instance that is silent for this long loses its regions."
    )
    kafka_security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        "PLAINTEXT", description="Whether to use TLS, a SASL login, or both."
    )
    kafka_ca_file: Path | None = Field(
        None, description="PEM certificates to trust; by default the system's."
    )
    kafka_cert_file: Path | None = Field(None, description="PEM client certificate, for mutual TLS.")
    kafka_key_file: Path | None = Field(None, description="Its unencrypted key, if in a file of its own.")
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = Field(
        "PLAIN", description="How to log in."
    )
    kafka_username: str | None = Field(None, description="The SASL user.")
    kafka_password: SecretStr | None = Field(None, description="The SASL password.")
    kafka_password_file: Path | None = Field(None, description="A file that holds the SASL password.")

    @model_validator(mode="after")
    def _security_is_consistent(self) -> Self:
        """A certificate or login that would be ignored means a connection less safe than was intended."""
        protocol = self.kafka_security_protocol
        passwords = [given for given in (self.kafka_password, self.kafka_password_file) if given]
        if protocol.startswith("SASL"):
            if not self.kafka_username or len(passwords) != 1:
                raise ValueError(
                    f"{protocol} needs kafka_username, and either kafka_password or kafka_password_file"
                )
        elif self.kafka_username or passwords:
            raise ValueError("a Kafka login needs kafka_security_protocol SASL_SSL or SASL_PLAINTEXT")
        if (self.kafka_ca_file or self.kafka_cert_file) and not protocol.endswith("SSL"):
            raise ValueError("a Kafka certificate needs kafka_security_protocol SSL or SASL_SSL")
        if self.kafka_key_file and not self.kafka_cert_file:
            raise ValueError("kafka_key_file needs kafka_cert_file")
        return self


_OF_INSTANCES = ("kafka_partitions", "kafka_replication", "kafka_session_seconds")
CONNECTION_SETTINGS = tuple(name for name in KafkaSettings.model_fields if name not in _OF_INSTANCES)
"""All that a command needs to reach a running group and its topics."""
