"""A version as the JSON of a `StatementView`. The stored JSON is passed through, since it can be too large to parse."""

import asyncio
import zlib
from collections.abc import Mapping, Sequence

import orjson
import sqlalchemy as sa
from fastapi import Response

from peakcall_rules.statements.caveats import is_caveat
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.stored_findings import StoredFinding
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.revisions import reply_with_etag
from peakcall_settlement.ledger.invoices import statement_ledgers
from peakcall_settlement.statements.etags import statement_etags
from peakcall_settlement.statements.models import Dispute
from peakcall_settlement.statements.versions import FoundVersion, read_packed
from peakcall_settlement.tables.statements import DisputeRow, StatementRow, StatementVersionRow


async def versions_as_json(tx: Transaction, versions: Sequence[FoundVersion], *, with_sites: bool) -> list[bytes]:
    return await _as_json(tx, versions, await statement_etags(tx, versions), with_sites=with_sites)


async def version_response(tx: Transaction, version: FoundVersion, *, with_sites: bool, status: int = 200) -> Response:
    etags = await statement_etags(tx, [version])
    reply_with_etag(etags[version.statement.id])
    [document] = await _as_json(tx, [version], etags, with_sites=with_sites)
    return json_response(document, status)


async def _as_json(
    tx: Transaction, versions: Sequence[FoundVersion], etags: Mapping[str, str], *, with_sites: bool
) -> list[bytes]:
    query = sa.select(DisputeRow).where(among(DisputeRow.statement_id, [statement.id for statement, _ in versions]))
    disputes = await tx.all(query.order_by(DisputeRow.seq))
    ledgers = await statement_ledgers(tx, (statement for statement, _ in versions))
    documents = []
    for statement, version in versions:
        invoice = ledgers[statement.id].invoice(version.version)
        standing = {
            "id": statement.id,
            "etag": etags[statement.id],
            "participant": statement.participant,
            "status": version.status,
            "doubts": statement.doubts if version.version == statement.version else [],
            "warnings": _warnings(statement, version),
            "version": version.version,
            "latest_version": statement.version,
            "issued_version": statement.issued_version,
            "computed_at": version.computed_at,
            "trace_ids": version.trace_ids,
            "steps": version.steps,
            "true_up": version.true_up,
            "invoice": invoice.model_dump(mode="json") if invoice else None,
            "owed": ledgers[statement.id].owed(version).model_dump(mode="json"),
            "disputes": [_dispute(row) for row in disputes if row.statement_id == statement.id],
        }
        if with_sites:
            body = await read_packed(tx, StatementVersionRow.body, statement.id, version.version)
            figures = await asyncio.to_thread(zlib.decompress, body)
        else:
            figures = orjson.dumps(version.summary)
        # Two JSON objects become one when the braces between them give way to a comma. The stored warnings come last.
        documents.append(orjson.dumps(standing)[:-1] + b"," + figures[1 : figures.rindex(b',"warnings":[')] + b"}")
    return documents


def _warnings(statement: StatementRow, version: StatementVersionRow) -> list[StoredFinding]:
    """The doubts come first, and then what the amount rests on. Only the latest version has what arose after it."""
    doubts, later = (statement.doubts, statement.later_warnings) if version.version == statement.version else ([], [])
    others = [warning for warning in (*later, *version.summary["warnings"]) if warning not in doubts]
    return doubts + sorted(others, key=lambda warning: not is_caveat(warning["code"]))


def json_response(content: bytes, status: int = 200) -> Response:
    return Response(content, status, media_type="application/json")


def _dispute(row: DisputeRow) -> dict[str, object]:
    dispute = Dispute(
        id=row.id,
        version=row.version,
        line=row.line,
        reason=row.reason,
        by=row.by,
        at=row.at,
        resolution=row.resolution,
        resolved_by=row.resolved_by,
        adjustment=row.adjustment,
    )
    return dispute.model_dump(mode="json") | {"at": row.at}
