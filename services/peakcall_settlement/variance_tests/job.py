"""The variance test of a sample of homes. The registry asks for it, and the readings are here."""

import asyncio
from datetime import date

from peakcall_contracts.topics import TELEMETRY
from peakcall_contracts.v1.results_pb2 import VarianceTested
from peakcall_core.findings import InputError
from peakcall_meterdata.series.days import DAY_SECONDS
from peakcall_rules.basics.calendars import at_clock, next_month
from peakcall_rules.homes.sampling import variance_test
from peakcall_rules.homes.terms import SamplingRules
from peakcall_runtime.service import Runtime
from peakcall_settlement.inputs.readings import StoredReadings
from peakcall_settlement.tables import variance_requests


async def test_variances(runtime: Runtime) -> bool:
    async with runtime.background() as tx:
        if (
            asked := await tx.legacy.first(variance_requests.select().limit(1).with_for_update(skip_locked=True))
        ) is None:
            return False
        await runtime.bus.catch_up(TELEMETRY, seconds=30)
        program, month = runtime.programs[asked.program], date.fromisoformat(asked.month)
        rules = program.on(month).sampling or SamplingRules()
        span = range(*(int(at_clock(day, 0, program.zone).timestamp()) for day in (month, next_month(month))))
        readings = StoredReadings(runtime.engine, range(span.start // DAY_SECONDS, span.stop // DAY_SECONDS + 1))
        answer = VarianceTested(id=asked.id)
        try:
            test = await asyncio.to_thread(lambda: variance_test(readings(asked.sites), rules, asked.sites, span))
            answer.homes, answer.hours = test.homes, test.hours
            answer.remarks.extend(each.message for each in test.warnings)
            if test.whole_hours >= rules.least_hours:
                answer.sample_size = test.sample_size
        except InputError as error:
            answer.remarks.append(str(error).capitalize())
        await tx.execute(variance_requests.delete().filter_by(id=asked.id))
        tx.publish(answer, key=asked.id)
    return True
