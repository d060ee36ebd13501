"""Homes wait in their stratum until its sample is big enough, and then join on the first of a month."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Literal

import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_contracts.v1.registry_pb2 import VarianceTestRequested
from peakcall_contracts.v1.results_pb2 import VarianceTested
from peakcall_meterdata.ids import as_id
from peakcall_registry.applications.approval import join_pool
from peakcall_registry.applications.screening import Candidate
from peakcall_registry.enrollments.store import Record
from peakcall_registry.tables import ENROLLING, applications, homes, strata, variance_tests
from peakcall_rules.basics.calendars import ONE_DAY, at_clock, next_month
from peakcall_rules.enrollment.models import EnrolledSite
from peakcall_rules.homes.terms import SamplingRules
from peakcall_rules.homes.thermostats import planning_kw
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.creates import readable_unused_id
from peakcall_runtime.legacy.lookups import insert_row
from peakcall_runtime.problems import invalid_field
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.creates import new_id

PRESENT = homes.c.left_at.is_(None)


class Stratum(BaseModel):
    id: str
    participant: str
    program: str
    name: str
    homes: int
    waiting: int
    sampled: int
    planning_kw: float
    sample_size: int | None = Field(description="From its last variance test, and at most its homes.")
    tested_at: datetime | None
    gained: int
    lost: int = Field(description="Both since that test.")
    needs: Literal["homes", "draw", "variance_test", "nothing"] = Field(description="Before new homes can join.")
    to_draw: int


def sampling_rules(tx: Transaction, stratum: Row) -> SamplingRules:
    return tx.programs[stratum.program].at(tx.now).sampling or SamplingRules()


async def state_of(tx: Transaction, stratum: Row) -> Stratum:
    rules, c, count = sampling_rules(tx, stratum), homes.c, sa.func.count()
    done = variance_tests.select().filter_by(stratum=stratum.id, status="done").order_by(variance_tests.c.at.desc())
    test = await tx.legacy.first(done.limit(1))
    since = test.at if test else tx.now
    query = sa.select(
        count.filter(PRESENT).label("homes"),
        count.filter(PRESENT, c.joins_on.is_(None)).label("waiting"),
        count.filter(PRESENT, c.sampled_on.is_not(None)).label("sampled"),
        sa.func.coalesce(sa.func.sum(c.kw).filter(PRESENT), 0).label("planning_kw"),
        count.filter(c.added_at > since).label("gained"),
        count.filter(c.left_at > since).label("lost"),
    )
    now = await tx.legacy.one(query.where(c.stratum == stratum.id))
    size = min(test.sample_size, now.homes) if test else None
    to_draw = max((rules.first_draw if size is None else size) - now.sampled, 0)
    needs = (
        "draw" if to_draw else "variance_test" if not test or rules.needs_retest(now.gained, now.lost) else "nothing"
    )
    if not test and not now.sampled and now.homes < rules.least_batch:
        needs, to_draw = "homes", 0
    figures = {
        "planning_kw": round(now.planning_kw, 3),
        "sample_size": size,
        "tested_at": test and test.at,
        "needs": needs,
        "to_draw": to_draw,
    }
    return Stratum.model_validate(stratum._asdict() | now._asdict() | figures)


async def add_homes(
    tx: Transaction, program: Program, participant: str, candidates: Sequence[Candidate], rate: Decimal | None
) -> None:
    terms, own, groups = program.at(tx.now), {"participant": participant, "program": program.id}, defaultdict(list)
    assert terms.sampling
    if (agreed := await tx.legacy.value(sa.select(strata.c.rate).filter_by(**own).limit(1))) is None and rate is None:
        raise invalid_field(
            "rate", "this program pays the contract's own rate, so the first approval needs it, in $/kW."
        )
    if None not in (agreed, rate) and rate != agreed:
        raise invalid_field("rate", f"{participant}'s homes already have the rate {agreed}.")
    for each in candidates:
        sqft = each.form.floor_area_sqft or 0
        kw = (
            planning_kw(terms.thermostats, each.form.thermostats, sqft > terms.sampling.large_above_sqft)
            if terms.thermostats
            else each.form.total_kw
        )
        groups[terms.sampling.stratum(each.form.area or "", sqft)].append(
            {"application": each.id, "site": each.form.site, "kw": kw}
        )
    for name, rows in sorted(groups.items()):
        if (stratum := await tx.legacy.first(strata.select().filter_by(**own, name=name))) is None:
            values = {
                "id": await readable_unused_id(tx, strata, participant[:40], as_id(name)[:45]),
                "name": name,
                "rate": rate if agreed is None else agreed,
            }
            stratum = await insert_row(tx, strata, **own, **values)
        await tx.execute(homes.insert().values(stratum=stratum.id, added_at=tx.now), rows)
        await admit(tx, stratum)


async def lose_homes(tx: Transaction, enrollment: Record, sites: Collection[str]) -> None:
    own = sa.select(strata.c.id).filter_by(participant=enrollment.participant, program=enrollment.program)
    await tx.execute(
        homes.update().where(homes.c.stratum.in_(own), among(homes.c.site, sites), PRESENT).values(left_at=tx.now)
    )


async def admit(tx: Transaction, stratum: Row) -> None:
    if (await state_of(tx, stratum)).needs != "nothing":
        return
    program = tx.programs[stratum.program]
    day = next_month(program.day_of(tx.now))
    joining = await tx.legacy.all(
        homes.update().filter_by(stratum=stratum.id, joins_on=None).where(PRESENT).values(joins_on=day).returning(homes)
    )
    stays = [
        EnrolledSite(id=row.site, pledged_kw=row.kw, stratum=stratum.name, joined_on=day, sampled=bool(row.sampled_on))
        for row in sorted(joining, key=lambda row: row.site)
    ]
    if stays:
        name = await join_pool(tx, program, stratum.participant, stays, stratum.rate, residential=True)
        update = applications.update().where(among(applications.c.id, [row.application for row in joining]))
        await tx.execute(update.values(status="approved", first_day=day, enrollment=name))


async def request_test(tx: Transaction, stratum: Row, month: date) -> str:
    sample = await tx.legacy.values(
        sa.select(homes.c.site).filter_by(stratum=stratum.id).where(PRESENT, homes.c.sampled_on.is_not(None))
    )
    await tx.execute(
        variance_tests.insert().values(
            id=(name := new_id()), stratum=stratum.id, month=month, at=tx.now, status="requested"
        )
    )
    tx.publish(
        VarianceTestRequested(id=name, program=stratum.program, month=str(month), sites=sorted(sample)), key=name
    )
    return name


async def keep_test(tx: Transaction, message: VarianceTested) -> None:
    """A test that lacked readings is tried again a day later, if the stratum still needs one."""
    await tx.lock(ENROLLING)
    size = message.sample_size if message.HasField("sample_size") else None
    values = {"sample_size": size, "homes": message.homes, "hours": message.hours, "remarks": list(message.remarks)}
    update = (
        variance_tests.update().filter_by(id=message.id).values(**values, status="failed" if size is None else "done")
    )
    stratum = await tx.legacy.one(
        strata.select().filter_by(id=await tx.legacy.value(update.returning(variance_tests.c.stratum)))
    )
    await _check_again(tx, stratum, tx.now + ONE_DAY if size is None else None)
    await admit(tx, stratum)


async def _check_again(tx: Transaction, stratum: Row, at: datetime | None) -> None:
    program = tx.programs[stratum.program]
    month_end = at_clock(next_month(program.day_of(tx.now)), 0, program.zone)
    await tx.execute(strata.update().filter_by(id=stratum.id).values(check_at=at or month_end))


async def retest_due(runtime: Runtime) -> bool:
    """At each month's end, on that month's readings."""
    async with runtime.background() as tx:
        if not await tx.legacy.first(due := strata.select().where(strata.c.check_at <= tx.now)):
            return False
        await tx.lock(ENROLLING)
        for stratum in await tx.legacy.all(due):
            await _check_again(tx, stratum, None)
            state = await state_of(tx, stratum)
            if state.tested_at and sampling_rules(tx, stratum).needs_retest(state.gained, state.lost):
                today = tx.programs[stratum.program].day_of(tx.now)
                await request_test(tx, stratum, (today.replace(day=1) - ONE_DAY).replace(day=1))
    return False
