"""A statement's evidence in parts: one event's sites a page at a time, one site, and what differs in two versions."""

import asyncio
from operator import attrgetter
from typing import Annotated, Any, Literal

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
from peakcall_settlement.statements.site_index import IndexedSite, indexed_sites
from peakcall_settlement.statements.versions import find_version, read_packed, unpack_json
from peakcall_settlement.tables.statements import StatementVersionRow

router = api_router("Statements")

_Sort = Literal["id", "-id", "status", "-status", "baseline", "-baseline", "performance_kw", "-performance_kw"]


class SiteBrief(BaseModel):
    id: str
    status: str
    baseline: str
    performance_kw: float


def _search_and_sort(packed_index: bytes, event_id: str, search: str | None, sort: _Sort) -> list[IndexedSite]:
    sites = indexed_sites(packed_index, event_id)
    if sites is None:
        raise not_found("event in this statement named", event_id)
    if text := (search or "").strip().lower():
        sites = [site for site in sites if text in f"{site.id} {site.status} {site.baseline}".lower()]
    return sorted(sites, key=attrgetter(sort.removeprefix("-")), reverse=sort.startswith("-"))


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
    """List the event's sites. Give `version`, so that every page is of the same version."""
    async with runtime.transaction() as tx:
        _, row = await find_version(tx, caller, id, version)
        packed_index = await read_packed(tx, StatementVersionRow.site_index, id, row.version)
    sites = await asyncio.to_thread(_search_and_sort, packed_index, event, q, sort)
    end = cursor + limit
    items = [
        SiteBrief(id=site.id, status=site.status, baseline=site.baseline, performance_kw=site.performance_kw)
        for site in sites[cursor:end]
    ]
    return Page(items=items, next=str(end) if end < len(sites) else None)


@router.get("/statements/{id}/events/{event}/sites/{site}", response_model=SiteResult)
async def get_settled_site(
    id: StatementId, event: Id, site: Id, runtime: CurrentRuntime, caller: Reader, version: VersionNumber = None
) -> Any:
    """Show the site's baseline, its load, and the days that were used and skipped."""
    async with runtime.transaction() as tx:
        _, row = await find_version(tx, caller, id, version)
        body = await read_packed(tx, StatementVersionRow.body, id, row.version)
    for event_result in (await asyncio.to_thread(unpack_json, body))["events"]:
        if event_result["id"] == event:
            for site_result in event_result["sites"]:
                if site_result["id"] == site:
                    return site_result
    raise not_found("site in this event named", site)


@router.get("/statements/{id}/changes")
async def compare_versions(
    id: StatementId,
    runtime: CurrentRuntime,
    caller: Reader,
    version: VersionNumber = None,
    against: Annotated[int, Query(ge=1, le=10**9)] = 1,
) -> TrueUp:
    """Show what changed since the version `against`, down to the site."""
    async with runtime.transaction() as tx:
        versions = [await find_version(tx, caller, id, number) for number in (against, version)]
        old, new = [await read_packed(tx, StatementVersionRow.body, id, row.version) for _, row in versions]
    return await asyncio.to_thread(lambda: true_up(against, unpack_json(old), unpack_json(new)))
