"""Issue, list and revoke tokens for staff, participants and VENs."""

import base64
import hmac
import re
import secrets
from typing import Literal

import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_contracts.v1.registry_pb2 import CredentialRecorded
from peakcall_core.findings import Finding, quoted
from peakcall_registry.access.credentials import revoke_credential, save_credential
from peakcall_registry.participants.store import find_participant
from peakcall_registry.tables.access import IssuedTokenRow
from peakcall_rules.basics.fields import Id, Instant, Name, Strict
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.filters import matching
from peakcall_runtime.db.tables import CredentialRow, is_valid_credential
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.lag import ACCESS
from peakcall_runtime.messaging.shared_catch_up import wait_for_catch_up_leases
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.web.auth import Admin, AdminOrParticipant, Caller, StaffRole, hash_token
from peakcall_runtime.web.creates import OptionalId, find_secret_repeat
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.paging import Browsing, Page

router = api_router("Credentials", when_behind=ACCESS)


class NewToken(Strict):
    id: OptionalId
    name: Name | None = None
    expires_at: Instant | None = Field(None, description="In real time, also in a sandbox. Absent: never.")


class NewStaffToken(NewToken):
    role: StaffRole


class _Grant(NewToken):
    role: str
    participant: str | None = None


class IssuedToken(BaseModel):
    id: str
    token: str
    expires_at: Instant | None


class IssuedVen(IssuedToken):
    ven_id: str
    warnings: list[Finding]


class Credential(BaseModel):
    id: str
    name: str
    role: str
    participant: str | None
    revoked_at: Instant | None
    expires_at: Instant | None


def _view(row: CredentialRow) -> Credential:
    return Credential(
        id=row.id,
        name=row.name,
        role=row.role,
        participant=row.participant,
        revoked_at=row.revoked_at,
        expires_at=row.expires_at,
    )


async def _issue(tx: Transaction, caller: Caller, grant: _Grant) -> IssuedToken:
    """The token comes from a stored salt and the secret, so that its maker gets it again by repeating the request."""
    repeat = await find_secret_repeat(tx, caller, IssuedTokenRow, "token or VEN", grant.id, grant)
    if repeat and await tx.exists(CredentialRow.id == grant.id, ~is_valid_credential()):
        raise Problem(409, "token_ended", f"The token {quoted(grant.id)} has expired or was revoked. Use another id.")
    salt = repeat.salt if repeat else secrets.token_bytes(32)
    digest = hmac.digest(tx.settings.secret.get_secret_value().encode(), b"token:" + salt, "sha256")
    token = "pc_" + base64.urlsafe_b64encode(digest).decode().rstrip("=")
    if repeat is None:
        if grant.expires_at and grant.expires_at <= real_time():
            raise invalid_field("expires_at", "it has passed. It is in real time, also in a sandbox.")
        request = grant.model_dump(mode="json")
        await tx.insert(IssuedTokenRow(id=grant.id, salt=salt, issued_at=tx.now, request=request, made_by=caller.id))
        message = CredentialRecorded(
            id=grant.id,
            version=1,
            token_hash=hash_token(token),
            role=grant.role,
            name=grant.name or grant.participant or grant.role,
            participant=grant.participant,
            ven_id=grant.id if grant.role == "ven" else None,
            expires_at=grant.expires_at,
        )
        await save_credential(tx, message)
    return IssuedToken(id=grant.id, token=token, expires_at=grant.expires_at)


@router.post("/tokens", status_code=201)
async def create_staff_token(body: NewStaffToken, runtime: CurrentRuntime, caller: Admin) -> IssuedToken:
    async with runtime.transaction() as tx:
        return await _issue(tx, caller, _Grant(**body.model_dump()))


@router.post("/participants/{id}/tokens", status_code=201)
async def create_participant_token(
    id: Id, runtime: CurrentRuntime, caller: Admin, body: NewToken | None = None
) -> IssuedToken:
    """The token reaches this participant's own data, and no other's."""
    grant = _Grant(**(body.model_dump() if body else {}), role="participant", participant=id)
    async with runtime.transaction() as tx:
        await find_participant(tx, id, caller)
        return await _issue(tx, caller, grant)


@router.post("/participants/{id}/vens", status_code=201)
async def create_ven(id: Id, body: NewToken, runtime: CurrentRuntime, caller: AdminOrParticipant) -> IssuedVen:
    """The VEN sends the token as a bearer header, or as the password of HTTP Basic."""
    grant = _Grant(**body.model_dump(), role="ven", participant=id)
    warnings = []
    if re.fullmatch(r"-?[\d.]+|true|false", grant.id):
        message = (
            "openleadr's VEN reads this id as a number or a boolean, and may send back another. Start it with a letter."
        )
        warnings.append(Finding("ambiguous_id", message))
    async with runtime.transaction() as tx:
        await find_participant(tx, id, caller)
        issued = await _issue(tx, caller, grant)
    return IssuedVen(id=issued.id, token=issued.token, expires_at=issued.expires_at, ven_id=grant.id, warnings=warnings)


@router.get("/tokens")
async def list_tokens(
    runtime: CurrentRuntime,
    caller: AdminOrParticipant,
    paging: Browsing,
    participant: Id | None = None,
    role: Literal[StaffRole, "participant", "ven"] | None = None,
) -> Page[Credential]:
    # The ids that hold a slash are those of sessions and of the first admin's token.
    query = sa.select(CredentialRow).where(caller.own(CredentialRow.participant), ~CredentialRow.id.contains("/"))
    query = query.where(matching({CredentialRow.participant: participant, CredentialRow.role: role}))
    ordered = paging.by(
        id=CredentialRow.id,
        name=CredentialRow.name,
        role=CredentialRow.role,
        participant=CredentialRow.participant,
        revoked_at=CredentialRow.revoked_at,
        expires_at=CredentialRow.expires_at,
    )
    async with runtime.transaction() as tx:
        return await ordered.of(tx, _view, query, CredentialRow.id)


@router.delete("/tokens/{id}", status_code=204)
async def revoke_token(id: Id, runtime: CurrentRuntime, caller: AdminOrParticipant) -> None:
    """Revoke a token. A VEN's token has the VEN's id."""
    async with runtime.transaction() as tx:
        await revoke_credential(tx, await find_own(tx, caller, CredentialRow, "token", id, for_update=True))
    await wait_for_catch_up_leases()
