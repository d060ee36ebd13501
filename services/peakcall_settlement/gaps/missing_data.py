"""The worklist of missing intervals that keep sites from being measured."""

import asyncio
from collections.abc import Sequence
from datetime import datetime
from typing import Literal

import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_rules.basics.fields import Id
from peakcall_rules.settlement.blockers import Gap, find_gaps
from peakcall_rules.settlement.facts import Facts
from peakcall_rules.settlement.measure_relief import days_needed
from peakcall_runtime.db.filters import among, matching
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Browsing, Page
from peakcall_settlement.inputs.facts import gather_facts
from peakcall_settlement.inputs.readings import StoredReadings
from peakcall_settlement.stale.waiting import wait_for_statements
from peakcall_settlement.tables.gaps import BlockerRow
from peakcall_settlement.tables.inputs import EnrollmentRow

router = api_router("Meter data")

_MOST_GAPS = 50
_LARGEST_FIRST = (-BlockerRow.kw, BlockerRow.enrollment, BlockerRow.event_id, BlockerRow.site)


class MissingInterval(BaseModel):
    site: str
    start: datetime
    end: datetime


class MissingData(BaseModel):
    site: str
    enrollment: str
    participant: str
    event_id: str
    cause: Literal["missing_data", "no_baseline"] = Field(
        description="The gap is on the event's day, or in the days before."
    )
    kw_at_stake: float = Field(description="The site's share of its enrollment's commitment.")
    missing_minutes: int
    intervals: list[MissingInterval] = Field(
        description=f"The latest {_MOST_GAPS} gaps. The list is empty if the site lacks something other than load."
    )


@router.get("/missing-data")
async def list_missing_data(
    runtime: CurrentRuntime, caller: Reader, paging: Browsing, enrollment: Id | None = None, event: Id | None = None
) -> Page[MissingData]:
    """List each site and event that counts for nothing until readings or estimates come, with the most kW first."""
    is_wanted = caller.own(EnrollmentRow.participant) & matching({EnrollmentRow.id: enrollment})
    await wait_for_statements(runtime, is_wanted)
    query = (
        sa.select(BlockerRow, EnrollmentRow.participant)
        .join(EnrollmentRow, EnrollmentRow.id == BlockerRow.enrollment)
        .where(is_wanted, matching({BlockerRow.event_id: event}))
    )
    async with runtime.transaction() as tx:
        rows, cursor = await paging.by(
            site=BlockerRow.site,
            participant=EnrollmentRow.participant,
            event_id=BlockerRow.event_id,
            cause=BlockerRow.cause,
            kw_at_stake=BlockerRow.kw,
        ).fetch_rows(tx, query, *_LARGEST_FIRST)
        blockers = [blocker for blocker, _ in rows]
        sites = {blocker.site for blocker in blockers}
        is_blocked = among(EnrollmentRow.id, {blocker.enrollment for blocker in blockers})
        enrollments = await tx.all(sa.select(EnrollmentRow).where(is_blocked))
        all_facts = await gather_facts(tx, enrollments, only_sites=sites)
    gaps: dict[BlockerRow, list[Gap]] = {}
    for row, facts in zip(enrollments, all_facts, strict=True):
        readings = StoredReadings(runtime.engine, days_needed(facts, facts.events))
        its_blockers = [blocker for blocker in blockers if blocker.enrollment == row.id]
        gaps |= await asyncio.to_thread(_find_gaps, facts, readings, its_blockers)
    items = [_missing_data(blocker, participant, gaps.get(blocker, [])) for blocker, participant in rows]
    return Page(items=items, next=cursor)


def _missing_data(blocker: BlockerRow, participant: str, gaps: Sequence[Gap]) -> MissingData:
    return MissingData(
        site=blocker.site,
        enrollment=blocker.enrollment,
        participant=participant,
        event_id=blocker.event_id,
        cause=blocker.cause,
        kw_at_stake=blocker.kw,
        missing_minutes=round(sum(gap.end.timestamp() - gap.start.timestamp() for gap in gaps) / 60),
        intervals=[MissingInterval(site=gap.site, start=gap.start, end=gap.end) for gap in gaps[:_MOST_GAPS]],
    )


def _find_gaps(facts: Facts, readings: StoredReadings, blockers: Sequence[BlockerRow]) -> dict[BlockerRow, list[Gap]]:
    """A blocker is left out if its event or its site has left the facts since the enrollment was settled."""
    [enrollment] = facts.enrollments
    events = {event.id: event for event in facts.events}
    blocked_ids = {blocker.site for blocker in blockers}
    sites = [site for site in enrollment.sites if site.id in blocked_ids]
    enrolled_ids = {site.id for site in sites}
    blocks = readings(enrollment.metered_sites(sites))
    return {
        blocker: find_gaps(facts, events[blocker.event_id], blocker.site, blocks)
        for blocker in blockers
        if blocker.event_id in events and blocker.site in enrolled_ids
    }
