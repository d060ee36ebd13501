"""Subscriptions: where a client wants to hear of changes."""

import asyncio
import secrets
from typing import Annotated

import sqlalchemy as sa
from fastapi import Query
from yarl import URL

from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.callbacks import CallbackPolicy, url_origin
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_vtn.oadr3.bodies import VERBS, Label, ObjectOperation, ObjectType, SubscriptionBody, ValuesMap
from peakcall_vtn.oadr3.clients import V30, V31, OpenAdr3Client
from peakcall_vtn.oadr3.lookups import require_program
from peakcall_vtn.oadr3.push_worker import bearer_header
from peakcall_vtn.oadr3.pushes import queue_unannounced_events
from peakcall_vtn.oadr3.routing import CurrentClient, ProgramFilter, SkipAndLimit, guarded_router
from peakcall_vtn.oadr3.store import ObjectStore
from peakcall_vtn.oadr3.tables import HookRow, ObjectRow
from peakcall_vtn.oadr3.views import Json

router = guarded_router()


@router.get("/notifiers")
async def list_notifiers() -> Json:
    return {"WEBHOOK": True}


@router.get("/subscriptions")
async def list_subscriptions(
    runtime: CurrentRuntime,
    client: CurrentClient,
    page: SkipAndLimit,
    program_id: ProgramFilter = None,
    client_name: Annotated[Label | None, Query(alias="clientName")] = None,
    kinds: Annotated[list[ObjectType] | None, Query(alias="objects")] = None,
) -> list[Json]:
    wanted: sa.ColumnElement[bool] = sa.true()
    if kinds:
        wanted = ObjectRow.id.in_(sa.select(HookRow.subscription_id).where(HookRow.type.in_(kinds)))
    async with runtime.transaction() as tx:
        return await ObjectStore(tx, client, "SUBSCRIPTION").search(
            page, wanted, programID=program_id, clientName=client_name
        )


@router.get("/subscriptions/{id}")
async def get_subscription(id: Label, runtime: CurrentRuntime, client: CurrentClient) -> Json:
    async with runtime.transaction() as tx:
        store = ObjectStore(tx, client, "SUBSCRIPTION")
        return store.view(await store.get(id))


@router.post("/subscriptions", status_code=201)
async def create_subscription(body: SubscriptionBody, runtime: CurrentRuntime, client: CurrentClient) -> Json:
    await _check_subscription(runtime, client, body)
    async with runtime.transaction() as tx:
        store = ObjectStore(tx, client, "SUBSCRIPTION")
        row = await store.add(body.as_json())
        await _store_hooks(tx, client, row, body)
        return store.view(row)


@router.put("/subscriptions/{id}")
async def change_subscription(
    id: Label, body: SubscriptionBody, runtime: CurrentRuntime, client: CurrentClient
) -> Json:
    async with runtime.transaction() as tx:
        row = await ObjectStore(tx, client, "SUBSCRIPTION").get(id)
        if row.owner != client.id:
            raise Problem(403, "forbidden", "Only its owner may change a subscription.")
    await _check_subscription(runtime, client, body)
    async with runtime.transaction() as tx:
        store = ObjectStore(tx, client, "SUBSCRIPTION")
        row = await store.replace(row, body.as_json())
        await _store_hooks(tx, client, row, body)
        return store.view(row)


@router.delete("/subscriptions/{id}")
async def delete_subscription(id: Label, runtime: CurrentRuntime, client: CurrentClient) -> Json:
    client.require_scope("write_subscriptions")
    async with runtime.transaction() as tx:
        store = ObjectStore(tx, client, "SUBSCRIPTION")
        return store.view(await store.remove(await store.get(id)))


async def _check_subscription(runtime: Runtime, client: OpenAdr3Client, body: SubscriptionBody) -> None:
    client.require_scope("write_subscriptions")
    target_type = ValuesMap if client.version == V30 else str
    if not all(isinstance(target, target_type) for target in body.targets or ()):
        raise invalid_field("targets", f"they are strings in {V31}, and have a type and values in {V30}.")
    async with runtime.transaction() as tx:
        if body.program_id is None and client.version == V30:
            raise invalid_field("programID", f"{V30} requires it.")
        if body.program_id:
            require_program(tx, body.program_id)
        policy = await CallbackPolicy.load(tx)
    callbacks = {(entry.callback_url, entry.bearer_token): entry for entry in body.object_operations}.values()
    for objection in await asyncio.gather(*(_callback_objection(policy, client, entry) for entry in callbacks)):
        if objection:
            raise invalid_field("callbackUrl", objection)


async def _callback_objection(policy: CallbackPolicy, client: OpenAdr3Client, wanted: ObjectOperation) -> str | None:
    """Say why the callback cannot be used, if it cannot. In 3.1 it must also echo a challenge."""
    objection = await policy.objection(wanted.callback_url)
    if objection or client.version == V30:
        return objection
    echo = secrets.token_hex(16)
    url = URL(wanted.callback_url).update_query(echo=echo)
    result, content = await policy.request("GET", str(url), bearer_header(wanted.bearer_token))
    if result.outcome != "delivered":
        return f"the GET that checks it failed. {result.printable_detail}"
    if content.strip().strip(b'"') != echo.encode():
        return "it must answer a GET of ?echo=TEXT with that text."
    return None


async def _store_hooks(tx: Transaction, client: OpenAdr3Client, row: ObjectRow, body: SubscriptionBody) -> None:
    """A hook keeps its id when its subscription changes, so that the pushes that wait for it go to the new address."""
    hooks = [
        HookRow(
            id=f"{row.id}/{index}/{kind}",
            subscription_id=row.id,
            owner=client.id,
            participant=client.ven.participant if client.ven else None,
            version=client.version,
            program_object_id=body.program_id,
            type=kind,
            operations=[name for name, verb in VERBS.items() if name in entry.operations or verb in entry.operations],
            url=entry.callback_url,
            lane=url_origin(entry.callback_url),
            token=entry.bearer_token,
        )
        for index, entry in enumerate(body.object_operations)
        for kind in set(entry.objects)
    ]
    await tx.replace(HookRow.subscription_id, row.id, hooks)
    await queue_unannounced_events(tx, row.id)
