"""An enrollment that rolls over goes on: in a new one for each season, or in a longer period where there is none."""

import sqlalchemy as sa

from peakcall_meterdata.limits import YEARS
from peakcall_registry.enrollments.memberships import with_sites
from peakcall_registry.enrollments.models import EnrollmentTerms
from peakcall_registry.enrollments.store import add_enrollment, save_enrollment
from peakcall_registry.tables.enrollments import EnrollmentRow
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_rules.basics.fields import Period
from peakcall_runtime.concurrency.pacing import paced
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.creates import readable_unused_id

_AT_ONCE = 100


async def roll_over_due(runtime: Runtime) -> bool:
    """A portfolio that is being changed is passed over, until the next look."""
    async with runtime.transaction() as tx:
        is_due = EnrollmentRow.rolls_over_at <= tx.now
        owners = await tx.all(sa.select(EnrollmentRow.participant).where(is_due).distinct().limit(_AT_ONCE))
        if not owners or not (free := await tx.lock_available(Lock.PORTFOLIO, owners)):
            return False
        due = sa.select(EnrollmentRow).where(is_due, among(EnrollmentRow.participant, free))
        for row in await tx.all(due.limit(_AT_ONCE)):
            await _roll_over(tx, row)
    return True


async def _roll_over(tx: Transaction, row: EnrollmentRow) -> None:
    terms, program = EnrollmentTerms.from_stored(row.terms), tx.programs[row.program]
    if terms.period.end.year + 2 not in YEARS:
        await save_enrollment(tx, terms.replace(rolls_over=False))
        return
    season = program.season_from(terms.period.end + ONE_DAY)
    if program.on(season.start).season is None:
        await save_enrollment(tx, terms.replace(period=Period(start=terms.period.start, end=season.end)))
        return
    await save_enrollment(tx, terms.replace(rolls_over=False))
    # The utility's fault for missing data is admitted for one season.
    usual_fault = {"missing_data_fault": "participant"}
    former = (await with_sites(tx, terms)).sites
    sites = [site.model_copy(update=usual_fault) async for site in paced(former) if site.is_in_on(season.start)]
    if not sites:
        return
    successor = terms.committed_on(season.start).replace(
        id=await readable_unused_id(tx, EnrollmentRow.id, _without_year(row.series), season.start.year),
        period=season,
        sites=sites,
        commitments=[],
        bids=[],
        enrolled_on=None,
    )
    await add_enrollment(tx, successor, row.origin, series=row.series)


def _without_year(series: str) -> str:
    year = series[-4:]
    return series.removesuffix(f"-{year}") if year.isdigit() else series
