from pydantic import Field

from peakcall_acknowledgement.tables import recipients
from peakcall_acknowledgement.tracker import (
    Acknowledgement,
    Choice,
    acknowledgements,
    find_event,
    find_recipient,
    take_answer,
)
from peakcall_contracts.convert import told_at
from peakcall_contracts.topics import DELIVERIES, EVENTS
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_rules.fields import Id, Strict
from peakcall_runtime.app import Here
from peakcall_runtime.auth import Caller, OperatorOrParticipant, Reader
from peakcall_runtime.http import api_router
from peakcall_runtime.paging import Page, Paging
from peakcall_runtime.problems import Problem, invalid_field, not_found
from peakcall_runtime.transaction import Transaction

router = api_router("Acknowledgements")


class NewAnswer(Strict):
    answer: Choice
    participant: Id | None = Field(None, description="For an operator who took the answer by phone.")
    revision: int | None = Field(None, description="The revision that was read. Absent: the current one.")


async def _event(tx: Transaction, caller: Caller, event_id: str, is_current: bool) -> EventRevised:
    event = await find_event(tx, event_id)
    if event and caller.participant is None:
        return event
    is_told = event and (moment := told_at(event)) and moment <= tx.now
    if event and is_told and await find_recipient(tx, event_id, str(caller.participant)):
        return event
    if not is_current:
        raise Problem(503, "unavailable", "The tracker has not heard of this event, and the message bus is down.")
    raise not_found("event", event_id)


@router.get("/events/{id}/acknowledgements")
async def list_acknowledgements(id: Id, runtime: Here, caller: Reader, paging: Paging) -> Page[Acknowledgement]:
    is_current = await runtime.bus.catch_up(EVENTS, DELIVERIES)
    async with runtime.transaction() as tx:
        event = await _event(tx, caller, id, is_current)
        query = recipients.select().where(recipients.c.event_id == id, caller.own(recipients.c.participant))
        called, cursor = await paging.fetch(tx, query, recipients.c.participant)
        return Page(items=await acknowledgements(tx, event, called), next=cursor)


@router.post("/events/{id}/acknowledgements")
async def answer_event(id: Id, body: NewAnswer, runtime: Here, caller: OperatorOrParticipant) -> Acknowledgement:
    """Accept or decline. A later answer replaces an earlier one."""
    participant = body.participant or caller.participant
    if participant is None:
        raise invalid_field("participant", "say whose answer this is.")
    is_current = await runtime.bus.catch_up(EVENTS)
    async with runtime.transaction() as tx:
        event = await _event(tx, caller, id, is_current)
        recipient = await find_recipient(tx, id, participant) if caller.may_see(participant) else None
        if recipient is None:
            raise not_found("participant in this event named", participant)
        revision = event.revision if body.revision is None else body.revision
        channel = "api" if caller.participant else "operator"
        await take_answer(tx, event, revision, participant, body.answer, channel, caller.name)
        return (await acknowledgements(tx, event, [recipient]))[0]
