"""What is done when Kafka fails.

Nearly every failure gets the same answer: drop all that is uncommitted, wait, and connect again. The few that
no retry can mend, such as a wrong password, end the program with a line that says what to change.
"""

import logging
import random
import ssl
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from kafka import errors

from streamer.monitoring.monitor import Monitor
from streamer.support.errors import UserError
from streamer.support.text import printable
from streamer.transports.kafka.security import why_untrusted
from streamer.transports.kafka.waiting import GIVE_UP_SECONDS, until
from streamer.transports.pulse import Stopped

log = logging.getLogger(__name__)

FAILURES = (errors.KafkaError, ConnectionError, TimeoutError)
FIRST_PAUSE_SECONDS = 0.25
LONGEST_PAUSE_SECONDS = 5
COMMAND_PATIENCE_SECONDS = 90

Result = TypeVar("Result")


class Unreachable(ConnectionError):
    """Not one of the bootstrap brokers answers."""


def persist(attempt: Callable[[], Result]) -> Result:
    """Retry for a command, which should outlast the loss of one broker, but not wait for a dead cluster."""
    for _ in until(COMMAND_PATIENCE_SECONDS, 1):
        try:
            return attempt()
        except FAILURES as error:
            if isinstance(error, Unreachable) or permanent(error):
                raise
            log.warning("Kafka: %s; trying again", printable(describe(error)))
            failure = error
    raise failure


def keep_trying(serve: Callable[[], None], monitor: Monitor, stop: threading.Event) -> None:
    """Retry for a daemon, until `stop` is set. Raises UserError for a failure that no retry can mend."""
    pause = FIRST_PAUSE_SECONDS
    while not stop.is_set():
        began = time.monotonic()
        try:
            with suppress(Stopped):
                serve()
        except FAILURES as error:
            if refusal := permanent(error):
                raise refusal from None
            monitor.set_ready(False)
            monitor.beat()
            if time.monotonic() - began > GIVE_UP_SECONDS:  # It had been working, so this is a new failure.
                pause = FIRST_PAUSE_SECONDS
            log.warning("Kafka: %s; trying again in %.1f s", printable(describe(error)), pause)
            stop.wait(pause * random.uniform(0.8, 1.2))
            pause = min(2 * pause, LONGEST_PAUSE_SECONDS)
    monitor.set_ready(False)


def permanent(error: Exception) -> UserError | None:
    """What to tell the operator, if trying again cannot help."""
    cause = _cause(error)
    match cause:
        case errors.SaslAuthenticationFailedError():
            return UserError(
                "Kafka refused the login: check kafka_username, kafka_password or kafka_password_file, "
                "and kafka_sasl_mechanism"
            )
        case errors.AuthorizationError():
            return UserError(f"Kafka denied access ({describe(cause)}): grant the ACLs in docs/kafka.md")
        case errors.InvalidSessionTimeoutError():
            return UserError("kafka_session_seconds is outside the range that the broker allows")
        case errors.MessageSizeTooLargeError() | errors.RecordListTooLargeError():
            return UserError("Kafka refused a message as too large: raise the topics' max.message.bytes")
        case errors.UnsupportedSaslMechanismError():
            return UserError("kafka_sasl_mechanism: the broker does not take this one")
        case errors.UnsupportedVersionError():
            return UserError(f"this broker cannot be used: {describe(cause)}")
    return None


def describe(error: BaseException) -> str:
    """The failure in one line."""
    cause = _cause(error)
    if isinstance(cause.__context__, ssl.SSLCertVerificationError):  # At an advertised address.
        return why_untrusted(cause.__context__)
    name, text = type(cause).__name__, " ".join(str(cause).split())
    return text if name in text or not isinstance(cause, errors.KafkaError) else f"{name}: {text}"


def _cause(error: BaseException) -> BaseException:
    """After a failure, a producer raises a general error with the first one among its arguments."""
    return next((each for each in error.args if isinstance(each, errors.KafkaError)), error)
