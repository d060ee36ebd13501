"""What the ISO is told: whether each sample looks like its homes, and what changed in a month."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Any

import numpy as np
import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_registry.strata.models import Stratum, VarianceTestView, variance_test_view
from peakcall_registry.strata.status import stratum_status
from peakcall_registry.tables.applications import ApplicationRow
from peakcall_registry.tables.strata import HomeRow, StratumRow, VarianceTestRow
from peakcall_rules.basics.calendars import Month, at_clock, next_month
from peakcall_rules.basics.fields import Id
from peakcall_rules.homes.sampling import Comparison, compare_sample
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.paging import Page

router = api_router("Small customers")

_NUMERIC_TRAITS = ("income", "latitude", "floor_area_sqft", "thermostats")


class BiasReport(BaseModel):
    stratum: str
    homes: int
    sampled: int
    share_of_homes: float
    share_of_sample: float = Field(
        description="Both shares are of all the participant's strata. Each stratum is scaled up by itself."
    )
    traits: list[Comparison]
    is_biased: bool


class MonthlySampleReport(BaseModel):
    month: Month
    stratum: Stratum = Field(description="The stratum as it is now.")
    added: list[str]
    removed: list[str]
    drawn: list[str]
    tests: list[VarianceTestView]
    bias: BiasReport = Field(description="The bias at the month's end.")


async def _bias_report(tx: Transaction, stratum: StratumRow, at: datetime, sampled_by: date) -> BiasReport:
    was_present = (HomeRow.added_at <= at) & sa.func.coalesce(HomeRow.left_at > at, True)
    was_sampled = sa.func.coalesce(HomeRow.sampled_on <= sampled_by, False)
    form = ApplicationRow.form
    homes: Sequence[tuple[Any, ...]] = await tx.rows(
        sa.select(was_sampled, form["controls"].astext, *(form[name].as_float() for name in _NUMERIC_TRAITS))
        .join_from(HomeRow, ApplicationRow, ApplicationRow.id == HomeRow.application)
        .where(HomeRow.stratum == stratum.id, was_present)
    )
    sampled = np.array([home[0] for home in homes], dtype=bool)
    controls = [home[1] for home in homes]
    traits = {
        name: np.array([home[place] for home in homes], dtype=float)
        for place, name in enumerate(_NUMERIC_TRAITS, start=2)
    }
    # A stored form leaves out a field that has its default.
    traits["thermostats"] = np.nan_to_num(traits["thermostats"], nan=1)
    for mode in ("cooling", "heating"):
        traits[f"controls_{mode}"] = np.array([controlled in (mode, "both") for controlled in controls], dtype=float)
    all_strata = sa.select(StratumRow.id).where(
        StratumRow.participant == stratum.participant, StratumRow.program == stratum.program
    )
    counts = sa.select(sa.func.count(), sa.func.count().filter(was_sampled))
    all_homes, all_sampled = await tx.one_row(counts.where(HomeRow.stratum.in_(all_strata), was_present))
    comparisons = compare_sample(traits, sampled)
    return BiasReport(
        stratum=stratum.id,
        homes=len(homes),
        sampled=int(sampled.sum()),
        share_of_homes=round(len(homes) / max(all_homes, 1), 4),
        share_of_sample=round(sampled.sum() / max(all_sampled, 1), 4),
        traits=comparisons,
        is_biased=any(comparison.is_biased for comparison in comparisons),
    )


async def _monthly_report(tx: Transaction, stratum: StratumRow, month: date) -> MonthlySampleReport:
    zone = tx.programs[stratum.program].zone
    start, end = at_clock(month, 0, zone), at_clock(next_month(month), 0, zone)
    homes = sa.select(HomeRow.site).where(HomeRow.stratum == stratum.id).order_by(HomeRow.site)
    tests = sa.select(VarianceTestRow).where(VarianceTestRow.stratum == stratum.id).order_by(VarianceTestRow.at)
    return MonthlySampleReport(
        month=month,
        stratum=await stratum_status(tx, stratum),
        added=await tx.all(homes.where(HomeRow.added_at.between(start, end))),
        removed=await tx.all(homes.where(HomeRow.left_at.between(start, end))),
        # A home is in the sample from the day after its draw.
        drawn=await tx.all(homes.where(HomeRow.sampled_on > month, HomeRow.sampled_on <= end.date())),
        tests=[variance_test_view(test) for test in await tx.all(tests.where(VarianceTestRow.at.between(start, end)))],
        bias=await _bias_report(tx, stratum, end, end.date()),
    )


@router.get("/strata/{id}/bias")
async def get_bias(id: Id, runtime: CurrentRuntime, caller: Reader) -> BiasReport:
    async with runtime.transaction() as tx:
        return await _bias_report(tx, await find_own(tx, caller, StratumRow, "stratum", id), tx.now, date.max)


@router.get("/sample-reports")
async def list_sample_reports(
    month: Month, runtime: CurrentRuntime, caller: Reader, participant: Id | None = None
) -> Page[MonthlySampleReport]:
    """The list has a report for each of the participant's strata."""
    query = sa.select(StratumRow).where(StratumRow.participant == caller.acting_for(participant))
    async with runtime.transaction() as tx:
        strata = await tx.all(query.order_by(StratumRow.id))
        return Page(items=[await _monthly_report(tx, stratum, month) for stratum in strata])
