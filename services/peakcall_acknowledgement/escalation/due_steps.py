"""The job that takes each planned step when it comes due."""

import sqlalchemy as sa

from peakcall_acknowledgement.activity import log_activity
from peakcall_acknowledgement.escalation.follow_ups import follow_up
from peakcall_acknowledgement.escalation.late_notices import flag_late_notices
from peakcall_acknowledgement.events import find_event, lock_events
from peakcall_acknowledgement.schedule import JUDGE_AGAIN, JUDGE_NOTICES, OVERDUE
from peakcall_acknowledgement.tables import StepRow
from peakcall_contracts.topics import DELIVERIES, EVENTS
from peakcall_runtime.service import Runtime


async def take_due_steps(runtime: Runtime) -> bool:
    async with runtime.background() as tx:
        if not await tx.exists(StepRow.due_at <= tx.now):
            return False
    # An answer that is already on the bus is not silence.
    await runtime.bus.catch_up(EVENTS, DELIVERIES)
    async with runtime.background() as tx:
        await lock_events(tx)
        due = await tx.all(sa.delete(StepRow).where(StepRow.due_at <= tx.now).returning(StepRow))
        due.sort(key=lambda row: (row.due_at, row.seq))
        for (event_id, step), due_at in {(row.event_id, row.step): row.due_at for row in due}.items():
            event = await find_event(tx, event_id)
            assert event
            if step in (JUDGE_NOTICES, JUDGE_AGAIN):
                await flag_late_notices(tx, event)
            elif step == OVERDUE:
                log_activity(tx, "deadline", {"event_id": event.id, "revision": event.revision})
            else:
                await follow_up(tx, event, step, due_at)
    return True
