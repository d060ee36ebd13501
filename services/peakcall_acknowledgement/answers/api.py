"""The routes that take an answer, and that say who has answered."""

from typing import Annotated

import sqlalchemy as sa
from fastapi import Query

from peakcall_acknowledgement.answers.models import Acknowledgement, MayStillShed, NewAnswer, State, Totals
from peakcall_acknowledgement.answers.recording import lock_answers, retract_receipt, take_answer
from peakcall_acknowledgement.answers.states import (
    current_choice,
    load_acknowledgements,
    state_column,
    total_by_state,
    total_still_shedding,
)
from peakcall_acknowledgement.events import find_recipient, require_visible_event, select_visible_recipients
from peakcall_acknowledgement.tables import ParticipantRow, RecipientRow
from peakcall_acknowledgement.told.history import MAY_STILL_SHED, load_changed_histories, load_history
from peakcall_contracts.topics import DELIVERIES, EVENTS
from peakcall_rules.basics.fields import Id
from peakcall_runtime.db.filters import matching
from peakcall_runtime.problems import invalid_field, not_found
from peakcall_runtime.web.auth import OperatorOrParticipant, Reader, Staff
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Browsing, Page
from peakcall_runtime.web.revisions import STEP, event_etag_prefix, is_conditional, require_unchanged

router = api_router("Acknowledgements")


@router.get("/events/{id}/acknowledgements")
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
    is_caught_up = await runtime.bus.catch_up(EVENTS, DELIVERIES)
    async with runtime.transaction() as tx:
        event = await require_visible_event(tx, caller, id, is_caught_up)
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


@router.post("/events/{id}/acknowledgements", dependencies=STEP)
async def answer_event(
    id: Id, body: NewAnswer, runtime: CurrentRuntime, caller: OperatorOrParticipant
) -> Acknowledgement:
    """Accept, decline, or confirm receipt. A later answer replaces an earlier one.

    If-Match takes the event's ETag, or the `etag` of the participant's acknowledgement, which an answer changes.
    """
    participant = body.participant or caller.participant
    if participant is None:
        raise invalid_field("participant", "say whose answer this is.")
    is_caught_up = await runtime.bus.catch_up(EVENTS)
    async with runtime.transaction() as tx:
        event = await require_visible_event(tx, caller, id, is_caught_up)
        recipient = await find_recipient(tx, id, participant) if caller.may_see(participant) else None
        if recipient is None:
            raise not_found("participant in this event named", participant)
        await lock_answers(tx, id, participant)
        if is_conditional():
            standing = await load_acknowledgements(tx, event, [recipient])
            require_unchanged("event or its answer", *standing, or_prefix=event_etag_prefix(id, event.revision))
        revision = event.revision if body.revision is None else body.revision
        if body.answer == "not_received":
            if caller.participant:
                raise invalid_field("answer", "only an operator can retract a receipt.")
            await retract_receipt(tx, event, revision, participant, caller.name)
        elif caller.participant:
            is_read = body.revision is not None or is_conditional()
            await take_answer(
                tx, event, revision, participant, body.answer, "api", caller.name, is_revision_read=is_read
            )
        else:
            await take_answer(tx, event, revision, participant, body.answer, "operator", caller.name)
        [acknowledgement] = await load_acknowledgements(tx, event, [recipient])
        return acknowledgement


@router.get("/events/{id}/totals")
async def total_committed_kw(id: Id, runtime: CurrentRuntime, caller: Reader) -> Totals:
    """Participants and committed kW in each state."""
    is_caught_up = await runtime.bus.catch_up(EVENTS, DELIVERIES)
    async with runtime.transaction() as tx:
        event = await require_visible_event(tx, caller, id, is_caught_up)
        return await total_by_state(tx, event, caller)


@router.get("/may-still-shed")
async def list_may_still_shed(runtime: CurrentRuntime, caller: Staff) -> Page[MayStillShed]:
    """The events whose cancellation, lapse, early end or move has not reached everyone who may shed for them."""
    await runtime.bus.catch_up(EVENTS, DELIVERIES, seconds=1)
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
