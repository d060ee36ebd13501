"""Admins add users, change their roles, and give them links to set a password."""

import secrets
from datetime import datetime, timedelta
from typing import Literal

import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_registry.access.sessions import end_sessions, session_id_prefix
from peakcall_registry.participants.store import require_participant
from peakcall_registry.tables.access import SignInLinkRow, UserRow
from peakcall_rules.basics.addresses import Email
from peakcall_rules.basics.fields import Id, Name, Strict
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.filters import matching
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.lag import ACCESS
from peakcall_runtime.messaging.shared_catch_up import wait_for_catch_up_leases
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.web.auth import Admin, StaffRole, hash_token
from peakcall_runtime.web.creates import OptionalId, find_repeat
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_row
from peakcall_runtime.web.paging import Browsing, Page
from peakcall_runtime.web.revisions import STEP, Reviewable, etag_of, require_unchanged

router = api_router("Users", when_behind=ACCESS)

_LINK_LIFETIME = timedelta(hours=72)


class UserDetails(Strict):
    name: Name
    role: Literal[StaffRole, "participant"]
    participant: Id | None = Field(None, description="For the role participant.")
    disabled: bool = False


class NewUser(UserDetails):
    id: OptionalId
    email: Email


class User(Reviewable):
    id: str
    email: str
    name: str
    role: str
    participant: str | None
    disabled: bool
    signed_in_at: datetime | None

    def make_etag(self) -> str:
        return etag_of(self.id, self.name, self.role, self.participant, self.disabled)


class SignInLink(BaseModel):
    url: str = Field(description="The link works once, and sets a password. It is not shown again.")
    expires_at: datetime


def _view(row: UserRow) -> User:
    return User(
        id=row.id,
        email=row.email,
        name=row.name,
        role=row.role,
        participant=row.participant,
        disabled=row.disabled,
        signed_in_at=row.signed_in_at,
    )


async def _check_role(tx: Transaction, details: UserDetails) -> None:
    if (details.role == "participant") != (details.participant is not None):
        raise invalid_field("participant", "the role participant needs one, and staff have none.")
    if details.participant:
        await require_participant(tx, details.participant)


async def add_user(tx: Transaction, new: NewUser) -> UserRow:
    await _check_role(tx, new)
    await tx.lock(Lock.USERS)
    if await tx.exists(UserRow.email == new.email.lower()):
        raise Problem(409, "email_taken", f"{new.email} is already a user's address.")
    user = UserRow(
        id=new.id,
        email=new.email.lower(),
        name=new.name,
        role=new.role,
        participant=new.participant,
        disabled=new.disabled,
        request=new.model_dump(),
    )
    return await tx.insert(user)


async def _find_user(tx: Transaction, user_id: str) -> UserRow:
    return await find_row(tx, UserRow, "user", user_id, for_update=True)


async def require_no_admin(tx: Transaction) -> None:
    await tx.lock(Lock.USERS)
    if await tx.exists(UserRow.role == "admin", ~UserRow.disabled, UserRow.signed_in_at.is_not(None)):
        raise Problem(409, "has_admin", "An admin has signed in already, and can add users.")


async def _issue_link(tx: Transaction, user_id: str | None) -> SignInLink:
    """The link replaces any earlier one for the same user, or for the first admin."""
    key, expires_at = secrets.token_urlsafe(32), real_time() + _LINK_LIFETIME
    await tx.execute(sa.delete(SignInLinkRow).where(SignInLinkRow.user_id == user_id))
    await tx.insert(SignInLinkRow(id=hash_token(key), user_id=user_id, expires_at=expires_at))
    return SignInLink(url=f"{tx.settings.public_url.rstrip('/')}/welcome?key={key}", expires_at=expires_at)


@router.post("/users", status_code=201)
async def create_user(body: NewUser, runtime: CurrentRuntime, _: Admin) -> User:
    """The user can sign in by OpenID Connect at once, and by password once a link has set one."""
    async with runtime.transaction() as tx:
        return _view(await find_repeat(tx, UserRow, "user", body.id, body) or await add_user(tx, body))


@router.put("/users/{id}", dependencies=STEP)
async def change_user(id: Id, body: UserDetails, runtime: CurrentRuntime, caller: Admin) -> User:
    """Changing a user's role, or disabling the user, ends their sessions."""
    async with runtime.transaction() as tx:
        await _check_role(tx, body)
        old = await _find_user(tx, id)
        require_unchanged("user", _view(old))
        if (old.role, old.participant, old.disabled) != (body.role, body.participant, body.disabled):
            if caller.id.startswith(session_id_prefix(id)):
                raise Problem(409, "own_access", "Another admin must change your own role, or disable you.")
            await end_sessions(tx, id)
        changes: Values = {
            UserRow.name: body.name,
            UserRow.role: body.role,
            UserRow.participant: body.participant,
            UserRow.disabled: body.disabled,
        }
        row = await tx.update(UserRow, id, changes)
    await wait_for_catch_up_leases()
    return _view(row)


@router.post("/users/{id}/links", status_code=201)
async def create_sign_in_link(id: Id, runtime: CurrentRuntime, _: Admin) -> SignInLink:
    """Make a link for a new user, or for a user who has forgotten their password."""
    async with runtime.transaction() as tx:
        await _find_user(tx, id)
        return await _issue_link(tx, id)


@router.post("/first-admin-links", status_code=201)
async def create_first_admin_link(runtime: CurrentRuntime, _: Admin) -> SignInLink:
    """Whoever opens the link becomes the first admin. `peakcall up` prints one, until there is an admin."""
    async with runtime.transaction() as tx:
        await require_no_admin(tx)
        return await _issue_link(tx, None)


@router.get("/users")
async def list_users(
    runtime: CurrentRuntime,
    _: Admin,
    paging: Browsing,
    participant: Id | None = None,
    role: Literal[StaffRole, "participant"] | None = None,
    disabled: bool | None = None,
) -> Page[User]:
    query = sa.select(UserRow)
    query = query.where(matching({UserRow.participant: participant, UserRow.role: role, UserRow.disabled: disabled}))
    ordered = paging.by(
        name=UserRow.name,
        email=UserRow.email,
        role=UserRow.role,
        participant=UserRow.participant,
        signed_in_at=UserRow.signed_in_at,
    )
    async with runtime.transaction() as tx:
        return await ordered.of(tx, _view, query, UserRow.id)


@router.get("/users/{id}")
async def get_user(id: Id, runtime: CurrentRuntime, _: Admin) -> User:
    async with runtime.transaction() as tx:
        return _view(await _find_user(tx, id))
