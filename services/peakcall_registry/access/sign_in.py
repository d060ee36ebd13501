"""The console's way to sessions. These routes are in no OpenAPI document, so the front door passes nothing to them."""

from typing import Annotated

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from peakcall_registry.access import passwords
from peakcall_registry.access.oidc import provider
from peakcall_registry.access.sessions import Session, begin_session, end_sessions
from peakcall_registry.access.tokens import revoke
from peakcall_registry.access.users import NewUser, add_user, require_no_admin
from peakcall_registry.tables import sign_in_links, users
from peakcall_rules.basics.addresses import Email
from peakcall_rules.basics.fields import Name, Strict
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.tables import SESSION_PREFIX
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.tables import credentials
from peakcall_runtime.messaging.audit import audit_request
from peakcall_runtime.messaging.shared_catch_up import outlast_leases
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.web.auth import hash_token
from peakcall_runtime.web.creates import new_id
from peakcall_runtime.web.dependencies import CurrentRuntime

router = APIRouter(prefix="/auth", include_in_schema=False)

_Secret = Annotated[str, Field(max_length=4000)]


class Guess(Strict):
    email: Name
    password: _Secret
    address: str


class Key(Strict):
    key: _Secret


class Welcome(Key):
    password: _Secret
    name: Name | None = None
    email: Email | None = None


class Invitee(BaseModel):
    email: str | None
    """None for the first admin, who gives their own."""


class Flow(Strict):
    state: _Secret
    nonce: _Secret
    verifier: _Secret
    code: _Secret = ""


async def _admit(request: Request, tx: Transaction, user: Row) -> Session:
    audit_request(request, user.name, user.role, user.id)
    return await begin_session(tx, user)


@router.post("/password")
async def sign_in(body: Guess, request: Request, runtime: CurrentRuntime) -> Session:
    email = body.email.strip().lower()
    own = users.select().filter_by(email=email, disabled=False)
    async with runtime.background() as tx:
        await passwords.count_attempt(tx, email, body.address)
        user = await tx.legacy.first(own)
    if await passwords.is_password(body.password, user.password_hash if user else None) and user:
        async with runtime.transaction() as tx:
            if user := await tx.legacy.first(own.filter_by(password_hash=user.password_hash).with_for_update()):
                await passwords.forgive(tx, email, body.address)
                return await _admit(request, tx, user)
    raise Problem(401, "wrong_password", "The e-mail address or the password is wrong.")


async def _invited(tx: Transaction, key: str) -> Row | None:
    link = await tx.legacy.get(sign_in_links, hash_token(key), for_update=True)
    user = await tx.legacy.get(users, link.user_id, for_update=True) if link and link.user_id else None
    if link is None or link.expires_at < real_time() or (user and user.disabled):
        raise Problem(410, "link_used", "This link has been used, replaced, or has expired. Ask an admin for another.")
    return user


@router.post("/invitee")
async def find_invitee(body: Key, runtime: CurrentRuntime) -> Invitee:
    async with runtime.transaction() as tx:
        user = await _invited(tx, body.key)
    return Invitee(email=user.email if user else None)


@router.post("/link")
async def set_password(body: Welcome, request: Request, runtime: CurrentRuntime) -> Session:
    async with runtime.transaction() as tx:
        if (user := await _invited(tx, body.key)) is None:
            if not (body.name and body.email):
                raise invalid_field("email", "the first admin gives a name and an e-mail address.")
            await require_no_admin(tx)
            user = await add_user(tx, NewUser(id=new_id(), name=body.name, email=body.email, role="admin"))
        hashed = await passwords.hash_password(body.password, user.email)
        await tx.execute(users.update().filter_by(id=user.id).values(password_hash=hashed))
        await tx.execute(sign_in_links.delete().filter_by(id=hash_token(body.key)))
        await end_sessions(tx, user.id)
        return await _admit(request, tx, user)


@router.post("/oidc/start")
async def start_at_provider(body: Flow, runtime: CurrentRuntime) -> dict[str, str]:
    async with provider(runtime.settings) as found:
        return {"url": found.authorization_url(body.state, body.nonce, body.verifier)}


@router.post("/oidc/finish")
async def sign_in_by_provider(body: Flow, request: Request, runtime: CurrentRuntime) -> Session:
    """The address finds a user once. From then on only the same subject is that user."""
    async with provider(runtime.settings) as found:
        identity = await found.identify(body.code, body.nonce, body.verifier)
    async with runtime.transaction() as tx:
        await tx.lock(users.name)
        query = users.select().with_for_update()
        user = await tx.legacy.first(query.filter_by(subject=identity.subject))
        if user is None and identity.email:
            named = await tx.legacy.first(query.filter_by(email=identity.email))
            issuer = identity.subject.partition(" ")[0]
            user = named if named and (named.subject or "").partition(" ")[0] != issuer else None
        if user is None or user.disabled:
            who = identity.email or "An account without a verified e-mail address"
            raise Problem(403, "not_a_user", f"{who} has no access here. Ask an admin for it.")
        await tx.execute(users.update().filter_by(id=user.id).values(subject=identity.subject))
        return await _admit(request, tx, user)


@router.post("/sign-out", status_code=204)
async def sign_out(body: Key, runtime: CurrentRuntime) -> None:
    own = (
        credentials.select()
        .filter_by(token_hash=hash_token(body.key))
        .where(credentials.c.id.startswith(SESSION_PREFIX))
    )
    async with runtime.transaction() as tx:
        if row := await tx.legacy.first(own.with_for_update()):
            await revoke(tx, row)
    await outlast_leases()
