"""Sites. Only staff register one, since whoever has a site has its meter data."""

from collections.abc import Sequence
from typing import Literal

import sqlalchemy as sa
from pydantic import Field

from peakcall_contracts.convert import to_message
from peakcall_contracts.v1.registry_pb2 import SiteRecorded
from peakcall_registry.participants.api import require_participant
from peakcall_registry.tables import ENROLLING, assets, enrolled_sites, enrollments, sites
from peakcall_rules.basics.addresses import Email, Phone
from peakcall_rules.basics.fields import Id, Name, Strict
from peakcall_rules.basics.reasons import as_key
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.creates import find_own, find_repeat
from peakcall_runtime.legacy.lookups import matching
from peakcall_runtime.legacy.paging import Browsing
from peakcall_runtime.problems import Problem
from peakcall_runtime.web.auth import Operator, Reader
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Registry")


class Site(Strict):
    id: OptionalId
    participant: Id
    name: Name
    area: Name | None = None
    feeder: Name | None = None
    node: Name | None = Field(None, description="Its pricing node.")
    rate_class: Name | None = None
    account_number: Name | None = None
    address: Name | None = None
    load_serving_entity: Name | None = None
    sub_lap: Name | None = None
    email: Email | None = Field(None, description="A home's, for its notices.")
    phone: Phone | None = None
    controls: Literal["cooling", "heating", "both"] | None = Field(None, description="What its thermostats control.")


class NewOwner(Strict):
    participant: Id


def account_key(number: str | None) -> str | None:
    return as_key(number or "").lstrip("0") or None


async def record_sites(tx: Transaction, changed: Sequence[Site]) -> None:
    """What a site already had stays, unless it is given again."""
    await tx.lock(sites.name)
    known = {
        row.id: row
        for row in await tx.legacy.all(sites.select().where(among(sites.c.id, [each.id for each in changed])))
    }
    rows = []
    for site in changed:
        old = known.get(site.id)
        details = (old.details if old else {}) | site.model_dump(exclude_none=True)
        if old is None or details != old.details:
            shared = {"id": site.id, "participant": site.participant, "version": old.version + 1 if old else 1}
            rows.append({**shared, "account": account_key(details.get("account_number")), "details": details})
            published = {name: details[name] for name in details.keys() & SiteRecorded.DESCRIPTOR.fields_by_name}
            tx.publish(to_message(SiteRecorded, published | shared), key=site.id)
    await tx.legacy.upsert(sites, rows)


async def hand_over(tx: Transaction, site_ids: Sequence[str], participant: str) -> None:
    rows = await tx.legacy.values(sa.select(sites.c.details).where(among(sites.c.id, site_ids)))
    await record_sites(tx, [Site(**each | {"participant": participant}) for each in rows])


@router.post("/sites", status_code=201)
async def create_site(body: Site, runtime: CurrentRuntime, _: Operator) -> Site:
    """A site's id is the one that its meter files use."""
    async with runtime.transaction() as tx:
        await tx.lock(sites.name)
        if await find_repeat(tx, sites, "site", body.id, body) is None:
            await require_participant(tx, body.participant)
            await record_sites(tx, [body])
            await tx.execute(sites.update().filter_by(id=body.id).values(request=body.model_dump()))
    return body


@router.put("/sites/{id}/participant")
async def move_site(id: Id, body: NewOwner, runtime: CurrentRuntime, caller: Operator) -> Site:
    """For a customer that changes aggregator. Its readings go with it, so its enrollments must have ended."""
    async with runtime.transaction() as tx:
        await tx.lock(ENROLLING)
        site = await find_own(tx, caller, sites, "site", id)
        await require_participant(tx, body.participant)
        days = {each.id: each.day_of(tx.now) for each in tx.programs}
        today = sa.case(days, value=enrollments.c.program, else_=tx.now.date())
        stays = sa.select(enrollments.c.id).join(enrolled_sites, enrolled_sites.c.enrollment == enrollments.c.id)
        stays = stays.where(enrolled_sites.c.site == id, enrolled_sites.c.last_day >= today)
        bids = sa.select(assets.c.program).filter_by(site=id).where(assets.c.kw > 0)
        if site.participant != body.participant and (held := await tx.legacy.value(stays.union(bids))):
            raise Problem(409, "site_enrolled", f"The site is still in {held}. It must leave that first.")
        await hand_over(tx, [id], body.participant)
    return Site(**site.details | body.model_dump())


@router.get("/sites")
async def list_sites(
    runtime: CurrentRuntime, caller: Reader, paging: Browsing, participant: Id | None = None
) -> Page[Site]:
    details = {name: sites.c.details[name].astext for name in ("name", "area", "account_number")}
    query = sa.select(sites.c.id, sites.c.participant, sites.c.details).where(caller.own(sites.c.participant))
    query = query.where(matching(sites, participant=participant))
    async with runtime.transaction() as tx:
        rows, cursor = await paging.by("id", "participant", **details).fetch(tx, query, sites.c.id)
    return Page(items=[Site(**row.details) for row in rows], next=cursor)


@router.get("/sites/{id}")
async def get_site(id: Id, runtime: CurrentRuntime, caller: Reader) -> Site:
    async with runtime.transaction() as tx:
        return Site(**(await find_own(tx, caller, sites, "site", id)).details)
