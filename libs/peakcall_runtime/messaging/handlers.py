"""The registry's messages that every service applies: who may call, where webhooks may go, and what time it is."""

from peakcall_contracts.convert import instant_or_none
from peakcall_contracts.v1.registry_pb2 import ClockMoved, CredentialRecorded, NetworksAllowed
from peakcall_runtime.db.tables import AllowedNetworksRow, ClockMoveRow, CredentialRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Handlers


async def keep_credential(tx: Transaction, message: CredentialRecorded) -> None:
    credential = CredentialRow(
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
    await tx.keep_newer(CredentialRow.version, credential)


async def move_clock(tx: Transaction, message: ClockMoved) -> None:
    await tx.insert_all(ClockMoveRow, [ClockMoveRow(offset_seconds=message.offset_seconds)], skip_existing=True)


async def keep_networks(tx: Transaction, message: NetworksAllowed) -> None:
    allowed = AllowedNetworksRow(id="webhooks", version=message.version, networks=list(message.networks))
    await tx.keep_newer(AllowedNetworksRow.version, allowed)


SHARED_HANDLERS: Handlers = {
    CredentialRecorded: keep_credential,
    ClockMoved: move_clock,
    NetworksAllowed: keep_networks,
}
