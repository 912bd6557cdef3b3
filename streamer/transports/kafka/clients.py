"""The way to the brokers: connected kafka-python clients, and the questions that need no consumer."""

import ssl
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition, errors
from kafka.admin import OffsetSpec
from kafka.consumer.fetcher import ConsumerRecord
from kafka.structs import OffsetAndMetadata

from streamer.monitoring.monitor import Monitor
from streamer.settings.kafka import KafkaSettings
from streamer.support.errors import UserError
from streamer.transports.kafka import library
from streamer.transports.kafka.bootstrap import CONNECT_SECONDS, SpeaksTls, answering, sasl_mechanisms
from streamer.transports.kafka.retrying import Unreachable, describe, permanent
from streamer.transports.kafka.security import (
    login_options,
    tls_context,
    why_no_login,
    why_refused,
    why_untrusted,
)
from streamer.transports.kafka.topic_checks import BATCH_BYTES
from streamer.transports.kafka.topics import Topics
from streamer.transports.kafka.waiting import Waiter, briefly

REQUEST_SECONDS = 10
"""About as long as a cluster takes to notice a silent broker, and to stop sending clients to it."""
FETCH_BYTES = 4 << 20  # Little enough to arrive within one request's time over a slow link.
_HINT = "check that it runs, and the address and kafka_security_protocol"

Polled = dict[TopicPartition, list[ConsumerRecord]]


class Cluster:
    """Makes clients and knows the topics. Every call that may hang goes through its `waiter`.

    The questions about offsets and the group can be asked only inside `administering`.
    """

    admin: KafkaAdminClient

    def __init__(self, settings: KafkaSettings, waiter: Waiter | None = None) -> None:
        """A command gives no waiter, since it has no health check and no stop request to attend to."""
        if not settings.kafka:
            raise UserError("no broker is set: give --kafka HOST:PORT")
        self._settings, self.topics = settings, Topics(settings)
        self.waiter = waiter or Waiter(Monitor(), threading.Event())
        library.patch()

    @contextmanager
    def administering(self) -> Iterator[KafkaAdminClient]:
        """Enter it anew after a failure: an admin client never looks again for a coordinator that moved."""
        admin = self.admin = self.waiter.call(self._connect, KafkaAdminClient)
        try:
            yield admin
        finally:
            briefly(admin.close)

    def oldest(self, partitions: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
        """The offset of each partition's first message that has not been deleted."""
        return self._offsets(partitions, OffsetSpec.EARLIEST, "read_uncommitted")

    def ends(
        self, partitions: Iterable[TopicPartition], *, committed_only: bool = False
    ) -> dict[TopicPartition, int]:
        """The offset after each partition's last message or, with `committed_only`, the last stable offset:
        where its oldest open transaction begins."""
        isolation = "read_committed" if committed_only else "read_uncommitted"
        return self._offsets(partitions, OffsetSpec.LATEST, isolation)

    def group_offsets(self) -> dict[TopicPartition, OffsetAndMetadata]:
        return dict(self.waiter.call(self.admin.list_group_offsets, self.topics.group)[self.topics.group])

    def describe_group(self) -> Any:
        return self.waiter.call(self.admin.describe_groups, [self.topics.group])[self.topics.group]

    def consumer(self, **options: object) -> KafkaConsumer:
        """It sees only what was committed, and never commits or moves an offset by itself."""
        return self.waiter.call(
            self._connect,
            KafkaConsumer,
            enable_auto_commit=False,
            isolation_level="read_committed",
            auto_offset_reset="none",
            allow_auto_create_topics=False,
            metrics_enabled=False,
            fetch_max_bytes=FETCH_BYTES,
            **options,
        )

    def producer(self, **options: object) -> KafkaProducer:
        return self.waiter.call(
            self._connect,
            KafkaProducer,
            enable_idempotence=True,
            compression_type="lz4",
            batch_size=BATCH_BYTES,
            allow_auto_create_topics=False,
            metrics_enabled=False,
            **options,
        )

    def _offsets(
        self, partitions: Iterable[TopicPartition], which: OffsetSpec, isolation: str
    ) -> dict[TopicPartition, int]:
        found = self.waiter.call(
            self.admin.list_partition_offsets, dict.fromkeys(partitions, which), isolation
        )
        return {partition: each.offset for partition, each in found.items()}

    def _connect(self, client: Callable[..., Any], **options: object) -> Any:
        settings = self._settings
        networks = []

        def network(**config: object) -> library.Network:
            networks.append(library.Network(**config))
            return networks[-1]

        tls, login = tls_context(settings), login_options(settings)
        try:
            address = answering(str(settings.kafka).split(","), tls)
        except OSError as error:
            raise _why_not_connected(error, settings, is_tls=tls is not None) from None
        library.bootstrap_failures.last = None
        try:
            return client(
                bootstrap_servers=address,
                client_id="rtstream",
                bootstrap_timeout_ms=CONNECT_SECONDS * 1000,
                request_timeout_ms=REQUEST_SECONDS * 1000,
                metadata_max_age_ms=5000,  # How soon a new partition, or a broker that is back, is noticed.
                reconnect_backoff_max_ms=2000,
                kafka_client=network,
                security_protocol=settings.kafka_security_protocol,
                ssl_context=tls,
                **login,
                **options,
            )
        except errors.KafkaError as error:
            for each in networks:  # A constructor that fails leaves its thread and sockets behind.
                each.close()
            if not isinstance(error, errors.KafkaTimeoutError):
                raise
            # The broker has just answered, so a timeout most likely hides a login that failed.
            with suppress(OSError):
                if refusal := why_no_login(sasl_mechanisms(address, tls), settings):
                    raise UserError(refusal) from None
            cause = library.bootstrap_failures.last or error
            if isinstance(cause, errors.KafkaError) and permanent(cause):
                raise cause from None
            raise ConnectionError(
                f"{address} answers, but serves no client ({describe(cause)}); {_HINT}"
            ) from None


def _why_not_connected(cause: OSError, settings: KafkaSettings, *, is_tls: bool) -> Exception:
    if isinstance(cause, ssl.SSLCertVerificationError):
        return UserError(why_untrusted(cause))
    if isinstance(cause, SpeaksTls):
        return UserError(f"{cause}: set kafka_security_protocol to SSL or SASL_SSL")
    if isinstance(cause, ssl.SSLError) and (refusal := why_refused(cause, settings)):
        return UserError(refusal)
    if is_tls and isinstance(cause, ssl.SSLError | ConnectionResetError):
        with suppress(OSError):  # Try it in plain text. That request holds no secret.
            address = answering(str(settings.kafka).split(","), None)
            return UserError(f"{address} does not speak TLS: check its port, and kafka_security_protocol")
    return Unreachable(f"no broker answers ({describe(cause)}); {_HINT}")
