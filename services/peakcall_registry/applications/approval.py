"""Put approved sites into their enrollments."""

import asyncio
from collections import Counter
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from math import fsum

import sqlalchemy as sa

from peakcall_registry.applications.screening import Candidate
from peakcall_registry.enrollments.store import Record, create, create_all, pool_of, save, seasons_of
from peakcall_registry.tables import enrollments, participants
from peakcall_rules.basics.calendars import ONE_DAY, next_month
from peakcall_rules.basics.fields import Period
from peakcall_rules.enrollment.application import Application
from peakcall_rules.enrollment.models import Commitment, EnrolledSite, Payee
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.creates import readable_unused_id
from peakcall_runtime.problems import invalid_field

_LEAST_KW, _MOST_KW = 0.001, 1e8


def stay(form: Application, day: date) -> EnrolledSite:
    technology = None if form.technology == "curtailment" else form.technology
    return EnrolledSite(
        id=form.site, pledged_kw=form.total_kw, baseline=form.baseline, technology=technology, joined_on=day
    )


def require_rate(program: Program, record: Record) -> None:
    payment = program.on(record.period.start).payment
    for _, cause in payment.objections(record) if payment else ():
        raise invalid_field("rate", cause)


async def join_alone(
    tx: Transaction, program: Program, participant: str, candidates: Sequence[Candidate], rate: Decimal | None
) -> dict[str, str]:
    """Gives each application's own new enrollment."""
    owner = await tx.legacy.one(participants.select().filter_by(id=participant))
    records = await asyncio.to_thread(lambda: [_own_record(program, owner, each, rate) for each in candidates])
    wanted = [each.id for each in records]
    taken = set(await tx.legacy.values(sa.select(enrollments.c.id).where(among(enrollments.c.id, wanted))))
    clashing = taken | {name for name, count in Counter(wanted).items() if count > 1}
    await create_all(tx, [each for each in records if each.id not in clashing], "application")
    for n, record in enumerate(records):
        if record.id in clashing:
            records[n] = record.but(id=await readable_unused_id(tx, enrollments, record.id))
            await create(tx, records[n], "application")
    return {each.id: record.id for each, record in zip(candidates, records, strict=True)}


def _own_record(program: Program, owner: Row, candidate: Candidate, rate: Decimal | None) -> Record:
    form, day = candidate.form, candidate.first_day
    assert day
    season = program.season_from(day)
    share = {"customer": Decimal(100), "split": form.customer_percent}.get(form.payee or "") or 0
    record = Record(
        id=f"{form.site[:50]}-{program.id}-{season.start.year}"[-90:].strip(),
        participant=owner.id,
        program=program.id,
        period=season,
        rolls_over=program.on(day).admission.rolls_over,
        committed_kw=form.total_kw,
        technology=form.technology,
        residential=form.customer_class == "residential",
        enrolled_on=day if day > season.start else None,
        sites=[EnrolledSite(id=form.site, pledged_kw=form.total_kw, baseline=form.baseline)],
        payees=[
            Payee(name=who, percent=part)
            for who, part in ((owner.name, 100 - share), (form.customer, share))
            if part and share
        ],
    )
    # A batch's one rate is for those of its sites for which the program has none.
    payment = program.on(season.start).payment
    record = record if payment and payment.rate_for(record) is not None else record.but(rate=rate)
    require_rate(program, record)
    return record


async def join_contract(tx: Transaction, contract: str, stays: Sequence[EnrolledSite]) -> str:
    """Gives the first season's enrollment."""
    seasons = await seasons_of(tx, contract, min(site.joined_on or date.min for site in stays))
    for each in seasons:
        joining = [site for site in stays if (site.joined_on or date.min) <= each.period.end]
        await save(tx, each.but(sites=[*each.sites, *joining]))
    return seasons[0].id


async def join_pool(
    tx: Transaction,
    program: Program,
    participant: str,
    stays: Sequence[EnrolledSite],
    rate: Decimal | None,
    *,
    residential: bool,
) -> str:
    day = min(site.joined_on or date.min for site in stays)
    if pool := await pool_of(tx, participant, program):
        day = max(day, pool.period.start)
        await save(tx, recommit(program, pool.but(sites=[*pool.sites, *stays]), day))
        return pool.id
    season = program.season_from(day)
    record = Record(
        id=await readable_unused_id(tx, enrollments, participant[:50], program.id),
        participant=participant,
        program=program.id,
        period=Period(start=max(season.start, day.replace(day=1)), end=season.end),
        rolls_over=program.on(day).admission.rolls_over,
        committed_kw=_pledged(stays),
        rate=rate,
        residential=residential,
        enrolled_on=day,
        sites=list(stays),
    )
    require_rate(program, record)
    await create(tx, record, "application")
    return record.id


def recommit(program: Program, pool: Record, day: date) -> Record:
    """Unless it nominates or has a contract, it owes the pledges of the sites that it has as each month starts."""
    terms = program.on(day)
    if terms.wholesale or terms.admission.joins not in ("pool", "own"):
        return pool
    edges = {each for site in pool.sites for each in (site.joined_on, site.left_on) if each and each >= day}
    kept = [each for each in pool.commitments if each.on < day]
    for month in sorted({next_month(each - ONE_DAY) for each in (day, *edges)}):
        kept.append(Commitment(on=month, committed_kw=_pledged(pool.as_on(month).sites)))
    return pool.but(commitments=kept)


def _pledged(stays: Sequence[EnrolledSite]) -> float:
    if (kw := round(fsum(site.pledged_kw for site in stays), 6)) > _MOST_KW:
        raise invalid_field("pledged_kw", f"the sites' pledges sum to more than {_MOST_KW:,.0f} kW.")
    return max(kw, _LEAST_KW)
