"""Have the notification service follow up with participants that owe an answer, or a start's or stop's reply."""

from datetime import datetime, timedelta

import sqlalchemy as sa

from peakcall_acknowledgement.answers.states import MILESTONE_REPLIES, current_choice, owes_milestones, takes_answers
from peakcall_acknowledgement.tables import AnswerRow, EscalationRow, RecipientRow
from peakcall_contracts.convert import instant
from peakcall_contracts.v1.acknowledgements_pb2 import FollowUpDue
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_runtime.db.transaction import Transaction

_FOLLOW_UP_AFTER_END = timedelta(days=1)


async def follow_up(tx: Transaction, event: EventRevised, step: str, due_at: datetime) -> None:
    milestone = step.removesuffix("_overdue")
    if milestone in MILESTONE_REPLIES:
        silent = await _owing_milestone(tx, event, step, MILESTONE_REPLIES[milestone])
    else:
        silent = await _owing_answer(tx, event)
    if silent:
        due = FollowUpDue(event_id=event.id, revision=event.revision, step=step, participants=silent, due_at=due_at)
        tx.publish(due, key=event.id)


async def _owing_answer(tx: Transaction, event: EventRevised) -> list[str]:
    if not takes_answers(event, tx.now):
        return []
    recipients = sa.select(RecipientRow.participant).where(RecipientRow.event_id == event.id)
    return await tx.all(recipients.where(current_choice(event).is_(None)))


async def _owing_milestone(tx: Transaction, event: EventRevised, step: str, reply: str) -> list[str]:
    """A participant gets each step once, whatever revisions follow."""
    last_moment = instant(event.end) if step == "start" else instant(event.end) + _FOLLOW_UP_AFTER_END
    if tx.now > last_moment:
        return []
    replied = sa.select(AnswerRow.participant).where(AnswerRow.event_id == event.id, AnswerRow.answer == reply)
    asked = sa.select(EscalationRow.participant).where(EscalationRow.event_id == event.id, EscalationRow.step == step)
    excused = set(await tx.all(replied.union(asked)))
    choices = sa.select(RecipientRow.participant, current_choice(event)).where(RecipientRow.event_id == event.id)
    return [
        participant
        for participant, choice in await tx.rows(choices)
        if owes_milestones(event, choice) and participant not in excused
    ]
