"""The result of each attempt is stored and published, and a failure moves on to the contact's next channel."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta

import sqlalchemy as sa

from peakcall_contracts.v1.deliveries_pb2 import DeliveryAttempted
from peakcall_notification.channels.worker import HANDED_OVER, STATUS_AFTER
from peakcall_notification.notices.metrics import count_attempts
from peakcall_notification.notices.operator_alerts import alert_operators
from peakcall_notification.notices.queue import lock_queue, queue_next_routes
from peakcall_notification.tables.copies import ContactRouteRow
from peakcall_notification.tables.events import EventRow
from peakcall_notification.tables.notices import NoticeRow
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.records import table_of
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.worker import DeliveryAttempt, SendResult, retry_pause
from peakcall_runtime.observability.logs import log
from peakcall_runtime.observability.tracing import tracing

SUPERSEDED = SendResult("failed", "A newer revision took its place.")
_ATTEMPTS_BEFORE_FALLBACK = 3
"""After this many temporary failures the next channel is used too, while the first is still tried."""


async def load_events(tx: Transaction, event_ids: Iterable[str | None]) -> dict[str | None, EventRow]:
    """The events by id. A message that is about no event has the id None, which the result never holds."""
    events = await tx.all(sa.select(EventRow).where(among(EventRow.id, set(event_ids) - {None})))
    return {event.id: event for event in events}


async def record_attempts(tx: Transaction, attempts: Sequence[DeliveryAttempt[NoticeRow]]) -> None:
    ids = sa.literal([attempt.row.id for attempt in attempts], sa.ARRAY(sa.Integer))
    query = sa.select(NoticeRow.id, NoticeRow.status, NoticeRow.detail).where(NoticeRow.id == sa.any_(ids))
    stored = {notice_id: (status, detail) for notice_id, status, detail in await tx.rows(query)}
    events = await load_events(tx, (attempt.row.event_id for attempt in attempts))
    updates, failing = [], []
    for attempt in attempts:
        notice, outcome, event = attempt.row, attempt.result.outcome, events.get(attempt.row.event_id)
        status, detail = _status_and_detail(attempt.result, *stored[notice.id])
        notice_period = event.start - event.notify_at if event else timedelta(hours=1)
        updates.append(
            {
                "notice_id": notice.id,
                NoticeRow.status.key: status,
                NoticeRow.detail.key: detail,
                NoticeRow.attempts.key: notice.attempts + 1,
                NoticeRow.due_at.key: tx.now + retry_pause(notice.attempts, notice_period),
                NoticeRow.sent_at.key: attempt.at if outcome in HANDED_OVER else None,
                NoticeRow.leased_until.key: None,
            }
        )
        if attempt.result is SUPERSEDED:
            continue
        with tracing(event.traceparent if event else None):
            _publish(tx, attempt)
        if outcome == "failed" or (outcome == "deferred" and notice.attempts + 1 == _ATTEMPTS_BEFORE_FALLBACK):
            failing.append(notice)
    await tx.execute(sa.update(table_of(NoticeRow)).where(NoticeRow.id == sa.bindparam("notice_id")), updates)
    await _fall_back(tx, failing, events)
    counted = [attempt for attempt in attempts if attempt.row.participant and attempt.result is not SUPERSEDED]
    tx.after_commit.append(lambda: count_attempts(counted))


def _status_and_detail(result: SendResult, stored_status: str, stored_detail: str) -> tuple[str, str]:
    if result is SUPERSEDED or (stored_status == "superseded" and result.outcome == "deferred"):
        return "superseded", stored_detail
    if stored_status in ("waiting", "superseded"):
        return STATUS_AFTER[result.outcome], result.printable_detail
    # The carrier's report has overtaken its reply to the request, and is the later news.
    return stored_status, stored_detail


async def record_carrier_report(tx: Transaction, notice_id: int, result: SendResult) -> None:
    """Store a carrier's report on a notice that it took. Reports can repeat, and come in any order."""
    await lock_queue(tx)
    final_statuses = ["sent"] if result.outcome == "delivered" else ["sent", "failed"]
    notice = await tx.first(
        sa.update(NoticeRow)
        .where(NoticeRow.id == notice_id, NoticeRow.status.not_in(final_statuses))
        .values({NoticeRow.status: STATUS_AFTER[result.outcome], NoticeRow.detail: result.printable_detail})
        .returning(NoticeRow)
    )
    if notice is None:
        return
    _publish(tx, DeliveryAttempt(notice, result, tx.now))
    if result.outcome == "failed":
        await _fall_back(tx, [notice], await load_events(tx, [notice.event_id]))


def _publish(tx: Transaction, attempt: DeliveryAttempt[NoticeRow]) -> None:
    notice, result = attempt.row, attempt.result
    if result.outcome == "failed" or (result.outcome == "deferred" and notice.attempts == 0):
        log.warning(
            "notice not sent",
            event_id=notice.event_id,
            participant=notice.participant,
            channel=notice.channel,
            detail=result.printable_detail,
        )
    if notice.participant and notice.event_id:
        message = DeliveryAttempted(
            event_id=notice.event_id,
            revision=notice.revision,
            participant=notice.participant,
            channel=notice.channel,
            address=notice.address,
            purpose="" if notice.purpose == "notice" else notice.purpose,
            outcome=result.outcome,
            detail=result.printable_detail,
            at=attempt.at,
        )
        tx.publish(message, key=notice.event_id)


async def _fall_back(tx: Transaction, failing: Sequence[NoticeRow], events: Mapping[str | None, EventRow]) -> None:
    """Try each contact's next route, and tell operators of the participants for which every message has failed."""
    still_current = defaultdict(list)
    for notice in failing:
        if notice.participant and notice.revision == events[notice.event_id].revision and tx.now < notice.expires_at:
            still_current[notice.event_id, notice.purpose].append(notice)
    for (event_id, purpose), notices in still_current.items():
        event, participants = events[event_id], {notice.participant for notice in notices if notice.participant}
        await queue_next_routes(
            tx, event, purpose, among(ContactRouteRow.contact, [notice.contact for notice in notices])
        )
        reachable = sa.select(NoticeRow.participant).where(
            NoticeRow.event_id == event.id,
            NoticeRow.revision == event.revision,
            among(NoticeRow.participant, participants),
            NoticeRow.status != "failed",
        )
        if unreached := participants.difference(await tx.all(reachable)):
            advice = "Every message to these participants has failed. Unless a VEN has answered, phone them now."
            await alert_operators(tx, event, unreached, "Not reached", advice)
