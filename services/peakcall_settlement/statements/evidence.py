"""A statement's evidence in parts: one event's sites a page at a time, one site, and what differs in two versions."""

import asyncio
from typing import Annotated, Any, Literal

import orjson
from fastapi import Query
from pydantic import BaseModel

from peakcall_rules.basics.fields import Id
from peakcall_rules.statements.models import SiteResult
from peakcall_rules.statements.true_up import TrueUp, true_up
from peakcall_runtime.problems import not_found
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page, Search
from peakcall_settlement.statements.models import StatementId, VersionNumber
from peakcall_settlement.statements.versions import SITE_BRIEF, find_version, stored, unpacked
from peakcall_settlement.tables import statement_versions

router = api_router("Statements")

_Sort = Literal["id", "-id", "status", "-status", "baseline", "-baseline", "performance_kw", "-performance_kw"]


class SiteBrief(BaseModel):
    id: str
    status: str
    baseline: str
    performance_kw: float


def _briefs(index: bytes, event: str, q: str | None, sort: str) -> list[Any]:
    if (packed := unpacked(index).get(event)) is None:
        raise not_found("event in this statement named", event)
    rows, wanted, column = orjson.loads(packed), (q or "").strip().lower(), SITE_BRIEF.index(sort.lstrip("-"))
    if wanted:
        rows = [row for row in rows if wanted in f"{row[0]} {row[1]} {row[2]}".lower()]
    return sorted(rows, key=lambda row: row[column], reverse=sort.startswith("-"))


@router.get("/statements/{id}/events/{event}/sites")
async def list_settled_sites(
    id: StatementId,
    event: Id,
    runtime: CurrentRuntime,
    caller: Reader,
    version: VersionNumber = None,
    q: Search = None,
    sort: _Sort = "id",
    cursor: Annotated[int, Query(ge=0, description="The `next` of the page before.")] = 0,
    limit: Annotated[int, Query(ge=1, le=1000)] = 200,
) -> Page[SiteBrief]:
    """Give `version`, so that every page is of the same one."""
    async with runtime.transaction() as tx:
        row = await find_version(tx, caller, id, version)
        index = await stored(tx, id, row.version, statement_versions.c.site_index)
    rows, end = await asyncio.to_thread(_briefs, index, event, q, sort), cursor + limit
    items = [SiteBrief(**dict(zip(SITE_BRIEF, each, strict=True))) for each in rows[cursor:end]]
    return Page(items=items, next=str(end) if end < len(rows) else None)


@router.get("/statements/{id}/events/{event}/sites/{site}", response_model=SiteResult)
async def get_settled_site(
    id: StatementId, event: Id, site: Id, runtime: CurrentRuntime, caller: Reader, version: VersionNumber = None
) -> Any:
    """Its baseline, its load, and the days that were used and skipped."""
    async with runtime.transaction() as tx:
        row = await find_version(tx, caller, id, version)
        body = await stored(tx, id, row.version, statement_versions.c.body)
    events = (await asyncio.to_thread(unpacked, body))["events"]
    if found := next((own for e in events if e["id"] == event for own in e["sites"] if own["id"] == site), None):
        return found
    raise not_found("site in this event named", site)


@router.get("/statements/{id}/changes")
async def compare_versions(
    id: StatementId,
    runtime: CurrentRuntime,
    caller: Reader,
    version: VersionNumber = None,
    against: Annotated[int, Query(ge=1, le=10**9)] = 1,
) -> TrueUp:
    """What changed from the version `against`, down to the site."""
    async with runtime.transaction() as tx:
        rows = [await find_version(tx, caller, id, each) for each in (against, version)]
        old, new = [await stored(tx, id, row.version, statement_versions.c.body) for row in rows]
    return await asyncio.to_thread(lambda: true_up(against, unpacked(old), unpacked(new)))
