"""What the VTN does with the messages that are no copies."""

from peakcall_contracts.v1.events_pb2 import EventRequestAnswered
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Handlers
from peakcall_vtn.oadr3.tables import RequestAnswerRow


async def keep_request_answer(tx: Transaction, message: EventRequestAnswered) -> None:
    answer = RequestAnswerRow(request_id=message.request_id, status=message.status, problem=message.problem)
    await tx.upsert(RequestAnswerRow, [answer])


HANDLERS: Handlers = {EventRequestAnswered: keep_request_answer}
