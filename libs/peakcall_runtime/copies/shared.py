"""What every service copies from the registry: who may call, where webhooks may go, and what time it is."""

from collections.abc import Sequence

from peakcall_contracts.convert import instant_or_none
from peakcall_contracts.v1.registry_pb2 import ClockMoved, CredentialRecorded, NetworksAllowed
from peakcall_runtime.copies.declarations import AnyCopy, Copy, CustomCopy
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.tables import AllowedNetworksRow, ClockMoveRow, CredentialRow
from peakcall_runtime.db.transaction import Transaction


def _credential_row(credential: CredentialRecorded) -> Values:
    return {
        CredentialRow.id: credential.id,
        CredentialRow.version: credential.version,
        CredentialRow.token_hash: credential.token_hash,
        CredentialRow.role: credential.role,
        CredentialRow.name: credential.name,
        CredentialRow.participant: credential.participant or None,
        CredentialRow.ven_id: credential.ven_id or None,
        CredentialRow.revoked_at: instant_or_none(credential, "revoked_at"),
        CredentialRow.expires_at: instant_or_none(credential, "expires_at"),
    }


def _networks_row(allowed: NetworksAllowed) -> AllowedNetworksRow:
    return AllowedNetworksRow(id="webhooks", version=allowed.version, networks=list(allowed.networks))


async def move_clock(tx: Transaction, moves: Sequence[ClockMoved]) -> None:
    rows = [ClockMoveRow(offset_seconds=move.offset_seconds) for move in moves]
    await tx.insert_all(ClockMoveRow, rows, skip_existing=True)


CREDENTIAL_COPY = Copy(CredentialRecorded, CredentialRow.version, _credential_row)
NETWORKS_COPY = Copy(NetworksAllowed, AllowedNetworksRow.version, _networks_row)
CLOCK_COPY = CustomCopy(ClockMoved, [ClockMoveRow], move_clock)


def with_shared_copies(own: Sequence[AnyCopy]) -> list[AnyCopy]:
    """A service's own declaration for one of these messages takes the place of the shared one."""
    shared: list[AnyCopy] = [CREDENTIAL_COPY, NETWORKS_COPY, CLOCK_COPY]
    declared = {copy.message for copy in own}
    return [*(copy for copy in shared if copy.message not in declared), *own]
