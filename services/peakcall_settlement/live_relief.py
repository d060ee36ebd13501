"""The relief that an event has given so far, while it is still running."""

import asyncio
from dataclasses import replace
from typing import Annotated

import sqlalchemy as sa
from fastapi import Query

from peakcall_contracts.topics import ACKNOWLEDGEMENTS, EVENTS, TELEMETRY
from peakcall_rules.basics.fields import Id
from peakcall_rules.settlement.live_relief import ReliefSoFar, relief_so_far
from peakcall_rules.settlement.measure_relief import days_needed
from peakcall_runtime.problems import Problem, not_found
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page, Paging
from peakcall_settlement.inputs.facts import gather_facts
from peakcall_settlement.inputs.readings import StoredReadings
from peakcall_settlement.tables.inputs import CalledEnrollmentRow, EnrollmentRow, EventRow

router = api_router("Events")

_WithSteps = Annotated[bool, Query(description="True gives load and baseline for each five minutes.")]


@router.get("/events/{id}/relief")
async def list_relief_so_far(
    id: Id, runtime: CurrentRuntime, caller: Reader, paging: Paging, steps: _WithSteps = False
) -> Page[ReliefSoFar]:
    """List each called enrollment's relief against its commitment, from the readings that have come so far.

    Relief is baseline less load at the meter, before a program's floors, caps and loss factors.
    """
    await runtime.bus.catch_up(EVENTS, TELEMETRY, ACKNOWLEDGEMENTS, seconds=2)
    is_called = (
        CalledEnrollmentRow.event_id == id,
        CalledEnrollmentRow.enrollment == EnrollmentRow.id,
        caller.own(EnrollmentRow.participant),
    )
    async with runtime.transaction() as tx:
        event = await tx.get(EventRow, id)
        if event is None or (caller.participant and (tx.now < event.start or not await tx.exists(*is_called))):
            raise not_found("event that has started named", id)
        if event.status != "scheduled" or tx.now < event.start or event.kind == "communication_test":
            raise Problem(409, "no_relief", f"Event {id} has not started, or asks for no relief.")
        if not runtime.programs[event.program].at(event.start).baselines:
            raise Problem(409, "no_relief", "This program has no baseline to measure relief by.")
        enrollments, cursor = await paging.fetch(tx, sa.select(EnrollmentRow).where(*is_called), EnrollmentRow.id)
        all_facts = await gather_facts(tx, enrollments, running_event=id)
    items = []
    for facts in all_facts:
        for running in facts.events:
            if running.id == id:
                readings = StoredReadings(runtime.engine, days_needed(facts, [running]))
                items += await asyncio.to_thread(relief_so_far, facts, readings, running, tx.now)
    return Page(items=items if steps else [replace(relief, steps=[]) for relief in items], next=cursor)
