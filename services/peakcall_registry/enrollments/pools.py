"""Add sites to a participant's pool, and keep the pool's commitment in step with their pledges."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from math import fsum

from peakcall_registry.enrollments.models import EnrollmentTerms
from peakcall_registry.enrollments.queries import pool_of
from peakcall_registry.enrollments.store import add_enrollment, save_enrollment
from peakcall_registry.tables.enrollments import EnrollmentRow
from peakcall_rules.basics.calendars import ONE_DAY, next_month
from peakcall_rules.basics.fields import Period
from peakcall_rules.enrollment.models import Commitment, EnrolledSite
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import invalid_field
from peakcall_runtime.web.creates import readable_unused_id

_LEAST_KW, _MOST_KW = 0.001, 1e8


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
        grown = pool.replace(sites=[*pool.sites, *sites])
        await save_enrollment(tx, with_pledged_commitments(program, grown, max(day, pool.period.start)))
        return pool.id
    season = program.season_from(day)
    pool = EnrollmentTerms(
        id=await readable_unused_id(tx, EnrollmentRow.id, participant[:50], program.id),
        participant=participant,
        program=program.id,
        period=Period(start=max(season.start, day.replace(day=1)), end=season.end),
        rolls_over=program.on(day).admission.rolls_over,
        committed_kw=_pledged_kw(sites),
        rate=rate,
        residential=residential,
        enrolled_on=day,
        sites=list(sites),
    )
    require_rate(program, pool)
    await add_enrollment(tx, pool, "application")
    return pool.id


def with_pledged_commitments(program: Program, terms: EnrollmentTerms, day: date) -> EnrollmentTerms:
    """From `day` on, the enrollment owes the pledges of the sites that it has as each month starts.

    An enrollment that nominates or has a contract is returned as it is.
    """
    rules = program.on(day)
    if rules.wholesale or rules.admission.joins not in ("pool", "own"):
        return terms
    changes = {edge for site in terms.sites for edge in (site.joined_on, site.left_on) if edge and edge >= day}
    commitments = [commitment for commitment in terms.commitments if commitment.on < day]
    for month in sorted({next_month(change - ONE_DAY) for change in (day, *changes)}):
        commitments.append(Commitment(on=month, committed_kw=_pledged_kw(terms.as_on(month).sites)))
    return terms.replace(commitments=commitments)


def _pledged_kw(sites: Sequence[EnrolledSite]) -> float:
    kw = round(fsum(site.pledged_kw for site in sites), 6)
    if kw > _MOST_KW:
        raise invalid_field("pledged_kw", f"the sites' pledges sum to more than {_MOST_KW:,.0f} kW.")
    return max(kw, _LEAST_KW)
