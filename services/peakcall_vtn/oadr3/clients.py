"""Who is calling: a VEN, or an operator's business logic. An access token stands for its credential for an hour."""

import time
from dataclasses import dataclass
from typing import Any

import jwt
import sqlalchemy as sa

from peakcall_runtime.config.settings import Settings
from peakcall_runtime.db.tables import CredentialRow, is_valid_system_token
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem
from peakcall_runtime.web.auth import hash_token
from peakcall_vtn.vens.empty_polls import EMPTY_POLLS
from peakcall_vtn.vens.records import Ven, find_ven, lock_vens
from peakcall_vtn.vens.tables import VenRow

V30, V31 = "3.0.1", "3.1.0"
TOKEN_SECONDS = 3600
_AUDIENCE = "openadr3"
_BUSINESS_ROLES = ("admin", "operator")


@dataclass(frozen=True)
class OpenAdr3Client:
    id: str
    name: str
    role: str
    ven: Ven | None
    """The VEN as it was before the request, or None if the client is business logic."""
    version: str
    scopes: tuple[str, ...]

    def require_scope(self, scope: str) -> None:
        if scope not in self.scopes:
            raise Problem(403, "forbidden", f"This needs the scope {scope}; yours are {' '.join(self.scopes)}.")

    def own(self, column: sa.SQLColumnExpression[str]) -> sa.ColumnElement[bool]:
        """This condition on a column of credential ids keeps a VEN to its own rows. Business logic reads everything."""
        return column == self.id if self.ven else sa.true()

    async def lock_ven(self, tx: Transaction) -> Ven:
        if not (vens := await lock_vens(tx, VenRow.id == self.id)):
            raise Problem(403, "forbidden", "Only a VEN may do this.")
        return vens[0]

    def access_token(self, settings: Settings) -> str:
        claims = {
            "aud": _AUDIENCE,
            "sub": self.id,
            "scope": " ".join(self.scopes),
            "exp": int(time.time()) + TOKEN_SECONDS,
        }
        return jwt.encode(claims, settings.secret.get_secret_value(), "HS256")


def _all_scopes(version: str, *, is_ven: bool) -> tuple[str, ...]:
    reading = ("read_targets", "read_ven_objects") if is_ven and version == V31 else ("read_all",)
    return *reading, "write_reports" if is_ven else "write_events", "write_subscriptions", "write_vens"


async def identify_client(tx: Transaction, token: str, version: str, fingerprint: str | None) -> OpenAdr3Client:
    """`token` is an access token, or the credential's own."""
    claims = _claims(token, tx.settings)
    is_shown = CredentialRow.id == claims["sub"] if claims else CredentialRow.token_hash == hash_token(token)
    credential = await tx.first(sa.select(CredentialRow).where(is_shown, is_valid_system_token()))
    if credential is None:
        raise Problem(401, "unauthenticated", "This token is unknown, has expired, or was revoked.")
    ven = await _admit_ven(tx, credential, version, fingerprint)
    scopes = claims["scope"].split() if claims else _all_scopes(version, is_ven=ven is not None)
    return OpenAdr3Client(credential.id, credential.name, credential.role, ven, version, tuple(scopes))


def _claims(token: str, settings: Settings) -> dict[str, Any] | None:
    try:
        return jwt.decode(token, settings.secret.get_secret_value(), ["HS256"], audience=_AUDIENCE)
    except jwt.InvalidTokenError:
        return None


async def _admit_ven(tx: Transaction, credential: CredentialRow, version: str, fingerprint: str | None) -> Ven | None:
    """Check the caller's certificate, and note the contact. The result is None for business logic."""
    if credential.role in _BUSINESS_ROLES:
        return None
    if (ven := await find_ven(tx, VenRow.id == credential.id)) is None:
        raise Problem(403, "forbidden", f"OpenADR 3 is for VENs and operators; this token's role is {credential.role}.")
    if objection := ven.certificate_objection(fingerprint):
        raise Problem(401, "unauthenticated", objection)
    if ven.protocol != version:
        await tx.update(VenRow, ven.id, {VenRow.protocol: version})
    EMPTY_POLLS.unstored_contacts[ven.id] = time.time()
    return ven
