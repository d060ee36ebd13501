from peakcall_contracts.convert import instant, without_recipients
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_runtime.inbox import Handlers
from peakcall_runtime.transaction import Transaction
from peakcall_vtn.tables import events, recipients


async def keep_event(tx: Transaction, message: EventRevised) -> None:
    row = {"id": message.id, "revision": message.revision, "message": without_recipients(message)}
    if await tx.keep_newer(events, "revision", **row, served_until=instant(message.end)):
        called = [{"participant": each.participant} for each in message.recipients]
        await tx.replace(recipients, called, event_id=message.id)


HANDLERS: Handlers = {EventRevised: keep_event}
