"""An operator's business logic writes events. The notification service decides, by the same rules as for any call."""

import sqlalchemy as sa
from fastapi import Response

from peakcall_contracts.v1.requests_pb2 import EventRequested
from peakcall_runtime.problems import invalid_field
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_vtn.events.tables import EventRow
from peakcall_vtn.formats import object_id
from peakcall_vtn.oadr3.bodies import EventBody, Label
from peakcall_vtn.oadr3.event_requests import event_id_from_name, read_event_request, read_targets
from peakcall_vtn.oadr3.lookups import require_event
from peakcall_vtn.oadr3.operations import submit_request
from peakcall_vtn.oadr3.routing import CurrentClient, guarded_router
from peakcall_vtn.oadr3.views import Json, business_event_view

router = guarded_router()


@router.post("/events", status_code=201)
async def create_event(body: EventBody, runtime: CurrentRuntime, client: CurrentClient, response: Response) -> Json:
    client.require_scope("write_events")
    targets = read_targets(body)
    async with runtime.transaction() as tx:
        request = read_event_request(tx, body)
    if request.start == request.end:
        raise invalid_field("duration", "a new event cannot last PT0S, which cancels one.")
    request.action, request.event_id = "call", event_id_from_name(body.event_name, request.program)
    request.enrollments.extend(targets.get("GROUP", ()))
    request.sites.extend(targets.get("RESOURCE_NAME", ()))
    request.areas.extend(targets.get("SERVICE_AREA", ()))
    await submit_request(runtime, response, request, client.name)
    async with runtime.transaction() as tx:
        await tx.execute(sa.update(EventRow).where(EventRow.id == request.event_id).values({EventRow.targets: targets}))
        return business_event_view(await require_event(tx, object_id(request.event_id)), client.version)


@router.put("/events/{id}")
async def change_event(
    id: Label, body: EventBody, runtime: CurrentRuntime, client: CurrentClient, response: Response
) -> Json:
    client.require_scope("write_events")
    async with runtime.transaction() as tx:
        event = await require_event(tx, id)
        request = read_event_request(tx, body)
    if request.program != event.program:
        raise invalid_field("programID", "an event stays in its program.")
    if read_targets(body) not in ({}, event.targets):
        raise invalid_field("targets", "they cannot be changed here. Widen the event by the API, or call another.")
    request.action = "cancel" if request.start == request.end else "change"
    request.event_id = event.id
    await submit_request(runtime, response, request, client.name)
    async with runtime.transaction() as tx:
        return business_event_view(await require_event(tx, id), client.version)


@router.delete("/events/{id}")
async def cancel_event(id: Label, runtime: CurrentRuntime, client: CurrentClient, response: Response) -> Json:
    client.require_scope("write_events")
    async with runtime.transaction() as tx:
        event = await require_event(tx, id)
    await submit_request(runtime, response, EventRequested(action="cancel", event_id=event.id), client.name)
    async with runtime.transaction() as tx:
        return business_event_view(await require_event(tx, id), client.version)
