"""What the service does with the messages that are no copies."""

from peakcall_acknowledgement.activity import log_activity
from peakcall_acknowledgement.answers.recording import record_answer
from peakcall_acknowledgement.schedule import rejudge_if_late
from peakcall_acknowledgement.tables import (
    DeliveryRow,
    EscalationRow,
)
from peakcall_contracts.convert import instant, to_row, to_values
from peakcall_contracts.v1.deliveries_pb2 import AnswerReceived, DeliveryAttempted, FollowUpTaken
from peakcall_contracts.v1.vens_pb2 import VenStatusChanged
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Handlers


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
    if not message.published_again:
        log_activity(tx, "ven", to_values(message))


HANDLERS: Handlers = {
    DeliveryAttempted: record_delivery,
    FollowUpTaken: record_follow_up,
    AnswerReceived: record_answer,
    VenStatusChanged: log_ven_status,
}
