"""Queue notifications for subscribers. `push_worker` sends them."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

import orjson
import sqlalchemy as sa

from peakcall_runtime.db.filters import among
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_vtn.events.tables import EventRow, RecipientRow
from peakcall_vtn.formats import object_id
from peakcall_vtn.oadr3.bodies import VERBS
from peakcall_vtn.oadr3.clients import V30
from peakcall_vtn.oadr3.tables import HookRow, PushRow
from peakcall_vtn.oadr3.views import Json

_OBJECT_PUSH_LIFETIME = timedelta(hours=1)


def write_notification(version: str, operation: str, view: Json) -> bytes:
    verb = VERBS[operation] if version == V30 else operation
    return orjson.dumps({"objectType": view["objectType"], "operation": verb, "object": view})


async def queue_change(tx: Transaction, operation: str, owner: str, view_in: Callable[[str], Json]) -> None:
    """Tell its owner and business logic of a change to any object but an event. `view_in` takes a version."""
    view = view_in(V30)
    listening = sa.select(HookRow).where(
        HookRow.type == view["objectType"],
        HookRow.participant.is_(None) | (HookRow.owner == owner),
        sa.literal(operation) == sa.any_(HookRow.operations),
    )
    pushes = [
        {
            **_new_push(tx, hook.id, hook.lane, view["id"], tx.now, tx.now + _OBJECT_PUSH_LIFETIME),
            PushRow.body: write_notification(hook.version, operation, view_in(hook.version)),
        }
        for hook in await tx.all(listening)
        if "programID" not in view or hook.program_object_id in (None, view["programID"])
    ]
    await _queue(tx, pushes)


async def queue_event(tx: Transaction, event_id: str, *hook_conditions: sa.ColumnElement[bool]) -> None:
    """The event's revision takes the place of any earlier revision whose push has not left."""
    event = await tx.one(sa.select(EventRow).where(EventRow.id == event_id))
    recipients = sa.select(RecipientRow.participant).where(RecipientRow.event_id == event_id)
    listening = sa.select(HookRow.id, HookRow.lane, HookRow.participant).where(
        HookRow.type == "EVENT",
        sa.func.coalesce(HookRow.program_object_id == object_id(event.program), True),
        HookRow.participant.is_(None) | HookRow.participant.in_(recipients),
        *hook_conditions,
    )
    hooks = await tx.rows(listening)
    if not hooks:
        return
    await tx.lock(Lock.PUSHES)
    earlier = sa.update(PushRow).where(
        PushRow.object_id == event.object_id,
        PushRow.status == "waiting",
        among(PushRow.hook_id, [hook_id for hook_id, _, _ in hooks]),
    )
    await tx.execute(earlier.values({PushRow.status: "superseded"}))
    pushes = []
    for hook_id, lane, participant in hooks:
        # Business logic hears at once. A VEN hears when its notice is due, which for a withdrawn event may be never.
        due_at = event.served_from if participant else tx.now
        if due_at:
            push = _new_push(tx, hook_id, lane, event.object_id, due_at, event.served_until)
            pushes.append({**push, PushRow.revision: event.revision})
    await _queue(tx, pushes)


async def queue_unannounced_events(tx: Transaction, subscription_id: str) -> None:
    """A VEN's new subscription also gets the events whose notice is still to go out."""
    for event_id in await tx.all(sa.select(EventRow.id).where(EventRow.served_from > tx.now)):
        await queue_event(tx, event_id, HookRow.subscription_id == subscription_id, HookRow.participant.is_not(None))


def _new_push(tx: Transaction, hook_id: str, lane: str, about: str, due_at: datetime, expires_at: datetime) -> Values:
    return {
        PushRow.hook_id: hook_id,
        PushRow.lane: lane,
        PushRow.object_id: about,
        PushRow.due_at: due_at,
        PushRow.expires_at: expires_at,
        PushRow.clock_offset: tx.clock_offset if due_at <= tx.now else None,
    }


async def _queue(tx: Transaction, pushes: Sequence[Values]) -> None:
    if pushes:
        await tx.insert_all(PushRow, pushes)
        tx.wakes_jobs = True
