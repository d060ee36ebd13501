"""The result of each attempt is stored and published, and trouble moves on to the contact's next channel."""

from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

import sqlalchemy as sa

from peakcall_contracts.v1.deliveries_pb2 import DeliveryAttempted
from peakcall_notification.channels.health import ChannelResult
from peakcall_notification.channels.worker import STATUS_AFTER
from peakcall_notification.notices.fallbacks import fall_back
from peakcall_notification.notices.metrics import count_attempts
from peakcall_notification.notices.queue import load_events, lock_queue
from peakcall_notification.notices.stops import note_results
from peakcall_notification.tables.events import EventRow
from peakcall_notification.tables.notices import NoticeRow
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.worker import HANDED_OVER, LEASE, DeliveryAttempt, SendResult
from peakcall_runtime.observability.logs import log
from peakcall_runtime.observability.tracing import tracing

SUPERSEDED = SendResult("failed", "A newer revision took its place.", blame="nobody")
_ATTEMPTS_BEFORE_FALLBACK = 3
"""After this many temporary failures the next channel is used too, while the first is still tried."""
_MOST_UNKNOWN_OUTCOMES = 2
"""A message whose outcome is unknown is sent once more, since a copy does less harm than a lost notice. A
webhook's receiver drops copies by their id, so there is no limit for it."""
_PAUSE_AFTER_UNKNOWN = timedelta(seconds=5)


class _Stored(NamedTuple):
    """What may have changed in a notice's row while it was being sent."""

    status: str
    detail: str
    fell_back: bool


async def record_attempts(tx: Transaction, attempts: Sequence[DeliveryAttempt[NoticeRow]]) -> None:
    # A result makes word of its attempt's progress old news.
    attempts = list({attempt.row.id: attempt for attempt in attempts}.values())
    ids = sa.literal([attempt.row.id for attempt in attempts], sa.ARRAY(sa.Integer))
    query = sa.select(NoticeRow.id, NoticeRow.status, NoticeRow.detail, NoticeRow.fell_back)
    rows = await tx.rows(query.where(NoticeRow.id == sa.any_(ids)))
    stored = {notice_id: _Stored(status, detail, fell_back) for notice_id, status, detail, fell_back in rows}
    events = await load_events(tx, (attempt.row.event_id for attempt in attempts))
    updates = [_values_after(tx, each, stored[each.row.id], events.get(each.row.event_id)) for each in attempts]
    await tx.update_all(NoticeRow, updates)

    made = [attempt for attempt in attempts if attempt.result is not SUPERSEDED]
    for attempt in made:
        if not _is_repeat(attempt):
            event = events.get(attempt.row.event_id)
            with tracing(event.traceparent if event else None):
                publish_attempt(tx, attempt)
    results = [ChannelResult(each.row.channel, each.row.address, each.result, each.at) for each in made]
    await note_results(tx, results, of_contacts=results)
    await fall_back(tx, [each.row.id for each in made if _needs_fallback(each, stored[each.row.id])])
    counted = [attempt for attempt in made if attempt.row.participant and attempt.is_final]
    tx.after_commit.append(lambda: count_attempts(counted))


def _values_after(
    tx: Transaction, attempt: DeliveryAttempt[NoticeRow], stored: _Stored, event: EventRow | None
) -> Values:
    notice, result = attempt.row, attempt.result
    is_unknown = result.outcome == "unknown"
    status, detail = _status_and_detail(attempt, stored)
    pause = attempt.retry_pause(event.start - event.notify_at if event else timedelta(hours=1))
    if is_unknown:
        pause = max(pause, _PAUSE_AFTER_UNKNOWN)
    return {
        NoticeRow.id: notice.id,
        NoticeRow.status: status,
        NoticeRow.detail: detail,
        NoticeRow.attempts: notice.attempts + attempt.is_final,
        NoticeRow.unknown_outcomes: notice.unknown_outcomes + is_unknown,
        NoticeRow.goes_last: result.outcome in ("deferred", "unknown") and result.blame == "address",
        NoticeRow.due_at: min(tx.now + pause, notice.expires_at) if attempt.is_final else notice.due_at,
        NoticeRow.sent_at: attempt.at if result.outcome in HANDED_OVER else None,
        NoticeRow.leased_until: None if attempt.is_final else real_time() + LEASE,
        NoticeRow.carrier_id: result.carrier_id if (notice.channel, status) == ("voice", "queued") else None,
    }


def _status_and_detail(attempt: DeliveryAttempt[NoticeRow], stored: _Stored) -> tuple[str, str]:
    result = attempt.result
    if stored.status not in ("waiting", "superseded"):
        # The carrier's report has overtaken its reply to the request, and is the later news.
        return stored.status, stored.detail
    if result is SUPERSEDED or (stored.status == "superseded" and result.outcome == "deferred"):
        return "superseded", stored.detail
    has_tries_left = attempt.row.channel == "webhook" or attempt.row.unknown_outcomes + 1 < _MOST_UNKNOWN_OUTCOMES
    may_try_again = stored.status == "waiting" and has_tries_left
    if result.outcome == "unknown" and (may_try_again or not attempt.is_final):
        return stored.status, result.printable_detail
    return STATUS_AFTER[result.outcome], result.printable_detail


def _is_repeat(attempt: DeliveryAttempt[NoticeRow]) -> bool:
    """An outage of hours would otherwise put thousands of equal lines into each proof."""
    notice, result = attempt.row, attempt.result
    is_same = result.outcome in ("deferred", "unknown") and result.printable_detail == notice.detail
    return is_same and attempt.is_final and notice.attempts >= _ATTEMPTS_BEFORE_FALLBACK


def _needs_fallback(attempt: DeliveryAttempt[NoticeRow], stored: _Stored) -> bool:
    """A last failure always counts, since it may leave a participant with no message at all."""
    result = attempt.result
    if result.outcome in HANDED_OVER or stored.status == "sent":
        return False
    keeps_failing = attempt.row.attempts + 1 >= _ATTEMPTS_BEFORE_FALLBACK
    is_trouble = result.outcome == "unknown" or result.is_stalled or keeps_failing
    return result.outcome == "failed" or (is_trouble and not stored.fell_back)


async def record_carrier_report(tx: Transaction, notice_id: int, result: SendResult) -> None:
    """Store a carrier's report on a notice that it took. Reports can repeat, and come in any order."""
    await lock_queue(tx)
    final_statuses = ["sent"] if result.outcome == "delivered" else ["sent", "failed"]
    values: Values = {
        NoticeRow.status: STATUS_AFTER[result.outcome],
        NoticeRow.detail: result.printable_detail,
        NoticeRow.carrier_id: None,
    }
    update = sa.update(NoticeRow).where(NoticeRow.id == notice_id, NoticeRow.status.not_in(final_statuses))
    notice = await tx.first(update.values(dict(values)).returning(NoticeRow))
    if notice is None:
        return
    publish_attempt(tx, DeliveryAttempt(notice, result, tx.now))
    results = [ChannelResult(notice.channel, notice.address, result, tx.now)]
    await note_results(tx, results, of_contacts=results)
    if result.outcome == "failed":
        await fall_back(tx, [notice.id])


def publish_attempt(tx: Transaction, attempt: DeliveryAttempt[NoticeRow]) -> None:
    notice, result = attempt.row, attempt.result
    if result.outcome in ("failed", "unknown") or (result.outcome == "deferred" and notice.attempts == 0):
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
