"""Which events a caller may see, and what the API shows of them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

import sqlalchemy as sa

from peakcall_notification.events.linked_calls import linked_scope
from peakcall_notification.events.models import EventView, Notice, Revision
from peakcall_notification.tables.events import STANDING_STATUSES, EventRow, RecipientRow, RevisionRow
from peakcall_notification.tables.notices import NoticeRow
from peakcall_rules.events import Prices
from peakcall_runtime.db.filters import among, matching
from peakcall_runtime.db.stored_findings import to_findings
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import not_found
from peakcall_runtime.web.auth import Caller


def visible_events(caller: Caller, now: datetime) -> sa.Select[EventRow]:
    """Staff see every event. A participant sees an event that calls it, once the event's notices are due."""
    if caller.participant is None:
        return sa.select(EventRow)
    calling_ids = sa.select(RecipientRow.event_id).where(RecipientRow.participant == caller.participant)
    was_cancelled_unsent = (EventRow.status == "cancelled") & (EventRow.revised_at < EventRow.notify_at)
    return sa.select(EventRow).where(EventRow.id.in_(calling_ids), EventRow.notify_at <= now, ~was_cancelled_unsent)


async def find_event(tx: Transaction, caller: Caller, event_id: str, *, for_update: bool = False) -> EventRow:
    query = visible_events(caller, tx.now).where(EventRow.id == event_id)
    event = await tx.first(query.with_for_update() if for_update else query)
    if event is None:
        raise not_found("event", event_id)
    return event


def status_column(now: datetime) -> sa.ColumnElement[str]:
    """An event's status by the clock, for a list to filter, sort and search by."""
    by_clock = sa.case((EventRow.end <= now, "completed"), (EventRow.start <= now, "active"), else_=EventRow.status)
    is_overdue = (EventRow.status == "advisory") & (EventRow.confirm_by < now.replace(microsecond=0))
    return sa.case((EventRow.status == "scheduled", by_clock), (is_overdue, "lapsed"), else_=EventRow.status)


def is_calling(caller: Caller, participant: str | None, enrollment: str | None) -> sa.ColumnElement[bool]:
    """The condition that an event calls these. A participant learns nothing of whom else an event calls."""
    recipients = sa.select(RecipientRow.event_id).where(
        caller.own(RecipientRow.participant), matching({RecipientRow.participant: participant})
    )
    if enrollment:
        recipients = recipients.where(sa.literal(enrollment) == sa.any_(RecipientRow.enrollments))
    return EventRow.id.in_(recipients)


@dataclass
class _Called:
    """What an event calls, added up over the recipients that the caller may see."""

    enrollments: list[str] = field(default_factory=list)
    sites: list[str] = field(default_factory=list)
    committed_kw: float = 0


async def event_views(tx: Transaction, caller: Caller, events: Sequence[EventRow]) -> list[EventView]:
    query = sa.select(RecipientRow.event_id, RecipientRow.enrollments, RecipientRow.sites, RecipientRow.committed_kw)
    is_wanted = among(RecipientRow.event_id, [event.id for event in events])
    rows = await tx.rows(query.where(is_wanted, caller.own(RecipientRow.participant)))
    called_by_event: dict[str, _Called] = defaultdict(_Called)
    for event_id, enrollments, sites, committed_kw in rows:
        called = called_by_event[event_id]
        called.enrollments += enrollments
        called.sites += sites or ()
        called.committed_kw += committed_kw
    linked = visible_events(caller, tx.now).where(among(EventRow.linked_to, [event.id for event in events]))
    linked_ids = dict(await tx.rows(linked.with_only_columns(EventRow.linked_to, EventRow.id)))
    reasons = await _reasons_before_withdrawal(tx, events)
    return [
        _event_view(tx, event, called_by_event[event.id], caller, linked_ids.get(event.id), reasons.get(event.id))
        for event in events
    ]


async def _reasons_before_withdrawal(tx: Transaction, events: Sequence[EventRow]) -> dict[str, str | None]:
    """The notice of a withdrawal must not repeat the reason to shed, so such an event's own row may have none."""
    ids = [event.id for event in events if event.reason is None and event.status not in STANDING_STATUSES]
    if not ids:
        return {}
    query = sa.select(RevisionRow.event_id, RevisionRow.reason).where(
        among(RevisionRow.event_id, ids), RevisionRow.reason.is_not(None)
    )
    return dict(await tx.rows(query.order_by(RevisionRow.revision)))


def _event_view(
    tx: Transaction, event: EventRow, called: _Called, caller: Caller, linked_id: str | None, earlier_reason: str | None
) -> EventView:
    zone, status = event.zone, event.status_at(tx.now)
    scope = linked_scope(tx, event) if status == "advisory" and caller.participant is None else None
    # An event's warnings are for the control room, and can name other participants' enrollments.
    warnings = [] if caller.participant else event.warnings
    return EventView(
        id=event.id,
        program=event.program,
        kind=event.kind,
        status=status,
        revision=event.revision,
        start=event.start.astimezone(zone),
        end=event.end.astimezone(zone),
        called_at=event.called_at.astimezone(zone),
        notice_deadline=event.notice_deadline.astimezone(zone) if event.notice_deadline else None,
        confirm_by=event.confirm_by.astimezone(zone) if event.confirm_by else None,
        enrollments=sorted(called.enrollments),
        sites=sorted(called.sites) or None,
        committed_kw=round(called.committed_kw, 6),
        change=event.change,
        notify_at=event.notify_at.astimezone(zone),
        prices=Prices.model_validate(event.prices),
        linked_to=event.linked_to,
        linked_event=linked_id,
        offers_linked_call=bool(scope and scope.only_if_asked),
        reason=event.reason or earlier_reason,
        late=event.late,
        left_out=[] if caller.participant else event.left_out,
        warnings=to_findings(warnings),
    )


def visible_revisions(event: EventRow, caller: Caller) -> sa.Select[RevisionRow]:
    """A participant's history begins with the event as it stood when its notices went out."""
    query = sa.select(RevisionRow).where(RevisionRow.event_id == event.id)
    if caller.participant is None:
        return query
    while_held = sa.select(sa.func.coalesce(sa.func.max(RevisionRow.revision), 1)).where(
        RevisionRow.event_id == event.id, RevisionRow.at < event.notify_at
    )
    return query.where(RevisionRow.revision >= while_held.correlate(None).scalar_subquery())


def revision_view(row: RevisionRow, caller: Caller) -> Revision:
    return Revision(
        revision=row.revision,
        change=row.change,
        status=row.status,
        start=row.start,
        end=row.end,
        at=row.at,
        by=row.by if caller.participant is None else "the control room",
        reason=row.reason,
    )


def notice_view(row: NoticeRow) -> Notice:
    return Notice(
        revision=row.revision,
        participant=row.participant,
        name=row.name,
        purpose=row.purpose,
        channel=row.channel,
        address=row.address,
        status=row.status,
        attempts=row.attempts,
        sent_at=row.sent_at,
        detail=row.detail,
    )
