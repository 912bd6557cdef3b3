"""Workarounds for faults of kafka-python 3.0. Each has a test against a real broker."""

import logging
from functools import cache
from typing import Any

from kafka import KafkaProducer, errors
from kafka.net.compat import KafkaNetClient
from kafka.net.transport import KafkaSSLTransport, KafkaTCPTransport
from kafka.record.default_records import DefaultRecordBatch


class _BootstrapFailures(logging.Handler):
    """The library tells only its log why it could not connect."""

    last: BaseException | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if str(record.msg).startswith("Bootstrap connection"):
            self.last = next((each for each in record.args or () if isinstance(each, BaseException)), None)


bootstrap_failures = _BootstrapFailures()


@cache
def patch() -> None:
    # The library's log is silenced: it has many lines for each retry, and whole messages at debug level.
    log = logging.getLogger("kafka")
    log.setLevel(logging.WARNING)
    log.propagate = False
    log.addHandler(bootstrap_failures)
    _read_past_any_header()
    _keep_last_words(KafkaTCPTransport)
    _keep_last_words(KafkaSSLTransport)


class Network(KafkaNetClient):  # type: ignore[misc]
    def await_ready(self, node_id: object, timeout_ms: int = 30_000) -> bool:
        """An error here makes a producer drop its request and hang, whereas False makes it retry."""
        try:
            return bool(super().await_ready(node_id, timeout_ms))
        except errors.KafkaConnectionError:
            return False


def discard(producer: KafkaProducer) -> None:
    """Close at once. With messages unsent, `close` alone raises and leaves a thread that retries them."""
    producer._sender.force_close()
    try:
        producer.close(timeout=0)
    except errors.KafkaError:
        producer._closed = True


def _read_past_any_header() -> None:
    """Brokers accept a header whose name is not UTF-8. The library would fail on it at every fetch."""
    read = DefaultRecordBatch._read_msg

    def read_leniently(batch: DefaultRecordBatch) -> object:
        try:
            return read(batch)
        except UnicodeDecodeError:
            batch._buffer = _LenientBytes(batch._buffer)
            return read(batch)

    DefaultRecordBatch._read_msg = read_leniently


class _LenientBytes(bytearray):
    """Bytes whose slices decode without error."""

    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(index)
        return _LenientBytes(item) if isinstance(index, slice) else item

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


def _keep_last_words(transport: Any) -> None:
    """A broker says that a password is wrong and hangs up. The library would drop what it had said."""
    receive = transport._sock_recv

    def receive_before_failing(self: object) -> tuple[bytes, Exception | None]:
        data, error = receive(self)
        return data, None if data else error  # The next read meets the closed socket again.

    transport._sock_recv = receive_before_failing
