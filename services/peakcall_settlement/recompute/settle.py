"""Settle one enrollment: its facts and readings go through the rules, and come out as statements ready to store."""

import hashlib
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from pydantic_core import to_json, to_jsonable_python

from peakcall_core.findings import Finding, some_of
from peakcall_rules.basics.fields import Period
from peakcall_rules.cases.export import case_document
from peakcall_rules.settlement.blockers import Blocker, find_blockers
from peakcall_rules.settlement.facts import Facts
from peakcall_rules.settlement.settle import require_payment, statements_from
from peakcall_rules.statements.models import Statement
from peakcall_settlement.inputs.readings import StoredReadings, pack_ids, unpack_ids
from peakcall_settlement.recompute.doubts import Circumstances, find_doubts
from peakcall_settlement.recompute.measure import Measured, Measurer
from peakcall_settlement.recompute.void import those_that_stand, void_statement
from peakcall_settlement.statements.site_index import pack_site_index
from peakcall_settlement.statements.versions import pack_json
from peakcall_settlement.tables.inputs import EnrollmentRow
from peakcall_settlement.tables.staleness import MeasurementRow
from peakcall_settlement.tables.stored_json import SummaryJson

_STAND_INS = {
    "uses_estimates": "Where the meters of {} have gaps, estimates that an analyst accepted stand in.",
    "uses_utility_estimates": "Some readings of {} are the utility's estimates.",
    "uses_telemetry": "Where the meters of {} have gaps, the participant's own telemetry stands in.",
    "uses_participant_readings": "Where the utility has no readings of {}, the participant's own stand in.",
    "uses_accepted_readings": "An analyst accepted the participant's readings of {} in place of the utility's.",
}
_NO_EVENTS = Finding("no_events", "No event or test counts in this period, so no relief has been measured.")


@dataclass(frozen=True)
class EnrollmentInputs:
    row: EnrollmentRow
    facts: Facts
    circumstances: Circumstances
    measurer: Measurer
    charging_readings: StoredReadings
    """These are the readings of the days on which the enrollment's batteries should not charge."""
    stored_periods: Sequence[Period]
    """These periods have a statement already."""


@dataclass(frozen=True)
class DraftVersion:
    """A statement as just worked out, packed as `StatementVersionRow` holds it."""

    statement_id: str
    enrollment: EnrollmentRow
    is_void: bool
    doubts: list[Finding]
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
    program_version: str
    drafts: list[DraftVersion]
    measured: Measured
    blockers: list[Blocker]
    last_day_read: int


def settle_enrollment(inputs: EnrollmentInputs) -> SettledEnrollment:
    """Call this off the event loop. Both settling and packing are slow for a large enrollment."""
    facts, charging = inputs.facts, inputs.charging_readings
    require_payment(facts.program, facts.program.statement_periods(facts.period))
    measured = inputs.measurer.measure()
    statements = list(those_that_stand(facts, statements_from(facts, {inputs.row.id: measured.reliefs}, charging)))
    packed_facts = pack_json(case_document(facts))
    event_ids = (unpack_ids(row.reading_ids) for row in measured.rows.values())
    reading_ids = pack_ids([*event_ids, *charging.ids_read(charging.days)])

    drafts = []
    for statement in statements:
        measurements = [measured.rows[event.id] for event in statement.events]
        statement.warnings[:0] = _stand_in_warnings(measurements) if measurements else [_NO_EVENTS]
        first_day_read = min((row.first_day for row in measurements), default=None)
        doubts = find_doubts(facts, statement, inputs.circumstances, first_day_read)
        drafts.append(_draft(inputs.row, statement, packed_facts, reading_ids, doubts))
    standing = {statement.period.start for statement in statements}
    for period in inputs.stored_periods:
        if period.start not in standing:
            void = _draft(inputs.row, void_statement(facts, period), packed_facts, pack_ids([]), [])
            drafts.append(replace(void, is_void=True))
    return SettledEnrollment(
        id=inputs.row.id,
        program_version=facts.program.version,
        drafts=drafts,
        measured=measured,
        blockers=list(find_blockers(facts, statements)),
        last_day_read=max([0, *charging.days, *(row.last_day for row in measured.rows.values())]),
    )


def _stand_in_warnings(measurements: Sequence[MeasurementRow]) -> Iterator[Finding]:
    sites: dict[str, set[str]] = defaultdict(set)
    for measurement in measurements:
        for code, its_sites in measurement.stand_ins.items():
            sites[code].update(its_sites)
    for code, sentence in _STAND_INS.items():
        if code in sites:
            yield Finding(code, sentence.format(some_of(sorted(sites[code]))))


def _draft(
    enrollment: EnrollmentRow, statement: Statement, packed_facts: bytes, reading_ids: bytes, doubts: list[Finding]
) -> DraftVersion:
    body = to_json(statement)
    without_sites = replace(statement, events=[replace(event, sites=[]) for event in statement.events])
    return DraftVersion(
        statement_id=f"{statement.enrollment}.{statement.period.start}",
        enrollment=enrollment,
        is_void=False,
        doubts=doubts,
        # The digest leaves out the program's version, so that an edit that changes nothing here stores nothing.
        digest=hashlib.sha256(body.replace(statement.program_version.encode(), b"", 1)).hexdigest(),
        summary=to_jsonable_python(without_sites),
        body=zlib.compress(body, 1),
        site_index=pack_site_index(statement),
        facts=packed_facts,
        program_version=statement.program_version,
        reading_ids=reading_ids,
    )
