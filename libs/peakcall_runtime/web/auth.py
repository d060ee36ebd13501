"""Who is calling, and whether their role may. Every service checks this itself, in its copy of the credentials."""

import base64
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import sqlalchemy as sa
from fastapi import Depends, Request, Security
from fastapi.security import HTTPBearer, SecurityScopes

from peakcall_contracts.topics import CREDENTIALS
from peakcall_runtime.db.connection import watchdog_of
from peakcall_runtime.db.tables import CredentialRow, is_valid_credential
from peakcall_runtime.messaging.audit import audit_request
from peakcall_runtime.messaging.bus import CATCH_UP_SECONDS
from peakcall_runtime.messaging.lag import CALL, Patience
from peakcall_runtime.problems import Problem, invalid_field, not_found
from peakcall_runtime.service import Runtime

StaffRole = Literal["admin", "operator", "analyst", "viewer"]


@dataclass(frozen=True)
class Caller:
    id: str
    name: str
    role: str
    participant: str | None
    """A participant and its VENs have this set, and see nothing of any other participant."""
    ven_id: str | None

    def may_see(self, participant: str | None) -> bool:
        return self.participant is None or self.participant == participant

    def acting_for(self, named: str | None) -> str:
        """Staff must name a participant. A participant can only be itself."""
        if named and not self.may_see(named):
            raise not_found("participant", named)
        if (participant := named or self.participant) is None:
            raise invalid_field("participant", "staff must say whose this is.")
        return participant

    def own(self, column: sa.SQLColumnExpression[Any]) -> sa.ColumnElement[bool]:
        """The condition that keeps a participant to its own rows. `column` holds participants' ids."""
        return sa.true() if self.participant is None else column == self.participant


def hash_token(token: str) -> str:
    """Tokens are long and random, so a fast hash is enough."""
    return hashlib.sha256(token.encode()).hexdigest()


def basic_credentials(header: str) -> tuple[str, str] | None:
    """The name and password of HTTP Basic. No token has a colon, though a name may."""
    scheme, _, value = header.partition(" ")
    try:
        name, _, password = base64.b64decode(value).decode(errors="replace").rpartition(":")
    except ValueError:
        return None
    return (name, password) if scheme.lower() == "basic" else None


def bearer_token(header: str) -> str:
    """The token in an Authorization header, or empty text if the header has none."""
    scheme, _, value = header.partition(" ")
    return value.strip() if scheme.lower() == "bearer" else ""


def ven_token(header: str) -> str | None:
    """A VEN sends its token as a bearer token, or as the password of HTTP Basic with any name."""
    if token := bearer_token(header):
        return token
    name_and_password = basic_credentials(header)
    return name_and_password[1] if name_and_password else None


async def find_caller(runtime: Runtime, token: str) -> Caller | None:
    query = sa.select(
        CredentialRow.id, CredentialRow.name, CredentialRow.role, CredentialRow.participant, CredentialRow.ven_id
    )
    async with runtime.dispatch_engine.connect() as connection:
        found = await connection.execute(
            query.where(CredentialRow.token_hash == hash_token(token), is_valid_credential())
        )
    row = found.first()
    return Caller(*row) if row else None


async def authenticate(runtime: Runtime, request: Request, seconds: float = CATCH_UP_SECONDS) -> None:
    """Identify the caller before the body is read. Only a token that is not known waits up to `seconds` for news."""
    if not (token := bearer_token(request.headers.get("authorization", ""))):
        raise Problem(401, "unauthenticated", "Send a token in the header Authorization: Bearer TOKEN.")
    for patience in (CALL.patience, Patience(seconds)):
        with watchdog_of(runtime.engine).watching():
            is_current = request.state.credentials_are_current = not await runtime.bus.behind_on(
                [CREDENTIALS], patience
            )
        caller = request.state.caller = await find_caller(runtime, token)
        if caller or is_current:
            break
    if caller is None:
        if not is_current:
            raise Problem(503, "unavailable", "This token is not known here, and the registry cannot be heard.")
        raise _unknown_token()
    if caller.participant:
        runtime.rate_limit.count(caller.id)
    audit_request(request, caller.name, caller.role, caller.id)


async def authenticate_again(runtime: Runtime, request: Request) -> None:
    """A revocation may have arrived while the request caught up."""
    if await find_caller(runtime, bearer_token(request.headers["authorization"])) is None:
        raise _unknown_token()


def _unknown_token() -> Problem:
    return Problem(401, "unauthenticated", "This token is unknown, has expired, or was revoked.")


def require_role(caller: Caller, roles: Sequence[str]) -> None:
    if caller.role not in roles:
        raise Problem(403, "forbidden", f"This needs the role {' or '.join(roles)}; yours is {caller.role}.")


_bearer = HTTPBearer(scheme_name="token", description="An operation's requirement lists the roles that may call it.")


async def _authorize(request: Request, roles: SecurityScopes, _: Annotated[Any, Depends(_bearer)]) -> Caller:
    caller: Caller = request.state.caller
    require_role(caller, roles.scopes)
    return caller


def allow(*roles: str) -> Any:
    return Security(_authorize, scopes=["admin", *roles])


Admin = Annotated[Caller, allow()]
Operator = Annotated[Caller, allow("operator")]
OperatorOrAnalyst = Annotated[Caller, allow("operator", "analyst")]
Analyst = Annotated[Caller, allow("analyst")]
Staff = Annotated[Caller, allow("operator", "analyst", "viewer")]
# A route that takes one of these must keep a participant to what is its own.
AdminOrParticipant = Annotated[Caller, allow("participant")]
OperatorOrParticipant = Annotated[Caller, allow("operator", "participant")]
AnalystOrParticipant = Annotated[Caller, allow("analyst", "participant")]
Uploader = Annotated[Caller, allow("operator", "analyst", "participant")]
Reader = Annotated[Caller, allow("operator", "analyst", "viewer", "participant")]
