"""Each service's routes for publishing its records again."""

from typing import Literal

import sqlalchemy as sa
from fastapi import APIRouter
from pydantic import BaseModel, Field

from peakcall_rules.basics.fields import Id, Instant
from peakcall_runtime.copies.published import Published
from peakcall_runtime.db.echoes import with_echo
from peakcall_runtime.db.tables import RepublishingRow, RepublishingRunRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import not_found
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Admin
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page


class Republishing(BaseModel):
    status: Literal["running", "finished", "stopped"]
    started_by: str | None = Field(description="Absent where an upgrade started it.")
    started_at: Instant
    finished_at: Instant | None = Field(description="By then its last message was on the broker.")
    done: int
    total: int = Field(description="Records that are published together, such as a site's readings, count as one.")


class PublishedKind(BaseModel):
    id: str
    topic: str
    type: str
    republishing: Republishing | None = Field(description="The latest time that the kind was published again.")


def _find_kind(runtime: Runtime, name: str) -> Published:
    if name not in runtime.republisher.kinds:
        raise not_found("kind of record", name)
    return runtime.republisher.kinds[name]


async def _views(tx: Transaction, *kinds: Published) -> list[PublishedKind]:
    is_running = sa.exists().where(RepublishingRow.name == RepublishingRunRow.name)
    runs = {
        run.name: Republishing(
            status="running" if running else "finished" if run.finished_at else "stopped",
            started_by=run.started_by,
            started_at=run.started_at,
            finished_at=run.finished_at,
            done=run.done,
            total=run.total,
        )
        for run, running in await tx.rows(sa.select(RepublishingRunRow, is_running))
    }
    return [
        PublishedKind(
            id=kind.name,
            topic=with_echo(kind.message(), tx.settings)[0].topic.name(tx.settings.topic_prefix),
            type=kind.message.DESCRIPTOR.full_name,
            republishing=runs.get(kind.name),
        )
        for kind in kinds
    ]


def published_router(service: str) -> APIRouter:
    router = api_router("Operations")
    path = f"/published-records/{service}"

    @router.get(path, name=f"list_published_in_{service}")
    async def list_published(runtime: CurrentRuntime, _: Admin) -> Page[PublishedKind]:
        """The kinds of record that this service owns, and how far it has come with publishing each again."""
        async with runtime.transaction() as tx:
            return Page(items=await _views(tx, *runtime.republisher.kinds.values()))

    @router.post(f"{path}/{{id}}/publish-again", name=f"publish_again_in_{service}", status_code=202)
    async def publish_again(id: Id, runtime: CurrentRuntime, caller: Admin) -> PublishedKind:
        """Publish every record of this kind again, as it is now. Nobody is sent a notice."""
        kind = _find_kind(runtime, id)
        async with runtime.transaction() as tx:
            await runtime.republisher.start(tx, id, caller.name)
            return (await _views(tx, kind))[0]

    @router.post(f"{path}/{{id}}/stop", name=f"stop_publishing_again_in_{service}")
    async def stop_publishing_again(id: Id, runtime: CurrentRuntime, _: Admin) -> PublishedKind:
        """Publish no more of this kind again. The messages that are already out do no harm."""
        kind = _find_kind(runtime, id)
        async with runtime.transaction() as tx:
            await runtime.republisher.stop(tx, id)
            return (await _views(tx, kind))[0]

    return router
