"""Store and revoke credentials, which are tokens and sessions. Only their hashes are stored or published."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace

from peakcall_contracts.v1.registry_pb2 import CredentialRecorded
from peakcall_runtime.copies.shared import CREDENTIAL_COPY
from peakcall_runtime.copies.storing import store
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.tables import CredentialRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import hash_token

# No caller can take this id, since an id holds no slash.
_FIRST_ADMIN = "admin/first"


async def save_credential(tx: Transaction, message: CredentialRecorded) -> None:
    await store(tx, CREDENTIAL_COPY, [message])
    tx.publish(message, key=message.id)


async def revoke_credential(tx: Transaction, row: CredentialRow) -> None:
    if row.revoked_at is None:
        await save_credential(tx, _message_of(replace(row, version=row.version + 1, revoked_at=tx.now)))


def publish_credential(tx: Transaction, row: CredentialRow) -> None:
    tx.publish(_message_of(row), key=row.id)


def _message_of(row: CredentialRow) -> CredentialRecorded:
    return CredentialRecorded(
        id=row.id,
        version=row.version,
        token_hash=row.token_hash,
        role=row.role,
        name=row.name,
        participant=row.participant,
        ven_id=row.ven_id,
        revoked_at=row.revoked_at,
        expires_at=row.expires_at,
    )


@asynccontextmanager
async def with_first_admin(runtime: Runtime) -> AsyncIterator[None]:
    """PEAKCALL_ADMIN_TOKEN is an admin's token. Starting with another value replaces it."""
    if token := runtime.settings.admin_token:
        token_hash = hash_token(token.get_secret_value())
        async with runtime.background() as tx:
            await tx.lock(Lock.FIRST_ADMIN)
            row = await tx.get(CredentialRow, _FIRST_ADMIN)
            if row is None or row.token_hash != token_hash:
                version = row.version + 1 if row else 1
                first = CredentialRecorded(
                    id=_FIRST_ADMIN, version=version, token_hash=token_hash, role="admin", name="admin"
                )
                await save_credential(tx, first)
    yield
