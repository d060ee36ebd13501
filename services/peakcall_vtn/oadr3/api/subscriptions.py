"""Subscriptions: where a client wants to hear of changes."""

import asyncio
import secrets
from typing import Annotated

import sqlalchemy as sa
from fastapi import Query
from yarl import URL

from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.callbacks import CallbackPolicy, lane_of
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_vtn.oadr3.api.events import ProgramFilter, require_program
from peakcall_vtn.oadr3.bodies import VERBS, Label, ObjectOperation, ObjectType, SubscriptionBody
from peakcall_vtn.oadr3.clients import V30, V31, Client
from peakcall_vtn.oadr3.pushes import bearer, queue_held_events
from peakcall_vtn.oadr3.routing import Calling, Window, guarded_router
from peakcall_vtn.oadr3.store import Shelf
from peakcall_vtn.oadr3.views import Json
from peakcall_vtn.tables import hooks, objects

router = guarded_router()

_KIND = "SUBSCRIPTION"


@router.get("/notifiers")
async def list_notifiers() -> Json:
    return {"WEBHOOK": True}


@router.get("/subscriptions")
async def list_subscriptions(
    runtime: CurrentRuntime,
    client: Calling,
    window: Window,
    program_id: ProgramFilter = None,
    client_name: Annotated[Label | None, Query(alias="clientName")] = None,
    kinds: Annotated[list[ObjectType] | None, Query(alias="objects")] = None,
) -> list[Json]:
    wanted = objects.c.id.in_(sa.select(hooks.c.subscription_id).where(hooks.c.type.in_(kinds))) if kinds else sa.true()
    async with runtime.transaction() as tx:
        return await Shelf(tx, client, _KIND).search(window, wanted, programID=program_id, clientName=client_name)


@router.get("/subscriptions/{id}")
async def get_subscription(id: Label, runtime: CurrentRuntime, client: Calling) -> Json:
    async with runtime.transaction() as tx:
        shelf = Shelf(tx, client, _KIND)
        return shelf.view(await shelf.get(id))


@router.post("/subscriptions", status_code=201)
async def create_subscription(body: SubscriptionBody, runtime: CurrentRuntime, client: Calling) -> Json:
    await _check(runtime, client, body)
    async with runtime.transaction() as tx:
        shelf = Shelf(tx, client, _KIND)
        row = await shelf.add(body.as_json())
        await _hook_up(tx, client, row, body)
        return shelf.view(row)


@router.put("/subscriptions/{id}")
async def change_subscription(id: Label, body: SubscriptionBody, runtime: CurrentRuntime, client: Calling) -> Json:
    async with runtime.transaction() as tx:
        if (row := await Shelf(tx, client, _KIND).get(id)).owner != client.id:
            raise Problem(403, "forbidden", "Only its owner may change a subscription.")
    await _check(runtime, client, body)
    async with runtime.transaction() as tx:
        shelf = Shelf(tx, client, _KIND)
        row = await shelf.replace(row, body.as_json())
        await _hook_up(tx, client, row, body)
        return shelf.view(row)


@router.delete("/subscriptions/{id}")
async def delete_subscription(id: Label, runtime: CurrentRuntime, client: Calling) -> Json:
    client.need("write_subscriptions")
    async with runtime.transaction() as tx:
        shelf = Shelf(tx, client, _KIND)
        return shelf.view(await shelf.remove(await shelf.get(id)))


async def _check(runtime: Runtime, client: Client, body: SubscriptionBody) -> None:
    client.need("write_subscriptions")
    if any(isinstance(target, str) == (client.version == V30) for target in body.targets or ()):
        raise invalid_field("targets", f"they are strings in {V31}, and have a type and values in {V30}.")
    async with runtime.transaction() as tx:
        if body.program_id is None and client.version == V30:
            raise invalid_field("programID", f"{V30} requires it.")
        if body.program_id:
            require_program(tx, body.program_id)
        reach = await CallbackPolicy.load(tx)
    callbacks = {(each.callback_url, each.bearer_token): each for each in body.object_operations}.values()
    for objection in await asyncio.gather(*(_objection(reach, client, each) for each in callbacks)):
        if objection:
            raise invalid_field("callbackUrl", objection)


async def _objection(reach: CallbackPolicy, client: Client, wanted: ObjectOperation) -> str | None:
    if (objection := await reach.objection(wanted.callback_url)) or client.version == V30:
        return objection
    echo = secrets.token_hex(16)
    url = URL(wanted.callback_url).update_query(echo=echo)
    attempt, content = await reach.request("GET", str(url), bearer(wanted.bearer_token))
    if attempt.outcome != "delivered":
        return f"the GET that checks it failed. {attempt.printable_detail}"
    return (
        None if content.strip().strip(b'"') == echo.encode() else "it must answer a GET of ?echo=TEXT with that text."
    )


async def _hook_up(tx: Transaction, client: Client, row: Row, body: SubscriptionBody) -> None:
    """A hook keeps its id when its subscription changes, so that what is waiting for it goes to the new address."""
    shared = {"owner": client.id, "participant": client.ven and client.ven.participant, "version": client.version}
    rows = [
        {
            "id": f"{row.id}/{place}/{kind}",
            "program_object_id": body.program_id,
            "type": kind,
            "operations": [name for name, verb in VERBS.items() if {name, verb} & {*wanted.operations}],
            "url": wanted.callback_url,
            "lane": lane_of(wanted.callback_url),
            "token": wanted.bearer_token,
            **shared,
        }
        for place, wanted in enumerate(body.object_operations)
        for kind in set(wanted.objects)
    ]
    await tx.legacy.replace(hooks, rows, subscription_id=row.id)
    await queue_held_events(tx, row.id)
