"""The routes that give a statement as a document, as a case that can be settled offline, or as an invoice."""

import asyncio
from collections.abc import Callable
from typing import Annotated, Any, Literal

import orjson
from fastapi import Query, Response
from pydantic_core import to_jsonable_python

from peakcall_reports.formats import FORMATS, TableName
from peakcall_reports.statement_pdf import invoice_pdf
from peakcall_rules.cases.export import export_case, facts_for_period
from peakcall_rules.settlement.measure_relief import SITES_AT_ONCE
from peakcall_rules.settlement.settle import days_read
from peakcall_runtime.problems import Problem
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router, attachment
from peakcall_settlement.inputs.readings import StoredReadings
from peakcall_settlement.ledger.entries import find_entries
from peakcall_settlement.statements.models import StatementId, VersionNumber
from peakcall_settlement.statements.replies import versions_as_json
from peakcall_settlement.statements.versions import find_version, inputs_used, period_of, wait_for_statement
from peakcall_settlement.tables.ledger import LedgerRow
from peakcall_settlement.tables.statements import StatementVersionRow

router = api_router("Statements")


def _returns_file(*media_types: str) -> dict[str, Any]:
    """Return the arguments that describe a route's reply as a file of one of these types."""
    content = {media_type: {"schema": {"type": "string", "format": "binary"}} for media_type in media_types}
    return {"response_class": Response, "responses": {200: {"content": content}}}


async def _attachment(row: StatementVersionRow, suffix: str, media_type: str, write: Callable[[], bytes]) -> Response:
    return attachment(f"{row.statement_id}.v{row.version}.{suffix}", media_type, await asyncio.to_thread(write))


@router.get("/statements/{id}/export", **_returns_file(*(writer.media_type for writer in FORMATS.values())))
async def export_statement(
    id: StatementId,
    runtime: CurrentRuntime,
    caller: Reader,
    format: Literal["pdf", "xlsx", "csv"] = "pdf",
    table: Annotated[TableName, Query(description="A CSV file holds only this one table.")] = "lines",
    version: VersionNumber = None,
) -> Response:
    await wait_for_statement(runtime, caller, id)
    async with runtime.transaction() as tx:
        exported = await find_version(tx, caller, id, version)
        [document] = await versions_as_json(tx, [exported], with_sites=True)
        entries = await find_entries(tx, LedgerRow.statement_id == id, LedgerRow.version <= exported.row.version)
    ledger = {"ledger": to_jsonable_python(entries)}
    writer = FORMATS[format]
    return await _attachment(
        exported.row, format, writer.media_type, lambda: writer.write([orjson.loads(document) | ledger], table)
    )


@router.get("/statements/{id}/case", **_returns_file("application/zip"))
async def export_statement_as_case(
    id: StatementId, runtime: CurrentRuntime, caller: Reader, version: VersionNumber = None
) -> Response:
    """Get the facts, program file and readings that this version used. `peakcall settle` gives the same from them."""
    await wait_for_statement(runtime, caller, id)
    async with runtime.transaction() as tx:
        _, row = await find_version(tx, caller, id, version)
        facts, reading_ids = await inputs_used(tx, row)
    facts = facts_for_period(facts, period_of(row))
    readings = StoredReadings(runtime.engine, days_read(facts), reading_ids)
    sites = list(dict.fromkeys(facts.enrollments[0].metered_sites()))
    parts = (readings(sites[first : first + SITES_AT_ONCE]) for first in range(0, len(sites), SITES_AT_ONCE))
    return await _attachment(row, "case.zip", "application/zip", lambda: export_case(facts, parts))


@router.get("/statements/{id}/invoice", **_returns_file("application/pdf"))
async def export_invoice(
    id: StatementId, runtime: CurrentRuntime, caller: Reader, version: VersionNumber = None
) -> Response:
    """Get a final version's invoice. Without a `version`, the version that was last issued is meant."""
    async with runtime.transaction() as tx:
        statement, _ = await find_version(tx, caller, id, version)
        invoiced = await find_version(tx, caller, id, version or statement.issued_version)
        [document] = await versions_as_json(tx, [invoiced], with_sites=False)
    row, view = invoiced.row, orjson.loads(document)
    if view["invoice"] is None:
        raise Problem(409, "not_final", f"Version {row.version} is {row.status}. Only a final one has an invoice.")
    return await _attachment(row, "invoice.pdf", "application/pdf", lambda: invoice_pdf(view, view["invoice"]))
