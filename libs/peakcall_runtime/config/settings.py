"""Configuration, from PEAKCALL_* environment variables. docs/operations.md describes each."""

import re
from ipaddress import ip_network
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, FilePath, SecretStr, ValidationError, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from peakcall_core.findings import InputError
from peakcall_meterdata.options import zone_named
from peakcall_rules.basics.addresses import Phone
from peakcall_rules.basics.documents import explain_error
from peakcall_rules.basics.fields import refuse
from peakcall_runtime.config.secret_strength import weakness

_HTTPS_OR_LOOPBACK = r"^(https://[^\s?#]+|http://(127\.0\.0\.1|localhost)(:\d+)?(/[^\s?#]*)?)$"


def _zone(value: object) -> object:
    return zone_named(value) if isinstance(value, str) else value


def _split_commas(value: object) -> object:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


def _network(text: str) -> str:
    return str(ip_network(text))


def _sasl_extension(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z]+=[ -~]+", text):
        raise ValueError("write each as name=value, with commas between.")
    return text


class FromEnvironment(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="PEAKCALL_", env_ignore_empty=True, frozen=True)

    @classmethod
    def load(cls) -> Self:
        try:
            return cls()
        except ValidationError as invalid:
            # The message never quotes the value, which may be a secret.
            causes = [explain_error({**error, "input": {}}) for error in invalid.errors()]
            lines = [f"PEAKCALL_{str(place[0]).upper()}: {cause}" for place, cause in causes]
            raise InputError("\n".join(lines)) from None


