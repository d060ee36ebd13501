"""Variance tests, which say how large a stratum's sample must be."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel

from peakcall_registry.strata.homes import request_test, state_of
from peakcall_registry.tables import strata, variance_tests
from peakcall_rules.basics.calendars import Month, next_month
from peakcall_rules.basics.fields import Id, Strict
from peakcall_runtime.legacy.creates import find_own
from peakcall_runtime.legacy.paging import Paging
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.web.auth import Reader, Uploader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Small customers")


class NewVarianceTest(Strict):
    month: Month


class VarianceTestView(BaseModel):
    id: str
    stratum: str
    month: Month
    at: datetime
    status: Literal["requested", "done", "failed"]
    sample_size: int | None
    homes: int | None
    hours: int | None
    remarks: list[str]


@router.post("/strata/{id}/variance-tests", status_code=201)
async def test_variance(id: Id, body: NewVarianceTest, runtime: CurrentRuntime, caller: Uploader) -> VarianceTestView:
    """On the sample's stored readings. A participant can test only the month that has just ended."""
    async with runtime.transaction() as tx:
        stratum = await find_own(tx, caller, strata, "stratum", id)
        this_month = runtime.programs[stratum.program].day_of(tx.now).replace(day=1)
        if body.month >= this_month or (caller.participant and next_month(body.month) != this_month):
            raise invalid_field("month", "it must be over; and for a participant, it must be last month.")
        if not (await state_of(tx, stratum)).sampled:
            raise Problem(409, "no_sample", "No home of this stratum has been drawn yet.")
        own = variance_tests.select().filter_by(id=await request_test(tx, stratum, body.month))
    await runtime.wait_for(own.where(variance_tests.c.status != "requested"), 60)
    await runtime.bus.published()
    async with runtime.transaction() as tx:
        return VarianceTestView(**(await tx.legacy.one(own))._mapping)


@router.get("/strata/{id}/variance-tests")
async def list_variance_tests(
    id: Id, runtime: CurrentRuntime, caller: Reader, paging: Paging
) -> Page[VarianceTestView]:
    async with runtime.transaction() as tx:
        await find_own(tx, caller, strata, "stratum", id)
        return await paging.of(
            tx,
            VarianceTestView,
            variance_tests.select().filter_by(stratum=id),
            variance_tests.c.at,
            variance_tests.c.id,
        )
