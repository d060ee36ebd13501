"""Where each participant stands on an event."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Literal, get_args

import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_acknowledgement.handlers import record_answer
from peakcall_acknowledgement.tables import answers, deliveries, escalations, events, participants, recipients
from peakcall_contracts.convert import instant, is_withdrawn
from peakcall_contracts.v1.deliveries_pb2 import AnswerReceived
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem
from peakcall_runtime.web.auth import Caller

Choice = Literal["accepted", "declined"]
Reply = Literal["accepted", "declined", "started", "stopped"]
State = Literal["pending", "accepted", "declined", "overdue"]
MILESTONES = {"start": "started", "stop": "stopped"}


class Answer(BaseModel):
    answer: Choice
    revision: int
    channel: str
    address: str
    at: datetime


class Milestone(BaseModel):
    state: Literal["not_due", "pending", "acknowledged", "overdue"]
    due_by: datetime
    at: datetime | None
    channel: str | None


class Acknowledgement(BaseModel):
    participant: str
    name: str
    state: State
    revision: int = Field(description="The revision that `state` is about. A change of times asks for a new answer.")
    committed_kw: float
    answer_by: datetime
    delivered_at: datetime | None = Field(description="When this revision first reached it, by any channel.")
    delivered_by: list[str] = Field(description="The channels by which it has.")
    last_answer: Answer | None = Field(description="Its latest answer, which may be to an earlier revision.")
    cancellation_received: bool
    escalated_to: str | None = Field(description="The last step that its silence on this revision has caused.")
    start: Milestone | None = Field(description="Where the program has the start and the stop acknowledged.")
    stop: Milestone | None


class StateTotal(BaseModel):
    participants: int = 0
    committed_kw: float = 0


class Totals(StateTotal):
    event_id: str
    revision: int
    states: dict[State, StateTotal]


async def find_event(tx: Transaction, event_id: str) -> EventRevised | None:
    row = await tx.legacy.get(events, event_id)
    return EventRevised.FromString(row.message) if row else None


async def find_recipient(tx: Transaction, event_id: str, participant: str) -> Row | None:
    return await tx.legacy.first(recipients.select().filter_by(event_id=event_id, participant=participant))


def takes_answers(event: EventRevised, now: datetime) -> bool:
    return not is_withdrawn(event) and now < max(instant(event.end), instant(event.answer_by))


def owes_milestones(event: EventRevised, choice: str | None) -> bool:
    takes_part = choice == "accepted" if event.kind == "discretionary" else choice != "declined"
    return event.HasField("start_stop_minutes") and event.status == "scheduled" and takes_part


def _check_milestone(event: EventRevised, reply: Reply, now: datetime) -> None:
    if not owes_milestones(event, "accepted"):
        raise Problem(409, "not_asked_for", f"Event {event.id} has no start or stop to acknowledge.")
    if now < instant(event.start if reply == "started" else event.end):
        raise Problem(409, "too_early", f"Event {event.id} has not {reply} yet.")


async def take_answer(
    tx: Transaction, event: EventRevised, revision: int, participant: str, reply: Reply, channel: str, address: str
) -> None:
    if reply in MILESTONES.values():
        _check_milestone(event, reply, tx.now)
    elif not takes_answers(event, tx.now):
        why = event.status if is_withdrawn(event) else "over"
        raise Problem(409, "event_closed", f"Event {event.id} is {why}, and takes no more answers.")
    if revision != event.revision:
        message = f"The event has changed, and is now at revision {event.revision}. Read it, and answer again."
        raise Problem(409, "stale_revision", message)
    place = {"event_id": event.id, "participant": participant, "channel": channel, "address": address}
    await record_answer(tx, AnswerReceived(**place, revision=revision, answer=reply, at=tx.now))
    await tx.flush()


def _answered_revision(event: EventRevised) -> int:
    """A cancellation freezes the state as it was. The reply that acknowledges it is not participation."""
    return event.revision - is_withdrawn(event)


def _silence(event: EventRevised, now: datetime) -> State:
    until = instant(event.revised_at) if is_withdrawn(event) or event.change == "ended" else now
    return "overdue" if until > instant(event.answer_by) else "pending"


def choices(event: EventRevised) -> sa.Subquery:
    """Each recipient, with the `answer` that stands, if any."""
    c = answers.c
    standing = c.revision.between(event.asked_at_revision, _answered_revision(event))
    latest = (
        sa.select(c.answer)
        .where(c.event_id == event.id, c.participant == recipients.c.participant)
        .where(c.answer.in_(get_args(Choice)), standing)
        .order_by(c.revision.desc(), c.at.desc(), c.seq.desc())
        .limit(1)
    )
    return sa.select(recipients, latest.label("answer")).where(recipients.c.event_id == event.id).subquery()


async def totals(tx: Transaction, event: EventRevised, caller: Caller) -> Totals:
    chosen, states = choices(event), {state: StateTotal() for state in get_args(State)}
    query = sa.select(chosen.c.answer, sa.func.count(), sa.func.sum(chosen.c.committed_kw)).group_by(chosen.c.answer)
    for answer, count, kw in await tx.legacy.all(query.where(caller.own(chosen.c.participant))):
        states[answer or _silence(event, tx.now)] = StateTotal(participants=count, committed_kw=round(kw, 6))
    return Totals(
        event_id=event.id,
        revision=_answered_revision(event),
        participants=sum(each.participants for each in states.values()),
        committed_kw=round(sum(each.committed_kw for each in states.values()), 6),
        states=states,
    )


async def by_participant(
    tx: Transaction, table: sa.Table, event: EventRevised, ids: Sequence[str]
) -> dict[str, list[Row]]:
    """In order of revision, and then of time."""
    found: dict[str, list[Row]] = defaultdict(list)
    query = table.select().where(table.c.event_id == event.id, among(table.c.participant, ids))
    for row in await tx.legacy.all(query.order_by(table.c.revision, table.c.at, table.c.seq)):
        found[row.participant].append(row)
    return found


async def names_of(tx: Transaction, ids: Sequence[str]) -> dict[str, str]:
    """A participant that the registry has yet to announce goes by its id."""
    named = await tx.legacy.all(participants.select().where(among(participants.c.id, ids)))
    return dict(zip(ids, ids, strict=True)) | {row.id: row.name for row in named}


async def acknowledgements(tx: Transaction, event: EventRevised, called: Sequence[Row]) -> list[Acknowledgement]:
    ids = [each.participant for each in called]
    found = [await by_participant(tx, table, event, ids) for table in (answers, deliveries, escalations)]
    names = await names_of(tx, ids)
    return [
        _standing(event, each, names[each.participant], tx.now, *(rows[each.participant] for rows in found))
        for each in called
    ]


def _standing(
    event: EventRevised,
    recipient: Row,
    participant_name: str,
    now: datetime,
    given: Sequence[Row],
    attempts: Sequence[Row],
    raised: Sequence[Row],
) -> Acknowledgement:
    revision, asked = _answered_revision(event), event.asked_at_revision
    chosen = [each for each in given if each.answer in get_args(Choice) and each.revision <= revision]
    last = Answer(**chosen[-1]._mapping) if chosen else None
    state = last.answer if last and last.revision >= asked else _silence(event, now)
    delivered = [each for each in attempts if each.revision >= asked and each.outcome == "delivered"]
    climbed = [each.step for each in raised if each.revision >= asked and each.step not in MILESTONES]
    return Acknowledgement(
        participant=recipient.participant,
        name=participant_name,
        state=state,
        revision=revision,
        committed_kw=recipient.committed_kw,
        answer_by=instant(event.answer_by),
        delivered_at=delivered[0].at if delivered else None,
        delivered_by=list(dict.fromkeys(each.channel for each in delivered)),
        last_answer=last,
        cancellation_received=is_withdrawn(event) and any(each.revision == event.revision for each in given),
        escalated_to=climbed[-1] if climbed else None,
        **{name: _milestone(event, name, given, now) if owes_milestones(event, state) else None for name in MILESTONES},
    )


def _milestone(event: EventRevised, name: str, given: Sequence[Row], now: datetime) -> Milestone:
    moment = instant(event.start if name == "start" else event.end)
    due_by = moment + timedelta(minutes=event.start_stop_minutes)
    if done := next((each for each in given if each.answer == MILESTONES[name]), None):
        return Milestone(state="acknowledged", due_by=due_by, at=done.at, channel=done.channel)
    if now < moment:
        return Milestone(state="not_due", due_by=due_by, at=None, channel=None)
    return Milestone(state="overdue" if now > due_by else "pending", due_by=due_by, at=None, channel=None)
