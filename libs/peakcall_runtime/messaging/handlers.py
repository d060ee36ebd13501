"""The registry's messages that every service applies: who may call, where webhooks may go, and what time it is."""

from sqlalchemy.dialects.postgresql import insert

from peakcall_contracts.convert import instant_or_none
from peakcall_contracts.v1.registry_pb2 import ClockMoved, CredentialRecorded, NetworksAllowed
from peakcall_runtime.db.tables import allowed_networks, clock_moves, credentials
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Handlers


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
        revoked_at=instant_or_none(message, "revoked_at"),
        expires_at=instant_or_none(message, "expires_at"),
    )


async def move_clock(tx: Transaction, message: ClockMoved) -> None:
    await tx.execute(insert(clock_moves).values(offset_seconds=message.offset_seconds).on_conflict_do_nothing())


async def keep_networks(tx: Transaction, message: NetworksAllowed) -> None:
    await tx.keep_newer(allowed_networks, id="webhooks", version=message.version, networks=list(message.networks))


SHARED_HANDLERS: Handlers = {
    CredentialRecorded: keep_credential,
    ClockMoved: move_clock,
    NetworksAllowed: keep_networks,
}
