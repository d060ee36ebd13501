"""This service's copy of the registry: whom an event calls, and how to reach them."""

from datetime import date

from peakcall_contracts.convert import to_values
from peakcall_contracts.v1.registry_pb2 import EnrollmentRecorded, ParticipantRecorded
from peakcall_notification.tables import enrollments, participants
from peakcall_runtime.inbox import Handlers
from peakcall_runtime.transaction import Transaction


async def keep_participant(tx: Transaction, message: ParticipantRecorded) -> None:
    contacts = [to_values(contact) for contact in message.contacts]
    await tx.keep_newer(participants, id=message.id, version=message.version, name=message.name, contacts=contacts)


async def keep_enrollment(tx: Transaction, message: EnrollmentRecorded) -> None:
    await tx.keep_newer(
        enrollments,
        id=message.id,
        version=message.version,
        participant=message.participant,
        program=message.program,
        period_start=date.fromisoformat(message.period.start),
        period_end=date.fromisoformat(message.period.end),
        enrolled_on=date.fromisoformat(message.enrolled_on) if message.enrolled_on else None,
        withdrawn_on=date.fromisoformat(message.withdrawn_on) if message.withdrawn_on else None,
        committed_kw=message.committed_kw,
    )


HANDLERS: Handlers = {ParticipantRecorded: keep_participant, EnrollmentRecorded: keep_enrollment}
