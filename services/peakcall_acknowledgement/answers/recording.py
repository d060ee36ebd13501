"""Check a participant's answer against the event, and store it."""

from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from peakcall_acknowledgement.activity import log_activity
from peakcall_acknowledgement.answers.models import Reply
from peakcall_acknowledgement.answers.states import MILESTONE_REPLIES, owes_milestones, takes_answers
from peakcall_acknowledgement.events import lock_events
from peakcall_acknowledgement.schedule import rejudge_if_late, rejudge_shortly
from peakcall_acknowledgement.tables import AnswerRow
from peakcall_acknowledgement.told.evidence import RETRACTED
from peakcall_contracts.convert import instant, is_withdrawn, to_row
from peakcall_contracts.v1.acknowledgements_pb2 import AcknowledgementRecorded
from peakcall_contracts.v1.deliveries_pb2 import AnswerReceived
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem


class _GivenAnswer(NamedTuple):
    message: AnswerReceived
    read_revision: int | None = None


async def lock_answers(tx: Transaction, event_id: str, participant: str) -> None:
    """Of two people who answer for one participant at once, the second sees the first one's answer."""
    await tx.lock(Lock.ANSWERS, f"{event_id}/{participant}")


async def take_answer(
    tx: Transaction,
    event: EventRevised,
    revision: int,
    participant: str,
    reply: Reply,
    channel: str,
    address: str,
    *,
    is_revision_read: bool = True,
) -> None:
    """Store an answer that was given to this service directly, or refuse it.

    Without `is_revision_read`, the answer stands, but shows only that its sender knows of the event.
    """
    if reply in MILESTONE_REPLIES.values():
        _check_milestone(event, reply, tx.now)
    elif reply != "received" and not takes_answers(event, tx.now):
        why = event.status if is_withdrawn(event) else "over"
        raise Problem(409, "event_closed", f"Event {event.id} is {why}, and takes no more answers.")
    _require_latest(event, revision)
    answer = AnswerReceived(
        event_id=event.id,
        revision=revision,
        participant=participant,
        channel=channel,
        address=address,
        answer=reply,
        at=tx.now,
    )
    queue_answer(tx, answer, is_revision_read=is_revision_read)
    await tx.flush()


def queue_answer(tx: Transaction, answer: AnswerReceived, *, is_revision_read: bool = True) -> None:
    """Store the answer, unchecked, with the transaction's other answers."""
    tx.gather(_store_answers, _GivenAnswer(answer, None if is_revision_read else 1))


async def retract_receipt(tx: Transaction, event: EventRevised, revision: int, participant: str, by: str) -> None:
    """Take back an operator's record that the participant was told by phone. The proof still lists it, as retracted."""
    _require_latest(event, revision)
    await lock_events(tx)
    receipts = sa.update(AnswerRow).where(
        AnswerRow.event_id == event.id,
        AnswerRow.participant == participant,
        AnswerRow.revision == revision,
        AnswerRow.channel == "operator",
        AnswerRow.answer == "received",
    )
    if await tx.all(receipts.values({AnswerRow.answer: RETRACTED}).returning(AnswerRow.seq)):
        await rejudge_shortly(tx, event.id)
        retraction = AnswerReceived(
            event_id=event.id,
            revision=revision,
            participant=participant,
            channel="operator",
            address=by,
            answer=RETRACTED,
            at=tx.now,
        )
        log_activity(tx, "answer", to_row(retraction))


def _require_latest(event: EventRevised, revision: int) -> None:
    if revision != event.revision:
        message = f"The event has changed, and is now at revision {event.revision}. Read it, and answer again."
        raise Problem(409, "stale_revision", message)


def _check_milestone(event: EventRevised, reply: Reply, now: datetime) -> None:
    if not owes_milestones(event, "accepted"):
        raise Problem(409, "not_asked_for", f"Event {event.id} has no start or stop to acknowledge.")
    if now < instant(event.start if reply == "started" else event.end):
        raise Problem(409, "too_early", f"Event {event.id} has not {reply} yet.")


async def record_answer(tx: Transaction, message: AnswerReceived) -> None:
    """The answer is not checked here, since its event may not have arrived yet."""
    queue_answer(tx, message)


async def _store_answers(tx: Transaction, answers: list[_GivenAnswer]) -> None:
    messages = [answer.message for answer in answers]
    await rejudge_if_late(tx, {message.event_id for message in messages})
    rows: list[Values] = [
        {
            AnswerRow.event_id: message.event_id,
            AnswerRow.revision: message.revision,
            AnswerRow.participant: message.participant,
            AnswerRow.at: instant(message.at),
            AnswerRow.channel: message.channel,
            AnswerRow.address: message.address,
            AnswerRow.answer: message.answer,
            AnswerRow.read_revision: read_revision,
        }
        for message, read_revision in answers
    ]
    await tx.insert_all(AnswerRow, rows)
    for message in messages:
        fields = to_row(message)
        log_activity(tx, "answer", fields)
        tx.publish(AcknowledgementRecorded(**fields), key=message.event_id)
