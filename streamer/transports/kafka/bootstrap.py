"""Finding a broker that answers.

kafka-python gives one random address its whole deadline, and a TLS handshake no deadline at all. A hung
broker still accepts connections, so only an answer to a request shows that one is alive.
"""

import random
import socket
import ssl
import struct
from collections.abc import Sequence
from concurrent.futures import Future, as_completed, wait
from contextlib import suppress
from functools import partial

from streamer.transports.kafka.waiting import in_background

CONNECT_SECONDS = 5
HEAD_START_SECONDS = 0.2
# Neither request needs a login. Each is a key, a version, a correlation id, no client id, and its fields.
_API_VERSIONS = struct.pack(">hhih", 18, 0, 1, -1)
_SASL_HANDSHAKE = struct.pack(">hhihh", 17, 1, 1, -1, 0)  # It names no mechanism, and is told them all.
_CORRELATION_ID = _API_VERSIONS[4:8]
_TLS_ALERT = b"\x15\x03"


class SpeaksTls(ConnectionError):
    """The answer to a request in plain text was a TLS alert."""


def answering(addresses: Sequence[str], tls: ssl.SSLContext | None) -> str:
    """The first address that answers. If none does, it raises the OSError that says most about why.

    They are asked in random order, so that a retry tries another, and each has a head start on the next.
    """
    attempts: list[Future[str]] = []
    for address in random.sample(addresses, len(addresses)):
        attempts.append(in_background(partial(_probe, address, tls)))
        if wait(attempts[-1:], HEAD_START_SECONDS).done and not attempts[-1].exception():
            return address
    failures: list[BaseException] = []
    try:
        for attempt in as_completed(attempts, CONNECT_SECONDS):
            if not (failure := attempt.exception()):
                return attempt.result()
            failures.append(failure)
    except TimeoutError:
        failures.append(TimeoutError("timed out"))
    raise max(failures, key=lambda failure: isinstance(failure, ssl.SSLError | SpeaksTls))


def sasl_mechanisms(address: str, tls: ssl.SSLContext | None) -> list[str]:
    """The mechanisms that this listener takes; none if it has no login. Raises OSError."""
    # The answer is an error code (2 bytes), a count (4 bytes), and each name after its length (2 bytes).
    rest, names = _ask(address, tls, _SASL_HANDSHAKE)[6:], []
    while rest:
        end = 2 + int.from_bytes(rest[:2], "big")
        names.append(rest[2:end].decode(errors="replace"))
        rest = rest[end:]
    return sorted(names)


def _probe(address: str, tls: ssl.SSLContext | None) -> str:
    try:
        _ask(address, tls, _API_VERSIONS)
    except UnicodeError:  # Python's error for a name with an empty or overlong part, such as "a..b".
        raise ConnectionError(f"{address} has no valid host name") from None
    return address


def _ask(address: str, tls: ssl.SSLContext | None, request: bytes) -> bytes:
    """Send one request on a new connection, and return the body of its answer."""
    host, _, port = address.rpartition(":")
    host = host.strip("[]")
    with (
        socket.create_connection((host, int(port)), CONNECT_SECONDS) as plain,
        tls.wrap_socket(plain, server_hostname=host.rstrip(".")) if tls else plain as connection,
        connection.makefile("rb") as answer,
    ):
        with suppress(OSError):  # A broker that has hung up may have said why, which the read will find.
            connection.sendall(len(request).to_bytes(4, "big") + request)
        size = answer.read(4)
        if size.startswith(_TLS_ALERT):
            raise SpeaksTls(f"{address} speaks TLS")
        if answer.read(4) != _CORRELATION_ID:
            raise ConnectionError(f"{address} does not answer as a broker would")
        return answer.read(int.from_bytes(size, "big") - 4)
