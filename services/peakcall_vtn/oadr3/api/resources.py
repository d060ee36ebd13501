"""A VEN's resources. In 3.0 their routes are under the VEN's, and in 3.1 they stand alone."""

from typing import Annotated

from fastapi import APIRouter, Query

from peakcall_core.findings import quoted
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, invalid_field, not_found
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_vtn.oadr3.bodies import Label, ResourceBody
from peakcall_vtn.oadr3.clients import V30, V31
from peakcall_vtn.oadr3.lookups import require_ven
from peakcall_vtn.oadr3.routing import CurrentClient, SkipAndLimit, Targets, guarded_router, has_name_among
from peakcall_vtn.oadr3.store import RESOURCE_NAME, ObjectStore
from peakcall_vtn.oadr3.tables import ObjectRow
from peakcall_vtn.oadr3.views import Json

_v30_router, _v31_router = guarded_router(V30), guarded_router(V31)

ResourceName = Annotated[Label | None, Query(alias="resourceName")]


@_v30_router.get("/vens/{ven_id}/resources")
async def list_resources_of_ven(
    ven_id: Label,
    runtime: CurrentRuntime,
    client: CurrentClient,
    page: SkipAndLimit,
    targets: Targets,
    name: ResourceName = None,
) -> list[Json]:
    async with runtime.transaction() as tx:
        await require_ven(tx, client, ven_id)
    return await list_resources(runtime, client, page, targets, name, ven_id)


@_v31_router.get("/resources")
async def list_resources(
    runtime: CurrentRuntime,
    client: CurrentClient,
    page: SkipAndLimit,
    targets: Targets,
    name: ResourceName = None,
    ven_id: Annotated[Label | None, Query(alias="venID")] = None,
) -> list[Json]:
    is_targeted = has_name_among(RESOURCE_NAME, targets)
    async with runtime.transaction() as tx:
        return await ObjectStore(tx, client, "RESOURCE").search(page, is_targeted, resourceName=name, venID=ven_id)


@_v30_router.post("/vens/{ven_id}/resources", status_code=201)
@_v31_router.post("/resources", status_code=201)
async def create_resource(
    body: ResourceBody, runtime: CurrentRuntime, client: CurrentClient, ven_id: Label | None = None
) -> Json:
    client.require_scope("write_vens")
    ven_id = ven_id or body.ven_id or (client.ven.object_id if client.ven else None)
    if not ven_id:
        raise invalid_field("venID", "it is required.")
    async with runtime.transaction() as tx:
        store, ven = ObjectStore(tx, client, "RESOURCE"), await require_ven(tx, client, ven_id)
        await _check_name_is_free(tx, ven.id, body.resource_name)
        return store.view(await store.add(body.as_json() | {"venID": ven_id}, ven.id))


@_v30_router.get("/vens/{ven_id}/resources/{id}")
@_v31_router.get("/resources/{id}")
async def get_resource(id: Label, runtime: CurrentRuntime, client: CurrentClient, ven_id: Label | None = None) -> Json:
    async with runtime.transaction() as tx:
        store = ObjectStore(tx, client, "RESOURCE")
        return store.view(await _find_resource(store, id, ven_id))


@_v30_router.put("/vens/{ven_id}/resources/{id}")
@_v31_router.put("/resources/{id}")
async def change_resource(
    id: Label, body: ResourceBody, runtime: CurrentRuntime, client: CurrentClient, ven_id: Label | None = None
) -> Json:
    client.require_scope("write_vens")
    async with runtime.transaction() as tx:
        store = ObjectStore(tx, client, "RESOURCE")
        row = await _find_resource(store, id, ven_id)
        if body.ven_id not in (None, row.body["venID"]):
            raise invalid_field("venID", "a resource stays with its VEN.")
        if body.resource_name != row.body["resourceName"]:
            await _check_name_is_free(tx, row.owner, body.resource_name)
        return store.view(await store.replace(row, body.as_json() | {"venID": row.body["venID"]}))


@_v30_router.delete("/vens/{ven_id}/resources/{id}")
@_v31_router.delete("/resources/{id}")
async def delete_resource(
    id: Label, runtime: CurrentRuntime, client: CurrentClient, ven_id: Label | None = None
) -> Json:
    client.require_scope("write_vens")
    async with runtime.transaction() as tx:
        store = ObjectStore(tx, client, "RESOURCE")
        return store.view(await store.remove(await _find_resource(store, id, ven_id)))


async def _find_resource(store: ObjectStore, resource_id: str, ven_id: str | None) -> ObjectRow:
    row = await store.get(resource_id)
    if ven_id not in (None, row.body["venID"]):
        raise not_found("resource", resource_id)
    return row


async def _check_name_is_free(tx: Transaction, owner: str, name: str) -> None:
    await tx.lock(Lock.OADR3_OBJECTS, owner)
    if await tx.exists(ObjectRow.owner == owner, ObjectRow.type == "RESOURCE", RESOURCE_NAME.in_([name])):
        raise Problem(409, "name_taken", f"This VEN already has a resource {quoted(name)}.")


router = APIRouter()
router.include_router(_v30_router)
router.include_router(_v31_router)
