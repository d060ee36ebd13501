import asyncio
import time
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Literal

import orjson
import sqlalchemy as sa
from fastapi import Path, Response
from pydantic import Field

from peakcall_contracts.topics import EVENTS, TELEMETRY
from peakcall_meterdata.findings import Finding
from peakcall_rules.fields import Id
from peakcall_rules.statement import Statement
from peakcall_runtime.app import Here
from peakcall_runtime.auth import Reader
from peakcall_runtime.http import api_router
from peakcall_runtime.paging import Page, Paging
from peakcall_runtime.problems import not_found
from peakcall_runtime.service import Runtime
from peakcall_runtime.transaction import Row
from peakcall_settlement.staleness import mark_due_events
from peakcall_settlement.tables import enrollments, stale, statement_versions, statements

router = api_router("Statements")

_PATIENCE_SECONDS = 3
_LATEST = sa.select(statements, statement_versions.c.computed_at, statement_versions.c.body).join(
    statement_versions,
    sa.and_(statement_versions.c.statement_id == statements.c.id, statement_versions.c.version == statements.c.version),
)

StatementId = Annotated[str, Path(max_length=200, pattern=r"^[^\x00]+$")]


@dataclass(frozen=True, slots=True)
class StatementView(Statement):
    id: str
    participant: str
    status: Literal["provisional"]
    version: int
    computed_at: datetime


class StatementPage(Page[StatementView]):
    current: bool = Field(description="False while there are events or readings still to be taken in.")
    warnings: list[Finding] = Field(description="Enrollments that could not be settled, and why.")


def _shown(row: Row) -> orjson.Fragment:
    """The stored JSON is passed through, since a large enrollment's evidence is too much to parse each time."""
    head = {name: getattr(row, name) for name in ("id", "participant", "version", "computed_at")}
    return orjson.Fragment(orjson.dumps({**head, "status": "provisional"})[:-1] + b"," + row.body[1:])


def _json(content: Any) -> Response:
    return Response(orjson.dumps(content), media_type="application/json")


async def _let_settle(runtime: Runtime, *conditions: sa.ColumnElement[bool]) -> dict[str, Any]:
    """Wait a moment for the chosen enrollments' statements, and say whether they are current."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    heard_all = await runtime.bus.catch_up(EVENTS, TELEMETRY, seconds=_PATIENCE_SECONDS)
    query = stale.select().join(enrollments, enrollments.c.id == stale.c.enrollment).where(*conditions)
    while True:
        async with runtime.background() as tx:
            await mark_due_events(tx)
            marks = await tx.all(query.order_by(stale.c.error.nulls_last()).limit(50))
        if all(mark.error for mark in marks) or time.monotonic() > deadline:
            failed = [Finding("not_settled", f"{mark.enrollment}: {mark.error}") for mark in marks if mark.error]
            return {"current": heard_all and not marks, "warnings": failed}
        await asyncio.sleep(0.05)


@router.get("/statements", response_model=StatementPage)
async def list_statements(
    runtime: Here, caller: Reader, paging: Paging, program: Id | None = None, enrollment: Id | None = None
) -> Response:
    """Statements keep themselves current as events end and readings come."""
    conditions = [caller.own(enrollments.c.participant)]
    if program:
        conditions.append(enrollments.c.program == program)
    if enrollment:
        conditions.append(enrollments.c.id == enrollment)
    state = await _let_settle(runtime, *conditions)
    query = _LATEST.join(enrollments, enrollments.c.id == statements.c.enrollment).where(*conditions)
    async with runtime.transaction() as tx:
        rows, cursor = await paging.fetch(tx, query, statements.c.id)
    return _json({"items": [_shown(row) for row in rows], "next": cursor, **state})


@router.get("/statements/{id}", response_model=StatementView)
async def get_statement(id: StatementId, runtime: Here, caller: Reader) -> Response:
    await _let_settle(runtime, enrollments.c.id == id.rpartition(".")[0], caller.own(enrollments.c.participant))
    async with runtime.transaction() as tx:
        row = await tx.first(_LATEST.where(statements.c.id == id, caller.own(statements.c.participant)))
    if row is None:
        raise not_found("statement", id)
    return _json(_shown(row))
