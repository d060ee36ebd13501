"""Add sites to a participant's pool, and keep the pool's commitment in step with their pledges."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from math import fsum

from peakcall_registry.enrollments.models import EnrollmentTerms
from peakcall_registry.enrollments.pledges import as_commitment
from peakcall_registry.enrollments.queries import pool_of
from peakcall_registry.enrollments.store import add_enrollment, add_sites
from peakcall_registry.tables.enrollments import EnrollmentRow
from peakcall_rules.basics.fields import Period
from peakcall_rules.enrollment.models import EnrolledSite
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import invalid_field
from peakcall_runtime.web.creates import readable_unused_id


def require_rate(program: Program, terms: EnrollmentTerms) -> None:
    payment = program.on(terms.period.start).payment
    if payment:
        for _, cause in payment.objections(terms):
            raise invalid_field("rate", cause)


async def add_to_pool(
    tx: Transaction,
    program: Program,
    participant: str,
    sites: Sequence[EnrolledSite],
    rate: Decimal | None,
    *,
    residential: bool,
) -> str:
    """Returns the pool's id. A participant that has no pool gets one, with this `rate` and `residential`."""
    day = min(site.joined_on or date.min for site in sites)
    if pool := await pool_of(tx, participant, program):
        await add_sites(tx, pool, sites, pledged_from=max(day, pool.period.start))
        return pool.id
    season = program.season_from(day)
    pool = EnrollmentTerms(
        id=await readable_unused_id(tx, EnrollmentRow.id, participant[:50], program.id),
        participant=participant,
        program=program.id,
        period=Period(start=max(season.start, day.replace(day=1)), end=season.end),
        rolls_over=program.on(day).admission.rolls_over,
        committed_kw=as_commitment(fsum(site.pledged_kw for site in sites)),
        rate=rate,
        residential=residential,
        enrolled_on=day,
        sites=[],
    ).replace(sites=list(sites))
    require_rate(program, pool)
    await add_enrollment(tx, pool, "application")
    return pool.id
