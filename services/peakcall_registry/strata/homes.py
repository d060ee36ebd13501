"""Homes wait in their stratum until its sample is big enough, and then join on the first of a month."""

from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal

import sqlalchemy as sa

from peakcall_meterdata.ids import as_id
from peakcall_registry.enrollments.pools import add_to_pool
from peakcall_registry.strata.status import stratum_needs
from peakcall_registry.tables.applications import ApplicationRow
from peakcall_registry.tables.enrollments import EnrolledSiteRow
from peakcall_registry.tables.strata import HOME_IS_PRESENT, HomeRow, StratumRow
from peakcall_rules.basics.calendars import next_month
from peakcall_rules.enrollment.application import Application
from peakcall_rules.enrollment.models import EnrolledSite
from peakcall_rules.homes.thermostats import planning_kw
from peakcall_rules.programs.program import Program
from peakcall_runtime.concurrency.pacing import emptying, paced, slices
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import invalid_field
from peakcall_runtime.web.creates import readable_unused_id


async def add_homes(
    tx: Transaction, program: Program, participant: str, forms: Mapping[str, Application], rate: Decimal | None
) -> None:
    """Put approved homes into their strata. `forms` has each home's form by its application's id."""
    rules = program.at(tx.now)
    assert rules.sampling
    is_own = sa.and_(StratumRow.participant == participant, StratumRow.program == program.id)
    rate = _agreed_rate(participant, await tx.first(sa.select(StratumRow.rate).where(is_own).limit(1)), rate)
    by_stratum = defaultdict(list)
    async for application_id, form in paced(forms.items()):
        sqft, kw = form.floor_area_sqft or 0, form.total_kw
        if rules.thermostats:
            kw = planning_kw(rules.thermostats, form.thermostats, sqft > rules.sampling.large_above_sqft)
        by_stratum[rules.sampling.stratum(form.area or "", sqft)].append((application_id, form.site, kw))
    columns = (HomeRow.application, HomeRow.site, HomeRow.kw, HomeRow.stratum, HomeRow.added_at)
    for name, homes in sorted(by_stratum.items()):
        stratum = await tx.first(sa.select(StratumRow).where(is_own, StratumRow.name == name))
        if stratum is None:
            stratum_id = await readable_unused_id(tx, StratumRow.id, participant[:40], as_id(name)[:45])
            new = StratumRow(id=stratum_id, participant=participant, program=program.id, name=name, rate=rate)
            stratum = await tx.insert(new)
        await tx.copy(columns, ((*home, stratum.id, tx.now) for home in homes))
        await enroll_waiting_homes(tx, stratum)


def _agreed_rate(participant: str, earlier: Decimal | None, given: Decimal | None) -> Decimal:
    """All of a participant's homes in a program have the rate that their first approval gave."""
    if earlier is None:
        if given is None:
            cause = "this program pays the contract's own rate, so the first approval needs it, in $/kW."
            raise invalid_field("rate", cause)
        return given
    if given is not None and given != earlier:
        raise invalid_field("rate", f"{participant}'s homes already have the rate {earlier}.")
    return earlier


async def enroll_waiting_homes(tx: Transaction, stratum: StratumRow) -> None:
    """Add the stratum's waiting homes to the participant's pool, unless the stratum still needs something."""
    if await stratum_needs(tx, stratum) != "nothing":
        return
    program = tx.programs[stratum.program]
    day = next_month(program.day_of(tx.now))
    joining = await tx.many_rows(
        sa.update(HomeRow)
        .where(HomeRow.stratum == stratum.id, HomeRow.joins_on.is_(None), HOME_IS_PRESENT)
        .values({HomeRow.joins_on: day})
        .returning(HomeRow.site, HomeRow.kw, HomeRow.sampled_on, HomeRow.application)
    )
    if not joining:
        return
    sites = [
        EnrolledSite(id=site, pledged_kw=kw, stratum=stratum.name, joined_on=day, sampled=sampled_on is not None)
        async for site, kw, sampled_on, _ in paced(joining)
    ]
    sites.sort(key=lambda site: site.id)
    async with emptying(sites):
        pool_id = await add_to_pool(tx, program, stratum.participant, sites, stratum.rate, residential=True)
    await tx.note_growth(len(joining), EnrolledSiteRow)
    joined = {ApplicationRow.status: "approved", ApplicationRow.first_day: day, ApplicationRow.enrollment: pool_id}
    for some in slices(joining):
        is_joining = among(ApplicationRow.id, [application for _, _, _, application in some])
        await tx.execute(sa.update(ApplicationRow).where(is_joining).values(joined))
