"""The routes that take an answer, and that say who has answered."""

from typing import Annotated, get_args

import sqlalchemy as sa
from fastapi import Query
from starlette.responses import JSONResponse, Response

from peakcall_acknowledgement.answers.holding import hold_answer
from peakcall_acknowledgement.answers.models import (
    Acknowledgement,
    HeldAnswer,
    MayStillShed,
    NewAnswer,
    State,
    StateTotal,
    Totals,
)
from peakcall_acknowledgement.answers.recording import lock_answers, retract_receipt, take_answer
from peakcall_acknowledgement.answers.states import (
    current_choice,
    load_acknowledgements,
    state_column,
    total_by_state,
    total_still_shedding,
)
from peakcall_acknowledgement.events import (
    EVENT_UNHEARD,
    find_recipient,
    find_visible_event,
    may_lack_events,
    select_visible_recipients,
)
from peakcall_acknowledgement.tables import HeldAnswerRow, ParticipantRow, RecipientRow
from peakcall_acknowledgement.told.history import MAY_STILL_SHED, load_changed_histories, load_history
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_rules.basics.fields import Id
from peakcall_runtime.db.filters import matching
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.lag import ANSWER, WATCH, when_behind
from peakcall_runtime.problems import Problem, invalid_field, not_found
from peakcall_runtime.web.auth import Caller, OperatorOrParticipant, Reader, Staff
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Browsing, Page
from peakcall_runtime.web.revisions import (
    STEP,
    event_etag_prefix,
    has_read_prefix,
    is_conditional,
    reply_with_etag,
    require_unchanged,
)
from peakcall_runtime.web.routing import ETAG_HEADER

router = api_router("Acknowledgements")

_MOST_UNHEARD_REVISIONS = 100


@router.get("/events/{id}/acknowledgements")
@when_behind(WATCH)
async def list_acknowledgements(
    id: Id,
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Browsing,
    participant: Id | None = None,
    state: State | None = None,
    may_still_shed: Annotated[bool | None, Query(description=MAY_STILL_SHED)] = None,
) -> Page[Acknowledgement]:
    """`sort=urgency` puts the silent first, then those who declined, each with the most kW first."""
    async with runtime.transaction() as tx:
        if (event := await find_visible_event(tx, caller, id)) is None:
            return Page(items=[], warnings=[EVENT_UNHEARD])
        # The ranks are further apart than any commitment, so that kW orders the recipients only within a rank.
        rank = sa.case({"declined": 1e12, "accepted": 2e12}, value=current_choice(event), else_=0.0)
        sortable = paging.by(
            participant=RecipientRow.participant,
            committed_kw=RecipientRow.committed_kw,
            name=sa.func.coalesce(ParticipantRow.name, RecipientRow.participant.collate("default"), type_=sa.Text),
            urgency=sa.cast(rank - RecipientRow.committed_kw, sa.Double),
        )
        query = select_visible_recipients(event.id, caller).outerjoin(
            ParticipantRow, ParticipantRow.id == RecipientRow.participant
        )
        query = query.where(matching({RecipientRow.participant: participant}))
        if state:
            query = query.where(state_column(event, tx.now) == state)
        if may_still_shed is not None:
            is_shedding = (await load_history(tx, event)).may_still_shed(tx.now)
            query = query.where(is_shedding if may_still_shed else ~is_shedding)
        recipients, cursor = await sortable.fetch(tx, query, RecipientRow.participant)
        return Page(items=await load_acknowledgements(tx, event, recipients), next=cursor)


