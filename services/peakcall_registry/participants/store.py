"""Find a participant, and store a change to one. Each change is a new version, and is published whole."""

from peakcall_contracts.convert import to_message
from peakcall_contracts.v1.registry_pb2 import ParticipantRecorded
from peakcall_registry.participants.models import contacts_of, participant_view
from peakcall_registry.tables.participants import ParticipantRow
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import at_field, not_found, refused
from peakcall_runtime.web.auth import Caller
from peakcall_runtime.web.lookups import find_row
from peakcall_runtime.web.revisions import require_unchanged


async def find_participant(tx: Transaction, participant_id: str, caller: Caller) -> ParticipantRow:
    if not caller.may_see(participant_id):
        raise not_found("participant", participant_id)
    return await find_row(tx, ParticipantRow, "participant", participant_id)


async def lock_participant(tx: Transaction, participant_id: str, caller: Caller) -> ParticipantRow:
    """Begin a change to a participant, which must be as the caller read it."""
    await tx.lock(Lock.PARTICIPANT, participant_id)
    row = await find_participant(tx, participant_id, caller)
    require_unchanged("participant", participant_view(row))
    return row


async def require_participant(tx: Transaction, participant_id: str) -> None:
    """Refuse a request whose `participant` field names nobody."""
    if not await tx.exists(ParticipantRow.id == participant_id):
        cause = f"there is no participant {participant_id}. Create it first."
        raise refused("unknown_participant", [at_field(["participant"], cause, "unknown_participant")])


async def revise_participant(tx: Transaction, participant_id: str, changes: Values) -> ParticipantRow:
    next_version = ParticipantRow.version + 1
    row = await tx.update(ParticipantRow, participant_id, {**changes, ParticipantRow.version: next_version})
    publish_participant(tx, row)
    return row


def publish_participant(tx: Transaction, row: ParticipantRow) -> None:
    contacts = [contact.with_default_channels().model_dump() for contact in contacts_of(row)]
    values = {"id": row.id, "version": row.version, "name": row.name, "contacts": contacts}
    tx.publish(to_message(ParticipantRecorded, values | {"barred": bool(row.barred_for)}), key=row.id)
