"""An operator's business logic writes events. The notification service decides, by the same rules as for any call."""

from collections import defaultdict
from datetime import datetime, timedelta
from typing import Any

import orjson
import sqlalchemy as sa

from peakcall_contracts.v1.requests_pb2 import EventRequested
from peakcall_core.findings import quoted
from peakcall_meterdata.ids import check_id
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.creates import new_id
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_vtn.formats import END_OF_TIME, later, object_id, read_length, read_time
from peakcall_vtn.oadr3.api.events import find_event, require_program, whole_view
from peakcall_vtn.oadr3.bodies import NOW, EventBody, IntervalPeriod, Label, ValuesMap
from peakcall_vtn.oadr3.clients import Client
from peakcall_vtn.oadr3.routing import Calling, guarded_router
from peakcall_vtn.oadr3.views import Json
from peakcall_vtn.tables import events, request_answers

router = guarded_router()

_FIELDS = {"GROUP": "enrollments", "RESOURCE_NAME": "sites", "SERVICE_AREA": "areas"}
_VALID_FOR = timedelta(seconds=8)
_PATIENCE_SECONDS = 12


@router.post("/programs")
@router.api_route("/programs/{id}", methods=["PUT", "DELETE"])
async def refuse_program() -> None:
    raise Problem(403, "forbidden", "Programs are the utility's rule files, and cannot be written here.")


@router.post("/events", status_code=201)
async def create_event(body: EventBody, runtime: CurrentRuntime, client: Calling) -> Json:
    client.need("write_events")
    targets = _targets(body)
    async with runtime.transaction() as tx:
        asked = _asked(tx, body)
    if asked["start"] == asked["end"]:
        raise invalid_field("duration", "a new event cannot last PT0S, which cancels one.")
    narrowing = {_FIELDS[kind]: names for kind, names in targets.items()}
    event_id = _id_from(body.event_name, asked["program"])
    await _request(runtime, client, action="call", event_id=event_id, **asked, **narrowing)
    async with runtime.transaction() as tx:
        await tx.execute(events.update().filter_by(id=event_id).values(targets=targets))
        return whole_view(await find_event(tx, object_id(event_id)), client.version)


@router.put("/events/{id}")
async def change_event(id: Label, body: EventBody, runtime: CurrentRuntime, client: Calling) -> Json:
    client.need("write_events")
    async with runtime.transaction() as tx:
        event, asked = await find_event(tx, id), _asked(tx, body)
    if asked["program"] != event.program:
        raise invalid_field("programID", "an event stays in its program.")
    if _targets(body) not in ({}, event.targets):
        raise invalid_field("targets", "they cannot be changed here. Widen the event by the API, or call another.")
    action = "cancel" if asked["start"] == asked["end"] else "change"
    await _request(runtime, client, action=action, event_id=event.id, **asked)
    async with runtime.transaction() as tx:
        return whole_view(await find_event(tx, id), client.version)


@router.delete("/events/{id}")
async def cancel_event(id: Label, runtime: CurrentRuntime, client: Calling) -> Json:
    client.need("write_events")
    async with runtime.transaction() as tx:
        event = await find_event(tx, id)
    await _request(runtime, client, action="cancel", event_id=event.id)
    async with runtime.transaction() as tx:
        return whole_view(await find_event(tx, id), client.version)


async def _request(runtime: Runtime, client: Client, **values: Any) -> None:
    request = EventRequested(request_id=new_id(), by=client.name, expires_at=real_time() + _VALID_FOR, **values)
    async with runtime.transaction() as tx:
        tx.publish(request, key=request.event_id)
    answer = sa.select(request_answers.c.problem).filter_by(request_id=request.request_id)
    if not await runtime.wait_for(answer, _PATIENCE_SECONDS):
        raise Problem(
            503, "unavailable", "The notification service did not answer. Read the event before you try again."
        )
    async with runtime.background() as tx:
        refusal = await tx.legacy.value(answer)
    if refusal:
        problem = orjson.loads(refusal)
        del problem["title"]
        raise Problem(**problem)


def _id_from(name: str | None, program: str) -> str:
    try:
        return check_id((name or "").removesuffix(f"/{program}").replace("/", "-").strip())
    except ValueError:
        return new_id()


def _targets(body: EventBody) -> dict[str, list[str]]:
    """One that is not understood is refused, since leaving it out would call more than was meant."""
    found: dict[str, set[str]] = defaultdict(set)
    for target in body.targets or ():
        if isinstance(target, ValuesMap):
            if target.type not in _FIELDS or not target.values:
                raise invalid_field("targets", f"{quoted(target.type)} must be {', '.join(_FIELDS)}, with values.")
            found[target.type].update(map(str, target.values))
        else:
            kind, _, name = target.partition(":")
            kind, name = (kind, name) if kind in _FIELDS else ("RESOURCE_NAME", target)
            found[kind].add(name)
    return {kind: sorted(names) for kind, names in found.items()}


def _asked(tx: Transaction, body: EventBody) -> dict[str, Any]:
    program = require_program(tx, body.program_id)
    start, end = _span(body, tx.now)
    payloads = [payload for interval in body.intervals or () for payload in interval.payloads]
    levels = [value for payload in payloads if payload.type == "SIMPLE" for value in payload.values]
    if any(level not in (0, 1, 2, 3) for level in levels) or len({bool(level) for level in levels}) > 1:
        raise invalid_field("SIMPLE", "every level must be 0, for an advisory, or every level 1 to 3.")
    if payloads and not levels:
        raise invalid_field("intervals", f"an event takes a SIMPLE payload, and not {quoted(payloads[0].type)} alone.")
    kind = next((str(value) for payload in payloads if payload.type == "KIND" for value in payload.values), "")
    return {"program": program.id, "kind": kind, "start": start, "end": end, "dispatch": all(levels)}


def _span(body: EventBody, now: datetime) -> tuple[datetime, datetime]:
    """The event's period gives each interval's length, and the first one's start, where they have none of their own."""
    usual = body.interval_period or IntervalPeriod()
    periods = [each.interval_period or IntervalPeriod() for each in body.intervals or ()] or [usual]
    if (first := periods[0].start or usual.start) is None:
        raise invalid_field("intervalPeriod", "it needs a start.")
    start = end = now.replace(microsecond=0) if first == NOW else read_time(first)
    if any(text and not read_length(text) for text in (body.duration, usual.duration if len(periods) == 1 else None)):
        return start, start
    for period in periods:
        if period.start not in (None, NOW) and read_time(str(period.start)) != end:
            raise invalid_field("intervals", "each must start where the one before it ends.")
        if (length := period.duration or usual.duration or body.duration) is None:
            raise invalid_field("intervalPeriod", "it needs a duration.")
        end = later(end, read_length(length))
    if len(periods) == 1 and usual.duration and periods[0].duration and _differ(usual, periods[0]):
        raise invalid_field(
            "intervalPeriod", "the event's and its one interval's differ. Give one, or make them agree."
        )
    end = later(start, read_length(body.duration)) if body.duration else end
    if end >= END_OF_TIME:
        raise invalid_field("duration", "an event under a program's rules needs an end.")
    return start, end


def _differ(one: IntervalPeriod, other: IntervalPeriod) -> bool:
    lengths = {read_length(str(each.duration)) for each in (one, other)}
    return all(lengths) and (len(lengths) > 1 or len({one.start, other.start} - {None}) > 1)
