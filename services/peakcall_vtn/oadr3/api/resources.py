"""A VEN's resources. In 3.0 their routes are under the VEN's, and in 3.1 they stand alone."""

from typing import Annotated

import sqlalchemy as sa
from fastapi import APIRouter, Query

from peakcall_core.findings import quoted
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, invalid_field, not_found
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_vtn.oadr3.api.vens import find_ven, without_nul
from peakcall_vtn.oadr3.bodies import Label, ResourceBody
from peakcall_vtn.oadr3.clients import V30, V31
from peakcall_vtn.oadr3.routing import Calling, Targets, Window, guarded_router
from peakcall_vtn.oadr3.store import Shelf
from peakcall_vtn.oadr3.views import Json
from peakcall_vtn.tables import objects

_nested, _flat = guarded_router(V30), guarded_router(V31)

ResourceName = Annotated[Label | None, Query(alias="resourceName")]
_RESOURCE_NAME = objects.c.body["resourceName"].astext


@_nested.get("/vens/{ven_id}/resources")
async def list_resources_of_ven(
    ven_id: Label, runtime: CurrentRuntime, client: Calling, window: Window, targets: Targets, name: ResourceName = None
) -> list[Json]:
    async with runtime.transaction() as tx:
        await find_ven(tx, client, ven_id)
    return await list_resources(runtime, client, window, targets, name, ven_id)


@_flat.get("/resources")
async def list_resources(
    runtime: CurrentRuntime,
    client: Calling,
    window: Window,
    targets: Targets,
    name: ResourceName = None,
    ven_id: Annotated[Label | None, Query(alias="venID")] = None,
) -> list[Json]:
    named = among(_RESOURCE_NAME, without_nul(targets)) if targets else sa.true()
    async with runtime.transaction() as tx:
        return await Shelf(tx, client, "RESOURCE").search(window, named, resourceName=name, venID=ven_id)


@_nested.post("/vens/{ven_id}/resources", status_code=201)
@_flat.post("/resources", status_code=201)
async def create_resource(
    body: ResourceBody, runtime: CurrentRuntime, client: Calling, ven_id: Label | None = None
) -> Json:
    client.need("write_vens")
    if not (ven_id := ven_id or body.ven_id or (client.ven.object_id if client.ven else None)):
        raise invalid_field("venID", "it is required.")
    async with runtime.transaction() as tx:
        shelf, ven = Shelf(tx, client, "RESOURCE"), await find_ven(tx, client, ven_id)
        await _claim_name(tx, ven.id, body.resource_name)
        return shelf.view(await shelf.add(body.as_json() | {"venID": ven_id}, ven.id))


@_nested.get("/vens/{ven_id}/resources/{id}")
@_flat.get("/resources/{id}")
async def get_resource(id: Label, runtime: CurrentRuntime, client: Calling, ven_id: Label | None = None) -> Json:
    async with runtime.transaction() as tx:
        shelf = Shelf(tx, client, "RESOURCE")
        return shelf.view(await _find_resource(shelf, id, ven_id))


@_nested.put("/vens/{ven_id}/resources/{id}")
@_flat.put("/resources/{id}")
async def change_resource(
    id: Label, body: ResourceBody, runtime: CurrentRuntime, client: Calling, ven_id: Label | None = None
) -> Json:
    client.need("write_vens")
    async with runtime.transaction() as tx:
        shelf = Shelf(tx, client, "RESOURCE")
        row = await _find_resource(shelf, id, ven_id)
        if body.ven_id not in (None, row.body["venID"]):
            raise invalid_field("venID", "a resource stays with its VEN.")
        if body.resource_name != row.body["resourceName"]:
            await _claim_name(tx, row.owner, body.resource_name)
        return shelf.view(await shelf.replace(row, body.as_json() | {"venID": row.body["venID"]}))


@_nested.delete("/vens/{ven_id}/resources/{id}")
@_flat.delete("/resources/{id}")
async def delete_resource(id: Label, runtime: CurrentRuntime, client: Calling, ven_id: Label | None = None) -> Json:
    client.need("write_vens")
    async with runtime.transaction() as tx:
        shelf = Shelf(tx, client, "RESOURCE")
        return shelf.view(await shelf.remove(await _find_resource(shelf, id, ven_id)))


async def _find_resource(shelf: Shelf, resource_id: str, ven_id: str | None) -> Row:
    row = await shelf.get(resource_id)
    if ven_id not in (None, row.body["venID"]):
        raise not_found("resource", resource_id)
    return row


async def _claim_name(tx: Transaction, owner: str, name: str) -> None:
    await tx.lock(f"objects/{owner}")
    if await tx.legacy.first(
        sa.select(objects.c.id).filter_by(owner=owner, type="RESOURCE").where(_RESOURCE_NAME.in_([name]))
    ):
        raise Problem(409, "name_taken", f"This VEN already has a resource {quoted(name)}.")


router = APIRouter()
router.include_router(_nested)
router.include_router(_flat)
