from typing import Any

from sqlalchemy.dialects.postgresql import insert

from peakcall_acknowledgement.activity import note
from peakcall_acknowledgement.schedule import plan_steps, rejudge
from peakcall_acknowledgement.tables import answers, deliveries, events, participants, recipients, revisions
from peakcall_contracts.convert import to_row, to_values, without_recipients
from peakcall_contracts.v1.acknowledgements_pb2 import AcknowledgementRecorded
from peakcall_contracts.v1.deliveries_pb2 import AnswerReceived, DeliveryAttempted
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_contracts.v1.registry_pb2 import ParticipantRecorded
from peakcall_contracts.v1.vens_pb2 import VenStatusChanged
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Handlers

_NOTED = ("revision", "program", "kind", "status", "change", "start", "end", "answer_by")


async def keep_participant(tx: Transaction, message: ParticipantRecorded) -> None:
    await tx.legacy.keep_newer(participants, id=message.id, version=message.version, name=message.name)


async def keep_event(tx: Transaction, message: EventRevised) -> None:
    await tx.lock(events.name)
    shared = without_recipients(message)
    row = {"id": message.id, "revision": message.revision, "message": shared}
    await tx.execute(insert(revisions).values(row).on_conflict_do_nothing())
    if await tx.legacy.keep_newer(events, "revision", **row):
        called = [{"participant": each.participant, "committed_kw": each.committed_kw} for each in message.recipients]
        await tx.legacy.replace(recipients, called, event_id=message.id)
        await plan_steps(tx, message)
        values = to_values(EventRevised.FromString(shared))
        note(tx, "event", {"event_id": message.id, **{name: values[name] for name in _NOTED}})


async def record_delivery(tx: Transaction, message: DeliveryAttempted) -> None:
    tx.gather(_store_deliveries, to_row(message))


async def _store_deliveries(tx: Transaction, rows: list[dict[str, Any]]) -> None:
    await rejudge(tx, {row["event_id"] for row in rows})
    await tx.execute(deliveries.insert(), rows)
    for row in rows:
        note(tx, "delivery", row)


async def record_answer(tx: Transaction, message: AnswerReceived) -> None:
    tx.gather(_store_answers, to_row(message))


async def _store_answers(tx: Transaction, rows: list[dict[str, Any]]) -> None:
    await rejudge(tx, {row["event_id"] for row in rows})
    await tx.execute(answers.insert(), rows)
    for row in rows:
        note(tx, "answer", row)
        tx.publish(AcknowledgementRecorded(**row), key=row["event_id"])


async def note_ven(tx: Transaction, message: VenStatusChanged) -> None:
    note(tx, "ven", to_values(message))


HANDLERS: Handlers = {
    ParticipantRecorded: keep_participant,
    EventRevised: keep_event,
    DeliveryAttempted: record_delivery,
    AnswerReceived: record_answer,
    VenStatusChanged: note_ven,
}
