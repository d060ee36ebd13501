"""Time passes while messages wait. One that has become pointless is written off, and a missed deadline gives way."""

from collections import defaultdict
from collections.abc import Sequence

import sqlalchemy as sa

from peakcall_core.findings import Finding, some_of
from peakcall_notification.notices.heartbeat import unaccounted_outage_start
from peakcall_notification.notices.lifetimes import needed_by
from peakcall_notification.notices.operator_alerts import alert_operators
from peakcall_notification.notices.outcomes import publish_attempt
from peakcall_notification.notices.queue import lock_queue
from peakcall_notification.tables.events import EventRow
from peakcall_notification.tables.notices import NoticeRow
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.stored_findings import to_stored
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.worker import DeliveryAttempt, SendResult
from peakcall_runtime.service import Runtime

_STALE = "It went stale before it could be sent."


def _is_resting() -> sa.ColumnElement[bool]:
    """Whether a message is waiting, and no replica is sending it."""
    has_no_lease = sa.func.coalesce(NoticeRow.leased_until < sa.func.statement_timestamp(), True)
    return (NoticeRow.status == sa.literal_column("'waiting'")) & has_no_lease


async def tidy_queue(runtime: Runtime) -> bool:
    async with runtime.background() as tx:
        is_stale = NoticeRow.is_stale(tx.now, tx.clock_offset)
        has_missed_deadline = (
            NoticeRow.participant.is_not(None) & (NoticeRow.needed_by < tx.now) & (EventRow.start > tx.now)
        )
        touched = sa.select(NoticeRow.event_id).outerjoin(EventRow, EventRow.id == NoticeRow.event_id).distinct()
        event_ids = await tx.all(
            touched.where(_is_resting(), NoticeRow.due_at <= tx.now, is_stale | has_missed_deadline)
        )
        # After an outage, its account says what went stale.
        if not event_ids or await unaccounted_outage_start(tx):
            return False
        events = await tx.all(
            sa.select(EventRow).where(among(EventRow.id, filter(None, event_ids))).with_for_update(skip_locked=True)
        )
        untold = await write_off_stale(tx, events)
        for event in events:
            await _move_to_next_deadline(tx, event)
            advice = "Every message to these participants went stale unsent. The proofs say whether a VEN had the news."
            await alert_operators(tx, event, untold[event.id], "Never sent", advice)
    return False


async def write_off_stale(tx: Transaction, events: Sequence[EventRow]) -> dict[str, list[str]]:
    """Fail the stale messages of these locked events, and of no event. Give each event's participants that got none."""
    await lock_queue(tx)
    is_ours = NoticeRow.event_id.is_(None) | among(NoticeRow.event_id, [event.id for event in events])
    stale = sa.update(NoticeRow).where(_is_resting(), is_ours, NoticeRow.is_stale(tx.now, tx.clock_offset))
    status = sa.case((NoticeRow.unknown_outcomes > 0, "unknown"), else_="failed")
    detail = sa.func.trim(f"{_STALE} " + NoticeRow.detail)
    written_off = await tx.all(stale.values({NoticeRow.status: status, NoticeRow.detail: detail}).returning(NoticeRow))
    missed = defaultdict(set)
    for notice in written_off:
        publish_attempt(tx, DeliveryAttempt(notice, SendResult("failed", notice.detail), tx.now))
        if notice.purpose == "notice":
            missed[notice.event_id].add(notice.participant)
    return {event.id: await _warn_of_untold(tx, event, missed[event.id]) for event in events}


async def _warn_of_untold(tx: Transaction, event: EventRow, participants: set[str | None]) -> list[str]:
    if not participants:
        return []
    told = sa.select(NoticeRow.participant).where(
        NoticeRow.event_id == event.id,
        NoticeRow.revision == event.revision,
        among(NoticeRow.participant, participants),
        NoticeRow.status.in_(["sent", "queued"]),
    )
    if untold := sorted(filter(None, participants.difference(await tx.all(told)))):
        message = f"The notice that the event was {event.change} went stale before it reached {some_of(untold)}."
        await add_warning(tx, event.id, Finding("notices_missed", message))
    return untold


async def add_warning(tx: Transaction, event_id: str, warning: Finding) -> None:
    added = sa.literal(to_stored([warning]), EventRow.warnings.type)
    await tx.update(EventRow, event_id, {EventRow.warnings: EventRow.warnings.concat(added)})


async def _move_to_next_deadline(tx: Transaction, event: EventRow) -> None:
    """A notice that is late already must not make others late, whose deadlines can still be met."""
    late = sa.update(NoticeRow).where(
        _is_resting(), NoticeRow.event_id == event.id, NoticeRow.participant.is_not(None), NoticeRow.needed_by < tx.now
    )
    if event.start > tx.now:
        await tx.execute(late.values({NoticeRow.needed_by: needed_by(event, "notice", tx.now)}))