class SiteSettings(FromEnvironment):
    """The settings that a utility may give, also under `peakcall up`."""

    programs_dir: Path | None = None
    postgres_bin_dir: Path | None = None
    database_dir: Path | None = None
    disk_warning_mib: int | None = Field(None, ge=0)
    disk_reserve_mib: int | None = Field(None, ge=0)
    embedded_broker_mib: int = Field(1024, ge=1)
    contention_seconds: float = Field(120, gt=0, le=240)
    topic_prefix: str = Field("peakcall", pattern=r"^[A-Za-z0-9._-]{1,100}$")
    kafka_partitions: int = Field(6, ge=1)
    hashes_on_registry_topic: bool | None = None
    """Without a value, this is on only for a database that was upgraded from 0.1.0."""
    kafka_security: Literal["PLAINTEXT", "SSL", "SASL_SSL"] = "PLAINTEXT"
    kafka_ca: FilePath | None = None
    kafka_sasl_mechanism: Literal["SCRAM-SHA-512", "SCRAM-SHA-256", "PLAIN", "OAUTHBEARER"] = "SCRAM-SHA-512"
    kafka_username: str | None = None
    kafka_password: SecretStr | None = None
    kafka_certificate: FilePath | None = None
    kafka_key: FilePath | None = None
    kafka_oauth_token_url: str | None = Field(None, pattern=_HTTPS_OR_LOOPBACK)
    kafka_oauth_client_id: str | None = None
    kafka_oauth_client_secret: SecretStr | None = None
    kafka_oauth_scope: str | None = None
    kafka_oauth_extensions: Annotated[
        list[Annotated[str, AfterValidator(_sasl_extension)]], NoDecode, BeforeValidator(_split_commas)
    ] = Field([])

    tls_certificate: FilePath | None = None
    tls_key: FilePath | None = None
    trusted_proxies: Annotated[
        list[Annotated[str, AfterValidator(_network)]], NoDecode, BeforeValidator(_split_commas)
    ] = Field([])
    requests_per_second: int = Field(100, ge=1)

    smtp_host: str = "127.0.0.1"
    smtp_port: int = Field(25, ge=1, le=65535)
    smtp_security: Literal["auto", "starttls", "tls", "none"] = "auto"
    smtp_username: str | None = None
    smtp_password: SecretStr | None = None
    smtp_oauth_token_url: str | None = Field(None, pattern=_HTTPS_OR_LOOPBACK)
    smtp_oauth_client_id: str | None = None
    smtp_oauth_client_secret: SecretStr | None = None
    smtp_oauth_scope: str = "https://outlook.office365.com/.default"
    smtp_connections: int | None = Field(None, ge=1, le=200)
    smtp_messages_per_minute: float | None = Field(None, ge=1)
    sandbox_smtp_port: int | None = Field(None, ge=1, le=65535)
    mail_from: str = Field("peakcall@localhost", pattern=r"^([^<>@\r\n]*<[^<>@\s]+@[^<>@\s]+>|[^<>@\s]+@[^<>@\s]+)$")
    operator_emails: Annotated[list[str], NoDecode, BeforeValidator(_split_commas)] = Field([])
    operator_phones: Annotated[list[Phone], NoDecode, BeforeValidator(_split_commas)] = Field([])

    twilio_account_sid: str | None = Field(None, pattern=r"^AC[0-9a-fA-F]{32}$")
    twilio_auth_token: SecretStr | None = None
    twilio_from: str | None = Field(None, pattern=r"^\+[1-9]\d{4,14}$")
    twilio_messaging_service_sid: str | None = Field(None, pattern=r"^MG[0-9a-fA-F]{32}$")
    twilio_segments_per_second: float | None = Field(None, ge=0.1)
    twilio_calls_per_second: float | None = Field(None, ge=0.1)
    twilio_url: str = Field("https://api.twilio.com", pattern=r"^https?://[^\s?#]+$")

    oidc_issuer: str | None = Field(None, pattern=_HTTPS_OR_LOOPBACK)
    oidc_client_id: str | None = None
    oidc_client_secret: SecretStr | None = None
    oidc_trust_email: bool = False
    timezone: Annotated[ZoneInfo | None, BeforeValidator(_zone)] = None

    vtn_id: str = "PEAKCALL"
    vtn_certificate: FilePath | None = None
    vtn_key: FilePath | None = None
    vtn_client_ca: FilePath | None = None
    ven_silent_minutes: float = Field(5, gt=0, le=10_080)
    ven_poll_seconds: int | None = Field(None, ge=1, le=300)

    @model_validator(mode="after")
    def _related_settings_come_together(self) -> Self:
        # The settings in a key need each other. Those in its value are optional, but need the key's.
        needs = {
            ("twilio_account_sid", "twilio_auth_token", "twilio_from"): ("twilio_messaging_service_sid",),
            ("smtp_oauth_token_url", "smtp_oauth_client_id", "smtp_oauth_client_secret"): (),
            ("oidc_issuer", "oidc_client_id", "oidc_client_secret"): ("oidc_trust_email",),
            ("vtn_certificate", "vtn_key"): ("vtn_client_ca",),
            ("tls_certificate", "tls_key"): (),
            ("kafka_username", "kafka_password"): (),
            ("kafka_certificate", "kafka_key"): (),
            ("kafka_oauth_token_url", "kafka_oauth_client_id", "kafka_oauth_client_secret"): (
                "kafka_oauth_scope",
                "kafka_oauth_extensions",
            ),
        }
        for together, optional in needs.items():
            given = [name for name in (*together, *optional) if getattr(self, name)]
            for name in together:
                if given and name not in given:
                    raise refuse(f"it is needed with PEAKCALL_{given[0].upper()}.", name)
        return self

    @model_validator(mode="after")
    def _mail_has_one_way_to_sign_in(self) -> Self:
        if self.smtp_oauth_token_url and not self.smtp_username:
            raise refuse("it names the mailbox, and is needed with PEAKCALL_SMTP_OAUTH_TOKEN_URL.", "smtp_username")
        if self.smtp_oauth_token_url and self.smtp_password:
            raise refuse("it would go unused, since PEAKCALL_SMTP_OAUTH_TOKEN_URL is set.", "smtp_password")
        return self

    @model_validator(mode="after")
    def _kafka_is_as_secure_as_meant(self) -> Self:
        by_token = self.kafka_sasl_mechanism == "OAUTHBEARER"
        if by_token and not self.kafka_oauth_token_url:
            raise refuse("it is needed with OAUTHBEARER.", "kafka_oauth_token_url")
        if not by_token and self.kafka_oauth_token_url:
            cause = "it must be OAUTHBEARER, or PEAKCALL_KAFKA_OAUTH_TOKEN_URL would go unused."
            raise refuse(cause, "kafka_sasl_mechanism")
        if by_token and self.kafka_username:
            raise refuse("it would go unused with OAUTHBEARER.", "kafka_username")
        if self.kafka_security == "SASL_SSL" and not (self.kafka_username or by_token):
            raise refuse("it is needed with SASL_SSL, as is PEAKCALL_KAFKA_PASSWORD.", "kafka_username")
        for name in ("kafka_username", "kafka_oauth_token_url"):
            if self.kafka_security != "SASL_SSL" and getattr(self, name):
                raise refuse(f"it must be SASL_SSL, or PEAKCALL_{name.upper()} would go unused.", "kafka_security")
        for name in ("kafka_ca", "kafka_certificate"):
            if self.kafka_security == "PLAINTEXT" and getattr(self, name):
                cause = f"it must be SSL or SASL_SSL, or PEAKCALL_{name.upper()} would go unused."
                raise refuse(cause, "kafka_security")
        return self

    def poll_seconds(self, sandbox: bool) -> int:
        return self.ven_poll_seconds or (1 if sandbox else 10)


class Settings(SiteSettings):
    """All of a service's settings. `peakcall up` supplies the ones that are added here."""

    database_url: SecretStr
    kafka_bootstrap: str
    embedded_broker: bool = False
    secret: SecretStr = Field(min_length=32)
    admin_token: SecretStr | None = Field(None, min_length=32)
    public_url: str = "http://127.0.0.1:8400"
    sandbox: bool = False
    clock_offset_seconds: float = 0

    @model_validator(mode="after")
    def _secrets_are_strong(self) -> Self:
        for name, secret in (("secret", self.secret), ("admin_token", self.admin_token)):
            if secret and not self.sandbox and (cause := weakness(secret.get_secret_value())):
                raise refuse(cause, name)
        return self
