"""Events from an OpenADR 3 business-logic client, or from an award. They follow the same rules as the API's."""

from datetime import timedelta
from math import ceil
from typing import Any

from pydantic import ValidationError

from peakcall_contracts.convert import instant
from peakcall_contracts.v1.events_pb2 import EventRequestAnswered
from peakcall_contracts.v1.requests_pb2 import EventRequested
from peakcall_core.findings import InputError
from peakcall_notification.events.calls import call
from peakcall_notification.events.changes import Reviser
from peakcall_notification.events.models import EarlyEnd, Extension, Move, NewEvent, Why
from peakcall_notification.events.revisions import deadlines, set_prices
from peakcall_notification.tables import events
from peakcall_rules.basics.documents import explain_error
from peakcall_rules.events import Prices
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.creates import find_repeat
from peakcall_runtime.legacy.lookups import find_row
from peakcall_runtime.problems import Problem, as_problem, at_field, invalid_field, refused


async def take_request(tx: Transaction, request: EventRequested) -> None:
    answer = EventRequestAnswered(request_id=request.request_id, status=200)
    try:
        async with tx.savepoint():
            if request.HasField("expires_at") and real_time() > instant(request.expires_at):
                raise Problem(503, "unavailable", "The request waited too long, and nothing was done.")
            await (_call if request.action == "call" else _change)(tx, request)
    except (Problem, InputError) as error:
        problem = as_problem(error)
        answer.status, answer.problem = problem.status_code, problem.body.model_dump_json(exclude_unset=True)
    tx.publish(answer, key=request.event_id)


def _prices(request: EventRequested, length: timedelta) -> dict[str, Any]:
    """The event may have been cut short, or extended, since its award."""
    hours = ceil(length / timedelta(hours=1))
    given = {name: list(getattr(request, name)) for name in Prices.model_fields}
    return {name: (values + values[-1:] * hours)[:hours] for name, values in given.items() if values}


async def _call(tx: Transaction, request: EventRequested) -> None:
    values = {
        "id": request.event_id,
        "program": request.program,
        "kind": request.kind or "event",
        "start": instant(request.start),
        "end": instant(request.end),
        "enrollments": list(request.enrollments) or None,
        "sites": list(request.sites) or None,
        "target": {"area": list(request.areas)} if request.areas else None,
        **_prices(request, instant(request.end) - instant(request.start)),
    }
    try:
        new = NewEvent.model_validate(values)
    except ValidationError as invalid:
        raise refused("invalid_request", [at_field(*explain_error(each)) for each in invalid.errors()]) from None
    program = tx.programs[new.program]
    has_advisory = deadlines(program, new.kind, new.start)["confirm_by"] is not None
    if not (request.dispatch or has_advisory or new.kind == "communication_test"):
        raise invalid_field("SIMPLE", f"{program.name} has no advisory, so the level must be 1 or more.")
    if await find_repeat(tx, events, "event", new.id, new) is None:
        event = await call(tx, program, new, request.by, kw=max(map(float, request.award_kw), default=None))
        if request.dispatch and event.status == "advisory":
            await Reviser(tx, tx.programs, request.by).confirm(event, Why())


async def _change(tx: Transaction, request: EventRequested) -> None:
    reviser = Reviser(tx, tx.programs, request.by)
    event = await find_row(tx, events, "event", request.event_id, for_update=True)
    if request.action == "price":
        await set_prices(tx, event, Prices(**_prices(request, event.end - event.start)))
        return
    if request.action == "cancel":
        await reviser.cancel(event, Why())
        return
    if not request.dispatch and event.status == "scheduled" and event.kind != "communication_test":
        raise invalid_field("SIMPLE", "a dispatch cannot become an advisory again. Cancel it, or end it early.")
    start, end = instant(request.start), instant(request.end)
    if start == event.start and end > event.end:
        event = await reviser.extend(event, Extension(end=end))
    elif start == event.start <= tx.now:
        event = await reviser.end(event, EarlyEnd(end=end))
    else:
        event = await reviser.move(event, Move(start=start, end=end))
    if request.dispatch:
        await reviser.confirm(event, Why())
