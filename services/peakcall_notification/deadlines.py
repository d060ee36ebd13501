"""An advisory's deadlines: operators are reminded to confirm it, and if they do not, it lapses."""

from peakcall_notification.lifecycle import lapse
from peakcall_notification.queue import queue_reminders
from peakcall_notification.tables import events
from peakcall_runtime.logs import log
from peakcall_runtime.service import Runtime


async def watch_advisories(runtime: Runtime) -> bool:
    advisories = events.select().where(events.c.status == "advisory").with_for_update(skip_locked=True)
    async with runtime.background() as tx:
        for event in await tx.all(advisories.where(events.c.confirm_by < tx.now.replace(microsecond=0))):
            log.warning("advisory lapsed", event_id=event.id)
            await lapse(tx, event)
        for event in await tx.all(advisories.where(events.c.remind_at <= tx.now)):
            log.warning("advisory awaits confirmation", event_id=event.id, by=event.confirm_by.isoformat())
            await tx.execute(events.update().where(events.c.id == event.id).values(remind_at=None))
            await queue_reminders(tx, event, runtime.settings.operator_emails)
    return False
