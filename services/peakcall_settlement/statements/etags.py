"""A statement's ETag. Its versions share it. A new version, step, doubt, dispute or adjustment changes it."""

from collections import defaultdict
from collections.abc import Sequence

import sqlalchemy as sa

from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.revisions import etag_of
from peakcall_settlement.statements.versions import FoundVersion
from peakcall_settlement.tables.statements import AdjustmentRow, DisputeRow, StatementRow, StatementVersionRow


async def statement_etags(tx: Transaction, shown: Sequence[FoundVersion]) -> dict[str, str]:
    """Gives each statement's tag by its id. The rows in hand come first, so that no tag is newer than its figures."""
    ids = [statement.id for statement, _ in shown]
    standing = await _latest_and_issued(tx, ids)
    for _, row in shown:
        standing[row.statement_id, row.version] = (row.status, len(row.steps), row.summary.get("warnings"))
    claims = await _disputes_and_adjustments(tx, ids)
    tags = {}
    for statement, _ in shown:
        numbers = (statement.version, statement.issued_version)
        versions = [(number, standing.get((statement.id, number))) for number in numbers]
        tags[statement.id] = etag_of(statement.id, versions, sorted(claims[statement.id]), statement.doubts)
    return tags


async def _latest_and_issued(tx: Transaction, ids: Sequence[str]) -> dict[tuple[str, int | None], object]:
    """What can change in these two versions, by the statement's id and the version's number."""
    version = StatementVersionRow
    query = (
        sa.select(version.statement_id, version.version, version.status, version.steps, version.summary["warnings"])
        .join_from(StatementRow, version)
        .where(among(StatementRow.id, ids), version.version.in_([StatementRow.version, StatementRow.issued_version]))
    )
    return {
        (statement_id, number): (status, len(steps), warnings)
        for statement_id, number, status, steps, warnings in await tx.rows(query)
    }


async def _disputes_and_adjustments(tx: Transaction, ids: Sequence[str]) -> dict[str, list[tuple[str, bool]]]:
    """For each statement, the ids of these, each with whether it is still open."""
    disputes = sa.select(DisputeRow.statement_id, DisputeRow.id, DisputeRow.resolution.is_(None))
    adjustments = sa.select(AdjustmentRow.statement_id, AdjustmentRow.id, sa.false())
    query = disputes.where(among(DisputeRow.statement_id, ids)).union_all(
        adjustments.where(among(AdjustmentRow.statement_id, ids))
    )
    claims = defaultdict(list)
    for statement_id, claim_id, is_open in await tx.rows(query):
        claims[statement_id].append((claim_id, is_open))
    return claims
