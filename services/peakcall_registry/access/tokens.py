"""Tokens for staff, participants and VENs. Only their hashes are stored or published."""

import base64
import hmac
import re
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from pydantic import BaseModel, Field

from peakcall_contracts.v1.registry_pb2 import CredentialRecorded
from peakcall_core.findings import Finding, quoted
from peakcall_registry.participants.api import find_participant
from peakcall_registry.tables import issued_tokens
from peakcall_rules.basics.fields import Id, Instant, Name, Strict
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.tables import is_valid_credential
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.creates import find_own, find_repeat
from peakcall_runtime.legacy.paging import Browsing
from peakcall_runtime.legacy.tables import credentials
from peakcall_runtime.messaging.handlers import keep_credential
from peakcall_runtime.messaging.shared_catch_up import outlast_leases
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Admin, AdminOrParticipant, StaffRole, hash_token
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Credentials")

# No caller can take this id, since an id holds no slash.
_FIRST_ADMIN = "admin/first"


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


async def record(tx: Transaction, message: CredentialRecorded) -> None:
    await keep_credential(tx, message)
    tx.publish(message, key=message.id)


async def revoke(tx: Transaction, row: Row) -> None:
    if row.revoked_at is None:
        await record(tx, CredentialRecorded(**{**row._mapping, "version": row.version + 1, "revoked_at": tx.now}))


async def _issue(runtime: Runtime, tx: Transaction, grant: _Grant) -> IssuedToken:
    """The token comes from a stored salt and the secret, so that a repeated request gets it again."""
    repeat = await find_repeat(tx, issued_tokens, "token or VEN", grant.id, grant)
    if repeat and await tx.legacy.first(credentials.select().filter_by(id=grant.id).where(~is_valid_credential())):
        raise Problem(409, "token_ended", f"The token {quoted(grant.id)} has expired or was revoked. Use another id.")
    salt = repeat.salt if repeat else secrets.token_bytes(32)
    digest = hmac.digest(runtime.settings.secret.get_secret_value().encode(), b"token:" + salt, "sha256")
    token = "pc_" + base64.urlsafe_b64encode(digest).decode().rstrip("=")
    if repeat is None:
        if grant.expires_at and grant.expires_at <= real_time():
            raise invalid_field("expires_at", "it has passed. It is in real time, also in a sandbox.")
        row = {"id": grant.id, "salt": salt, "issued_at": tx.now, "request": grant.model_dump(mode="json")}
        await tx.execute(issued_tokens.insert().values(row))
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
        await record(tx, message)
    return IssuedToken(id=grant.id, token=token, expires_at=grant.expires_at)


@asynccontextmanager
async def with_first_admin(runtime: Runtime) -> AsyncIterator[None]:
    """PEAKCALL_ADMIN_TOKEN is an admin's token. Starting with another value replaces it."""
    if token := runtime.settings.admin_token:
        async with runtime.background() as tx:
            await tx.lock(_FIRST_ADMIN)
            row, token_hash = await tx.legacy.get(credentials, _FIRST_ADMIN), hash_token(token.get_secret_value())
            if row is None or row.token_hash != token_hash:
                version = row.version + 1 if row else 1
                first = CredentialRecorded(
                    id=_FIRST_ADMIN, version=version, token_hash=token_hash, role="admin", name="admin"
                )
                await record(tx, first)
    yield


@router.post("/tokens", status_code=201)
async def create_staff_token(body: NewStaffToken, runtime: CurrentRuntime, _: Admin) -> IssuedToken:
    async with runtime.transaction() as tx:
        return await _issue(runtime, tx, _Grant(**body.model_dump()))


@router.post("/participants/{id}/tokens", status_code=201)
async def create_participant_token(
    id: Id, runtime: CurrentRuntime, caller: Admin, body: NewToken | None = None
) -> IssuedToken:
    """A token that reaches this participant's own data, and no other's."""
    grant = _Grant(**(body or NewToken.model_validate({})).model_dump(), role="participant", participant=id)
    async with runtime.transaction() as tx:
        await find_participant(tx, id, caller)
        return await _issue(runtime, tx, grant)


@router.post("/participants/{id}/vens", status_code=201)
async def create_ven(id: Id, body: NewToken, runtime: CurrentRuntime, caller: AdminOrParticipant) -> IssuedVen:
    """The VEN sends the token as a bearer header, or as the password of HTTP Basic."""
    grant = _Grant(**body.model_dump(), role="ven", participant=id)
    message = (
        "openleadr's VEN reads this id as a number or a boolean, and may send back another. Start it with a letter."
    )
    warnings = [Finding("ambiguous_id", message)] if re.fullmatch(r"-?[\d.]+|true|false", grant.id) else []
    async with runtime.transaction() as tx:
        await find_participant(tx, id, caller)
        return IssuedVen(**dict(await _issue(runtime, tx, grant)), ven_id=grant.id, warnings=warnings)


@router.get("/tokens")
async def list_tokens(runtime: CurrentRuntime, caller: AdminOrParticipant, paging: Browsing) -> Page[Credential]:
    query = credentials.select().where(caller.own(credentials.c.participant), ~credentials.c.id.contains("/"))
    async with runtime.transaction() as tx:
        ordered = paging.by("id", "name", "role", "participant", "revoked_at", "expires_at")
        return await ordered.of(tx, Credential, query, credentials.c.id)


@router.delete("/tokens/{id}", status_code=204)
async def revoke_token(id: Id, runtime: CurrentRuntime, caller: AdminOrParticipant) -> None:
    """Revoke a token. A VEN's token has the VEN's id."""
    async with runtime.transaction() as tx:
        await revoke(tx, await find_own(tx, caller, credentials, "token", id, for_update=True))
    await outlast_leases()
