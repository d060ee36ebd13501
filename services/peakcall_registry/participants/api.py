"""Create, change and read participants."""

import asyncio

import sqlalchemy as sa

from peakcall_registry.participants.models import (
    Contact,
    NewParticipant,
    Participant,
    ParticipantDetails,
    participant_view,
)
from peakcall_registry.participants.store import (
    find_participant,
    lock_participant,
    publish_participant,
    revise_participant,
)
from peakcall_registry.tables.participants import ParticipantRow
from peakcall_rules.basics.fields import Id
from peakcall_runtime.db.records import Values
from peakcall_runtime.delivery.callbacks import CallbackPolicy
from peakcall_runtime.messaging.lag import OWN
from peakcall_runtime.problems import at_field, refused
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Operator, OperatorOrParticipant, Reader
from peakcall_runtime.web.creates import find_repeat
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Browsing, Page
from peakcall_runtime.web.revisions import STEP

router = api_router("Registry", when_behind=OWN)


async def _check_webhooks(runtime: Runtime, contacts: list[Contact]) -> None:
    urls = {place: contact.webhook_url for place, contact in enumerate(contacts) if contact.webhook_url}
    if not urls:
        return
    async with runtime.transaction() as tx:
        policy = await CallbackPolicy.load(tx)
    objections = await asyncio.gather(*map(policy.objection, urls.values()))
    violations = [
        at_field(["contacts", place, "webhook_url"], objection, "webhook_refused")
        for place, objection in zip(urls, objections, strict=True)
        if objection
    ]
    if violations:
        raise refused("webhook_refused", violations)


@router.post("/participants", status_code=201)
async def create_participant(body: NewParticipant, runtime: CurrentRuntime, _: Operator) -> Participant:
    await _check_webhooks(runtime, body.contacts)
    async with runtime.transaction() as tx:
        row = await find_repeat(tx, ParticipantRow, "participant", body.id, body)
        if row is None:
            request = body.model_dump(mode="json")
            new = ParticipantRow(
                id=body.id, version=1, name=body.name, contacts=body.stored_contacts(), request=request
            )
            row = await tx.insert(new)
            publish_participant(tx, row)
    return participant_view(row)


@router.put("/participants/{id}", dependencies=STEP)
async def update_participant(
    id: Id, body: ParticipantDetails, runtime: CurrentRuntime, caller: OperatorOrParticipant
) -> Participant:
    """Replace the name and contacts. Notices from now on go to the new ones."""
    await _check_webhooks(runtime, body.contacts)
    changes: Values = {ParticipantRow.name: body.name, ParticipantRow.contacts: body.stored_contacts()}
    async with runtime.transaction() as tx:
        await lock_participant(tx, id, caller)
        return participant_view(await revise_participant(tx, id, changes))


@router.get("/participants")
async def list_participants(runtime: CurrentRuntime, caller: Reader, paging: Browsing) -> Page[Participant]:
    query = sa.select(ParticipantRow).where(caller.own(ParticipantRow.id))
    ordered = paging.by(id=ParticipantRow.id, name=ParticipantRow.name)
    async with runtime.transaction() as tx:
        return await ordered.of(tx, participant_view, query, ParticipantRow.id)


@router.get("/participants/{id}")
async def get_participant(id: Id, runtime: CurrentRuntime, caller: Reader) -> Participant:
    async with runtime.transaction() as tx:
        return participant_view(await find_participant(tx, id, caller))
