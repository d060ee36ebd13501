"""`peakcall` with its outbox or its inbox broken, to show that the checker notices. Usage: PART ARGUMENTS"""

import asyncio
import sys
from dataclasses import replace
from types import SimpleNamespace
from uuid import uuid4

from peakcall_cli.main import run
from peakcall_runtime.messaging.inbox import Inbox
from peakcall_runtime.messaging.sending import Sender

send, apply = Sender._start, Inbox.apply


async def lose_some(sender, record):
    """Loses some events and every delivery. A later revision makes good a lost event, and a run must find a loss."""
    row = record.row
    if row.topic == "deliveries" or (row.topic == "events" and row.seq % 3 == 0):
        return asyncio.sleep(0, SimpleNamespace(partition=0, offset=0))
    return await send(sender, record)


async def remember_nothing(inbox, envelopes):
    await apply(inbox, [replace(each, id=str(uuid4())) for each in envelopes])


if __name__ == "__main__":
    if sys.argv.pop(1) == "outbox":
        Sender._start = lose_some
    else:
        Inbox.apply = remember_nothing
    run()
