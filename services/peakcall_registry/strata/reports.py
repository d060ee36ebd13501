"""What the ISO is told: whether each sample looks like its homes, and what changed in a month."""

from datetime import date, datetime

import numpy as np
import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_registry.strata.homes import Stratum, state_of
from peakcall_registry.strata.variance import VarianceTestView
from peakcall_registry.tables import applications, homes, strata, variance_tests
from peakcall_rules.basics.calendars import Month, at_clock, next_month
from peakcall_rules.basics.fields import Id
from peakcall_rules.homes.sampling import Comparison, compare_sample
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.creates import find_own
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Small customers")

_NUMBERS = ("income", "latitude", "floor_area_sqft", "thermostats")


class BiasReport(BaseModel):
    stratum: str
    homes: int
    sampled: int
    share_of_homes: float
    share_of_sample: float = Field(description="Both of all the participant's strata. Each is scaled up by itself.")
    traits: list[Comparison]
    is_biased: bool


class MonthlySampleReport(BaseModel):
    month: Month
    stratum: Stratum = Field(description="As it is now.")
    added: list[str]
    removed: list[str]
    drawn: list[str]
    tests: list[VarianceTestView]
    bias: BiasReport = Field(description="At the month's end.")


async def _bias(tx: Transaction, stratum: Row, at: datetime, day: date) -> BiasReport:
    c, form = homes.c, applications.c.form
    there, drawn = (
        (c.added_at <= at) & sa.func.coalesce(c.left_at > at, True),
        sa.func.coalesce(c.sampled_on <= day, False),
    )
    query = sa.select(drawn, form["controls"].astext, *(form[name].as_float() for name in _NUMBERS))
    rows = await tx.legacy.all(
        query.join_from(homes, applications, applications.c.id == c.application).where(c.stratum == stratum.id, there)
    )
    sampled = np.array([row[0] for row in rows], dtype=bool)
    traits = {name: np.array([row[2 + n] for row in rows], dtype=float) for n, name in enumerate(_NUMBERS)}
    traits["thermostats"] = np.nan_to_num(traits["thermostats"], nan=1)
    traits |= {
        f"controls_{mode}": np.array([row[1] in (mode, "both") for row in rows], dtype=float)
        for mode in ("cooling", "heating")
    }
    siblings = sa.select(strata.c.id).filter_by(participant=stratum.participant, program=stratum.program)
    everyone, sample = await tx.legacy.one(
        sa.select(sa.func.count(), sa.func.count().filter(drawn)).where(c.stratum.in_(siblings), there)
    )
    found = compare_sample(traits, sampled)
    return BiasReport(
        stratum=stratum.id,
        homes=len(rows),
        sampled=int(sampled.sum()),
        share_of_homes=round(len(rows) / max(everyone, 1), 4),
        share_of_sample=round(sampled.sum() / max(sample, 1), 4),
        traits=found,
        is_biased=any(each.is_biased for each in found),
    )


@router.get("/strata/{id}/bias")
async def get_bias(id: Id, runtime: CurrentRuntime, caller: Reader) -> BiasReport:
    async with runtime.transaction() as tx:
        return await _bias(tx, await find_own(tx, caller, strata, "stratum", id), tx.now, date.max)


@router.get("/sample-reports")
async def list_sample_reports(
    month: Month, runtime: CurrentRuntime, caller: Reader, participant: Id | None = None
) -> Page[MonthlySampleReport]:
    """One for each of a participant's strata."""
    reports = []
    async with runtime.transaction() as tx:
        for row in await tx.legacy.all(
            strata.select().filter_by(participant=caller.acting_for(participant)).order_by(strata.c.id)
        ):
            start, end = (at_clock(day, 0, runtime.programs[row.program].zone) for day in (month, next_month(month)))
            own = sa.select(homes.c.site).filter_by(stratum=row.id).order_by(homes.c.site)
            tests = variance_tests.select().filter_by(stratum=row.id).where(variance_tests.c.at.between(start, end))
            report = MonthlySampleReport(
                month=month,
                stratum=await state_of(tx, row),
                added=await tx.legacy.values(own.where(homes.c.added_at.between(start, end))),
                removed=await tx.legacy.values(own.where(homes.c.left_at.between(start, end))),
                # A home is in the sample from the day after its draw.
                drawn=await tx.legacy.values(own.where(homes.c.sampled_on > month, homes.c.sampled_on <= end.date())),
                tests=[
                    VarianceTestView(**each._mapping)
                    for each in await tx.legacy.all(tests.order_by(variance_tests.c.at))
                ],
                bias=await _bias(tx, row, end, end.date()),
            )
            reports.append(report)
    return Page(items=reports)
