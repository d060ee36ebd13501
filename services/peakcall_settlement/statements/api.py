"""Reading statements."""

import asyncio
import zlib
from collections.abc import Sequence
from typing import Annotated, Any

import orjson
import sqlalchemy as sa
from fastapi import Query, Response

from peakcall_rules.basics.fields import Id
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.paging import Browsing, Paging
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page
from peakcall_settlement.inputs.staleness import let_settle
from peakcall_settlement.statements.models import Dispute, StatementId, StatementPage, StatementView, VersionNumber
from peakcall_settlement.statements.versions import ALL_VERSIONS, LATEST, find_version, stored
from peakcall_settlement.tables import disputes, enrollments, statement_versions, statements

router = api_router("Statements")

_HEAD = ("id", "participant", "status", "version", "latest_version", "issued_version", "computed_at")
_TOTAL = sa.cast(statement_versions.c.summary["total"].astext, sa.Numeric)
WithSites = Annotated[bool, Query(description="False leaves out each site's evidence, which is most of the size.")]


async def as_json(tx: Transaction, rows: Sequence[Row], sites: bool) -> list[bytes]:
    """The stored JSON is passed through, since a large enrollment's evidence is too much to parse each time."""
    query = disputes.select().where(among(disputes.c.statement_id, [row.id for row in rows])).order_by(disputes.c.seq)
    raised = await tx.legacy.all(query)
    shown = []
    for row in rows:
        head = {name: getattr(row, name) for name in (*_HEAD, "trace_ids", "steps", "true_up", "invoice")}
        head["disputes"] = [Dispute(**each._mapping).model_dump() for each in raised if each.statement_id == row.id]
        if sites:
            body = await asyncio.to_thread(
                zlib.decompress, await stored(tx, row.id, row.version, statement_versions.c.body)
            )
        else:
            body = orjson.dumps(row.summary)
        shown.append(orjson.dumps(head)[:-1] + b"," + body[1:])
    return shown


def json_response(content: bytes, status: int = 200) -> Response:
    return Response(content, status, media_type="application/json")


def _page(items: Sequence[bytes], cursor: str | None, **more: Any) -> Response:
    return json_response(orjson.dumps({"items": [orjson.Fragment(item) for item in items], "next": cursor, **more}))


async def let_this_settle(runtime: Runtime, caller: Caller, statement_id: str) -> bool:
    own = enrollments.c.id == statement_id.rpartition(".")[0], caller.own(enrollments.c.participant)
    return (await let_settle(runtime, *own))[0]


@router.get("/statements", response_model=StatementPage)
async def list_statements(
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Browsing,
    program: Id | None = None,
    enrollment: Id | None = None,
    sites: WithSites = True,
) -> Response:
    """Each statement's latest version. They keep themselves current as events end and readings come."""
    conditions = [caller.own(enrollments.c.participant)]
    if program:
        conditions.append(enrollments.c.program == program)
    if enrollment:
        conditions.append(enrollments.c.id == enrollment)
    current, warnings = await let_settle(runtime, *conditions)
    query = LATEST.join(enrollments, enrollments.c.id == statements.c.enrollment).where(*conditions)
    async with runtime.transaction() as tx:
        rows, cursor = await paging.by("id", "participant", "program", "status", total=_TOTAL).fetch(
            tx, query, statements.c.id
        )
        return _page(await as_json(tx, rows, sites), cursor, current=current, warnings=warnings)


@router.get("/statements/{id}", response_model=StatementView)
async def get_statement(
    id: StatementId, runtime: CurrentRuntime, caller: Reader, version: VersionNumber = None, sites: WithSites = True
) -> Response:
    await let_this_settle(runtime, caller, id)
    async with runtime.transaction() as tx:
        [shown] = await as_json(tx, [await find_version(tx, caller, id, version)], sites)
    return json_response(shown)


@router.get("/statements/{id}/versions", response_model=Page[StatementView])
async def list_versions(id: StatementId, runtime: CurrentRuntime, caller: Reader, paging: Paging) -> Response:
    """Oldest first, without each site's evidence."""
    await let_this_settle(runtime, caller, id)
    async with runtime.transaction() as tx:
        await find_version(tx, caller, id, None)
        rows, cursor = await paging.fetch(tx, ALL_VERSIONS.where(statements.c.id == id), statement_versions.c.version)
        return _page(await as_json(tx, rows, sites=False), cursor)
