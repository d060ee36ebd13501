from datetime import timedelta

from peakcall_contracts.convert import instant, told_at, without_recipients
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_runtime.inbox import Handlers
from peakcall_runtime.transaction import Transaction
from peakcall_vtn.tables import events, recipients

_AFTER_EARLY_END = timedelta(hours=24)


async def keep_event(tx: Transaction, message: EventRevised) -> None:
    row = {"id": message.id, "revision": message.revision, "message": without_recipients(message)}
    # One that ends early is served a while longer, so that a VEN that was away still hears of it.
    until = instant(message.end) + (_AFTER_EARLY_END if message.change == "ended" else timedelta())
    if await tx.keep_newer(events, "revision", **row, served_from=told_at(message), served_until=until):
        called = [{"participant": each.participant} for each in message.recipients]
        await tx.replace(recipients, called, event_id=message.id)


HANDLERS: Handlers = {EventRevised: keep_event}
