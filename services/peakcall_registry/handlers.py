from datetime import date

from peakcall_contracts.v1.audit_pb2 import ChangeMade
from peakcall_contracts.v1.market_pb2 import ContractSigned, NominationRecorded
from peakcall_contracts.v1.results_pb2 import StatementUpdated, VarianceTested
from peakcall_registry.access.audit import keep_change
from peakcall_registry.contracts.fees import keep_result
from peakcall_registry.contracts.store import keep_contract
from peakcall_registry.enrollments.store import Record, save
from peakcall_registry.strata.homes import keep_test
from peakcall_registry.tables import ENROLLING, enrollments, nominations
from peakcall_rules.enrollment.models import Commitment
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Handlers


async def keep_nomination(tx: Transaction, message: NominationRecorded) -> None:
    """A resource that joined by application takes part in the market from its first nomination."""
    await tx.lock(ENROLLING)
    if await tx.legacy.keep_newer(
        nominations, enrollment=message.enrollment, month=message.on, version=message.version
    ):
        row, day = (
            await tx.legacy.one(enrollments.select().filter_by(id=message.enrollment)),
            date.fromisoformat(message.on),
        )
        record, new = (
            Record(**row.terms),
            Commitment(on=day, committed_kw=message.committed_kw, qualified_kw=message.qualified_kw),
        )
        commitments = sorted([*(each for each in record.commitments if each.on != day), new], key=lambda each: each.on)
        since = commitments[0].on if row.origin == "application" else record.participating_since
        await save(tx, record.but(commitments=commitments, participating_since=since))


HANDLERS: Handlers = {
    ChangeMade: keep_change,
    ContractSigned: keep_contract,
    NominationRecorded: keep_nomination,
    StatementUpdated: keep_result,
    VarianceTested: keep_test,
}
