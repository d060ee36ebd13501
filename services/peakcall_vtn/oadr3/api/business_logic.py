"""An operator's business logic writes events. The notification service decides, by the same rules as for any call."""

from datetime import timedelta

import orjson
import sqlalchemy as sa

from peakcall_contracts.v1.requests_pb2 import EventRequested
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.creates import new_id
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.outages import outage
from peakcall_vtn.events.tables import EventRow
from peakcall_vtn.formats import object_id
from peakcall_vtn.oadr3.bodies import EventBody, Label
from peakcall_vtn.oadr3.clients import OpenAdr3Client
from peakcall_vtn.oadr3.event_requests import event_id_from_name, read_event_request, read_targets
from peakcall_vtn.oadr3.lookups import require_event
from peakcall_vtn.oadr3.routing import CurrentClient, guarded_router
from peakcall_vtn.oadr3.tables import RequestAnswerRow
from peakcall_vtn.oadr3.views import Json, business_event_view

router = guarded_router()

_REQUEST_LIFETIME = timedelta(seconds=7)
_WAIT_SECONDS = 9
"""The wait is longer than a request's lifetime, so that no request is begun after its caller was refused."""


@router.post("/events", status_code=201)
async def create_event(body: EventBody, runtime: CurrentRuntime, client: CurrentClient) -> Json:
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
    await _submit(runtime, client, request)
    async with runtime.transaction() as tx:
        await tx.execute(sa.update(EventRow).where(EventRow.id == request.event_id).values({EventRow.targets: targets}))
        return business_event_view(await require_event(tx, object_id(request.event_id)), client.version)


@router.put("/events/{id}")
async def change_event(id: Label, body: EventBody, runtime: CurrentRuntime, client: CurrentClient) -> Json:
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
    await _submit(runtime, client, request)
    async with runtime.transaction() as tx:
        return business_event_view(await require_event(tx, id), client.version)


@router.delete("/events/{id}")
async def cancel_event(id: Label, runtime: CurrentRuntime, client: CurrentClient) -> Json:
    client.require_scope("write_events")
    async with runtime.transaction() as tx:
        event = await require_event(tx, id)
    await _submit(runtime, client, EventRequested(action="cancel", event_id=event.id))
    async with runtime.transaction() as tx:
        return business_event_view(await require_event(tx, id), client.version)


async def _submit(runtime: Runtime, client: OpenAdr3Client, request: EventRequested) -> None:
    """Publish the request, and wait for the notification service's answer. Its refusal is raised as it came."""
    request.MergeFrom(EventRequested(request_id=new_id(), by=client.name, expires_at=real_time() + _REQUEST_LIFETIME))
    async with runtime.transaction() as tx:
        tx.publish(request, key=request.event_id)
    answer = sa.select(RequestAnswerRow.problem).where(RequestAnswerRow.request_id == request.request_id)
    if not await runtime.wait_for(answer, _WAIT_SECONDS):
        raise outage("There is no answer from the notification service.", "notification", "unknown")
    async with runtime.background() as tx:
        refusal = await tx.first(answer)
    if refusal:
        problem = orjson.loads(refusal)
        del problem["title"]
        raise Problem(**problem)
