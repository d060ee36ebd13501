import asyncio
from typing import Annotated, Any, Literal

import sqlalchemy as sa
from fastapi import Query, Response
from pydantic import Field

from peakcall_acknowledgement.answers.states import (
    Acknowledgement,
    Reply,
    Totals,
    acknowledgements,
    choices,
    find_event,
    find_recipient,
    take_answer,
    totals,
)
from peakcall_acknowledgement.proofs.evidence import Proof, proofs
from peakcall_acknowledgement.proofs.reachability import REACHED, Reachability, reachability
from peakcall_acknowledgement.tables import participants, recipients
from peakcall_contracts.convert import told_at
from peakcall_contracts.topics import DELIVERIES, EVENTS
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_reports.proof_pdf import proof_pdf
from peakcall_rules.basics.fields import Id, Strict
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.paging import Browsing, Paging
from peakcall_runtime.problems import Problem, invalid_field, not_found
from peakcall_runtime.web.auth import Caller, OperatorOrParticipant, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router, attachment
from peakcall_runtime.web.paging import Page

router = api_router("Acknowledgements")


class NewAnswer(Strict):
    answer: Reply = Field(description="`started` and `stopped` are for programs that have those acknowledged.")
    participant: Id | None = Field(None, description="For an operator who took the answer by phone.")
    revision: int | None = Field(None, description="The revision that was read. Absent: the current one.")


_Format = Literal["json", "pdf"]
_OR_PDF: dict[int | str, dict[str, Any]] = {200: {"content": {"application/pdf": {}}}}


def _called(event_id: str, caller: Caller) -> sa.Select[*tuple[Any, ...]]:
    return recipients.select().where(recipients.c.event_id == event_id, caller.own(recipients.c.participant))


async def _as_pdf(name: str, found: list[Proof]) -> Response:
    content = await asyncio.to_thread(proof_pdf, [each.model_dump(mode="json") for each in found])
    return attachment(f"{name}.proof.pdf", "application/pdf", content)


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
async def list_acknowledgements(
    id: Id, runtime: CurrentRuntime, caller: Reader, paging: Browsing
) -> Page[Acknowledgement]:
    """`sort=urgency` puts the silent first, then those who declined, each with the most kW first."""
    is_current = await runtime.bus.catch_up(EVENTS, DELIVERIES)
    async with runtime.transaction() as tx:
        event = await _event(tx, caller, id, is_current)
        chosen = choices(event)
        query = chosen.select().outerjoin(participants, participants.c.id == chosen.c.participant)
        rank = sa.case({"declined": 1e12, "accepted": 2e12}, value=chosen.c.answer, else_=0.0)
        urgency = sa.cast(rank - chosen.c.committed_kw, sa.Double)
        ordered = paging.by("participant", "committed_kw", name=participants.c.name, urgency=urgency)
        called, cursor = await ordered.fetch(tx, query.where(caller.own(chosen.c.participant)), chosen.c.participant)
        return Page(items=await acknowledgements(tx, event, called), next=cursor)


@router.post("/events/{id}/acknowledgements")
async def answer_event(
    id: Id, body: NewAnswer, runtime: CurrentRuntime, caller: OperatorOrParticipant
) -> Acknowledgement:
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


@router.get("/events/{id}/totals")
async def total_committed_kw(id: Id, runtime: CurrentRuntime, caller: Reader) -> Totals:
    """Participants and committed kW in each state."""
    is_current = await runtime.bus.catch_up(EVENTS, DELIVERIES)
    async with runtime.transaction() as tx:
        return await totals(tx, await _event(tx, caller, id, is_current), caller)


@router.get("/events/{id}/reachability")
async def list_reachability(
    id: Id,
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Paging,
    reached: Annotated[bool | None, Query(description="False lists those whom nothing has reached.")] = None,
) -> Page[Reachability]:
    """How each address fared. A communication test tries them all."""
    is_current = await runtime.bus.catch_up(EVENTS, DELIVERIES)
    query = _called(id, caller).where({None: sa.true(), True: REACHED, False: ~REACHED}[reached])
    async with runtime.transaction() as tx:
        event = await _event(tx, caller, id, is_current)
        called, cursor = await paging.fetch(tx, query, recipients.c.participant)
        return Page(items=await reachability(tx, event, called), next=cursor)


@router.get("/events/{id}/proofs", response_model=Page[Proof], responses=_OR_PDF)
async def list_proofs(id: Id, runtime: CurrentRuntime, caller: Reader, paging: Paging, format: _Format = "json") -> Any:
    """Proof of notice for each participant. A PDF holds one page of the list, and gives `next` as a header."""
    is_current = await runtime.bus.catch_up(EVENTS, DELIVERIES)
    async with runtime.transaction() as tx:
        event = await _event(tx, caller, id, is_current)
        called, cursor = await paging.fetch(tx, _called(id, caller), recipients.c.participant)
        found = await proofs(tx, event, called)
    if format == "json":
        return Page(items=found, next=cursor)
    response = await _as_pdf(id, found)
    response.headers.update({"Next-Cursor": cursor} if cursor else {})
    return response


@router.get("/events/{id}/proofs/{participant}", response_model=Proof, responses=_OR_PDF)
async def get_proof(id: Id, participant: Id, runtime: CurrentRuntime, caller: Reader, format: _Format = "json") -> Any:
    """The deadline, each attempt, the first delivery and answer, and whether the notice rule was met."""
    is_current = await runtime.bus.catch_up(EVENTS, DELIVERIES)
    async with runtime.transaction() as tx:
        event = await _event(tx, caller, id, is_current)
        found = await proofs(tx, event, await tx.legacy.all(_called(id, caller).filter_by(participant=participant)))
    if not found:
        raise not_found("participant in this event named", participant)
    return found[0] if format == "json" else await _as_pdf(f"{id}.{participant}", found)
