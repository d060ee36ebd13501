"""The registry's messages that every service applies: who may call, and what time it is."""

from sqlalchemy.dialects.postgresql import insert

from peakcall_contracts.convert import instant
from peakcall_contracts.v1.registry_pb2 import ClockMoved, CredentialRecorded
from peakcall_runtime.inbox import Handlers
from peakcall_runtime.tables import clock_moves, credentials
from peakcall_runtime.transaction import Transaction


async def keep_credential(tx: Transaction, message: CredentialRecorded) -> None:
    await tx.keep_newer(
        credentials,
        id=message.id,
        version=message.version,
        token_hash=message.token_hash,
        role=message.role,
        name=message.name,
        participant=message.participant or None,
        ven_id=message.ven_id or None,
        revoked_at=instant(message.revoked_at) if message.HasField("revoked_at") else None,
    )


async def move_clock(tx: Transaction, message: ClockMoved) -> None:
    await tx.execute(insert(clock_moves).values(offset_seconds=message.offset_seconds).on_conflict_do_nothing())


SHARED_HANDLERS: Handlers = {CredentialRecorded: keep_credential, ClockMoved: move_clock}
