"""Compare an ISO's statement, or a provider's own figures, with a version of a statement."""

import asyncio
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from typing import Annotated, Any, Literal

import sqlalchemy as sa
from fastapi import Form, UploadFile
from pydantic import Field
from pydantic_core import to_jsonable_python

from peakcall_rules.read_options import OptionFields
from peakcall_rules.settlement.reconciliation.compare import Reconciliation, reconcile
from peakcall_rules.settlement.reconciliation.their_file import read_their_file
from peakcall_rules.settlement.settle import days_read
from peakcall_runtime.problems import Problem
from peakcall_runtime.web.auth import AnalystOrParticipant, Reader
from peakcall_runtime.web.creates import new_id
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page, Paging
from peakcall_settlement.inputs.readings import StoredReadings
from peakcall_settlement.statements.models import StatementId, VersionNumber
from peakcall_settlement.statements.versions import find_version, inputs_used, period_of, wait_for_statement
from peakcall_settlement.tables.statements import ReconciliationRow

router = api_router("Statements")


class TheirFile(OptionFields):
    file: UploadFile
    source: Literal["iso", "provider"] = "provider"
    version: int | None = Field(None, ge=1, le=10**9, description="The version may be named here or in the query.")


@dataclass(frozen=True)
class ReconciliationView(Reconciliation):
    id: str
    version: int
    source: str
    by: str
    at: datetime


def _view(row: ReconciliationRow) -> dict[str, Any]:
    """The route's `response_model` parses this JSON into a `ReconciliationView`."""
    return {**row.result, "id": row.id, "version": row.version, "source": row.source, "by": row.by, "at": row.at}


@router.post("/statements/{id}/reconciliations", status_code=201, response_model=ReconciliationView)
async def reconcile_statement(
    id: StatementId,
    form: Annotated[TheirFile, Form(media_type="multipart/form-data")],
    runtime: CurrentRuntime,
    caller: AnalystOrParticipant,
    version: VersionNumber = None,
) -> Any:
    """Compare hour by hour, name the likely cause of each difference, and work out the make-whole amount.

    A reconciliation changes no statement. To pay the amount, add it as an adjustment.
    """
    if caller.participant and form.source == "iso":
        raise Problem(403, "forbidden", "Only an analyst can put an ISO's statement on record.")
    await wait_for_statement(runtime, caller, id)
    async with runtime.transaction() as tx:
        _, row = await find_version(tx, caller, id, version or form.version)
        facts, reading_ids = await inputs_used(tx, row)
    content, options = await form.file.read(), form.options()
    options = replace(options, timezone=options.timezone or facts.program.zone.key)
    # The comparison asks for the same sites again for each mistake that it suspects.
    cached_readings = lru_cache(maxsize=1)(StoredReadings(runtime.engine, days_read(facts), reading_ids))

    def compare() -> Reconciliation:
        their_figures = read_their_file(content, options)
        return reconcile(facts, lambda sites: cached_readings(tuple(sites)), period_of(row), their_figures)

    result = to_jsonable_python(await asyncio.to_thread(compare))
    async with runtime.transaction() as tx:
        reconciliation = ReconciliationRow(
            id=new_id(),
            statement_id=id,
            by=caller.name,
            at=tx.now,
            version=row.version,
            source=form.source,
            original=content,
            result=result,
        )
        return _view(await tx.insert(reconciliation))


@router.get("/statements/{id}/reconciliations", response_model=Page[ReconciliationView])
async def list_reconciliations(id: StatementId, runtime: CurrentRuntime, caller: Reader, paging: Paging) -> Any:
    async with runtime.transaction() as tx:
        await find_version(tx, caller, id)
        query = sa.select(ReconciliationRow).where(ReconciliationRow.statement_id == id)
        rows, cursor = await paging.fetch(tx, query, ReconciliationRow.seq)
    return {"items": [_view(row) for row in rows], "next": cursor}
