"""A statement's versions. Figures never change once stored: new facts make a new version."""

import asyncio
import hashlib
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Any

import orjson
import sqlalchemy as sa
from pydantic_core import to_json, to_jsonable_python

from peakcall_contracts.convert import to_message
from peakcall_contracts.v1.results_pb2 import StatementUpdated
from peakcall_rules.basics.documents import parse_document
from peakcall_rules.cases.export import case_document, facts_from_document
from peakcall_rules.programs.program import parse_program
from peakcall_rules.settlement.facts import Facts
from peakcall_rules.statements.models import Statement
from peakcall_rules.statements.true_up import true_up
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.observability.logs import log
from peakcall_runtime.observability.tracing import trace_id, tracing
from peakcall_runtime.problems import not_found
from peakcall_runtime.web.auth import Caller
from peakcall_settlement.tables import events, program_files, statement_versions, statements

SITE_BRIEF = ("id", "status", "baseline", "performance_kw")
_versions = statement_versions.c
_LIGHT = [column for column in _versions if not isinstance(column.type, sa.LargeBinary)]
_HEADS = [
    *(statements.c[name] for name in ("id", "enrollment", "participant", "program", "issued_version")),
    statements.c.version.label("latest_version"),
]
ALL_VERSIONS = sa.select(*_HEADS, *_LIGHT).join_from(statements, statement_versions)
LATEST = ALL_VERSIONS.where(_versions.version == statements.c.version)


@dataclass(frozen=True)
class Draft:
    id: str
    digest: str
    columns: dict[str, Any]


def draft(facts: Facts, worked_out: Sequence[Statement], reading_ids: bytes) -> list[Draft]:
    """All the packing, which is slow for a large enrollment and so is done off the event loop."""
    shared = {"facts": zlib.compress(orjson.dumps(case_document(facts)), 1), "reading_ids": reading_ids}
    drafts = []
    for each in worked_out:
        body = to_json(each)
        summary = to_jsonable_python(replace(each, events=[replace(event, sites=[]) for event in each.events]))
        # An edit to the program's file that changes no figure makes no new version.
        digest = hashlib.sha256(body.replace(each.program_version.encode(), b"", 1)).hexdigest()
        index = {
            event.id: orjson.dumps(list(map(attrgetter(*SITE_BRIEF), event.sites))).decode() for event in each.events
        }
        columns = {
            **shared,
            "summary": summary,
            "body": zlib.compress(body, 1),
            "site_index": zlib.compress(orjson.dumps(index), 1),
            "program_version": each.program_version,
        }
        drafts.append(Draft(f"{each.enrollment}.{each.period.start}", digest, columns))
    return drafts


async def keep_versions(tx: Transaction, drafts: Sequence[tuple[Row, Draft]]) -> None:
    """Each is given with its enrollment. One that says what its statement already does is dropped."""
    query = statements.select().where(among(statements.c.id, [new.id for _, new in drafts])).order_by(statements.c.id)
    currents = {row.id: row for row in await tx.legacy.all(query.with_for_update())}
    calls, heads, versions = await _calls(tx, [new.columns["summary"] for _, new in drafts]), [], []
    for enrollment, new in drafts:
        if (current := currents.get(new.id)) and current.digest == new.digest:
            continue
        own_calls = {each["id"]: calls[each["id"]] for each in new.columns["summary"]["events"] if each["id"] in calls}
        owner = {"enrollment": enrollment.id, "participant": enrollment.participant, "program": enrollment.program}
        row: dict[str, Any] = {
            "version": current.version + 1 if current else 1,
            "status": "provisional",
            "computed_at": tx.now,
            "true_up": await _true_up(tx, new, current.issued_version) if current and current.issued_version else None,
            "trace_ids": {event_id: trace_id(call) for event_id, call in own_calls.items()},
        }
        heads.append({"id": new.id, "version": row["version"], "digest": new.digest, **owner})
        versions.append({"statement_id": new.id, **row, **new.columns})
        with tracing(latest_call := next(reversed(own_calls.values()), None)):
            announce(tx, {"id": new.id, **owner, **row, "summary": new.columns["summary"], "invoice": None})
        if latest_call:
            tx.after_commit.append(partial(_log_version, latest_call, new.id, row["version"]))
    await tx.legacy.upsert(statements, heads)
    await tx.execute(statement_versions.insert(), versions)


def _log_version(call: str, statement_id: str, version: int) -> None:
    with tracing(call):
        log.info("statement worked out", statement_id=statement_id, version=version)


async def _true_up(tx: Transaction, new: Draft, issued: int) -> Any:
    old = await stored(tx, new.id, issued, _versions.body)
    return to_jsonable_python(
        await asyncio.to_thread(lambda: true_up(issued, unpacked(old), unpacked(new.columns["body"])))
    )


async def _calls(tx: Transaction, summaries: Sequence[dict[str, Any]]) -> dict[str, str]:
    """The traceparent of each event in these statements."""
    ids = {event["id"] for summary in summaries for event in summary["events"]}
    query = sa.select(events.c.id, events.c.traceparent).where(among(events.c.id, ids))
    return {row.id: row.traceparent for row in await tx.legacy.all(query) if row.traceparent}


def announce(tx: Transaction, version: Any) -> None:
    summary = version["summary"]
    values = {name: version[name] for name in ("id", "version", "status", "participant", "invoice", "computed_at")}
    values |= {name: summary[name] for name in ("enrollment", "program", "period", "total", "due_on", "lines")}
    values["events"] = [
        {name: event[name] for name in ("id", "performance_kw", "kind", "end")}
        | {"measured": any(event["baseline_kw"] + event["load_kw"])}
        for event in summary["events"]
    ]
    tx.publish(to_message(StatementUpdated, to_jsonable_python(values)), key=summary["enrollment"])


async def find_version(tx: Transaction, caller: Caller, statement_id: str, version: int | None) -> Row:
    query = LATEST if version is None else ALL_VERSIONS.where(_versions.version == version)
    row = await tx.legacy.first(query.where(statements.c.id == statement_id, caller.own(statements.c.participant)))
    if row is None:
        raise not_found("statement" if version is None else f"version {version} of a statement", statement_id)
    return row


async def stored(tx: Transaction, statement_id: str, version: int, column: sa.ColumnElement[bytes]) -> bytes:
    return bytes(
        await tx.legacy.value(
            sa.select(column).where(_versions.statement_id == statement_id, _versions.version == version)
        )
    )


def unpacked(content: bytes) -> dict[str, Any]:
    return dict(orjson.loads(zlib.decompress(content)))


async def facts_used(tx: Transaction, row: Row) -> tuple[Facts, bytes]:
    """What a version was worked out from: its facts, under the program file of that time, and its readings' ids."""
    text = await tx.legacy.value(sa.select(program_files.c.text).where(program_files.c.id == row.program_version))
    program = parse_program(parse_document(text.encode(), "program.yaml"))
    facts = facts_from_document(program, unpacked(await stored(tx, row.id, row.version, _versions.facts)))
    return facts, await stored(tx, row.id, row.version, _versions.reading_ids)
