import asyncio
from dataclasses import replace
from typing import Annotated

from fastapi import Query

from peakcall_contracts.topics import ACKNOWLEDGEMENTS, EVENTS, TELEMETRY
from peakcall_rules.basics.fields import Id
from peakcall_rules.settlement.live_relief import ReliefSoFar, relief_so_far
from peakcall_rules.settlement.measure_relief import days_needed
from peakcall_runtime.legacy.paging import Paging
from peakcall_runtime.problems import Problem, not_found
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page
from peakcall_settlement.inputs.facts import gather_facts
from peakcall_settlement.inputs.readings import StoredReadings
from peakcall_settlement.tables import called, enrollments, events

router = api_router("Events")

_WithSteps = Annotated[bool, Query(description="True gives load and baseline for each five minutes.")]


@router.get("/events/{id}/relief")
async def list_relief_so_far(
    id: Id, runtime: CurrentRuntime, caller: Reader, paging: Paging, steps: _WithSteps = False
) -> Page[ReliefSoFar]:
    """Each called enrollment's relief against its commitment, from the readings that have come so far.

    It is baseline less load at the meter, before a program's floors, caps and loss factors.
    """
    await runtime.bus.catch_up(EVENTS, TELEMETRY, ACKNOWLEDGEMENTS, seconds=2)
    own = enrollments.select().join(called, called.c.enrollment == enrollments.c.id)
    own = own.where(called.c.event_id == id, caller.own(enrollments.c.participant))
    async with runtime.transaction() as tx:
        event = await tx.legacy.get(events, id)
        if event is None or (caller.participant and (tx.now < event.start or not await tx.legacy.first(own.limit(1)))):
            raise not_found("event that has started named", id)
        if event.status != "scheduled" or tx.now < event.start or event.kind == "communication_test":
            raise Problem(409, "no_relief", f"Event {id} has not started, or asks for no relief.")
        if not runtime.programs[event.program].at(event.start).baselines:
            raise Problem(409, "no_relief", "This program has no baseline to measure relief by.")
        rows, cursor = await paging.fetch(tx, own, enrollments.c.id)
        gathered = await gather_facts(tx, rows, running=id)
    items = []
    for facts in gathered:
        for running in (each for each in facts.events if each.id == id):
            readings = StoredReadings(runtime.engine, days_needed(facts, [running]))
            items += await asyncio.to_thread(relief_so_far, facts, readings, running, tx.now)
    return Page(items=items if steps else [replace(each, steps=[]) for each in items], next=cursor)
