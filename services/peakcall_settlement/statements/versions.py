"""Find, read and publish a statement's versions. Figures never change once stored: new facts make a new version."""

import zlib
from typing import Any, NamedTuple

import orjson
import sqlalchemy as sa
from pydantic_core import to_jsonable_python
from sqlalchemy.orm import QueryableAttribute

from peakcall_contracts.convert import to_message
from peakcall_contracts.v1.results_pb2 import StatementUpdated
from peakcall_rules.basics.documents import parse_document
from peakcall_rules.basics.fields import Period
from peakcall_rules.cases.export import facts_from_document
from peakcall_rules.programs.program import parse_program
from peakcall_rules.settlement.facts import Facts
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, not_found
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller
from peakcall_settlement.ledger.models import Invoice
from peakcall_settlement.stale.waiting import RecomputeStatus, wait_for_statements
from peakcall_settlement.tables.inputs import EnrollmentRow
from peakcall_settlement.tables.statements import ProgramFileRow, StatementRow, StatementVersionRow

ALL_VERSIONS = sa.select(StatementRow, StatementVersionRow).join_from(StatementRow, StatementVersionRow)
LATEST_VERSIONS = ALL_VERSIONS.where(StatementVersionRow.version == StatementRow.version)


class FoundVersion(NamedTuple):
    statement: StatementRow
    row: StatementVersionRow


async def wait_for_statement(runtime: Runtime, caller: Caller, statement_id: str) -> RecomputeStatus:
    """Wait a few seconds at most for the statement to take in its inputs."""
    is_its_enrollment = EnrollmentRow.id == statement_id.rpartition(".")[0]
    return await wait_for_statements(runtime, is_its_enrollment, caller.own(EnrollmentRow.participant))


async def find_version(tx: Transaction, caller: Caller, statement_id: str, number: int | None = None) -> FoundVersion:
    """Without a `number`, the latest version is found."""
    query = LATEST_VERSIONS if number is None else ALL_VERSIONS.where(StatementVersionRow.version == number)
    rows = await tx.first_row(query.where(StatementRow.id == statement_id, caller.own(StatementRow.participant)))
    if rows is None:
        raise not_found("statement" if number is None else f"version {number} of a statement", statement_id)
    return FoundVersion(*rows)


def period_of(version: StatementVersionRow) -> Period:
    return Period.model_validate(version.summary["period"])


async def read_packed(tx: Transaction, column: QueryableAttribute[bytes], statement_id: str, number: int) -> bytes:
    """Read one of the large columns that a `StatementVersionRow` is loaded without."""
    is_version = (StatementVersionRow.statement_id == statement_id) & (StatementVersionRow.version == number)
    return await tx.one(sa.select(column).where(is_version))


def pack_json(document: dict[str, Any]) -> bytes:
    return zlib.compress(orjson.dumps(document), 1)


def unpack_json(packed: bytes) -> dict[str, Any]:
    return dict(orjson.loads(zlib.decompress(packed)))


async def inputs_used(tx: Transaction, version: StatementVersionRow) -> tuple[Facts, bytes]:
    """Return the version's facts, under the program file of that time, and the packed ids of its readings."""
    if version.status == "void":
        raise Problem(
            409, "statement_void", f"Version {version.version} is void, and has no figures. Name an earlier one."
        )
    text = await tx.one(sa.select(ProgramFileRow.text).where(ProgramFileRow.id == version.program_version))
    program = parse_program(parse_document(text.encode(), "program.yaml"))
    packed_facts = await read_packed(tx, StatementVersionRow.facts, version.statement_id, version.version)
    reading_ids = await read_packed(tx, StatementVersionRow.reading_ids, version.statement_id, version.version)
    return facts_from_document(program, unpack_json(packed_facts)), reading_ids


def publish_version(
    tx: Transaction, statement: StatementRow, version: StatementVersionRow, invoice: Invoice | None = None
) -> None:
    summary = version.summary
    fields = {
        "id": statement.id,
        "version": version.version,
        "status": version.status,
        "participant": statement.participant,
        "invoice": invoice,
        "computed_at": version.computed_at,
        "enrollment": summary["enrollment"],
        "program": summary["program"],
        "period": summary["period"],
        "total": summary["total"],
        "due_on": summary["due_on"],
        "lines": summary["lines"],
        "events": [
            {
                "id": event["id"],
                "performance_kw": event["performance_kw"],
                "kind": event["kind"],
                "end": event["end"],
                "measured": any(event["baseline_kw"] + event["load_kw"]),
            }
            for event in summary["events"]
        ],
    }
    tx.publish(to_message(StatementUpdated, to_jsonable_python(fields)), key=summary["enrollment"])
