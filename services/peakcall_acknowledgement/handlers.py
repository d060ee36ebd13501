from peakcall_acknowledgement.tables import answers, deliveries, events, participants, recipients
from peakcall_contracts.convert import to_row, without_recipients
from peakcall_contracts.v1.acknowledgements_pb2 import AcknowledgementRecorded
from peakcall_contracts.v1.deliveries_pb2 import AnswerReceived, DeliveryAttempted
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_contracts.v1.registry_pb2 import ParticipantRecorded
from peakcall_runtime.inbox import Handlers
from peakcall_runtime.transaction import Transaction


async def keep_participant(tx: Transaction, message: ParticipantRecorded) -> None:
    await tx.keep_newer(participants, id=message.id, version=message.version, name=message.name)


async def keep_event(tx: Transaction, message: EventRevised) -> None:
    row = {"id": message.id, "revision": message.revision, "message": without_recipients(message)}
    if await tx.keep_newer(events, "revision", **row):
        called = [{"participant": each.participant, "committed_kw": each.committed_kw} for each in message.recipients]
        await tx.replace(recipients, called, event_id=message.id)


async def record_delivery(tx: Transaction, message: DeliveryAttempted) -> None:
    await tx.execute(deliveries.insert().values(to_row(message)))


async def record_answer(tx: Transaction, message: AnswerReceived) -> None:
    row = to_row(message)
    await tx.execute(answers.insert().values(row))
    tx.publish(AcknowledgementRecorded(**row), key=message.event_id)


HANDLERS: Handlers = {
    ParticipantRecorded: keep_participant,
    EventRevised: keep_event,
    DeliveryAttempted: record_delivery,
    AnswerReceived: record_answer,
}
