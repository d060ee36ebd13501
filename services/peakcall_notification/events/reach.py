"""Warnings that an event's notices may not reach their recipients. A check, a call and a change all get them here."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from peakcall_core.findings import Finding, some_of
from peakcall_notification.events.audience import Recipient, load_recipients
from peakcall_notification.notices.delays import delay_warnings
from peakcall_notification.notices.lifetimes import next_deadline
from peakcall_notification.tables.copies import VenAbsenceRow, VenRow
from peakcall_notification.tables.events import EventRow
from peakcall_rules.notice.kinds import Kind
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction


@dataclass(frozen=True)
class Dispatch:
    """Whom an event calls and when, whether the event is stored or only proposed."""

    event_id: str
    program: str
    kind: Kind
    recipients: Sequence[Recipient]
    start: datetime
    end: datetime
    notify_at: datetime | None
    notice_deadline: datetime | None
    confirm_by: datetime | None


async def reach_warnings(tx: Transaction, dispatch: Dispatch) -> list[Finding]:
    """The warnings describe this moment, so they are not stored with the event."""
    return await _ven_warnings(tx, dispatch) + await _channel_warnings(tx, dispatch)


async def stored_event_reach_warnings(tx: Transaction, event: EventRow) -> list[Finding]:
    """An event that is over has no warnings. A cancelled one has those of the channels, which carry that news too."""
    status = event.status_at(tx.now)
    if status in ("completed", "lapsed"):
        return []
    dispatch = Dispatch(
        event_id=event.id,
        program=event.program,
        kind=event.kind,
        recipients=await load_recipients(tx, event.id),
        start=event.start,
        end=event.end,
        notify_at=event.notify_at,
        notice_deadline=None if event.change == "confirmed" else event.notice_deadline,
        confirm_by=event.confirm_by,
    )
    return await (_channel_warnings if status == "cancelled" else reach_warnings)(tx, dispatch)


async def _channel_warnings(tx: Transaction, dispatch: Dispatch) -> list[Finding]:
    leave_at = max(dispatch.notify_at or tx.now, tx.now)
    deadline = None
    if dispatch.kind != "communication_test":
        deadline = next_deadline(leave_at, dispatch.notice_deadline, dispatch.confirm_by, dispatch.start)
    participants = [recipient.participant for recipient in dispatch.recipients]
    zone = tx.programs[dispatch.program].zone
    return await delay_warnings(tx, dispatch.event_id, participants, leave_at, deadline, zone)


async def _ven_warnings(tx: Transaction, dispatch: Dispatch) -> list[Finding]:
    """Name the VENs that would miss the event, with the largest participants first."""
    committed_kw = {recipient.participant: recipient.committed_kw for recipient in dispatch.recipients}
    called = sa.select(VenRow.id, VenRow.participant).where(among(VenRow.participant, committed_kw))
    absent = sa.select(VenAbsenceRow.ven_id).where(
        VenAbsenceRow.start < dispatch.end,
        VenAbsenceRow.end > dispatch.start,
        VenAbsenceRow.program.in_(["", dispatch.program]),
    )
    warnings = []
    for code, query, trouble in (
        ("silent_ven", called.where(VenRow.silent), "are silent, and may not get it"),
        ("ven_unavailable", called.where(VenRow.id.in_(absent)), "have opted out of this time"),
    ):
        vens = sorted((-committed_kw[participant], ven_id, participant) for ven_id, participant in await tx.rows(query))
        if names := [f"{ven_id} ({participant})" for _, ven_id, participant in vens]:
            warnings.append(Finding(code, f"These VENs {trouble}: {some_of(names)}."))
    return warnings
