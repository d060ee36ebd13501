"""Staff can record several seasons as one enrollment. A contract's kW change by the season, so it is split first."""

from datetime import date

from peakcall_registry.enrollments.memberships import with_sites
from peakcall_registry.enrollments.models import EnrollmentTerms
from peakcall_registry.enrollments.queries import seasons_of
from peakcall_registry.enrollments.store import add_enrollment, save_enrollment
from peakcall_registry.tables.enrollments import EnrollmentRow
from peakcall_rules.basics.fields import Period
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.creates import readable_unused_id


def by_season(program: Program, terms: EnrollmentTerms) -> list[EnrollmentTerms]:
    """The enrollment once for each of its seasons, with that season's period and kW. All have its id."""
    periods = program.seasons(terms.period)
    return [
        terms.committed_on(period.start).replace(
            period=period,
            commitments=[change for change in terms.commitments if period.start < change.on <= period.end],
            rolls_over=terms.rolls_over and period is periods[-1],
        )
        for period in periods
    ]


async def separate_seasons(tx: Transaction, series: str, since: date) -> None:
    """Give each season from `since` on an enrollment of its own. Earlier seasons keep theirs, and its statements."""
    for terms in await seasons_of(tx, series, since):
        seasons = by_season(tx.programs[terms.program], terms)
        kept = max(1, sum(season.period.end < since for season in seasons))
        if kept >= len(seasons):
            continue
        period = Period(start=terms.period.start, end=seasons[kept - 1].period.end)
        await save_enrollment(tx, terms.replace(period=period, rolls_over=False))
        sites = (await with_sites(tx, terms)).sites
        for season in seasons[kept:]:
            season_id = await readable_unused_id(tx, EnrollmentRow.id, series, season.period.start.year)
            await add_enrollment(tx, season.replace(id=season_id, sites=sites), "staff", series=series)
