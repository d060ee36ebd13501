"""Work out each participant's state on an event: pending, accepted, declined, overdue or closed."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import cast, get_args

import sqlalchemy as sa

from peakcall_acknowledgement.answers.models import (
    Acknowledgement,
    Answer,
    Choice,
    Milestone,
    State,
    StateTotal,
    Totals,
)
from peakcall_acknowledgement.contacts import load_phones
from peakcall_acknowledgement.events import history_by_participant, participant_names
from peakcall_acknowledgement.tables import AnswerRow, DeliveryRow, EscalationRow, RecipientRow
from peakcall_acknowledgement.told.evidence import RETRACTED, is_delivered_notice, load_evidence
from peakcall_acknowledgement.told.history import EventHistory, load_history
from peakcall_contracts.convert import instant, is_withdrawn
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.auth import Caller

MILESTONE_REPLIES = {"start": "started", "stop": "stopped"}
"""Some programs have an event's start and stop acknowledged. Each of these milestones has its own reply."""


def takes_answers(event: EventRevised, now: datetime) -> bool:
    return not is_withdrawn(event) and now < max(instant(event.end), instant(event.answer_by))


def owes_milestones(event: EventRevised, choice: str | None) -> bool:
    """Whether a participant that made this choice must acknowledge the event's start and stop."""
    takes_part = choice == "accepted" if event.kind == "discretionary" else choice != "declined"
    return event.HasField("start_stop_minutes") and event.status == "scheduled" and takes_part


def _revision_to_answer(event: EventRevised) -> int:
    """A cancellation freezes each answer as it was. The reply that acknowledges a cancellation is not participation."""
    return event.revision - 1 if is_withdrawn(event) else event.revision


def _unanswered_state(event: EventRevised, now: datetime) -> State:
    """An early end asks for no answer, so nobody becomes overdue after it."""
    if is_withdrawn(event):
        return "closed"
    until = instant(event.revised_at) if event.change == "ended" else now
    if until > instant(event.answer_by):
        return "overdue"
    return "closed" if event.change == "ended" and not takes_answers(event, now) else "pending"


def current_choice(event: EventRevised) -> sa.Label[Choice | None]:
    """A column for a query of the event's recipients: the choice that stands, or null if there is none."""
    latest = (
        sa.select(AnswerRow.answer)
        .where(
            AnswerRow.event_id == event.id,
            AnswerRow.participant == RecipientRow.participant,
            AnswerRow.answer.in_(get_args(Choice)),
            AnswerRow.revision.between(event.asked_at_revision, _revision_to_answer(event)),
        )
        .order_by(AnswerRow.revision.desc(), AnswerRow.at.desc(), AnswerRow.seq.desc())
        .limit(1)
        .correlate(RecipientRow)
    )
    return cast("sa.Label[Choice | None]", latest.label("choice"))


def state_column(event: EventRevised, now: datetime) -> sa.ColumnElement[str]:
    """A column for a query of the event's recipients."""
    return sa.func.coalesce(current_choice(event), _unanswered_state(event, now), type_=sa.Text)


async def total_by_state(tx: Transaction, event: EventRevised, caller: Caller) -> Totals:
    choice_column = current_choice(event)
    query = (
        sa.select(choice_column, sa.func.count(), sa.func.sum(RecipientRow.committed_kw))
        .where(RecipientRow.event_id == event.id, caller.own(RecipientRow.participant))
        .group_by(choice_column.name)
    )
    states = {state: StateTotal() for state in get_args(State)}
    for choice, count, kw in await tx.rows(query):
        states[choice or _unanswered_state(event, tx.now)] = StateTotal(participants=count, committed_kw=round(kw, 6))
    return Totals(
        event_id=event.id,
        revision=_revision_to_answer(event),
        participants=sum(total.participants for total in states.values()),
        committed_kw=round(sum(total.committed_kw for total in states.values()), 6),
        states=states,
        may_still_shed=await total_still_shedding(tx, await load_history(tx, event), caller),
    )


