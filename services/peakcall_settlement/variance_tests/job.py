"""The job that runs a requested variance test on a month of readings, and publishes the result."""

import asyncio
from datetime import date

import sqlalchemy as sa

from peakcall_contracts.topics import TELEMETRY
from peakcall_contracts.v1.results_pb2 import VarianceTested
from peakcall_core.findings import InputError
from peakcall_meterdata.series.days import DAY_SECONDS
from peakcall_rules.basics.calendars import at_clock, next_month
from peakcall_rules.homes.sampling import variance_test
from peakcall_rules.homes.terms import SamplingRules
from peakcall_runtime.service import Runtime
from peakcall_settlement.inputs.readings import StoredReadings
from peakcall_settlement.tables.variance_tests import VarianceRequestRow


async def run_next_variance_test(runtime: Runtime) -> bool:
    async with runtime.background() as tx:
        request = await tx.first(sa.select(VarianceRequestRow).limit(1).with_for_update(skip_locked=True))
        if request is None:
            return False
        await runtime.bus.catch_up(TELEMETRY, seconds=30)
        answer = await _answer(runtime, request)
        await tx.execute(sa.delete(VarianceRequestRow).where(VarianceRequestRow.id == request.id))
        tx.publish(answer, key=request.id)
    return True


async def _answer(runtime: Runtime, request: VarianceRequestRow) -> VarianceTested:
    program, month = runtime.programs[request.program], date.fromisoformat(request.month)
    rules = program.on(month).sampling or SamplingRules()
    start, end = (int(at_clock(day, 0, program.zone).timestamp()) for day in (month, next_month(month)))
    readings = StoredReadings(runtime.engine, range(start // DAY_SECONDS, end // DAY_SECONDS + 1))
    try:
        result = await asyncio.to_thread(
            lambda: variance_test(readings(request.sites), rules, request.sites, range(start, end))
        )
    except InputError as error:
        return VarianceTested(id=request.id, remarks=[str(error).capitalize()])
    return VarianceTested(
        id=request.id,
        sample_size=result.sample_size if result.whole_hours >= rules.least_hours else None,
        homes=result.homes,
        hours=result.hours,
        remarks=[warning.message for warning in result.warnings],
    )
