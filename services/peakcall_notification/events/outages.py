"""After an outage: what has become pointless is dropped, deadlines are counted anew, and operators get one account."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import sqlalchemy as sa

from peakcall_core.findings import Finding, some_of
from peakcall_notification.events.changes import lapse
from peakcall_notification.events.revisions import publish_new_deadlines
from peakcall_notification.notices.deadlines import answer_deadline
from peakcall_notification.notices.expiry import add_warning, write_off_stale
from peakcall_notification.notices.fixed_texts import control_room_zone, render
from peakcall_notification.notices.heartbeat import beat, unaccounted_outage_start
from peakcall_notification.notices.operator_alerts import queue_for_operators
from peakcall_notification.notices.queue import lock_queue
from peakcall_notification.notices.wording import EventSummary
from peakcall_notification.tables.channels import OutageRow
from peakcall_notification.tables.events import EventRow
from peakcall_notification.tables.notices import NoticeRow
from peakcall_rules.basics.phrases import say_moment, say_span
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.observability.logs import log
from peakcall_runtime.service import Runtime

_ACCOUNT_LIFE = timedelta(days=3)


async def watch_for_outage(runtime: Runtime) -> bool:
    async with runtime.background() as tx:
        await tx.lock(Lock.HEARTBEAT)
        if start := await unaccounted_outage_start(tx):
            await _account_for_outage(tx, start)
        await beat(tx)
    return False


async def _account_for_outage(tx: Transaction, start: datetime) -> None:
    events = await tx.all(_caught_events(start, tx.now).order_by(EventRow.start, EventRow.id).with_for_update())
    await lock_queue(tx)
    # What was queued before a sandbox was stopped has really waited, whatever its clock read then.
    waiting = sa.update(NoticeRow).where(NoticeRow.status == "waiting", NoticeRow.due_at <= tx.now)
    await tx.execute(waiting.values({NoticeRow.clock_offset: None}))
    untold = await write_off_stale(tx, events)
    unsent = await _events_with_unsent_notices(tx, events)
    missed = []
    # What can still be acted on comes first.
    for caught in sorted(events, key=lambda event: event.end <= tx.now):
        event = await _resume(tx, caught)
        missed.append((event.id, _account_of(event, start, tx.now, untold[event.id], event.id in unsent)))
        span = say_span(start.replace(second=0), tx.now.replace(second=0), event.zone)
        await add_warning(tx, event.id, Finding("system_was_down", f"peakcall was down, {span}."))
    log.warning("back from an outage", since=start.isoformat(), events=[event.id for event in events])
    if missed:
        await tx.insert(OutageRow(start=start, end=tx.now, missed=[account for _, account in missed]))
        text = render("outage.txt", tx.settings, control_room_zone(tx), start=start, end=tx.now, missed=missed)
        await queue_for_operators(tx, text, tx.now + _ACCOUNT_LIFE)


def _caught_events(start: datetime, end: datetime) -> sa.Select[EventRow]:
    """The events for which a notice, an answer or a confirmation was due in the outage, or that ran in it."""
    had_notices_due = sa.exists().where(
        NoticeRow.event_id == EventRow.id,
        NoticeRow.participant.is_not(None),
        NoticeRow.status == "waiting",
        NoticeRow.due_at <= end,
    )
    awaited_answers = (EventRow.notify_at <= end) & (EventRow.answer_by > start)
    ran = (EventRow.status == "scheduled") & (EventRow.start < end) & (EventRow.end > start)
    lapsed = EventRow.status.in_(["advisory", "lapsed"]) & EventRow.confirm_by.between(start, end)
    return sa.select(EventRow).where(had_notices_due | (EventRow.is_standing() & awaited_answers) | ran | lapsed)


async def _events_with_unsent_notices(tx: Transaction, events: Sequence[EventRow]) -> set[str | None]:
    query = sa.select(NoticeRow.event_id).where(
        among(NoticeRow.event_id, [event.id for event in events]),
        NoticeRow.status == "waiting",
        NoticeRow.purpose == "notice",
    )
    return set(await tx.all(query.distinct()))


async def _resume(tx: Transaction, event: EventRow) -> EventRow:
    """Those who could not be told or could not answer get the program's full time to answer, from now."""
    values: Values = {EventRow.resumed_at: tx.now}
    if event.status == "advisory" and event.status_at(tx.now) == "lapsed":
        return await lapse(tx, await tx.update(EventRow, event.id, values))
    if not (EventSummary.of(event).asks_for_answer and tx.now < event.end):
        return await tx.update(EventRow, event.id, values)
    answer_by = answer_deadline(tx.programs[event.program], event.kind, event.start, event.end, tx.now)
    event = await tx.update(EventRow, event.id, {**values, EventRow.answer_by: max(event.answer_by, answer_by)})
    await publish_new_deadlines(tx, event)
    return event


def _account_of(event: EventRow, start: datetime, now: datetime, untold: Sequence[str], has_unsent: bool) -> str:
    zone, status = event.zone, event.status_at(now)
    sentences = [f"{EventSummary.of(event).title} {event.id}, {say_span(event.start, event.end, zone)}."]
    if untold:
        sentences.append(f"Its notice was never sent to {some_of(untold)}, and it is too late now.")
    if status == "lapsed" and event.lapses_after >= start:
        sentences.append("It lapsed, since nobody could confirm it.")
    elif status == "completed":
        advice = " It is still settled, so check whether its statements should stand." if untold else ""
        sentences.append(f"It is over.{advice}")
    elif status == "active":
        sentences.append("It is running.")
    if has_unsent:
        is_late = event.notice_deadline is not None and event.notice_deadline < now and event.revision == 1
        sentences.append(f"Its notices are leaving only now{', past their deadline' if is_late else ''}.")
    if EventSummary.of(event).asks_for_answer and now < event.end:
        sentences.append(f"Answers are now due by {say_moment(event.answer_by, zone)}.")
    return " ".join(sentences)