async def total_still_shedding(tx: Transaction, history: EventHistory, caller: Caller) -> StateTotal:
    if not history.outdated_until(tx.now):
        return StateTotal()
    query = sa.select(sa.func.count(), sa.func.coalesce(sa.func.sum(RecipientRow.committed_kw), 0)).where(
        RecipientRow.event_id == history.event.id, caller.own(RecipientRow.participant), history.may_still_shed(tx.now)
    )
    count, kw = await tx.one_row(query)
    return StateTotal(participants=count, committed_kw=round(kw, 6))


async def load_acknowledgements(
    tx: Transaction, event: EventRevised, recipients: Sequence[RecipientRow]
) -> list[Acknowledgement]:
    ids = [recipient.participant for recipient in recipients]
    answers = await history_by_participant(tx, AnswerRow, event, ids)
    deliveries = await history_by_participant(tx, DeliveryRow, event, ids)
    escalations = await history_by_participant(tx, EscalationRow, event, ids)
    names = await participant_names(tx, ids)
    phones = await load_phones(tx, ids)
    evidence = await load_evidence(tx, event.id, ids)
    history = await load_history(tx, event)
    still_shedding = await history.still_shedding(tx, ids)
    revision, asked_at_revision = _revision_to_answer(event), event.asked_at_revision

    def acknowledgement_of(recipient: RecipientRow) -> Acknowledgement:
        id = recipient.participant
        last = _last_choice(answers[id], revision)
        state = last.answer if last and last.revision >= asked_at_revision else _unanswered_state(event, tx.now)
        news = history.news(id, evidence[id])
        delivered = [row for row in deliveries[id] if row.revision >= news.revision and is_delivered_notice(row)]
        escalated = [row for row in escalations[id] if row.revision >= asked_at_revision]
        steps = [row.step for row in escalated if row.step not in MILESTONE_REPLIES]
        has_replied_to_latest = any(row.revision == event.revision and row.answer != RETRACTED for row in answers[id])
        has_milestones = owes_milestones(event, state)
        return Acknowledgement(
            participant=id,
            name=names[id],
            state=state,
            revision=revision,
            committed_kw=recipient.committed_kw,
            answer_by=instant(event.answer_by),
            delivered_at=delivered[0].at if delivered else None,
            delivered_by=list(dict.fromkeys(row.channel for row in delivered)),
            news=news,
            may_still_shed=id in still_shedding,
            phones=phones[id],
            last_answer=last,
            cancellation_received=is_withdrawn(event) and has_replied_to_latest and news.state == "told",
            escalated_to=steps[-1] if steps else None,
            start=_milestone(event, "start", answers[id], tx.now) if has_milestones else None,
            stop=_milestone(event, "stop", answers[id], tx.now) if has_milestones else None,
        )

    return [acknowledgement_of(recipient) for recipient in recipients]


def _last_choice(answers: Sequence[AnswerRow], up_to_revision: int) -> Answer | None:
    for row in reversed(answers):
        if row.answer in get_args(Choice) and row.revision <= up_to_revision:
            choice = cast(Choice, row.answer)
            return Answer(answer=choice, revision=row.revision, channel=row.channel, address=row.address, at=row.at)
    return None


def _milestone(event: EventRevised, name: str, answers: Sequence[AnswerRow], now: datetime) -> Milestone:
    moment = instant(event.start if name == "start" else event.end)
    due_by = moment + timedelta(minutes=event.start_stop_minutes)
    for row in answers:
        if row.answer == MILESTONE_REPLIES[name]:
            return Milestone(state="acknowledged", due_by=due_by, at=row.at, channel=row.channel)
    if now < moment:
        return Milestone(state="not_due", due_by=due_by, at=None, channel=None)
    return Milestone(state="overdue" if now > due_by else "pending", due_by=due_by, at=None, channel=None)
