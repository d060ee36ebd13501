"""Admins add users, change their roles, and give them links to set a password."""

import secrets
from datetime import datetime, timedelta
from typing import Literal

import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_registry.access.sessions import end_sessions, sessions_of
from peakcall_registry.participants.api import require_participant
from peakcall_registry.tables import sign_in_links, users
from peakcall_rules.basics.addresses import Email
from peakcall_rules.basics.fields import Id, Name, Strict
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.creates import find_repeat
from peakcall_runtime.legacy.lookups import find_row, insert_row, update_row
from peakcall_runtime.legacy.paging import Browsing
from peakcall_runtime.messaging.shared_catch_up import outlast_leases
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.web.auth import Admin, StaffRole, hash_token
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Users")

_LINK_LASTS = timedelta(hours=72)


class UserDetails(Strict):
    name: Name
    role: Literal[StaffRole, "participant"]
    participant: Id | None = Field(None, description="For the role participant.")
    disabled: bool = False


class NewUser(UserDetails):
    id: OptionalId
    email: Email


class User(BaseModel):
    id: str
    email: str
    name: str
    role: str
    participant: str | None
    disabled: bool
    signed_in_at: datetime | None


class SignInLink(BaseModel):
    url: str = Field(description="It works once, and sets a password. It is not shown again.")
    expires_at: datetime


async def _check(tx: Transaction, details: UserDetails) -> None:
    if (details.role == "participant") != (details.participant is not None):
        raise invalid_field("participant", "the role participant needs one, and staff have none.")
    if details.participant:
        await require_participant(tx, details.participant)


async def add_user(tx: Transaction, new: NewUser) -> Row:
    await _check(tx, new)
    await tx.lock(users.name)
    if await tx.legacy.first(users.select().filter_by(email=new.email.lower())):
        raise Problem(409, "email_taken", f"{new.email} is already a user's address.")
    values = new.model_dump() | {"email": new.email.lower(), "request": new.model_dump()}
    return await insert_row(tx, users, **values)


async def _find(tx: Transaction, user_id: str) -> Row:
    return await find_row(tx, users, "user", user_id, for_update=True)


async def require_no_admin(tx: Transaction) -> None:
    await tx.lock(users.name)
    if await tx.legacy.first(
        users.select().filter_by(role="admin", disabled=False).where(users.c.signed_in_at.is_not(None))
    ):
        raise Problem(409, "has_admin", "An admin has signed in already, and can add users.")


async def _link(tx: Transaction, user_id: str | None) -> SignInLink:
    """It replaces any earlier one."""
    key, expires_at = secrets.token_urlsafe(32), real_time() + _LINK_LASTS
    await tx.execute(sign_in_links.delete().filter_by(user_id=user_id))
    await tx.execute(sign_in_links.insert().values(id=hash_token(key), user_id=user_id, expires_at=expires_at))
    return SignInLink(url=f"{tx.settings.public_url.rstrip('/')}/welcome?key={key}", expires_at=expires_at)


@router.post("/users", status_code=201)
async def create_user(body: NewUser, runtime: CurrentRuntime, _: Admin) -> User:
    """They can sign in by OpenID Connect at once, and by password once a link has set one."""
    async with runtime.transaction() as tx:
        row = await find_repeat(tx, users, "user", body.id, body) or await add_user(tx, body)
    return User(**row._mapping)


@router.put("/users/{id}")
async def change_user(id: Id, body: UserDetails, runtime: CurrentRuntime, caller: Admin) -> User:
    """A change of role, or disabling them, ends their sessions."""
    async with runtime.transaction() as tx:
        await _check(tx, body)
        old = await _find(tx, id)
        if (old.role, old.participant, old.disabled) != (body.role, body.participant, body.disabled):
            if caller.id.startswith(sessions_of(id)):
                raise Problem(409, "own_access", "Another admin must change your own role, or disable you.")
            await end_sessions(tx, id)
        row = await update_row(tx, users, id, **body.model_dump())
    await outlast_leases()
    return User(**row._mapping)


@router.post("/users/{id}/links", status_code=201)
async def create_sign_in_link(id: Id, runtime: CurrentRuntime, _: Admin) -> SignInLink:
    """For a new user, or one who has forgotten their password."""
    async with runtime.transaction() as tx:
        return await _link(tx, (await _find(tx, id)).id)


@router.post("/first-admin-links", status_code=201)
async def create_first_admin_link(runtime: CurrentRuntime, _: Admin) -> SignInLink:
    """Whoever opens it becomes the first admin. `peakcall up` prints one, until there is an admin."""
    async with runtime.transaction() as tx:
        await require_no_admin(tx)
        return await _link(tx, None)


@router.get("/users")
async def list_users(runtime: CurrentRuntime, _: Admin, paging: Browsing) -> Page[User]:
    async with runtime.transaction() as tx:
        query = sa.select(*(users.c[name] for name in User.model_fields))
        return await paging.by("name", "email", "role", "participant", "signed_in_at").of(tx, User, query, users.c.id)


@router.get("/users/{id}")
async def get_user(id: Id, runtime: CurrentRuntime, _: Admin) -> User:
    async with runtime.transaction() as tx:
        return User(**(await _find(tx, id))._mapping)
