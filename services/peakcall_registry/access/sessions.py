"""A session is a credential like any token, which every service checks for itself, and which ends by itself."""

import secrets
from datetime import datetime, timedelta

import sqlalchemy as sa
from pydantic import BaseModel

from peakcall_contracts.v1.registry_pb2 import CredentialRecorded
from peakcall_registry.access.credentials import revoke_credential, save_credential
from peakcall_registry.tables.access import UserRow
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.tables import SESSION_PREFIX, CredentialRow, is_valid_credential
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.auth import hash_token

_LIFETIME = timedelta(hours=16)
"""A session outlasts a control room's shift."""


class Session(BaseModel):
    token: str
    expires_at: datetime


def session_id_prefix(user_id: str) -> str:
    return f"{SESSION_PREFIX}{user_id}/"


async def begin_session(tx: Transaction, user: UserRow) -> Session:
    session = Session(token=f"pc_{secrets.token_urlsafe(32)}", expires_at=real_time() + _LIFETIME)
    credential = CredentialRecorded(
        id=session_id_prefix(user.id) + secrets.token_hex(6),
        version=1,
        token_hash=hash_token(session.token),
        role=user.role,
        name=user.name,
        participant=user.participant,
        expires_at=session.expires_at,
    )
    await save_credential(tx, credential)
    await tx.update(UserRow, user.id, {UserRow.signed_in_at: tx.now})
    return session


async def end_sessions(tx: Transaction, user_id: str) -> None:
    is_users = CredentialRow.id.startswith(session_id_prefix(user_id), autoescape=True)
    for row in await tx.all(sa.select(CredentialRow).where(is_users, is_valid_credential())):
        await revoke_credential(tx, row)
