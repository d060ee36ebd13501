"""A statement as files."""

import asyncio
from collections.abc import Callable
from typing import Annotated, Any, Literal

import orjson
from fastapi import Query, Response

from peakcall_reports.formats import FORMATS, TableName
from peakcall_reports.statement_pdf import invoice_pdf
from peakcall_rules.basics.fields import Period
from peakcall_rules.cases.export import export_case, facts_for_period
from peakcall_rules.settlement.measure_relief import SITES_AT_ONCE
from peakcall_rules.settlement.settle import days_read
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.problems import Problem
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router, attachment
from peakcall_settlement.inputs.readings import StoredReadings
from peakcall_settlement.statements.api import as_json, let_this_settle
from peakcall_settlement.statements.models import StatementId, VersionNumber
from peakcall_settlement.statements.versions import facts_used, find_version

router = api_router("Statements")


def _file(*media_types: str) -> dict[str, Any]:
    content = {each: {"schema": {"type": "string", "format": "binary"}} for each in media_types}
    return {"response_class": Response, "responses": {200: {"content": content}}}


async def _attachment(row: Row, suffix: str, media_type: str, make: Callable[[], bytes]) -> Response:
    return attachment(f"{row.id}.v{row.version}.{suffix}", media_type, await asyncio.to_thread(make))


@router.get("/statements/{id}/export", **_file(*(each.media_type for each in FORMATS.values())))
async def export_statement(
    id: StatementId,
    runtime: CurrentRuntime,
    caller: Reader,
    format: Literal["pdf", "xlsx", "csv"] = "pdf",
    table: Annotated[TableName, Query(description="For CSV, which holds one table.")] = "lines",
    version: VersionNumber = None,
) -> Response:
    await let_this_settle(runtime, caller, id)
    async with runtime.transaction() as tx:
        row = await find_version(tx, caller, id, version)
        [shown] = await as_json(tx, [row], sites=True)
    chosen = FORMATS[format]
    return await _attachment(row, format, chosen.media_type, lambda: chosen.write([orjson.loads(shown)], table))


@router.get("/statements/{id}/case", **_file("application/zip"))
async def export_statement_as_case(
    id: StatementId, runtime: CurrentRuntime, caller: Reader, version: VersionNumber = None
) -> Response:
    """The facts, program file and readings that this version used. `peakcall settle` on it gives the same result."""
    await let_this_settle(runtime, caller, id)
    async with runtime.transaction() as tx:
        row = await find_version(tx, caller, id, version)
        facts, reading_ids = await facts_used(tx, row)
    facts = facts_for_period(facts, Period(**row.summary["period"]))
    readings = StoredReadings(runtime.engine, days_read(facts), reading_ids)
    sites = list(dict.fromkeys(facts.enrollments[0].metered_sites()))
    parts = (readings(sites[first : first + SITES_AT_ONCE]) for first in range(0, len(sites), SITES_AT_ONCE))
    return await _attachment(row, "case.zip", "application/zip", lambda: export_case(facts, parts))


@router.get("/statements/{id}/invoice", **_file("application/pdf"))
async def export_invoice(
    id: StatementId, runtime: CurrentRuntime, caller: Reader, version: VersionNumber = None
) -> Response:
    """Without a `version`, that of the version last issued."""
    async with runtime.transaction() as tx:
        row = await find_version(tx, caller, id, version)
        row = await find_version(tx, caller, id, version or row.issued_version)
        [shown] = await as_json(tx, [row], sites=False)
    if row.invoice is None:
        raise Problem(409, "not_final", f"Version {row.version} is {row.status}. Only a final one has an invoice.")
    return await _attachment(
        row, "invoice.pdf", "application/pdf", lambda: invoice_pdf(orjson.loads(shown), row.invoice)
    )
