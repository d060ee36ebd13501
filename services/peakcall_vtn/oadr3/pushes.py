"""Notifications to subscribers. One that a VEN's endpoint takes is the delivery of its event."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import orjson
import sqlalchemy as sa

from peakcall_contracts.convert import is_withdrawn
from peakcall_contracts.v1.deliveries_pb2 import DeliveryAttempted
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.tables import is_valid_credential
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.callbacks import CallbackPolicy
from peakcall_runtime.delivery.worker import Send, SendResult, retry_pause, without_sending
from peakcall_runtime.legacy.tables import credentials
from peakcall_runtime.legacy.worker import DeliveryAttempt, DeliveryWorker
from peakcall_vtn.events.ven_events import Offer, load_offers
from peakcall_vtn.formats import object_id
from peakcall_vtn.oadr3.bodies import VERBS
from peakcall_vtn.oadr3.clients import V30
from peakcall_vtn.oadr3.views import Json, event_view, offer_view
from peakcall_vtn.tables import events, hooks, pushes, recipients, vens
from peakcall_vtn.vens.records import lock_vens

_OBJECTS_STAY_NEWS = timedelta(hours=1)
_STATUSES = {"delivered": "sent", "deferred": "waiting", "failed": "failed"}
_NOT_WANTED = SendResult("failed", "It is no longer wanted.")


def bearer(token: str | None) -> dict[str, str]:
    return {"Authorization": f"Bearer {token}"} if token else {}


def _notification(version: str, operation: str, view: Json) -> bytes:
    verb = VERBS[operation] if version == V30 else operation
    return orjson.dumps({"objectType": view["objectType"], "operation": verb, "object": view})


def _push(tx: Transaction, hook: Row, about: str, due_at: datetime, expires_at: datetime) -> dict[str, Any]:
    times = {"due_at": due_at, "expires_at": expires_at, "clock_offset": tx.clock_offset if due_at <= tx.now else None}
    tx.wakes_jobs = True
    return {"lane": hook.lane, "hook_id": hook.id, "object_id": about, **times}


async def queue_change(tx: Transaction, operation: str, owner: str, view_in: Callable[[str], Json]) -> None:
    """Of anything but an event: to its owner, and to business logic."""
    view, c = view_in(V30), hooks.c
    listening = hooks.select().where(c.type == view["objectType"], c.participant.is_(None) | (c.owner == owner))
    rows = [
        _push(tx, hook, view["id"], tx.now, tx.now + _OBJECTS_STAY_NEWS)
        | {"body": _notification(hook.version, operation, view_in(hook.version))}
        for hook in await tx.legacy.all(listening.where(sa.literal(operation) == sa.any_(c.operations)))
        if hook.program_object_id in (None, view.get("programID", hook.program_object_id))
    ]
    await tx.execute(pushes.insert(), rows)


async def queue_event(tx: Transaction, event_id: str, *conditions: sa.ColumnElement[bool]) -> None:
    """Its revision takes the place of any earlier one that has not left."""
    event, c = await tx.legacy.one(events.select().filter_by(id=event_id)), hooks.c
    called = c.participant.in_(sa.select(recipients.c.participant).filter_by(event_id=event_id))
    in_program = sa.func.coalesce(c.program_object_id == object_id(event.program), True)
    listening = hooks.select().where(c.type == "EVENT", in_program, c.participant.is_(None) | called, *conditions)
    if not (found := await tx.legacy.all(listening)):
        return
    await tx.lock(pushes.name)
    earlier = pushes.update().filter_by(object_id=event.object_id, status="waiting")
    await tx.execute(earlier.where(among(pushes.c.hook_id, [hook.id for hook in found])).values(status="superseded"))
    rows = [
        _push(tx, hook, event.object_id, event.served_from if hook.participant else tx.now, event.served_until)
        | {"revision": event.revision}
        for hook in found
        if event.served_from or not hook.participant
    ]
    await tx.execute(pushes.insert(), rows)


async def queue_held_events(tx: Transaction, subscription_id: str) -> None:
    """Events whose notice is still to go out are news to a new subscriber too."""
    for event_id in await tx.legacy.values(sa.select(events.c.id).where(events.c.served_from > tx.now)):
        await queue_event(tx, event_id, hooks.c.subscription_id == subscription_id, hooks.c.participant.is_not(None))


async def _context(tx: Transaction, rows: Sequence[Row]) -> tuple[dict[str, Row], dict[tuple[str, str], Offer]]:
    """The rows' hooks by id, and the offers that they carry by VEN and event."""
    query = hooks.select().join(credentials, credentials.c.id == hooks.c.owner).where(is_valid_credential())
    known = {
        hook.id: hook for hook in await tx.legacy.all(query.where(among(hooks.c.id, {row.hook_id for row in rows})))
    }
    owners = await lock_vens(tx, among(vens.c.id, {hook.owner for hook in known.values()}))
    offers = await load_offers(tx, owners, among(events.c.object_id, {row.object_id for row in rows}))
    return known, {(ven_id, object_id(each.event.id)): each for ven_id, own in offers.items() for each in own}


