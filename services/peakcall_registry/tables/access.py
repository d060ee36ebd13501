"""Tokens, users and the audit log. The credentials themselves are in the table that every service has."""

from datetime import datetime

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_registry.tables.base import Json, OptionalRequest, RegistryRecord
from peakcall_runtime.db.records import Key


class IssuedTokenRow(RegistryRecord):
    __tablename__ = "issued_tokens"

    id: Mapped[Key] = mapped_column(primary_key=True)
    salt: Mapped[bytes]
    issued_at: Mapped[datetime]
    request: Mapped[Json]
    made_by: Mapped[str | None]
    """The id of the credential that made the token. Nobody gets the secret again if that is not known."""


class UserRow(RegistryRecord):
    __tablename__ = "users"

    id: Mapped[Key] = mapped_column(primary_key=True)
    email: Mapped[str] = mapped_column(unique=True)
    name: Mapped[str]
    role: Mapped[str]
    participant: Mapped[Key | None]
    disabled: Mapped[bool]
    password_hash: Mapped[str | None] = mapped_column(default=None)
    subject: Mapped[str | None] = mapped_column(default=None)
    """The OpenID provider and its subject, with a space between."""
    signed_in_at: Mapped[datetime | None] = mapped_column(default=None)
    request: Mapped[OptionalRequest]


class SignInLinkRow(RegistryRecord):
    __tablename__ = "sign_in_links"

    id: Mapped[Key] = mapped_column(primary_key=True)
    """The hash of the link's key."""
    user_id: Mapped[Key | None]
    """A link without a user makes the first admin."""
    expires_at: Mapped[datetime]


class SignInAttemptRow(RegistryRecord):
    __tablename__ = "sign_in_attempts"

    id: Mapped[Key] = mapped_column(primary_key=True)
    """The hash of an account, of a network address, or of both."""
    failures: Mapped[int]
    since: Mapped[datetime]


class AuditEntryRow(RegistryRecord):
    __tablename__ = "audit_log"

    seq: Mapped[int] = mapped_column(sa.BigInteger, sa.Identity(), primary_key=True, init=False)
    at: Mapped[datetime]
    by: Mapped[str]
    role: Mapped[str]
    credential: Mapped[str]
    service: Mapped[str]
    action: Mapped[str]
    method: Mapped[str]
    path: Mapped[str]
    subject: Mapped[str]
    outcome: Mapped[str] = mapped_column(server_default="changed")
