"""Where each participant stands on an event."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from peakcall_acknowledgement.handlers import record_answer
from peakcall_acknowledgement.tables import answers, deliveries, events, recipients
from peakcall_contracts.convert import instant, is_withdrawn
from peakcall_contracts.v1.deliveries_pb2 import AnswerReceived
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_runtime.problems import Problem
from peakcall_runtime.transaction import Row, Transaction, among

Choice = Literal["accepted", "declined"]


class Answer(BaseModel):
    answer: Choice
    revision: int
    channel: str
    address: str
    at: datetime


class Acknowledgement(BaseModel):
    participant: str
    state: Literal["pending", "accepted", "declined", "overdue"]
    revision: int = Field(description="The revision that `state` is about. A change of times asks for a new answer.")
    committed_kw: float
    answer_by: datetime
    delivered_at: datetime | None = Field(description="When this revision first reached it, by any channel.")
    last_answer: Answer | None = Field(description="Its latest answer, which may be to an earlier revision.")
    cancellation_received: bool


async def find_event(tx: Transaction, event_id: str) -> EventRevised | None:
    row = await tx.get(events, event_id)
    return EventRevised.FromString(row.message) if row else None


async def find_recipient(tx: Transaction, event_id: str, participant: str) -> Row | None:
    return await tx.first(recipients.select().filter_by(event_id=event_id, participant=participant))


def takes_answers(event: EventRevised, now: datetime) -> bool:
    return not is_withdrawn(event) and now < max(instant(event.end), instant(event.answer_by))


async def take_answer(
    tx: Transaction, event: EventRevised, revision: int, participant: str, choice: Choice, channel: str, address: str
) -> None:
    if not takes_answers(event, tx.now):
        why = event.status if is_withdrawn(event) else "over"
        raise Problem(409, "event_closed", f"Event {event.id} is {why}, and takes no more answers.")
    if revision != event.revision:
        message = f"The event has changed, and is now at revision {event.revision}. Read it, and answer again."
        raise Problem(409, "stale_revision", message)
    answer = AnswerReceived(
        event_id=event.id,
        revision=revision,
        participant=participant,
        channel=channel,
        address=address,
        answer=choice,
        at=tx.now,
    )
    await record_answer(tx, answer)


async def acknowledgements(tx: Transaction, event: EventRevised, called: Sequence[Row]) -> list[Acknowledgement]:
    ids = [each.participant for each in called]
    found: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for table in (answers, deliveries):
        query = table.select().where(table.c.event_id == event.id, among(table.c.participant, ids))
        for row in await tx.all(query.order_by(table.c.revision, table.c.at, table.c.seq)):
            found[table.name, row.participant].append(row)
    return [
        _standing(event, each, found[answers.name, each.participant], found[deliveries.name, each.participant], tx.now)
        for each in called
    ]


def _standing(
    event: EventRevised, recipient: Row, given: Sequence[Row], attempts: Sequence[Row], now: datetime
) -> Acknowledgement:
    """A cancellation freezes the state as it was. The reply that acknowledges it is not participation."""
    withdrawn = is_withdrawn(event)
    revision = event.revision - withdrawn
    choices = [each for each in given if each.answer != "received" and each.revision <= revision]
    last = Answer(**choices[-1]._mapping) if choices else None
    answer_by = instant(event.answer_by)
    silent_until = instant(event.revised_at) if withdrawn or event.change == "ended" else now
    silent: Literal["pending", "overdue"] = "overdue" if silent_until > answer_by else "pending"
    return Acknowledgement(
        participant=recipient.participant,
        state=last.answer if last and last.revision >= event.asked_at_revision else silent,
        revision=revision,
        committed_kw=recipient.committed_kw,
        answer_by=answer_by,
        delivered_at=next(
            (a.at for a in attempts if a.revision >= event.asked_at_revision and a.outcome == "delivered"), None
        ),
        last_answer=last,
        cancellation_received=withdrawn and any(each.revision == event.revision for each in given),
    )
