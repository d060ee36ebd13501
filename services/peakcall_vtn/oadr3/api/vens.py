"""VENs, which the utility allots and which describe themselves."""

from typing import Annotated

import sqlalchemy as sa
from fastapi import Query

from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, not_found
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_vtn.formats import write_time
from peakcall_vtn.oadr3.bodies import Label, VenBody
from peakcall_vtn.oadr3.clients import Client
from peakcall_vtn.oadr3.pushes import queue_change
from peakcall_vtn.oadr3.routing import Calling, Targets, Window, guarded_router
from peakcall_vtn.oadr3.views import Json, ven_view
from peakcall_vtn.tables import vens
from peakcall_vtn.vens.records import VALID_VENS, Ven

router = guarded_router()

_NAME = sa.func.coalesce(vens.c.profile["venName"].astext, vens.c.id)
_ALLOTTED = "The utility allots and removes VENs, at /api/v1/participants/{id}/vens."


def without_nul(names: set[str]) -> list[str]:
    return [name for name in names if "\0" not in name]


async def find_ven(tx: Transaction, client: Client, ven_id: str) -> Ven:
    if (row := await tx.legacy.first(VALID_VENS.where(vens.c.object_id == ven_id, client.own(vens.c.id)))) is None:
        raise not_found("VEN", ven_id)
    return Ven(*row)


@router.get("/vens")
async def list_vens(
    runtime: CurrentRuntime,
    client: Calling,
    window: Window,
    targets: Targets,
    name: Annotated[Label | None, Query(alias="venName")] = None,
) -> list[Json]:
    query = VALID_VENS.where(client.own(vens.c.id), sa.true() if name is None else _NAME.in_([name]))
    query = query.where(among(_NAME, without_nul(targets))) if targets else query
    async with runtime.transaction() as tx:
        rows = await tx.legacy.all(query.order_by(vens.c.id).offset(window.skip).limit(window.limit))
    return [ven_view(Ven(*row), client.version) for row in rows]


@router.get("/vens/{id}")
async def get_ven(id: Label, runtime: CurrentRuntime, client: Calling) -> Json:
    async with runtime.transaction() as tx:
        return ven_view(await find_ven(tx, client, id), client.version)


@router.post("/vens", status_code=201)
async def create_ven(body: VenBody, runtime: CurrentRuntime, client: Calling) -> Json:
    """A VEN exists once it is allotted, so this describes the caller."""
    if client.ven is None:
        raise Problem(403, "forbidden", _ALLOTTED)
    return await change_ven(client.ven.object_id, body, runtime, client)


@router.put("/vens/{id}")
async def change_ven(id: Label, body: VenBody, runtime: CurrentRuntime, client: Calling) -> Json:
    client.need("write_vens")
    async with runtime.transaction() as tx:
        ven = await find_ven(tx, client, id)
        ven.profile = body.as_json() | {"modificationDateTime": write_time(tx.now)}
        await tx.execute(vens.update().filter_by(id=ven.id).values(profile=ven.profile))
        await queue_change(tx, "UPDATE", ven.id, lambda version: ven_view(ven, version))
        return ven_view(ven, client.version)


@router.delete("/vens/{id}")
async def delete_ven() -> None:
    raise Problem(403, "forbidden", _ALLOTTED)
