"""The job that reminds operators to confirm an advisory, and lets the advisory lapse if they do not."""

import sqlalchemy as sa

from peakcall_notification.events.changes import lapse
from peakcall_notification.notices.operator_alerts import remind_to_confirm
from peakcall_notification.tables.events import EventRow
from peakcall_runtime.observability.logs import log
from peakcall_runtime.service import Runtime


async def watch_advisories(runtime: Runtime) -> bool:
    advisories = sa.select(EventRow).where(EventRow.status == "advisory").with_for_update(skip_locked=True)
    async with runtime.background() as tx:
        for event in await tx.all(advisories.where(EventRow.confirm_by < tx.now.replace(microsecond=0))):
            log.warning("advisory lapsed", event_id=event.id)
            await lapse(tx, event)
        for event in await tx.all(advisories.where(EventRow.remind_at <= tx.now)):
            log.warning("advisory awaits confirmation", event_id=event.id, by=event.lapses_after.isoformat())
            await tx.update(EventRow, event.id, {EventRow.remind_at: None})
            await remind_to_confirm(tx, event)
    return False
