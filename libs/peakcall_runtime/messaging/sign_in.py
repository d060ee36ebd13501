"""How a service proves itself to Kafka: by a password, a client certificate or an OAuth token."""

from functools import cache
from typing import Any

from aiokafka.abc import AbstractTokenProvider
from aiokafka.conn import collect_hosts, create_conn
from aiokafka.errors import KafkaConnectionError, KafkaError
from aiokafka.protocol.metadata import MetadataRequest

from peakcall_runtime.config.settings import Settings, SiteSettings
from peakcall_runtime.config.tls import kafka_context
from peakcall_runtime.oauth import AccessToken, ClientCredentials

_REFUSED_TOKEN_SECONDS = 10
"""A refused token is tried for this long, so that the attempts to connect do not flood its issuer."""


class _TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, token: AccessToken, extensions: list[str]) -> None:
        self.access_token, self._extensions = token, extensions

    async def token(self) -> str:
        return await self.access_token.get()

    def extensions(self) -> dict[str, str]:
        return dict(each.split("=", 1) for each in self._extensions)


@cache
def _shared_token(credentials: ClientCredentials) -> AccessToken:
    """A process has one token, however many connections it makes, and however often."""
    return AccessToken(credentials)


def security_options(settings: SiteSettings) -> dict[str, Any]:
    """The settings as aiokafka's options. Its `plain` name and password serve SCRAM too."""
    options: dict[str, Any] = {"security_protocol": settings.kafka_security}
    if settings.kafka_security != "PLAINTEXT":
        options["ssl_context"] = kafka_context(settings.kafka_ca, settings.kafka_certificate, settings.kafka_key)
    if settings.kafka_password:
        options["sasl_mechanism"] = settings.kafka_sasl_mechanism
        options["sasl_plain_username"] = settings.kafka_username
        options["sasl_plain_password"] = settings.kafka_password.get_secret_value()
    if settings.kafka_oauth_token_url and settings.kafka_oauth_client_id and settings.kafka_oauth_client_secret:
        credentials = ClientCredentials(
            "PEAKCALL_KAFKA_OAUTH_TOKEN_URL",
            settings.kafka_oauth_token_url,
            settings.kafka_oauth_client_id,
            settings.kafka_oauth_client_secret,
            settings.kafka_oauth_scope,
            by_basic=True,
        )
        options["sasl_mechanism"] = "OAUTHBEARER"
        provider = _TokenProvider(_shared_token(credentials), settings.kafka_oauth_extensions)
        options["sasl_oauth_token_provider"] = provider
    return options


async def raise_why_refused(settings: Settings) -> None:
    """A failed bootstrap does not say what was at fault. One connection does."""
    host, port, _ = collect_hosts(settings.kafka_bootstrap)[0]
    connection, options = None, security_options(settings)
    try:
        connection = await create_conn(host, port, **options)
        if not (await connection.send(MetadataRequest([]))).brokers:
            raise KafkaConnectionError("the broker names no brokers")
    except KafkaError as error:
        # aiokafka takes the broker's refusal of a token for a welcome, and TLS 1.3 finishes before a client's
        # certificate is judged. Either refusal shows only as a connection that fails at its first request.
        if connection and (provider := options.get("sasl_oauth_token_provider")):
            provider.access_token.forget(within_seconds=_REFUSED_TOKEN_SECONDS)
            cause = "the broker refused the token from PEAKCALL_KAFKA_OAUTH_TOKEN_URL. Check its scope and audience"
            raise KafkaConnectionError(cause) from error
        if settings.kafka_security == "SSL" and isinstance(error, KafkaConnectionError):
            cause = "the broker hung up, as it does unless PEAKCALL_KAFKA_CERTIFICATE is a certificate that it trusts"
            raise KafkaConnectionError(cause) from error
        raise
    finally:
        if connection:
            connection.close()
