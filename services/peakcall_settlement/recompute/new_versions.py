"""Store what was worked out. A new figure makes a new version, which is published. New wording makes none."""

import asyncio
import zlib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import sqlalchemy as sa
from pydantic_core import to_jsonable_python

from peakcall_rules.statements.true_up import true_up
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.records import Values, by_column_name
from peakcall_runtime.db.stored_findings import to_stored
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.observability.logs import log
from peakcall_runtime.observability.tracing import trace_id, tracing
from peakcall_settlement.recompute.settle import DraftVersion
from peakcall_settlement.statements.versions import LATEST_VERSIONS, publish_version, read_packed, unpack_json
from peakcall_settlement.tables.inputs import EventRow
from peakcall_settlement.tables.statements import StatementRow, StatementVersionRow
from peakcall_settlement.tables.stored_json import SummaryJson


async def keep_new_versions(tx: Transaction, drafts: Sequence[DraftVersion]) -> None:
    query = sa.select(StatementRow).where(among(StatementRow.id, [draft.statement_id for draft in drafts]))
    existing = {row.id: row for row in await tx.all(query.order_by(StatementRow.id).with_for_update())}
    changed = [draft for draft in drafts if _differs(draft, existing.get(draft.statement_id))]
    latest_query = LATEST_VERSIONS.where(among(StatementRow.id, [draft.statement_id for draft in changed]))
    latest = {statement.id: version for statement, version in await tx.rows(latest_query)}
    traceparents = await _event_traceparents(tx, changed)
    statements, versions = [], []
    for draft in changed:
        before, version = existing.get(draft.statement_id), latest.get(draft.statement_id)
        if before and version and (before.digest == draft.digest or await _has_same_figures(tx, draft, version)):
            await _keep_wording(tx, draft, before, version)
        else:
            statements.append(_statement_row(draft, before.version + 1 if before else 1))
            versions.append(await _next_version(tx, draft, statements[-1], before, traceparents))
    await tx.upsert(StatementRow, statements)
    await tx.insert_all(StatementVersionRow, versions)


def _differs(draft: DraftVersion, before: StatementRow | None) -> bool:
    return before is None or (before.digest, before.doubts) != (draft.digest, to_stored(draft.doubts))


async def _has_same_figures(tx: Transaction, draft: DraftVersion, version: StatementVersionRow) -> bool:
    if draft.is_void and not version.summary["lines"]:
        return True
    if _figures(draft.summary) != _figures(version.summary):
        return False
    site_index = await read_packed(tx, StatementVersionRow.site_index, version.statement_id, version.version)
    return zlib.decompress(site_index) == zlib.decompress(draft.site_index)


def _figures(summary: SummaryJson) -> dict[str, object]:
    return {
        **{name: value for name, value in summary.items() if name not in ("program_version", "warnings")},
        "lines": [(line["kind"], line["amount"]) for line in summary["lines"]],
        "missed": [(missed["cause"], missed["amount"]) for missed in summary["missed"]],
    }


async def _keep_wording(
    tx: Transaction, draft: DraftVersion, before: StatementRow, version: StatementVersionRow
) -> None:
    """A provisional version takes the new wording. Any other stays as it was, and new warnings are kept beside it."""
    later_warnings = []
    if version.status != "provisional":
        later_warnings = [each for each in draft.summary["warnings"] if each not in version.summary["warnings"]]
    elif before.digest != draft.digest:
        is_version = (StatementVersionRow.statement_id == before.id) & (StatementVersionRow.version == before.version)
        await tx.execute(sa.update(StatementVersionRow).where(is_version).values(await _contents(tx, draft, before)))
    changes: Values = {
        StatementRow.digest: draft.digest,
        StatementRow.doubts: to_stored(draft.doubts),
        StatementRow.later_warnings: later_warnings,
    }
    await tx.update(StatementRow, before.id, changes)


def _statement_row(draft: DraftVersion, version: int) -> StatementRow:
    return StatementRow(
        id=draft.statement_id,
        version=version,
        enrollment=draft.enrollment.id,
        participant=draft.enrollment.participant,
        program=draft.enrollment.program,
        digest=draft.digest,
        doubts=to_stored(draft.doubts),
        later_warnings=[],
    )


async def _contents(tx: Transaction, draft: DraftVersion, before: StatementRow | None) -> dict[str, Any]:
    contents: Values = {
        StatementVersionRow.summary: draft.summary,
        StatementVersionRow.body: draft.body,
        StatementVersionRow.site_index: draft.site_index,
        StatementVersionRow.facts: draft.facts,
        StatementVersionRow.program_version: draft.program_version,
        StatementVersionRow.reading_ids: draft.reading_ids,
        StatementVersionRow.true_up: (
            await _true_up(tx, draft, before.issued_version) if before and before.issued_version else None
        ),
    }
    return by_column_name(contents)


async def _next_version(
    tx: Transaction,
    draft: DraftVersion,
    statement: StatementRow,
    before: StatementRow | None,
    traceparents: Mapping[str, str],
) -> StatementVersionRow:
    """Publish the version, and return its row for the caller to store."""
    event_ids = [event["id"] for event in draft.summary["events"] if event["id"] in traceparents]
    version = StatementVersionRow(
        statement_id=statement.id,
        version=statement.version,
        status="void" if draft.is_void else "provisional",
        computed_at=tx.now,
        trace_ids={event_id: trace_id(traceparents[event_id]) for event_id in event_ids},
        **await _contents(tx, draft, before),
    )
    # The message and the log line continue the trace of the statement's latest event.
    latest_call = traceparents[event_ids[-1]] if event_ids else None
    with tracing(latest_call):
        publish_version(tx, statement, version)
    if latest_call:
        tx.after_commit.append(partial(_log_version, latest_call, statement.id, statement.version))
    return version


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
