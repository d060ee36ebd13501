"""An advisory's deadlines: operators are reminded to confirm it, and if they do not, it lapses."""

from peakcall_notification.events.revisions import revise
from peakcall_notification.notices.fixed_texts import about_event
from peakcall_notification.notices.queue import queue_for_operators
from peakcall_notification.tables import events
from peakcall_runtime.observability.logs import log
from peakcall_runtime.service import Runtime


async def watch_advisories(runtime: Runtime) -> bool:
    advisories = events.select().where(events.c.status == "advisory").with_for_update(skip_locked=True)
    async with runtime.background() as tx:
        for event in await tx.legacy.all(advisories.where(events.c.confirm_by < tx.now.replace(microsecond=0))):
            log.warning("advisory lapsed", event_id=event.id)
            await revise(tx, event, "peakcall", "lapsed", status="lapsed", reason=None)
        for event in await tx.legacy.all(advisories.where(events.c.remind_at <= tx.now)):
            log.warning("advisory awaits confirmation", event_id=event.id, by=event.confirm_by.isoformat())
            await tx.execute(events.update().where(events.c.id == event.id).values(remind_at=None))
            text = about_event("reminder.txt", runtime.settings, event)
            await queue_for_operators(tx, text, event.confirm_by, event)
    return False
