"""Send the queued notifications to subscribers. A notification that a VEN's endpoint takes is its event's delivery."""

from collections.abc import Sequence
from datetime import timedelta
from functools import partial

import sqlalchemy as sa

from peakcall_contracts.convert import instant, is_withdrawn
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import table_of
from peakcall_runtime.db.tables import CredentialRow, is_valid_credential
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.callbacks import CallbackPolicy
from peakcall_runtime.delivery.worker import (
    DeliveryAttempt,
    DeliveryWorker,
    Send,
    SendResult,
    send_with_known_result,
)
from peakcall_vtn.events.tables import EventRow
from peakcall_vtn.events.ven_events import VenEvent, load_ven_events
from peakcall_vtn.formats import object_id
from peakcall_vtn.oadr3.pushes import write_notification
from peakcall_vtn.oadr3.tables import HookRow, PushRow
from peakcall_vtn.oadr3.views import business_event_view, ven_event_view
from peakcall_vtn.vens.records import lock_vens
from peakcall_vtn.vens.tables import VenRow

_STATUS_AFTER = {"delivered": "sent", "deferred": "waiting", "unknown": "waiting", "failed": "failed"}
_NOT_WANTED = SendResult("failed", "It is no longer wanted.")


def bearer_header(token: str | None) -> dict[str, str]:
    return {"Authorization": f"Bearer {token}"} if token else {}


class PushWorker(DeliveryWorker[PushRow]):
    def __init__(self) -> None:
        super().__init__(PushRow, Lock.PUSHES)

    def predecessors(self, earlier: type[PushRow]) -> sa.ColumnElement[bool]:
        return sa.and_(
            earlier.hook_id == PushRow.hook_id, earlier.object_id == PushRow.object_id, earlier.id < PushRow.id
        )

    async def prepare(self, tx: Transaction, rows: Sequence[PushRow]) -> list[Send]:
        hooks, ven_events = await _load_hooks_and_ven_events(tx, rows)
        policy = await CallbackPolicy.load(tx)
        object_ids = {row.object_id for row in rows}
        event_rows = await tx.all(sa.select(EventRow).where(among(EventRow.object_id, object_ids)))
        events = {event.object_id: event for event in event_rows}
        sent = sa.select(PushRow.hook_id, PushRow.object_id).where(
            among(PushRow.hook_id, hooks), among(PushRow.object_id, object_ids), PushRow.status == "sent"
        )
        sent_before = set(await tx.rows(sent))

        def send_of(row: PushRow) -> Send:
            hook = hooks.get(row.hook_id)
            if hook is None:
                return send_with_known_result(_NOT_WANTED)
            body = row.body or _event_notification(
                hook,
                events[row.object_id],
                ven_events.get((hook.owner, row.object_id)),
                was_sent_before=(hook.id, row.object_id) in sent_before,
            )
            if body is None:
                return send_with_known_result(_NOT_WANTED)
            if self.time_of(tx, row) > row.expires_at:
                detail = f"It went stale before it could be sent. {row.detail}".strip()
                return send_with_known_result(SendResult("failed", detail))
            return partial(_post, policy, hook, body)

        return [send_of(row) for row in rows]

    async def record(self, tx: Transaction, attempts: Sequence[DeliveryAttempt[PushRow]]) -> None:
        hooks, ven_events = await _load_hooks_and_ven_events(tx, [attempt.row for attempt in attempts])
        changes = []
        for attempt in attempts:
            row, hook = attempt.row, hooks.get(attempt.row.hook_id)
            ven_event = ven_events.get((hook.owner, row.object_id)) if hook else None
            if hook and ven_event and attempt.result is not _NOT_WANTED:
                _record_delivery(tx, attempt, hook, ven_event)
            notice = timedelta(hours=1)
            if ven_event:
                notice = instant(ven_event.event.start) - instant(ven_event.event.notify_at)
            changes.append(
                {
                    "push_id": row.id,
                    "new_status": _STATUS_AFTER[attempt.result.outcome],
                    PushRow.detail.key: attempt.result.printable_detail,
                    PushRow.attempts.key: row.attempts + 1,
                    PushRow.due_at.key: tx.now + attempt.retry_pause(notice),
                }
            )
        # A push that was superseded while it was being sent must not go back to waiting.
        new_status = sa.bindparam("new_status", type_=sa.Text)
        status = sa.case((new_status == "waiting", PushRow.status), else_=new_status)
        update = sa.update(table_of(PushRow)).where(PushRow.id == sa.bindparam("push_id"))
        await tx.execute(update.values({PushRow.leased_until.key: None, PushRow.status.key: status}), changes)


async def _load_hooks_and_ven_events(
    tx: Transaction, rows: Sequence[PushRow]
) -> tuple[dict[str, HookRow], dict[tuple[str, str], VenEvent]]:
    """Give the pushes' hooks by id, and their events by VEN id and object id. The VENs are locked."""
    query = (
        sa.select(HookRow)
        .join(CredentialRow, CredentialRow.id == HookRow.owner)
        .where(is_valid_credential(), among(HookRow.id, {row.hook_id for row in rows}))
    )
    hooks = {hook.id: hook for hook in await tx.all(query)}
    vens = await lock_vens(tx, among(VenRow.id, {hook.owner for hook in hooks.values()}))
    by_ven = await load_ven_events(tx, vens, among(EventRow.object_id, {row.object_id for row in rows}))
    return hooks, {
        (ven_id, object_id(ven_event.event.id)): ven_event
        for ven_id, ven_events in by_ven.items()
        for ven_event in ven_events
    }


def _event_notification(
    hook: HookRow, row: EventRow, ven_event: VenEvent | None, *, was_sent_before: bool
) -> bytes | None:
    """The result is None if the hook does not want this operation, or if its VEN is no longer called."""
    operation = _operation(EventRevised.FromString(row.message), hook.operations, was_sent_before)
    if operation is None or (hook.participant and ven_event is None):
        return None
    view = ven_event_view(ven_event, hook.version) if ven_event else business_event_view(row, hook.version)
    return write_notification(hook.version, operation, view)


def _operation(event: EventRevised, wanted: Sequence[str], was_sent_before: bool) -> str | None:
    """An event that is new to the subscriber is a CREATE, whatever its revision."""
    if is_withdrawn(event):
        fitting = ["DELETE", "UPDATE"]
    elif was_sent_before:
        fitting = ["UPDATE"]
    elif event.revision > 1:
        fitting = ["CREATE", "UPDATE"]
    else:
        fitting = ["CREATE"]
    return next((operation for operation in fitting if operation in wanted), None)


async def _post(policy: CallbackPolicy, hook: HookRow, body: bytes) -> SendResult:
    headers = {"Content-Type": "application/json", **bearer_header(hook.token)}
    result, _ = await policy.request("POST", hook.url, headers, body)
    return result


def _record_delivery(tx: Transaction, attempt: DeliveryAttempt[PushRow], hook: HookRow, ven_event: VenEvent) -> None:
    outcome, revision = attempt.result.outcome, attempt.row.revision
    assert revision is not None
    detail = f"Sent to its subscription at {hook.lane}: {attempt.result.printable_detail}"
    if outcome == "delivered":
        ven_event.ven.record_contact(tx, hook.version)
    if outcome == "delivered" and revision == ven_event.event.revision:
        ven_event.record_sent(tx, detail, attempt.at)
    elif not ven_event.event.set_points:
        ven_event.publish_attempt(tx, revision, outcome, detail, attempt.at)
