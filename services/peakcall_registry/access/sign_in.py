"""The console's way to sessions. These routes are in no OpenAPI document, so the front door passes nothing to them."""

from typing import Annotated

import sqlalchemy as sa
from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from peakcall_registry.access.credentials import revoke_credential
from peakcall_registry.access.oidc import ProviderIdentity, discover_provider
from peakcall_registry.access.passwords import clear_attempt, count_attempt, hash_password, verify_password
from peakcall_registry.access.sessions import Session, begin_session, end_sessions
from peakcall_registry.access.users import NewUser, add_user, require_no_admin
from peakcall_registry.tables.access import SignInLinkRow, UserRow
from peakcall_rules.basics.addresses import Email
from peakcall_rules.basics.fields import Name, Strict
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.tables import SESSION_PREFIX, CredentialRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.audit import audit_request
from peakcall_runtime.messaging.shared_catch_up import wait_for_catch_up_leases
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.web.auth import hash_token
from peakcall_runtime.web.creates import new_id
from peakcall_runtime.web.dependencies import CurrentRuntime

router = APIRouter(prefix="/auth", include_in_schema=False)

_Secret = Annotated[str, Field(max_length=4000)]


class PasswordAttempt(Strict):
    email: Name
    password: _Secret
    address: str
    """The network address of the person's browser."""


class SecretKey(Strict):
    key: _Secret
    """A sign-in link's key, or a session's token."""


class NewPassword(SecretKey):
    password: _Secret
    name: Name | None = None
    email: Email | None = None


class Invitee(BaseModel):
    email: str | None
    """This is None for the first admin, who gives their own."""


class OidcFlow(Strict):
    state: _Secret
    nonce: _Secret
    verifier: _Secret
    code: _Secret = ""


async def _begin_audited_session(request: Request, tx: Transaction, user: UserRow) -> Session:
    audit_request(request, user.name, user.role, user.id)
    return await begin_session(tx, user)


@router.post("/password")
async def sign_in(body: PasswordAttempt, request: Request, runtime: CurrentRuntime) -> Session:
    email = body.email.strip().lower()
    account = sa.select(UserRow).where(UserRow.email == email, ~UserRow.disabled)
    async with runtime.background() as tx:
        await count_attempt(tx, email, body.address)
        password_hash = await tx.first(account.with_only_columns(UserRow.password_hash))
    if await verify_password(body.password, password_hash) and password_hash:
        async with runtime.transaction() as tx:
            # The user may have been disabled, or have set another password, during the check.
            if user := await tx.first(account.where(UserRow.password_hash == password_hash).with_for_update()):
                await clear_attempt(tx, email, body.address)
                return await _begin_audited_session(request, tx, user)
    raise Problem(401, "wrong_password", "The e-mail address or the password is wrong.")


async def _invited_user(tx: Transaction, key: str) -> UserRow | None:
    """Returns None for a valid link that makes the first admin."""
    link = await tx.get(SignInLinkRow, hash_token(key), for_update=True)
    user = await tx.get(UserRow, link.user_id, for_update=True) if link and link.user_id else None
    if link is None or link.expires_at < real_time() or (user and user.disabled):
        raise Problem(410, "link_used", "This link has been used, replaced, or has expired. Ask an admin for another.")
    return user


@router.post("/invitee")
async def find_invitee(body: SecretKey, runtime: CurrentRuntime) -> Invitee:
    async with runtime.transaction() as tx:
        user = await _invited_user(tx, body.key)
    return Invitee(email=user.email if user else None)


@router.post("/link")
async def set_password(body: NewPassword, request: Request, runtime: CurrentRuntime) -> Session:
    async with runtime.transaction() as tx:
        user = await _invited_user(tx, body.key)
        if user is None:
            if not (body.name and body.email):
                raise invalid_field("email", "the first admin gives a name and an e-mail address.")
            await require_no_admin(tx)
            user = await add_user(tx, NewUser(id=new_id(), name=body.name, email=body.email, role="admin"))
        await tx.update(UserRow, user.id, {UserRow.password_hash: await hash_password(body.password, user.email)})
        await tx.execute(sa.delete(SignInLinkRow).where(SignInLinkRow.id == hash_token(body.key)))
        await end_sessions(tx, user.id)
        return await _begin_audited_session(request, tx, user)


@router.post("/oidc/start")
async def start_at_provider(body: OidcFlow, runtime: CurrentRuntime) -> dict[str, str]:
    async with discover_provider(runtime.settings) as provider:
        return {"url": provider.authorization_url(body.state, body.nonce, body.verifier)}


@router.post("/oidc/finish")
async def sign_in_by_provider(body: OidcFlow, request: Request, runtime: CurrentRuntime) -> Session:
    async with discover_provider(runtime.settings) as provider:
        identity = await provider.identify(body.code, body.nonce, body.verifier)
    async with runtime.transaction() as tx:
        await tx.lock(Lock.USERS)
        user = await _user_with_identity(tx, identity)
        if user is None and identity.email is None:
            detail = (
                "The provider gave no e-mail address that it calls verified. Verify yours there. If the provider never "
                "says so, and its people cannot choose their addresses, an admin can set PEAKCALL_OIDC_TRUST_EMAIL."
            )
            raise Problem(403, "not_a_user", detail)
        if user is None or user.disabled:
            who = identity.email or "This account"
            raise Problem(403, "not_a_user", f"{who} has no access here. Ask an admin for it.")
        await tx.update(UserRow, user.id, {UserRow.subject: identity.subject})
        return await _begin_audited_session(request, tx, user)


async def _user_with_identity(tx: Transaction, identity: ProviderIdentity) -> UserRow | None:
    """An e-mail address finds a user once for each provider. From then on only the same subject is that user."""
    users = sa.select(UserRow).with_for_update()
    if user := await tx.first(users.where(UserRow.subject == identity.subject)):
        return user
    if not identity.email:
        return None
    user = await tx.first(users.where(UserRow.email == identity.email))
    if user and user.subject and _issuer_of(user.subject) == _issuer_of(identity.subject):
        return None
    return user


def _issuer_of(subject: str) -> str:
    return subject.partition(" ")[0]


@router.post("/sign-out", status_code=204)
async def sign_out(body: SecretKey, runtime: CurrentRuntime) -> None:
    session = sa.select(CredentialRow).where(
        CredentialRow.token_hash == hash_token(body.key), CredentialRow.id.startswith(SESSION_PREFIX)
    )
    async with runtime.transaction() as tx:
        if row := await tx.first(session.with_for_update()):
            await revoke_credential(tx, row)
    await wait_for_catch_up_leases()
