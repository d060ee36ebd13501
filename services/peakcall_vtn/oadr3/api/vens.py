"""VENs, which the utility allots and which describe themselves."""

from typing import Annotated

import sqlalchemy as sa
from fastapi import Query

from peakcall_runtime.problems import Problem
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_vtn.formats import write_time
from peakcall_vtn.oadr3.bodies import Label, VenBody
from peakcall_vtn.oadr3.lookups import require_ven
from peakcall_vtn.oadr3.pushes import queue_change
from peakcall_vtn.oadr3.routing import CurrentClient, SkipAndLimit, Targets, guarded_router, has_name_among
from peakcall_vtn.oadr3.views import Json, ven_view
from peakcall_vtn.vens.records import UNREVOKED_VENS, Ven
from peakcall_vtn.vens.tables import VenRow

router = guarded_router()

_NAME = sa.func.coalesce(VenRow.profile["venName"].astext, VenRow.id)
_ONLY_THE_UTILITY = "The utility allots and removes VENs, at /api/v1/participants/{id}/vens."


@router.get("/vens")
async def list_vens(
    runtime: CurrentRuntime,
    client: CurrentClient,
    page: SkipAndLimit,
    targets: Targets,
    name: Annotated[Label | None, Query(alias="venName")] = None,
) -> list[Json]:
    query = UNREVOKED_VENS.where(client.own(VenRow.id), has_name_among(_NAME, targets))
    if name is not None:
        query = query.where(_NAME.in_([name]))
    async with runtime.transaction() as tx:
        rows = await tx.rows(query.order_by(VenRow.id).offset(page.skip).limit(page.limit))
    return [ven_view(Ven(*row), client.version) for row in rows]


@router.get("/vens/{id}")
async def get_ven(id: Label, runtime: CurrentRuntime, client: CurrentClient) -> Json:
    async with runtime.transaction() as tx:
        return ven_view(await require_ven(tx, client, id), client.version)


@router.post("/vens", status_code=201)
async def create_ven(body: VenBody, runtime: CurrentRuntime, client: CurrentClient) -> Json:
    """A VEN exists once it is allotted, so this route only describes the caller."""
    if client.ven is None:
        raise Problem(403, "forbidden", _ONLY_THE_UTILITY)
    return await change_ven(client.ven.object_id, body, runtime, client)


@router.put("/vens/{id}")
async def change_ven(id: Label, body: VenBody, runtime: CurrentRuntime, client: CurrentClient) -> Json:
    client.require_scope("write_vens")
    async with runtime.transaction() as tx:
        ven = await require_ven(tx, client, id)
        ven.profile = body.as_json() | {"modificationDateTime": write_time(tx.now)}
        await tx.update(VenRow, ven.id, {VenRow.profile: ven.profile})
        await queue_change(tx, "UPDATE", ven.id, lambda version: ven_view(ven, version))
        return ven_view(ven, client.version)


@router.delete("/vens/{id}")
async def delete_ven() -> None:
    raise Problem(403, "forbidden", _ONLY_THE_UTILITY)
