"""Store enrollments. Each change is a new version, and is published whole."""

from collections.abc import Sequence
from datetime import date, datetime

import sqlalchemy as sa

from peakcall_contracts.convert import to_message
from peakcall_contracts.v1.registry_pb2 import EnrollmentRecorded
from peakcall_core.findings import Finding
from peakcall_registry.enrollments.models import EnrollmentTerms
from peakcall_registry.tables.base import Json
from peakcall_registry.tables.enrollments import EnrolledSiteRow, EnrollmentRow, Origin
from peakcall_rules.basics.calendars import ONE_DAY, at_clock
from peakcall_rules.enrollment.models import MAX_SITES
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.stored_findings import to_stored
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem

_EXTENDED_AHEAD = 90 * ONE_DAY


async def add_enrollment(
    tx: Transaction,
    terms: EnrollmentTerms,
    origin: Origin,
    *,
    series: str | None = None,
    warnings: Sequence[Finding] = (),
    request: Json | None = None,
) -> None:
    """An enrollment without a `series` starts one."""
    row = _new_row(tx, terms, origin, series or terms.id, warnings)
    await tx.insert_all(EnrollmentRow, [{**row, EnrollmentRow.request: request}])
    await _index_and_publish(tx, [(terms, row)])


async def add_enrollments(tx: Transaction, enrollments: Sequence[EnrollmentTerms], origin: Origin) -> None:
    """Add enrollments in bulk. Each starts a series."""
    if not enrollments:
        return
    rows = [_new_row(tx, terms, origin, terms.id, ()) for terms in enrollments]
    await tx.insert_all(EnrollmentRow, rows)
    await _index_and_publish(tx, list(zip(enrollments, rows, strict=True)))


async def save_enrollment(tx: Transaction, terms: EnrollmentTerms) -> None:
    values = _values_from_terms(tx, terms)
    update = (
        sa.update(EnrollmentRow)
        .where(EnrollmentRow.id == terms.id)
        .values({**values, EnrollmentRow.version: EnrollmentRow.version + 1})
    )
    version, recorded_on = await tx.one_row(update.returning(EnrollmentRow.version, EnrollmentRow.recorded_on))
    await tx.execute(sa.delete(EnrolledSiteRow).where(EnrolledSiteRow.enrollment == terms.id))
    row: Values = {**values, EnrollmentRow.version: version, EnrollmentRow.recorded_on: recorded_on}
    await _index_and_publish(tx, [(terms, row)])


def publish_enrollment(tx: Transaction, row: EnrollmentRow) -> None:
    _publish(tx, row.terms, row.version, row.recorded_on)


def _new_row(
    tx: Transaction, terms: EnrollmentTerms, origin: Origin, series: str, warnings: Sequence[Finding]
) -> Values:
    return {
        EnrollmentRow.id: terms.id,
        EnrollmentRow.version: 1,
        EnrollmentRow.series: series,
        EnrollmentRow.origin: origin,
        EnrollmentRow.recorded_on: tx.programs[terms.program].day_of(tx.now),
        EnrollmentRow.warnings: to_stored(warnings),
        **_values_from_terms(tx, terms),
    }


def _values_from_terms(tx: Transaction, terms: EnrollmentTerms) -> Values:
    if len(terms.sites) > MAX_SITES:
        raise Problem(422, "too_many_sites", f"An enrollment holds at most {MAX_SITES:,} sites.")
    fields = set(EnrollmentTerms.model_fields)
    return {
        EnrollmentRow.participant: terms.participant,
        EnrollmentRow.program: terms.program,
        EnrollmentRow.starts_on: terms.period.start,
        EnrollmentRow.last_day: terms.last_day,
        EnrollmentRow.rolls_over_at: _rolls_over_at(tx.programs[terms.program], terms),
        EnrollmentRow.terms: terms.model_dump(mode="json", include=fields, exclude_none=True),
    }


def _rolls_over_at(program: Program, terms: EnrollmentTerms) -> datetime | None:
    """A program with no season is extended well ahead, so that the new year can be nominated and called."""
    end = terms.period.end
    if not terms.rolls_over or (terms.withdrawn_on or date.max) <= program.season_from(end + ONE_DAY).start:
        return None
    day = end + ONE_DAY if program.on(end).season else end - _EXTENDED_AHEAD
    return at_clock(day, 0, program.zone)


async def _index_and_publish(tx: Transaction, stored: Sequence[tuple[EnrollmentTerms, Values]]) -> None:
    """Each enrollment comes with its row, whose JSON is costly to make again for a large pool."""
    memberships = []
    for terms, _ in stored:
        for site in terms.sites:
            first_day, last_day = terms.membership_days(site)
            if first_day <= last_day:
                memberships.append((site.id, terms.id, first_day, last_day))
    columns = (EnrolledSiteRow.site, EnrolledSiteRow.enrollment, EnrolledSiteRow.first_day, EnrolledSiteRow.last_day)
    await tx.copy(columns, memberships)
    for _, row in stored:
        _publish(tx, row[EnrollmentRow.terms], row[EnrollmentRow.version], row[EnrollmentRow.recorded_on])


def _publish(tx: Transaction, terms: Json, version: int, recorded_on: date | None) -> None:
    values = {name: value for name, value in terms.items() if name != "rolls_over"}
    message = to_message(EnrollmentRecorded, values | {"version": version})
    if recorded_on:
        message.recorded_on = recorded_on.isoformat()
    tx.publish(message, key=message.id)
