"""Settle one enrollment: its facts and readings go through the rules, and come out as statements ready to store."""

import hashlib
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

from pydantic_core import to_json, to_jsonable_python

from peakcall_core.findings import Finding, some_of
from peakcall_rules.cases.export import case_document
from peakcall_rules.settlement.blockers import Blocker, find_blockers
from peakcall_rules.settlement.facts import Facts
from peakcall_rules.settlement.settle import settle
from peakcall_rules.statements.models import Statement
from peakcall_settlement.inputs.readings import StoredReadings
from peakcall_settlement.statements.site_index import pack_site_index
from peakcall_settlement.statements.versions import pack_json
from peakcall_settlement.tables.inputs import EnrollmentRow
from peakcall_settlement.tables.stored_json import SummaryJson


@dataclass(frozen=True)
class DraftVersion:
    """A statement as just worked out, packed as `StatementVersionRow` holds it."""

    statement_id: str
    enrollment: EnrollmentRow
    digest: str
    summary: SummaryJson
    body: bytes
    site_index: bytes
    facts: bytes
    program_version: str
    reading_ids: bytes


@dataclass(frozen=True)
class SettledEnrollment:
    id: str
    drafts: list[DraftVersion]
    blockers: list[Blocker]
    last_day_read: int


def settle_enrollment(enrollment: EnrollmentRow, facts: Facts, readings: StoredReadings) -> SettledEnrollment:
    """Call this off the event loop. Both settling and packing are slow for a large enrollment."""
    statements = settle(facts, readings)
    warnings = list(_filled_gap_warnings(readings))
    for statement in statements:
        if statement.events:
            statement.warnings.extend(warnings)
    packed_facts, reading_ids = pack_json(case_document(facts)), readings.packed_ids()
    return SettledEnrollment(
        id=enrollment.id,
        drafts=[_draft(enrollment, statement, packed_facts, reading_ids) for statement in statements],
        blockers=list(find_blockers(facts, statements)),
        last_day_read=max(readings.days, default=0),
    )


def _filled_gap_warnings(readings: StoredReadings) -> Iterator[Finding]:
    for code, sites, substitute in (
        ("uses_estimates", readings.estimated_sites, "estimates that an analyst accepted stand in"),
        ("uses_telemetry", readings.telemetry_sites, "the participant's own telemetry stands in"),
    ):
        if sites:
            yield Finding(code, f"Where the meters of {some_of(sorted(sites))} have gaps, {substitute}.")


def _draft(enrollment: EnrollmentRow, statement: Statement, packed_facts: bytes, reading_ids: bytes) -> DraftVersion:
    body = to_json(statement)
    without_sites = replace(statement, events=[replace(event, sites=[]) for event in statement.events])
    return DraftVersion(
        statement_id=f"{statement.enrollment}.{statement.period.start}",
        enrollment=enrollment,
        # The digest leaves out the program's version, so that an edit that changes no figure makes no new version.
        digest=hashlib.sha256(body.replace(statement.program_version.encode(), b"", 1)).hexdigest(),
        summary=to_jsonable_python(without_sites),
        body=zlib.compress(body, 1),
        site_index=pack_site_index(statement),
        facts=packed_facts,
        program_version=statement.program_version,
        reading_ids=reading_ids,
    )
