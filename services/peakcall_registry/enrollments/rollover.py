"""An enrollment that rolls over goes on: in a new one for each season, or in a longer period where there is none."""

import sqlalchemy as sa

from peakcall_meterdata.limits import YEARS
from peakcall_registry.enrollments.store import Record, create, save
from peakcall_registry.tables import ENROLLING, enrollments
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_rules.basics.fields import Period
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.creates import readable_unused_id
from peakcall_runtime.service import Runtime


async def roll_over_due(runtime: Runtime) -> bool:
    async with runtime.transaction() as tx:
        if not await tx.legacy.first(sa.select(enrollments.c.id).where(enrollments.c.rolls_over_at <= tx.now).limit(1)):
            return False
        await tx.lock(ENROLLING)
        await roll_over(tx)
    return True


async def roll_over(tx: Transaction) -> None:
    for row in await tx.legacy.all(enrollments.select().where(enrollments.c.rolls_over_at <= tx.now).limit(100)):
        record, program = Record(**row.terms), tx.programs[row.program]
        if record.period.end.year + 2 not in YEARS:
            await save(tx, record.but(rolls_over=False))
            continue
        season = program.season_from(record.period.end + ONE_DAY)
        if program.on(season.start).season is None:
            await save(tx, record.but(period=Period(start=record.period.start, end=season.end)))
            continue
        await save(tx, record.but(rolls_over=False))
        # The utility's fault for missing data is admitted for one season.
        afresh = {"missing_data_fault": "participant"}
        if staying := [site.model_copy(update=afresh) for site in record.sites if site.is_in_on(season.start)]:
            name = await readable_unused_id(
                tx,
                enrollments,
                row.series.removesuffix(f"-{row.series[-4:]}" * row.series[-4:].isdigit()),
                season.start.year,
            )
            following = record.committed_on(season.start).but(
                id=name, period=season, sites=staying, commitments=[], bids=[]
            )
            await create(tx, following.but(enrolled_on=None), row.origin, row.series)
