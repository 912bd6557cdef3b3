"""TLS and the SASL login: from settings to a client's options, and from a failure to the setting at fault."""

import ssl
from collections.abc import Sequence
from pathlib import Path

from streamer.settings.kafka import KafkaSettings
from streamer.support.errors import UserError

# OpenSSL's codes for why a certificate was not accepted.
_OUT_OF_DATE = (9, 10)
_OTHER_HOST = (62, 64)


def tls_context(settings: KafkaSettings) -> ssl.SSLContext | None:
    """None without TLS. The context verifies the broker's chain and host name.

    Its flags are set here, since Python's defaults vary. From 3.13 they refuse the certificates that openssl
    makes by default, which lack Key Usage and an Authority Key Identifier.
    """
    if not settings.kafka_security_protocol.endswith("SSL"):
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    # As in Kafka's Java clients, whatever is listed is trusted, even if it is no root.
    context.verify_flags = ssl.VERIFY_X509_TRUSTED_FIRST | ssl.VERIFY_X509_PARTIAL_CHAIN
    if settings.kafka_ca_file:
        _load_certificates(context, "kafka_ca_file", settings.kafka_ca_file)
    else:
        context.load_default_certs()
    if settings.kafka_cert_file:
        _load_identity(context, settings.kafka_cert_file, settings.kafka_key_file)
    return context


def login_options(settings: KafkaSettings) -> dict[str, object]:
    if settings.kafka_password:
        password = settings.kafka_password.get_secret_value()
    elif settings.kafka_password_file:
        password = _read_password(settings.kafka_password_file)
    else:
        return {}
    return {
        "sasl_mechanism": settings.kafka_sasl_mechanism,
        "sasl_plain_username": settings.kafka_username,
        "sasl_plain_password": password,
    }


def why_untrusted(error: ssl.SSLCertVerificationError) -> str:
    if error.verify_code in _OTHER_HOST:
        remedy = "the names in --kafka, and those in the brokers' advertised.listeners, must be in it"
    elif error.verify_code in _OUT_OF_DATE:
        remedy = "check this machine's clock, and have it or the CA in kafka_ca_file renewed"
    else:
        remedy = "kafka_ca_file must hold the CA that signed it"
    return f"the broker's certificate is not trusted ({error.verify_message.rstrip('.')}): {remedy}"


def why_refused(error: ssl.SSLError, settings: KafkaSettings) -> str | None:
    """What to change, if a broker ended the TLS handshake with an alert that a retry would get again."""
    reason = getattr(error, "reason", None) or ""
    if "ALERT" not in reason or "INTERNAL_ERROR" in reason:
        return None
    if "CERTIFICATE" not in reason and "UNKNOWN_CA" not in reason:
        return (
            f"the broker refused the TLS handshake ({reason}): under this kafka_security_protocol it must "
            "offer TLS 1.2 or later, and it may want a kafka_cert_file"
        )
    if settings.kafka_cert_file:
        return (
            f"the broker refused kafka_cert_file ({reason}): it must be in date, and from a CA that the "
            "broker trusts"
        )
    return "the broker asks for a client certificate: set kafka_cert_file and kafka_key_file"


def why_no_login(offered: Sequence[str], settings: KafkaSettings) -> str | None:
    """What to change, if the settings do not fit the SASL mechanisms that the broker has `offered`."""
    protocol = settings.kafka_security_protocol
    if protocol.startswith("SASL") and not offered:
        return f"the broker takes no login: set kafka_security_protocol to {protocol.removeprefix('SASL_')}"
    if offered and not protocol.startswith("SASL"):
        return (
            f"the broker asks for a login ({', '.join(offered)}): set kafka_security_protocol to "
            f"SASL_{protocol}, with kafka_username and a password"
        )
    if offered and settings.kafka_sasl_mechanism not in offered:
        return f"kafka_sasl_mechanism: the broker takes only {', '.join(offered)}"
    return None


def _load_certificates(context: ssl.SSLContext, setting: str, path: Path) -> None:
    try:
        context.load_verify_locations(path)
    except ssl.SSLError:
        raise UserError(f"{setting}: {path} holds no certificate in PEM form") from None
    except OSError as error:
        raise UserError(f"{setting}: cannot use {path}: {error.strerror}") from None


def _load_identity(context: ssl.SSLContext, certificate: Path, key: Path | None) -> None:
    # OpenSSL would not say which of the two files is at fault, so the certificate is tried by itself first.
    _load_certificates(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), "kafka_cert_file", certificate)
    try:
        # Given no password at all, OpenSSL would prompt for one.
        context.load_cert_chain(certificate, key, password="")
    except ssl.SSLError:
        raise UserError(
            "kafka_key_file: must be the key of kafka_cert_file, in PEM form and not encrypted"
        ) from None
    except OSError as error:
        raise UserError(f"kafka_key_file: {error.strerror}") from None


def _read_password(path: Path) -> str:
    # No error quotes the path, which may be a password that was put in the wrong setting.
    try:
        password = path.read_text(encoding="utf-8").rstrip("\r\n")
    except OSError as error:
        raise UserError(f"kafka_password_file: {error.strerror}") from None
    except UnicodeDecodeError:
        raise UserError("kafka_password_file: is not UTF-8 text") from None
    if not password:
        raise UserError("kafka_password_file: is empty")
    return password
