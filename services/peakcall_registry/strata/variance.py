"""Variance tests, which say how large a stratum's sample must be. Settlement runs them, since it has the readings."""

from datetime import date, datetime
from urllib.parse import quote

import sqlalchemy as sa
from fastapi import Response

from peakcall_contracts.v1.registry_pb2 import VarianceTestRequested
from peakcall_registry.strata.models import VarianceTestView, variance_test_view
from peakcall_registry.strata.status import sampling_rules, stratum_status
from peakcall_registry.tables.strata import HOME_IS_PRESENT, HomeRow, StratumRow, VarianceTestRow
from peakcall_rules.basics.calendars import ONE_DAY, Month, at_clock, next_month
from peakcall_rules.basics.fields import Id, Strict
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.operations import OperationKind
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Reader, Uploader
from peakcall_runtime.web.creates import new_id
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.operations import (
    may_be_pending,
    reply_pending,
    wait_for_operation,
)
from peakcall_runtime.web.paging import Page, Paging

router = api_router("Small customers")

_PORTFOLIOS_AT_ONCE = 100
TEST_VARIANCE = OperationKind("test_variance", waits_for="settlement", wait_seconds=60)
"""The key of the answer is the test's id."""


class NewVarianceTest(Strict):
    month: Month


async def _request_test(tx: Transaction, stratum: StratumRow, month: date, by: str) -> tuple[str, str]:
    """Returns the ids of the test and of its operation."""
    is_sampled = HomeRow.sampled_on.is_not(None)
    sample = await tx.all(sa.select(HomeRow.site).where(HomeRow.stratum == stratum.id, HOME_IS_PRESENT, is_sampled))
    test = await tx.insert(VarianceTestRow(id=new_id(), stratum=stratum.id, month=month, at=tx.now, status="requested"))
    request = VarianceTestRequested(id=test.id, program=stratum.program, month=str(month), sites=sorted(sample))
    tx.publish(request, key=test.id)
    result = f"/strata/{quote(stratum.id)}/variance-tests"
    return test.id, await TEST_VARIANCE.start(
        tx, stratum.id, awaits=[test.id], result=result, by=by, participant=stratum.participant
    )


# The route's name is its operation id, and its action in the audit log.
@router.post(
    "/strata/{id}/variance-tests", status_code=201, name="test_variance", responses=may_be_pending(VarianceTestView)
)
async def run_variance_test(
    id: Id, body: NewVarianceTest, runtime: CurrentRuntime, caller: Uploader, response: Response
) -> VarianceTestView:
    """Test the sample's stored readings. A participant can test only the month that has just ended."""
    async with runtime.transaction() as tx:
        stratum = await find_own(tx, caller, StratumRow, "stratum", id)
        this_month = runtime.programs[stratum.program].day_of(tx.now).replace(day=1)
        if body.month >= this_month or (caller.participant and next_month(body.month) != this_month):
            raise invalid_field("month", "it must be over; and for a participant, it must be last month.")
        if not (await stratum_status(tx, stratum)).sampled:
            raise Problem(409, "no_sample", "No home of this stratum has been drawn yet.")
        test_id, operation_id = await _request_test(tx, stratum, body.month, caller.name)
    operation = await wait_for_operation(runtime, TEST_VARIANCE, operation_id)
    await runtime.bus.published()
    async with runtime.transaction() as tx:
        view = variance_test_view(await tx.one(sa.select(VarianceTestRow).where(VarianceTestRow.id == test_id)))
    view.operation = reply_pending(response, runtime, caller, operation)
    return view


@router.get("/strata/{id}/variance-tests")
async def list_variance_tests(
    id: Id, runtime: CurrentRuntime, caller: Reader, paging: Paging
) -> Page[VarianceTestView]:
    query = sa.select(VarianceTestRow).where(VarianceTestRow.stratum == id)
    async with runtime.transaction() as tx:
        await find_own(tx, caller, StratumRow, "stratum", id)
        return await paging.of(tx, variance_test_view, query, VarianceTestRow.at, VarianceTestRow.id)


async def schedule_retest_check(tx: Transaction, stratum: StratumRow, at: datetime | None = None) -> None:
    """The default is the end of this month."""
    program = tx.programs[stratum.program]
    month_end = at_clock(next_month(program.day_of(tx.now)), 0, program.zone)
    await tx.update(StratumRow, stratum.id, {StratumRow.check_at: at or month_end})


async def retest_due(runtime: Runtime) -> bool:
    """At each month's end, a stratum that has changed enough is tested again on that month's readings."""
    async with runtime.background() as tx:
        is_due = StratumRow.check_at <= tx.now
        owners = await tx.all(sa.select(StratumRow.participant).where(is_due).distinct().limit(_PORTFOLIOS_AT_ONCE))
        if not owners or not (free := await tx.lock_available(Lock.PORTFOLIO, owners)):
            return False
        for stratum in await tx.all(sa.select(StratumRow).where(is_due, among(StratumRow.participant, free))):
            await schedule_retest_check(tx, stratum)
            status = await stratum_status(tx, stratum)
            if status.tested_at and sampling_rules(tx, stratum).needs_retest(status.gained, status.lost):
                today = tx.programs[stratum.program].day_of(tx.now)
                last_month = (today.replace(day=1) - ONE_DAY).replace(day=1)
                await _request_test(tx, stratum, last_month, by="peakcall")
    return True
