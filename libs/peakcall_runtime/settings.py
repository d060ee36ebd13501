"""Configuration, from PEAKCALL_* environment variables. docs/operations.md describes each."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from peakcall_meterdata.findings import InputError
from peakcall_rules.documents import explain


def _split(value: object) -> object:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


class FromEnvironment(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="PEAKCALL_", env_ignore_empty=True, frozen=True)

    @classmethod
    def load(cls) -> Self:
        try:
            return cls()
        except ValidationError as invalid:
            # Never the value itself, which may be a secret.
            found = [explain({**error, "input": {}}) for error in invalid.errors()]
            lines = [f"PEAKCALL_{str(place[0]).upper()}: {cause}" for place, cause in found]
            raise InputError("\n".join(lines)) from None


class SiteSettings(FromEnvironment):
    """What a utility may set, also under `peakcall up`."""

    programs_dir: Path | None = None
    topic_prefix: str = Field("peakcall", pattern=r"^[A-Za-z0-9._-]{1,100}$")
    kafka_partitions: int = Field(6, ge=1)

    smtp_host: str = "127.0.0.1"
    smtp_port: int = Field(25, ge=1, le=65535)
    smtp_security: Literal["auto", "starttls", "tls", "none"] = "auto"
    smtp_username: str | None = None
    smtp_password: SecretStr | None = None
    mail_from: str = Field("peakcall@localhost", pattern=r"^([^<>@\r\n]*<[^<>@\s]+@[^<>@\s]+>|[^<>@\s]+@[^<>@\s]+)$")
    operator_emails: Annotated[list[str], NoDecode, BeforeValidator(_split)] = Field([])

    vtn_id: str = "PEAKCALL"
    ven_poll_seconds: int | None = Field(None, ge=1, le=300)


class Settings(SiteSettings):
    database_url: SecretStr
    kafka_bootstrap: str
    embedded_broker: bool = False
    secret: SecretStr = Field(min_length=32)
    admin_token: SecretStr | None = Field(None, min_length=32)
    public_url: str = "http://127.0.0.1:8400"
    sandbox: bool = False
    clock_offset_seconds: float = 0
