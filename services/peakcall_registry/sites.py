"""Sites. Only staff register one, since whoever has a site has its meter data."""

from pydantic import Field

from peakcall_contracts.v1.registry_pb2 import SiteRecorded
from peakcall_registry.tables import participants, sites
from peakcall_rules.fields import Id, Name, Strict
from peakcall_runtime.app import Here
from peakcall_runtime.auth import Operator, Reader
from peakcall_runtime.creates import OptionalId, find_repeat
from peakcall_runtime.http import api_router
from peakcall_runtime.paging import Page, Paging
from peakcall_runtime.problems import at_field, not_found, refused
from peakcall_runtime.transaction import Transaction

router = api_router("Registry")


class Site(Strict):
    id: OptionalId
    participant: Id
    name: Name
    area: Name | None = None
    feeder: Name | None = None
    node: Name | None = Field(None, description="Its pricing node.")
    rate_class: Name | None = None


async def require_participant(tx: Transaction, participant_id: str) -> None:
    if await tx.get(participants, participant_id) is None:
        cause = f"there is no participant {participant_id}. Create it first."
        raise refused("unknown_participant", [at_field(["participant"], cause, "unknown_participant")])


@router.post("/sites", status_code=201)
async def create_site(body: Site, runtime: Here, _: Operator) -> Site:
    """A site's id is the one that its meter files use."""
    async with runtime.transaction() as tx:
        if await find_repeat(tx, sites, "site", body.id, body) is None:
            await require_participant(tx, body.participant)
            values = body.model_dump()
            await tx.execute(sites.insert().values(id=body.id, participant=body.participant, request=values))
            tx.publish(SiteRecorded(**values, version=1), key=body.id)
    return body


@router.get("/sites")
async def list_sites(runtime: Here, caller: Reader, paging: Paging) -> Page[Site]:
    async with runtime.transaction() as tx:
        rows, cursor = await paging.fetch(tx, sites.select().where(caller.own(sites.c.participant)), sites.c.id)
    return Page(items=[Site(**row.request) for row in rows], next=cursor)


@router.get("/sites/{id}")
async def get_site(id: Id, runtime: Here, caller: Reader) -> Site:
    async with runtime.transaction() as tx:
        row = await tx.get(sites, id)
    if row is None or not caller.may_see(row.participant):
        raise not_found("site", id)
    return Site(**row.request)
