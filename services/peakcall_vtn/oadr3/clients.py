"""Who is calling: a VEN, or an operator's business logic. An access token stands for its credential for an hour."""

import time
from dataclasses import dataclass
from typing import Any

import jwt
import sqlalchemy as sa

from peakcall_runtime.config.settings import Settings
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.tables import is_automation
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.tables import credentials
from peakcall_runtime.problems import Problem
from peakcall_runtime.web.auth import hash_token
from peakcall_vtn.tables import vens
from peakcall_vtn.vens.empty_polls import QUIET
from peakcall_vtn.vens.records import VALID_VENS, Ven, lock_vens

V30, V31 = "3.0.1", "3.1.0"
TOKEN_SECONDS = 3600
_AUDIENCE = "openadr3"
_BUSINESS_ROLES = ("admin", "operator")


@dataclass(frozen=True)
class Client:
    id: str
    name: str
    role: str
    ven: Ven | None
    """As it was before the request. None for business logic."""
    version: str
    scopes: tuple[str, ...]

    def need(self, scope: str) -> None:
        if scope not in self.scopes:
            raise Problem(403, "forbidden", f"This needs the scope {scope}; yours are {' '.join(self.scopes)}.")

    def own(self, column: sa.ColumnElement[Any]) -> sa.ColumnElement[bool]:
        """A filter on a column of credential ids. Business logic reads everything."""
        return column == self.id if self.ven else sa.true()

    async def lock_ven(self, tx: Transaction) -> Ven:
        if not (found := await lock_vens(tx, vens.c.id == self.id)):
            raise Problem(403, "forbidden", "Only a VEN may do this.")
        return found[0]

    def access_token(self, settings: Settings) -> str:
        claims = {
            "aud": _AUDIENCE,
            "sub": self.id,
            "scope": " ".join(self.scopes),
            "exp": int(time.time()) + TOKEN_SECONDS,
        }
        return jwt.encode(claims, settings.secret.get_secret_value(), "HS256")


def scopes_for(version: str, *, is_ven: bool) -> tuple[str, ...]:
    reading = ("read_targets", "read_ven_objects") if is_ven and version == V31 else ("read_all",)
    return *reading, "write_reports" if is_ven else "write_events", "write_subscriptions", "write_vens"


async def identify(tx: Transaction, token: str, version: str, fingerprint: str | None) -> Client:
    """`token` is an access token, or the credential's own."""
    claims = _claims(token, tx.settings)
    shown = credentials.c.id == claims["sub"] if claims else credentials.c.token_hash == hash_token(token)
    credential = await tx.legacy.first(credentials.select().where(shown, is_automation()))
    if credential is None:
        raise Problem(401, "unauthenticated", "This token is unknown, has expired, or was revoked.")
    ven = await _admit(tx, credential, version, fingerprint)
    scopes = claims["scope"].split() if claims else scopes_for(version, is_ven=ven is not None)
    return Client(credential.id, credential.name, credential.role, ven, version, tuple(scopes))


def _claims(token: str, settings: Settings) -> dict[str, Any] | None:
    try:
        return jwt.decode(token, settings.secret.get_secret_value(), ["HS256"], audience=_AUDIENCE)
    except jwt.InvalidTokenError:
        return None


async def _admit(tx: Transaction, credential: Row, version: str, fingerprint: str | None) -> Ven | None:
    if credential.role in _BUSINESS_ROLES:
        return None
    if (row := await tx.legacy.first(VALID_VENS.where(vens.c.id == credential.id))) is None:
        raise Problem(403, "forbidden", f"OpenADR 3 is for VENs and operators; this token's role is {credential.role}.")
    ven = Ven(*row)
    if objection := ven.objection_to(fingerprint):
        raise Problem(401, "unauthenticated", objection)
    if ven.protocol != version:
        await tx.execute(vens.update().filter_by(id=ven.id).values(protocol=version))
    QUIET.heard[ven.id] = time.time()
    return ven
