"""Store each draft whose figures have changed as its statement's next version, and publish it."""

import asyncio
from collections.abc import Sequence
from functools import partial
from typing import Any

import sqlalchemy as sa
from pydantic_core import to_jsonable_python

from peakcall_rules.statements.true_up import true_up
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.observability.logs import log
from peakcall_runtime.observability.tracing import trace_id, tracing
from peakcall_settlement.recompute.settle import DraftVersion
from peakcall_settlement.statements.versions import publish_version, read_packed, unpack_json
from peakcall_settlement.tables.inputs import EventRow
from peakcall_settlement.tables.statements import StatementRow, StatementVersionRow


async def keep_new_versions(tx: Transaction, drafts: Sequence[DraftVersion]) -> None:
    """A draft that says what its statement's latest version already says is dropped."""
    query = sa.select(StatementRow).where(among(StatementRow.id, [draft.statement_id for draft in drafts]))
    existing = {row.id: row for row in await tx.all(query.order_by(StatementRow.id).with_for_update())}
    traceparents = await _event_traceparents(tx, drafts)
    statements, versions = [], []
    for draft in drafts:
        before = existing.get(draft.statement_id)
        if before and before.digest == draft.digest:
            continue
        event_ids = [event["id"] for event in draft.summary["events"] if event["id"] in traceparents]
        statement = StatementRow(
            id=draft.statement_id,
            version=before.version + 1 if before else 1,
            enrollment=draft.enrollment.id,
            participant=draft.enrollment.participant,
            program=draft.enrollment.program,
            digest=draft.digest,
        )
        version = StatementVersionRow(
            statement_id=statement.id,
            version=statement.version,
            status="provisional",
            computed_at=tx.now,
            summary=draft.summary,
            body=draft.body,
            site_index=draft.site_index,
            facts=draft.facts,
            program_version=draft.program_version,
            reading_ids=draft.reading_ids,
            trace_ids={event_id: trace_id(traceparents[event_id]) for event_id in event_ids},
            true_up=await _true_up(tx, draft, before.issued_version) if before and before.issued_version else None,
        )
        statements.append(statement)
        versions.append(version)
        # The message and the log line continue the trace of the statement's latest event.
        latest_call = traceparents[event_ids[-1]] if event_ids else None
        with tracing(latest_call):
            publish_version(tx, statement, version)
        if latest_call:
            tx.after_commit.append(partial(_log_version, latest_call, statement.id, statement.version))
    await tx.upsert(StatementRow, statements)
    await tx.insert_all(StatementVersionRow, versions)


def _log_version(traceparent: str, statement_id: str, version: int) -> None:
    with tracing(traceparent):
        log.info("statement worked out", statement_id=statement_id, version=version)


async def _true_up(tx: Transaction, draft: DraftVersion, issued_version: int) -> dict[str, Any]:
    issued_body = await read_packed(tx, StatementVersionRow.body, draft.statement_id, issued_version)
    changes = await asyncio.to_thread(
        lambda: true_up(issued_version, unpack_json(issued_body), unpack_json(draft.body))
    )
    return dict(to_jsonable_python(changes))


async def _event_traceparents(tx: Transaction, drafts: Sequence[DraftVersion]) -> dict[str, str]:
    event_ids = {event["id"] for draft in drafts for event in draft.summary["events"]}
    rows = await tx.rows(sa.select(EventRow.id, EventRow.traceparent).where(among(EventRow.id, event_ids)))
    return {event_id: traceparent for event_id, traceparent in rows if traceparent}