class Pusher(DeliveryWorker):
    def __init__(self) -> None:
        super().__init__(pushes)

    def predecessors(self, earlier: sa.FromClause) -> sa.ColumnElement[bool]:
        c = pushes.c
        return sa.and_(earlier.c.hook_id == c.hook_id, earlier.c.object_id == c.object_id, earlier.c.id < c.id)

    async def prepare(self, tx: Transaction, rows: Sequence[Row]) -> list[Send]:
        (known, offers), reach = await _context(tx, rows), await CallbackPolicy.load(tx)
        about, c = {row.object_id for row in rows}, pushes.c
        stored = {
            row.object_id: row for row in await tx.legacy.all(events.select().where(among(events.c.object_id, about)))
        }
        sent = sa.select(c.hook_id, c.object_id).where(among(c.hook_id, known), among(c.object_id, about))
        introduced = {tuple(row) for row in await tx.legacy.all(sent.where(c.status == "sent"))}

        def event_body(row: Row, hook: Row) -> bytes | None:
            event, offer = (
                EventRevised.FromString(stored[row.object_id].message),
                offers.get((hook.owner, row.object_id)),
            )
            operation = _operation(event, hook.operations, (hook.id, row.object_id) in introduced)
            if operation is None or (hook.participant and offer is None):
                return None
            targets = stored[row.object_id].targets or {}
            view = offer_view(offer, hook.version) if offer else event_view(event, hook.version, targets)
            return _notification(hook.version, operation, view)

        def errand(row: Row) -> Send:
            if (hook := known.get(row.hook_id)) is None or (body := row.body or event_body(row, hook)) is None:
                return without_sending(_NOT_WANTED)
            if self.time_of(tx, row) > row.expires_at:
                return without_sending(
                    SendResult("failed", f"It went stale before it could be sent. {row.detail}".strip())
                )
            return partial(_post, reach, hook, body)

        return [errand(row) for row in rows]

    async def record(self, tx: Transaction, trips: Sequence[DeliveryAttempt]) -> None:
        known, offers = await _context(tx, [trip.row for trip in trips])
        changes = []
        for trip in trips:
            row, hook, attempt = trip.row, known.get(trip.row.hook_id), trip.attempt
            offer = hook and offers.get((hook.owner, row.object_id))
            if hook and offer and attempt is not _NOT_WANTED:
                _tell_tracker(tx, trip, hook, offer)
            notice = (
                offer.event.start.ToDatetime() - offer.event.notify_at.ToDatetime() if offer else timedelta(hours=1)
            )
            change = {"attempts": row.attempts + 1, "due_at": tx.now + retry_pause(row.attempts, notice)}
            changes.append(
                {"own": row.id, "new": _STATUSES[attempt.outcome], "detail": attempt.printable_detail, **change}
            )
        new = sa.bindparam("new", type_=sa.Text)
        status = sa.case((new == "waiting", pushes.c.status), else_=new)
        await tx.execute(
            pushes.update().where(pushes.c.id == sa.bindparam("own")).values(leased_until=None, status=status), changes
        )


def _operation(event: EventRevised, wanted: Sequence[str], was_introduced: bool) -> str | None:
    """What is new to this subscriber is a CREATE, whatever its revision."""
    if is_withdrawn(event):
        fitting = ["DELETE", "UPDATE"]
    else:
        fitting = ["UPDATE"] if was_introduced else ["CREATE", "UPDATE"] if event.revision > 1 else ["CREATE"]
    return next((each for each in fitting if each in wanted), None)


async def _post(reach: CallbackPolicy, hook: Row, body: bytes) -> SendResult:
    attempt, _ = await reach.request("POST", hook.url, {"Content-Type": "application/json", **bearer(hook.token)}, body)
    return attempt


def _tell_tracker(tx: Transaction, trip: DeliveryAttempt, hook: Row, offer: Offer) -> None:
    outcome, detail = trip.attempt.outcome, f"Sent to its subscription at {hook.lane}: {trip.attempt.printable_detail}"
    if outcome == "delivered":
        offer.ven.heard(tx, hook.version)
    if outcome == "delivered" and trip.row.revision == offer.event.revision:
        offer.record_sent(tx, detail, trip.at)
    elif not offer.event.set_points:
        about = offer.about(trip.at) | {"revision": trip.row.revision}
        tx.publish(DeliveryAttempted(**about, outcome=outcome, detail=detail), key=offer.event.id)
