"""The result of a variance test may let a stratum's waiting homes join."""

import sqlalchemy as sa

from peakcall_contracts.v1.results_pb2 import VarianceTested
from peakcall_registry.strata.homes import enroll_waiting_homes
from peakcall_registry.strata.variance import TEST_VARIANCE, schedule_retest_check
from peakcall_registry.tables.strata import StratumRow, VarianceTestRow
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem


async def keep_variance_test(tx: Transaction, message: VarianceTested) -> None:
    """A test that lacked readings is tried again a day later, if the stratum still needs one."""
    owner = sa.select(StratumRow.participant).join(VarianceTestRow, VarianceTestRow.stratum == StratumRow.id)
    await tx.lock(Lock.PORTFOLIO, await tx.one(owner.where(VarianceTestRow.id == message.id)))
    is_done = message.HasField("sample_size")
    result: Values = {
        VarianceTestRow.status: "done" if is_done else "failed",
        VarianceTestRow.sample_size: message.sample_size if is_done else None,
        VarianceTestRow.homes: message.homes,
        VarianceTestRow.hours: message.hours,
        VarianceTestRow.remarks: list(message.remarks),
    }
    test = await tx.update(VarianceTestRow, message.id, result)
    stratum = await tx.one(sa.select(StratumRow).where(StratumRow.id == test.stratum))
    await schedule_retest_check(tx, stratum, None if is_done else tx.now + ONE_DAY)
    await enroll_waiting_homes(tx, stratum)
    refusal = None if is_done else Problem(422, "test_failed", " ".join(message.remarks)).body
    await TEST_VARIANCE.record_answer(tx, message.id, refusal=refusal)
