"""A session is a credential like any token, which every service checks for itself, and which ends by itself."""

import secrets
from datetime import datetime, timedelta

from pydantic import BaseModel

from peakcall_contracts.v1.registry_pb2 import CredentialRecorded
from peakcall_registry.access.tokens import record, revoke
from peakcall_registry.tables import users
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.tables import SESSION_PREFIX, is_valid_credential
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.tables import credentials
from peakcall_runtime.web.auth import hash_token

_LASTS = timedelta(hours=16)
"""Longer than a control room's shift."""


class Session(BaseModel):
    token: str
    expires_at: datetime


def sessions_of(user_id: str) -> str:
    """How their ids begin."""
    return f"{SESSION_PREFIX}{user_id}/"


async def begin_session(tx: Transaction, user: Row) -> Session:
    session = Session(token=f"pc_{secrets.token_urlsafe(32)}", expires_at=real_time() + _LASTS)
    credential = CredentialRecorded(
        id=sessions_of(user.id) + secrets.token_hex(6),
        version=1,
        token_hash=hash_token(session.token),
        role=user.role,
        name=user.name,
        participant=user.participant,
        expires_at=session.expires_at,
    )
    await record(tx, credential)
    await tx.execute(users.update().filter_by(id=user.id).values(signed_in_at=tx.now))
    return session


async def end_sessions(tx: Transaction, user_id: str) -> None:
    own = credentials.c.id.startswith(sessions_of(user_id), autoescape=True)
    for row in await tx.legacy.all(credentials.select().where(own, is_valid_credential())):
        await revoke(tx, row)
