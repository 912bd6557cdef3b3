import socket
import ssl

import pytest

from streamer.settings import Settings
from streamer.transports.kafka import bootstrap
from streamer.transports.kafka.bootstrap import answering
from streamer.transports.kafka.security import tls_context
from tests.streamer.transports.kafka.harness import needs_broker

pytestmark = needs_broker


@pytest.fixture
def silent():
    """Like a hung broker, it takes connections and says nothing."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield f"127.0.0.1:{listener.getsockname()[1]}"


@pytest.fixture
def dead():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{unused.getsockname()[1]}"


@pytest.mark.parametrize("secure", [False, True])
def test_the_broker_that_answers_is_found_behind_a_silent_and_a_dead_one(
    own_broker, silent, dead, secure, monkeypatch
):
    monkeypatch.setattr("random.sample", lambda addresses, _: addresses)
    live = own_broker.secure_address if secure else own_broker.address
    trusting = Settings(kafka_security_protocol="SSL", kafka_ca_file=own_broker.ca.certificate)
    tls = tls_context(trusting) if secure else None
    assert answering([silent, dead, live], tls) == live


@pytest.mark.parametrize("tls", [None, ssl.create_default_context()], ids=["plain", "TLS"])
def test_silence_is_given_up_on(silent, tls, monkeypatch):
    monkeypatch.setattr(bootstrap, "CONNECT_SECONDS", 0.2)
    with pytest.raises(TimeoutError):
        answering([silent], tls)


def test_a_host_name_with_an_empty_part_fails_like_any_other_wrong_address():
    with pytest.raises(ConnectionError, match="has no valid host name"):
        answering(["127.0..1:9092"], None)


def test_an_untrusted_certificate_is_not_hidden_by_a_dead_broker(own_broker, dead):
    with pytest.raises(ssl.SSLCertVerificationError):
        answering([dead, own_broker.secure_address, dead], ssl.create_default_context())
