"""What the market asks other services to finish, and the handlers of the registry's answers."""

from peakcall_contracts.v1.registry_pb2 import ContractRecorded, NominationApplied
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Handlers
from peakcall_runtime.messaging.operations import OperationKind

ACCEPT_OFFER = OperationKind("accept_offer", waits_for="registry")
"""The key of each answer is a contract's id."""
SET_NOMINATION = OperationKind("set_nomination", waits_for="registry")
CALL_AWARD = OperationKind("call_award", waits_for="notification")
"""The key of the answer is the award's id."""


def nomination_key(resource: str, month: str, version: int) -> str:
    return f"{resource}/{month}/{version}"


async def _hear_of_contract(tx: Transaction, message: ContractRecorded) -> None:
    await ACCEPT_OFFER.record_answer(tx, message.id)


async def _hear_of_nomination(tx: Transaction, message: NominationApplied) -> None:
    await SET_NOMINATION.record_answer(tx, nomination_key(message.enrollment, message.on, message.version))


HANDLERS: Handlers = {ContractRecorded: _hear_of_contract, NominationApplied: _hear_of_nomination}
