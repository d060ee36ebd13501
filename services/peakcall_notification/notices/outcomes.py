"""What came of each attempt: it is kept, it is published, and a failure moves on to the next channel."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import sqlalchemy as sa

from peakcall_contracts.v1.deliveries_pb2 import DeliveryAttempted
from peakcall_notification.notices.metrics import count_trips
from peakcall_notification.notices.queue import alert_operators, queue_next_routes
from peakcall_notification.tables import events, notices, routes
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.worker import SendResult, retry_pause
from peakcall_runtime.legacy.worker import DeliveryAttempt
from peakcall_runtime.observability.logs import log
from peakcall_runtime.observability.tracing import tracing

SUPERSEDED = SendResult("failed", "A newer revision took its place.")
_STATUSES = {"delivered": "sent", "queued": "queued", "deferred": "waiting", "failed": "failed"}
_PATIENCE = 3
"""After so many passing failures the next channel is used too, while this one is still tried."""


async def events_of(tx: Transaction, rows: Sequence[Row]) -> dict[str, Row]:
    ids = {row.event_id for row in rows} - {None}
    return {event.id: event for event in await tx.legacy.all(events.select().where(among(events.c.id, ids)))}


async def record_trips(tx: Transaction, trips: Sequence[DeliveryAttempt]) -> None:
    ids = sa.literal([trip.row.id for trip in trips], sa.ARRAY(sa.Integer))
    query = sa.select(notices.c.id, notices.c.status, notices.c.detail).where(notices.c.id == sa.any_(ids))
    stored = {row.id: row for row in await tx.legacy.all(query)}
    about = await events_of(tx, [trip.row for trip in trips])
    changes, stuck = [], []
    for trip in trips:
        row, outcome, event = trip.row, trip.attempt.outcome, about.get(trip.row.event_id)
        notice = event.start - event.notify_at if event else timedelta(hours=1)
        change = {"own": row.id, "attempts": row.attempts + 1, "due_at": tx.now + retry_pause(row.attempts, notice)}
        changes.append(change | _new_state(stored[row.id], trip))
        if trip.attempt is not SUPERSEDED:
            with tracing(event.traceparent if event else None):
                _publish(tx, trip)
            if outcome == "failed" or (outcome == "deferred" and row.attempts + 1 == _PATIENCE):
                stuck.append(row)
    await tx.execute(notices.update().where(notices.c.id == sa.bindparam("own")).values(leased_until=None), changes)
    await _move_on(tx, stuck, about)
    counted = [trip for trip in trips if trip.row.participant and trip.attempt is not SUPERSEDED]
    tx.after_commit.append(lambda: count_trips(counted))


def _new_state(stored: Row, trip: DeliveryAttempt) -> dict[str, Any]:
    outcome = trip.attempt.outcome
    if trip.attempt is SUPERSEDED or (stored.status == "superseded" and outcome == "deferred"):
        return {"status": "superseded", "detail": stored.detail, "sent_at": None}
    # A carrier's report can overtake its own reply.
    status, detail = stored.status, stored.detail
    if status in ("waiting", "superseded"):
        status, detail = _STATUSES[outcome], trip.attempt.printable_detail
    return {"status": status, "detail": detail, "sent_at": trip.at if outcome in ("delivered", "queued") else None}


async def record_report(tx: Transaction, notice_id: int, attempt: SendResult) -> None:
    """A carrier's word on a notice that it took. Reports can repeat, and come in any order."""
    await tx.lock(notices.name)
    ended = ["sent"] if attempt.outcome == "delivered" else ["sent", "failed"]
    update = notices.update().where(notices.c.id == notice_id, notices.c.status.not_in(ended)).returning(notices)
    if row := await tx.legacy.first(update.values(status=_STATUSES[attempt.outcome], detail=attempt.printable_detail)):
        _publish(tx, DeliveryAttempt(row, attempt, tx.now))
        if attempt.outcome == "failed":
            await _move_on(tx, [row], await events_of(tx, [row]))


def _publish(tx: Transaction, trip: DeliveryAttempt) -> None:
    row, attempt = trip.row, trip.attempt
    if attempt.outcome == "failed" or (attempt.outcome == "deferred" and row.attempts == 0):
        about = {"event_id": row.event_id, "participant": row.participant, "channel": row.channel}
        log.warning("notice not sent", **about, detail=attempt.printable_detail)
    if row.participant:
        message = DeliveryAttempted(
            **{name: getattr(row, name) for name in ("event_id", "revision", "participant", "channel", "address")},
            purpose="" if row.purpose == "notice" else row.purpose,
            outcome=attempt.outcome,
            detail=attempt.printable_detail,
            at=trip.at,
        )
        tx.publish(message, key=row.event_id)


async def _move_on(tx: Transaction, stuck: Sequence[Row], about: dict[str, Row]) -> None:
    groups: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for row in stuck:
        if row.participant and row.revision == about[row.event_id].revision and tx.now < row.expires_at:
            groups[row.event_id, row.purpose].append(row)
    for (event_id, purpose), rows in groups.items():
        event, ids = about[event_id], {row.participant for row in rows}
        await queue_next_routes(tx, event, purpose, among(routes.c.contact, [row.contact for row in rows]))
        hopeful = sa.select(notices.c.participant).filter_by(event_id=event_id, revision=event.revision)
        hopeful = hopeful.where(among(notices.c.participant, ids), notices.c.status != "failed")
        if lost := ids.difference(await tx.legacy.values(hopeful)):
            advice = "Every message to these participants has failed. Unless a VEN has answered, phone them now."
            await alert_operators(tx, event, lost, "Not reached", advice)
