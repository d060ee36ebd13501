"""What the service does with each message that it reads."""

from peakcall_acknowledgement.activity import log_activity
from peakcall_acknowledgement.answers.recording import record_answer
from peakcall_acknowledgement.contacts import store_participant
from peakcall_acknowledgement.events import find_event, lock_events
from peakcall_acknowledgement.schedule import plan_steps, rejudge_if_late
from peakcall_acknowledgement.tables import (
    DeliveryRow,
    EscalationRow,
    EventRow,
    RecipientRow,
    RevisionRow,
)
from peakcall_contracts.convert import instant, to_row, to_values, without_recipients
from peakcall_contracts.v1.deliveries_pb2 import AnswerReceived, DeliveryAttempted, FollowUpTaken
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_contracts.v1.registry_pb2 import ParticipantRecorded
from peakcall_contracts.v1.vens_pb2 import VenStatusChanged
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Handlers

_LOGGED_EVENT_FIELDS = ("revision", "program", "kind", "status", "change", "start", "end", "answer_by")


async def keep_participant(tx: Transaction, message: ParticipantRecorded) -> None:
    await store_participant(tx, message)


async def keep_event(tx: Transaction, message: EventRevised) -> None:
    await lock_events(tx)
    stored = without_recipients(message)
    revision = RevisionRow(id=message.id, revision=message.revision, message=stored)
    await tx.insert_all(RevisionRow, [revision], skip_existing=True)
    latest = EventRow(id=message.id, revision=message.revision, message=stored)
    if not await tx.keep_newer(EventRow.revision, latest):
        if await _has_new_deadlines(tx, message):
            await tx.upsert(EventRow, [latest])
            await plan_steps(tx, message)
        return
    recipients: list[Values] = [
        {RecipientRow.participant: recipient.participant, RecipientRow.committed_kw: recipient.committed_kw}
        for recipient in message.recipients
    ]
    await tx.replace(RecipientRow.event_id, message.id, recipients)
    await plan_steps(tx, message)
    fields = to_values(EventRevised.FromString(stored))
    log_activity(tx, "event", {"event_id": message.id, **{name: fields[name] for name in _LOGGED_EVENT_FIELDS}})


async def _has_new_deadlines(tx: Transaction, message: EventRevised) -> bool:
    """After an outage, the revision that stands comes again, with the time to answer counted anew."""
    known = await find_event(tx, message.id)
    assert known
    return known.revision == message.revision and instant(message.resumed_at) > instant(known.resumed_at)


async def record_delivery(tx: Transaction, message: DeliveryAttempted) -> None:
    tx.gather(_store_deliveries, message)


async def _store_deliveries(tx: Transaction, messages: list[DeliveryAttempted]) -> None:
    await rejudge_if_late(tx, {message.event_id for message in messages})
    rows: list[Values] = [
        {
            DeliveryRow.event_id: message.event_id,
            DeliveryRow.revision: message.revision,
            DeliveryRow.participant: message.participant,
            DeliveryRow.at: instant(message.at),
            DeliveryRow.channel: message.channel,
            DeliveryRow.address: message.address,
            DeliveryRow.purpose: message.purpose,
            DeliveryRow.outcome: message.outcome,
            DeliveryRow.detail: message.detail,
        }
        for message in messages
    ]
    await tx.insert_all(DeliveryRow, rows)
    for message in messages:
        log_activity(tx, "delivery", to_row(message))


async def record_follow_up(tx: Transaction, message: FollowUpTaken) -> None:
    """Only a step that was really taken is on record, and not one to an alternate or a channel that does not exist."""
    at = instant(message.at)
    shared: Values = {
        EscalationRow.event_id: message.event_id,
        EscalationRow.revision: message.revision,
        EscalationRow.step: message.step,
        EscalationRow.at: at,
    }
    await tx.insert_all(EscalationRow, [{**shared, EscalationRow.participant: each} for each in message.participants])
    data = {"event_id": message.event_id, "revision": message.revision, "step": message.step, "at": at}
    for participant in message.participants:
        log_activity(tx, "escalation", {**data, "participant": participant})


async def log_ven_status(tx: Transaction, message: VenStatusChanged) -> None:
    log_activity(tx, "ven", to_values(message))


HANDLERS: Handlers = {
    ParticipantRecorded: keep_participant,
    EventRevised: keep_event,
    DeliveryAttempted: record_delivery,
    FollowUpTaken: record_follow_up,
    AnswerReceived: record_answer,
    VenStatusChanged: log_ven_status,
}