@router.post(
    "/events/{id}/acknowledgements",
    dependencies=STEP,
    response_model=Acknowledgement,
    responses={200: ETAG_HEADER, 202: {"model": HeldAnswer, "description": "The answer is kept for its event."}},
)
@when_behind(ANSWER)
async def answer_event(
    id: Id, body: NewAnswer, runtime: CurrentRuntime, caller: OperatorOrParticipant
) -> Acknowledgement | Response:
    """Accept, decline, or confirm receipt. A later answer replaces an earlier one.

    If-Match takes the event's ETag, or the `etag` of the participant's acknowledgement, which an answer changes.
    While the bus is down, an answer to an event or a revision that the tracker has not heard of is kept, with 202.
    """
    participant = body.participant or caller.participant
    if participant is None:
        raise invalid_field("participant", "say whose answer this is.")
    if body.answer == "not_received" and caller.participant:
        raise invalid_field("answer", "only an operator can retract a receipt.")
    async with runtime.transaction() as tx:
        event = await find_visible_event(tx, caller, id)
        recipient = await find_recipient(tx, id, participant) if caller.may_see(participant) else None
        await lock_answers(tx, id, participant)
        if may_lack_events() and caller.may_see(participant):
            known = event.revision if event else 0
            revision = _revision_read(id, body, known)
            if event is None or recipient is None or (revision or 0) > known:
                return await _hold(tx, caller, id, participant, body, revision)
        if event is None or recipient is None:
            raise not_found("participant in this event named", participant)
        if is_conditional():
            standing = await load_acknowledgements(tx, event, [recipient])
            require_unchanged("event or its answer", *standing, or_prefix=event_etag_prefix(id, event.revision))
        await _take(tx, caller, event, participant, body)
        [acknowledgement] = await load_acknowledgements(tx, event, [recipient])
    reply_with_etag(acknowledgement.etag)
    return acknowledgement


async def _take(tx: Transaction, caller: Caller, event: EventRevised, participant: str, body: NewAnswer) -> None:
    revision = event.revision if body.revision is None else body.revision
    if body.answer == "not_received":
        await retract_receipt(tx, event, revision, participant, caller.name)
        return
    names_revision = body.revision is not None or is_conditional()
    is_read = names_revision or not caller.participant
    channel = _channel_of(caller)
    await take_answer(tx, event, revision, participant, body.answer, channel, caller.name, is_revision_read=is_read)
    if may_lack_events() and not names_revision:
        # The answer is to the current revision, and that may be one which has not arrived.
        await _hold(tx, caller, event.id, participant, body, None, recorded_for=revision)


async def _hold(
    tx: Transaction,
    caller: Caller,
    event_id: str,
    participant: str,
    body: NewAnswer,
    revision: int | None,
    recorded_for: int = 0,
) -> Response:
    if body.answer == "not_received":
        raise Problem(503, "unavailable", "The tracker has not heard of that receipt yet. Try again shortly.")
    answer = HeldAnswerRow(
        event_id=event_id,
        participant=participant,
        revision=revision,
        recorded_for=recorded_for,
        answer=body.answer,
        channel=_channel_of(caller),
        address=caller.name,
        at=tx.now,
    )
    await hold_answer(tx, answer)
    held = HeldAnswer(
        event_id=event_id, participant=participant, answer=body.answer, at=tx.now, warnings=[EVENT_UNHEARD]
    )
    return JSONResponse(held.model_dump(mode="json"), 202)


def _channel_of(caller: Caller) -> str:
    return "api" if caller.participant else "operator"


def _revision_read(event_id: str, body: NewAnswer, known: int) -> int | None:
    """The revision that the body names, or else the one after `known` whose ETag the request sent."""
    later = range(known + 1, known + _MOST_UNHEARD_REVISIONS)
    if body.revision is not None:
        if not 0 < body.revision < later.stop:
            raise invalid_field("revision", "the event has no such revision.")
        return body.revision
    return next((each for each in later if has_read_prefix(event_etag_prefix(event_id, each))), None)


@router.get("/events/{id}/totals")
@when_behind(WATCH)
async def total_committed_kw(id: Id, runtime: CurrentRuntime, caller: Reader) -> Totals:
    """Participants and committed kW in each state."""
    async with runtime.transaction() as tx:
        if (event := await find_visible_event(tx, caller, id)) is None:
            states = {state: StateTotal() for state in get_args(State)}
            return Totals(event_id=id, revision=0, states=states, may_still_shed=StateTotal(), warnings=[EVENT_UNHEARD])
        return await total_by_state(tx, event, caller)


@router.get("/may-still-shed")
@when_behind(WATCH)
async def list_may_still_shed(runtime: CurrentRuntime, caller: Staff) -> Page[MayStillShed]:
    """The events whose cancellation, lapse, early end or move has not reached everyone who may shed for them."""
    items = []
    async with runtime.transaction() as tx:
        for history in await load_changed_histories(tx):
            total, event = await total_still_shedding(tx, history, caller), history.event
            if total.participants:
                items.append(
                    MayStillShed(
                        event_id=event.id,
                        program=event.program,
                        kind=event.kind,
                        change=event.change,
                        until=max(history.outdated_until(tx.now).values()),
                        participants=total.participants,
                        committed_kw=total.committed_kw,
                    )
                )
    return Page(items=sorted(items, key=lambda item: item.until))
