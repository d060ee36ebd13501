"""Keep the registry's requests for variance tests, for the job to answer."""

from peakcall_contracts.v1.registry_pb2 import VarianceTestRequested
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Handlers
from peakcall_settlement.tables.variance_tests import VarianceRequestRow


async def keep_variance_request(tx: Transaction, message: VarianceTestRequested) -> None:
    request = VarianceRequestRow(id=message.id, program=message.program, month=message.month, sites=list(message.sites))
    await tx.upsert(VarianceRequestRow, [request])


HANDLERS: Handlers = {VarianceTestRequested: keep_variance_request}
