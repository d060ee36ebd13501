"""TLS on the front door, on the VTN and toward Kafka; and the client certificate that a VEN shows."""

import hashlib
import ssl
from functools import cache
from pathlib import Path

from peakcall_core.findings import InputError
from peakcall_runtime.config.settings import SiteSettings

CLIENT_FINGERPRINT = "client_fingerprint"
"""A request's `state` holds the fingerprint of its client's certificate under this key."""
_CIPHERS = "ECDHE+AESGCM:ECDHE+CHACHA20"
_OPENADR_CIPHERS = "ECDHE-ECDSA-AES128-SHA256:AES128-SHA256"
"""The suites that the 2.0b profile names. Older VENs have no other."""


def fingerprint_of(der: bytes) -> str:
    """Returns OpenADR's fingerprint of a certificate: the last ten bytes of its SHA-256."""
    return hashlib.sha256(der).digest()[-10:].hex(":").upper()


def front_door_context(settings: SiteSettings) -> ssl.SSLContext:
    return _server_context("TLS", settings.tls_certificate, settings.tls_key, _CIPHERS)


def vtn_context(settings: SiteSettings) -> ssl.SSLContext:
    """A client certificate is optional, since a token will do. Any that is shown must chain to the client CA."""
    context = _server_context("VTN", settings.vtn_certificate, settings.vtn_key, f"{_CIPHERS}:{_OPENADR_CIPHERS}")
    if settings.vtn_client_ca:
        try:
            context.load_verify_locations(settings.vtn_client_ca)
        except ssl.SSLError:
            raise InputError("PEAKCALL_VTN_CLIENT_CA: the file holds no PEM certificate.") from None
        context.verify_mode = ssl.CERT_OPTIONAL
    return context


@cache
def kafka_context(authority: Path | None, certificate: Path | None, key: Path | None) -> ssl.SSLContext:
    """The context checks a broker's certificate and name, against `authority` alone or else the system's."""
    try:
        context = ssl.create_default_context(cafile=authority)
    except ssl.SSLError:
        raise InputError("PEAKCALL_KAFKA_CA: the file holds no PEM certificate.") from None
    if certificate:
        _load_own_certificate(context, "KAFKA", certificate, key)
    return context


def _server_context(prefix: str, certificate: Path | None, key: Path | None, ciphers: str) -> ssl.SSLContext:
    if certificate is None:
        raise InputError(f"--tls-port needs PEAKCALL_{prefix}_CERTIFICATE and PEAKCALL_{prefix}_KEY.")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers(ciphers)
    _load_own_certificate(context, prefix, certificate, key)
    return context


def _load_own_certificate(context: ssl.SSLContext, prefix: str, certificate: Path, key: Path | None) -> None:
    try:
        context.load_cert_chain(certificate, key, password="")
    except ssl.SSLError as error:
        cause = f"they are not a PEM certificate and its key, with no passphrase ({error.reason or error.library})"
        raise InputError(f"PEAKCALL_{prefix}_CERTIFICATE and PEAKCALL_{prefix}_KEY: {cause}.") from None
