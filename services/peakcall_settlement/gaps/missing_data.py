"""The missing intervals that keep sites from being measured."""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal

import sqlalchemy as sa
from pydantic import BaseModel, Field
from sqlalchemy.dialects.postgresql import JSONB

from peakcall_rules.basics.fields import Id
from peakcall_rules.settlement.blockers import Gap, find_gaps
from peakcall_rules.settlement.facts import Facts
from peakcall_rules.settlement.measure_relief import days_needed
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.legacy.paging import Browsing
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page
from peakcall_settlement.inputs.facts import gather_facts
from peakcall_settlement.inputs.readings import StoredReadings
from peakcall_settlement.inputs.staleness import let_settle
from peakcall_settlement.tables import blockers, enrollments

router = api_router("Meter data")

_MOST_GAPS = 50
_LARGEST_FIRST = (-blockers.c.kw).label("rank")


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
        description="A gap on the event's day, or in the days before."
    )
    kw_at_stake: float = Field(description="The site's share of its enrollment's commitment.")
    missing_minutes: int
    intervals: list[MissingInterval] = Field(description=f"The latest {_MOST_GAPS}. Empty if no load is what it lacks.")


@router.get("/missing-data")
async def list_missing_data(
    runtime: CurrentRuntime, caller: Reader, paging: Browsing, enrollment: Id | None = None, event: Id | None = None
) -> Page[MissingData]:
    """Each site and event that counts for nothing until readings or estimates come, with the most kW first."""
    wanted = [caller.own(enrollments.c.participant), enrollments.c.id == enrollment if enrollment else sa.true()]
    await let_settle(runtime, *wanted)
    query = sa.select(blockers, enrollments.c.participant, _LARGEST_FIRST)
    query = query.join(enrollments, enrollments.c.id == blockers.c.enrollment).where(*wanted)
    async with runtime.transaction() as tx:
        query = query.where(blockers.c.event_id == event) if event else query
        rows, cursor = await paging.by("site", "participant", "event_id", "cause", kw_at_stake=blockers.c.kw).fetch(
            tx, query, _LARGEST_FIRST, *blockers.primary_key.columns
        )
        named = {row.site for row in rows}
        owners = await tx.legacy.all(_with_only(named).where(among(enrollments.c.id, {row.enrollment for row in rows})))
        gathered = {facts.enrollments[0].id: facts for facts in await gather_facts(tx, owners, only=named)}
    gaps: dict[Row, list[Gap]] = defaultdict(list)
    for name, facts in gathered.items():
        readings = StoredReadings(runtime.engine, days_needed(facts, facts.events))
        gaps |= await asyncio.to_thread(_gaps, facts, readings, [row for row in rows if row.enrollment == name])
    items = [
        MissingData(
            **row._mapping,
            kw_at_stake=row.kw,
            missing_minutes=round(sum(gap.end.timestamp() - gap.start.timestamp() for gap in gaps[row]) / 60),
            intervals=[MissingInterval(**gap._asdict()) for gap in gaps[row][:_MOST_GAPS]],
        )
        for row in rows
    ]
    return Page(items=items, next=cursor)


def _with_only(sites: set[str]) -> sa.Select[*tuple[Any, ...]]:
    """Enrollments, with their other sites cut out in the database, since a large one is slow to read whole."""
    terms = enrollments.c.terms
    stays = sa.func.jsonb_array_elements(terms["sites"]).table_valued(sa.column("value", JSONB))
    kept = sa.select(sa.func.jsonb_agg(stays.c.value)).where(among(stays.c.value["id"].astext, sites)).scalar_subquery()
    cut = terms.op("-", return_type=JSONB)(sa.literal("sites", sa.Text))
    whole = cut.concat(sa.func.jsonb_build_object("sites", sa.func.coalesce(kept, sa.func.jsonb_build_array())))
    return sa.select(*(each for each in enrollments.c if each is not terms), whole.label("terms"))


def _gaps(facts: Facts, readings: StoredReadings, rows: Sequence[Row]) -> dict[Row, list[Gap]]:
    [enrollment], events, named = (
        facts.enrollments,
        {event.id: event for event in facts.events},
        {row.site for row in rows},
    )
    sites = [site for site in enrollment.sites if site.id in named]
    blocks, still = readings(enrollment.metered_sites(sites)), {site.id for site in sites}
    return {
        row: find_gaps(facts, events[row.event_id], row.site, blocks)
        for row in rows
        if row.event_id in events and row.site in still
    }
