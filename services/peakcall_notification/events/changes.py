"""Change an event that has been called. Each change asks `states.py` whether the event's state allows it.

The caller must hold the event's row lock. A linked event, which a confirmation called, follows the changes of the
event that was confirmed.
"""

from collections.abc import Awaitable, Callable
from dataclasses import replace
from datetime import datetime, timedelta

import sqlalchemy as sa

from peakcall_core.findings import Finding
from peakcall_notification.events.audience import (
    Audience,
    load_enrollments,
    load_recipients,
    merge_recipients,
    recipient_values,
    select_audience,
)
from peakcall_notification.events.calls import check_notice_rules, lock_program
from peakcall_notification.events.forecasts import forecast_violations
from peakcall_notification.events.left_out import after_adding, missing_audience
from peakcall_notification.events.linked_calls import call_linked, load_linked
from peakcall_notification.events.models import Confirm, EarlyEnd, Extension, Move, NewEvent, Why, Widening
from peakcall_notification.events.revisions import revise
from peakcall_notification.events.states import status_after, unchanged
from peakcall_notification.notices.deadlines import answer_deadline, notice_deadlines
from peakcall_notification.tables.copies import EnrollmentRow
from peakcall_notification.tables.events import EventRow, RecipientRow
from peakcall_rules.events import MAX_EVENT_LENGTH
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.stored_findings import to_stored
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, invalid_field, refused


async def confirm(tx: Transaction, event: EventRow, body: Confirm, by: str) -> EventRow:
    """An event that is confirmed already makes no revision, but can still be asked to call its linked program."""
    status = status_after(event, "confirmed", tx.now)
    if status is None and (not body.call_linked or tx.now >= event.end or await load_linked(tx, event)):
        return event
    warnings = await call_linked(tx, event, body.call_linked, by)
    if status is None:
        kept = [warning for warning in event.warnings if not warning["code"].startswith("linked_call_")]
        return await tx.update(EventRow, event.id, {EventRow.warnings: kept + to_stored(warnings)})
    return await revise(tx, event, "confirmed", status, _asking_again(tx, event, body, warnings), by)


async def move(tx: Transaction, event: EventRow, body: Move, by: str) -> EventRow:
    new_end = body.end or body.start + (event.end - event.start)
    if (body.start, new_end) == (event.start, event.end):
        return unchanged(event, "moved", tx.now)
    status = status_after(event, "moved", tx.now)
    if status is None:
        return event
    warnings = await _check_new_times(tx, event, body.start, new_end)
    warnings += await _change_linked(tx, event, lambda linked: move(tx, linked, body, by))
    deadlines = notice_deadlines(tx.programs[event.program], event.kind, body.start)
    # Notices that are being held must still leave by the new deadline.
    notify_at = min(event.notify_at, max(deadlines.notice_by or body.start, tx.now))
    values: Values = {
        **_asking_again(tx, event, body, warnings, start=body.start, notify_at=notify_at),
        EventRow.start: body.start,
        EventRow.end: new_end,
        EventRow.notify_at: notify_at,
        EventRow.notice_deadline: deadlines.notice_by,
        EventRow.confirm_by: deadlines.confirm_by,
        EventRow.remind_at: deadlines.remind_at,
    }
    return await revise(tx, event, "moved", status, values, by)


async def extend(tx: Transaction, event: EventRow, body: Extension, by: str) -> EventRow:
    if body.end == event.end:
        return unchanged(event, "extended", tx.now)
    status = status_after(event, "extended", tx.now)
    if status is None:
        return event
    if body.end < event.end:
        raise invalid_field("end", "it is before the present end. To end early, use /end.")
    warnings = await _check_new_times(tx, event, event.start, body.end)
    warnings += await _change_linked(tx, event, lambda linked: extend(tx, linked, body, by))
    values: Values = {**_asking_again(tx, event, body, warnings), EventRow.end: body.end}
    return await revise(tx, event, "extended", status, values, by)


async def widen(tx: Transaction, event: EventRow, body: Widening, by: str) -> EventRow:
    """Those whom the call left out get the sites that it would have called, and may be added until the event ends."""
    recipients = await load_recipients(tx, event.id)
    left_out = set(event.left_out).intersection(body.enrollments)
    already_called = {name for recipient in recipients for name in recipient.enrollments}
    added = [name for name in body.enrollments if name not in already_called and name not in left_out]
    if not (added or left_out):
        return unchanged(event, "widened", tx.now)
    is_late_remedy = not added and event.status_at(tx.now) == "active"
    status = event.status if is_late_remedy else status_after(event, "widened", tx.now)
    if status is None:
        return event
    program = tx.programs[event.program]
    await lock_program(tx, program, event.start)
    audiences, warnings = [], []
    if added:
        request = _as_request(event, event.start, event.end, added)
        audiences.append(await select_audience(tx, program, request))
        warnings += await _admit(tx, event, audiences[-1]) + audiences[-1].warnings
    if left_out:
        missing = await missing_audience(tx, event)
        missing.keep_enrollments(left_out)
        audiences.append(replace(missing, violations=[], narrowed=True))
        warnings += await _admit(tx, event, audiences[-1], forgiving="notice_too_short")
    names_sites = any(each.sites is not None for each in recipients) or any(each.sites for each in audiences)
    for audience in audiences:
        if names_sites and audience.sites is None:
            audience.keep_sites(await audience.load_sites(tx))
        recipients = merge_recipients([*recipients, *audience.recipients()])
    recipients = [each._replace(enrollments=list(dict.fromkeys(each.enrollments))) for each in recipients]
    await tx.replace(RecipientRow.event_id, event.id, recipient_values(event.id, recipients))
    excused = [site for audience in audiences for site in audience.excused_sites]
    values: Values = _asking_again(tx, event, body, warnings)
    values = {
        **values,
        **after_adding(event, left_out, values[EventRow.warnings]),
        # Only the added participants are asked, so the answers that were given stand.
        EventRow.asked_at_revision: event.asked_at_revision,
        EventRow.excused_sites: sorted({*event.excused_sites, *excused}),
    }
    widened_for = sorted({enrollment.participant for each in audiences for enrollment in each.enrollments})
    return await revise(tx, event, "widened", status, values, by, widened_for=widened_for)


async def _admit(tx: Transaction, event: EventRow, audience: Audience, forgiving: str = "") -> list[Finding]:
    """Refuse to add the audience, or return the warnings. A violation with the code in `forgiving` is a warning."""
    request = _as_request(event, event.start, event.end, None)
    verdict = await check_notice_rules(tx, tx.programs[event.program], request, audience, tx.now)
    violations = verdict.violations + audience.violations
    if refusing := [violation for violation in violations if violation.code != forgiving]:
        raise refused("event_refused", refusing, deadline=verdict.deadline)
    return verdict.warnings + violations


async def end_early(tx: Transaction, event: EventRow, body: EarlyEnd, by: str) -> EventRow:
    next_minute = tx.now.replace(second=0, microsecond=0) + timedelta(minutes=1)
    new_end = body.end or min(next_minute, event.end)
    is_over_unended = event.status_at(tx.now) == "completed" and event.change != "ended"
    if new_end == event.end and (body.end or not is_over_unended):
        return unchanged(event, "ended", tx.now)
    status = status_after(event, "ended", tx.now)
    if status is None:
        return event
    if new_end <= event.start or not tx.now.replace(microsecond=0) <= new_end < event.end:
        cause = "it must be inside the event, and not in the past. For an event that has not started, use /cancel."
        raise invalid_field("end", cause)
    same_end = body.model_copy(update={"end": new_end})
    warnings = await _change_linked(tx, event, lambda linked: end_early(tx, linked, same_end, by))
    values: Values = {
        **_with_warnings(event, warnings),
        EventRow.end: new_end,
        EventRow.reason: body.reason or event.reason,
        EventRow.late: _is_late(event, tx.now),
    }
    return await revise(tx, event, "ended", status, values, by)


async def cancel(tx: Transaction, event: EventRow, body: Why, by: str) -> EventRow:
    status = status_after(event, "cancelled", tx.now)
    if status is None:
        return event
    await _change_linked(tx, event, lambda linked: cancel(tx, linked, body, by))
    values: Values = {EventRow.reason: body.reason, EventRow.late: _is_late(event, tx.now)}
    return await revise(tx, event, "cancelled", status, values, by)


async def lapse(tx: Transaction, event: EventRow) -> EventRow:
    """Withdraw an advisory that was not confirmed in time."""
    status = status_after(event, "lapsed", tx.now)
    if status is None:
        return event
    return await revise(tx, event, "lapsed", status, {EventRow.reason: None}, by="peakcall")


def _asking_again(
    tx: Transaction,
    event: EventRow,
    body: Why,
    warnings: list[Finding],
    *,
    start: datetime | None = None,
    notify_at: datetime | None = None,
) -> Values:
    """The values of a revision that asks participants for a new answer. A move gives its `start` and `notify_at`."""
    start = start or event.start
    told_at = max(tx.now, notify_at or event.notify_at)
    answer_by = answer_deadline(tx.programs[event.program], event.kind, start, max(start, event.end), told_at)
    return {
        **_with_warnings(event, warnings),
        EventRow.asked_at_revision: event.revision + 1,
        EventRow.answer_by: answer_by,
        EventRow.reason: body.reason or event.reason,
        EventRow.late: False,
    }


def _with_warnings(event: EventRow, warnings: list[Finding]) -> Values:
    new_warnings = [warning for warning in to_stored(warnings) if warning not in event.warnings]
    return {EventRow.warnings: event.warnings + new_warnings}


def _is_late(event: EventRow, now: datetime) -> bool:
    last_notice_due = event.confirm_by or event.notice_deadline
    return last_notice_due is not None and now.replace(microsecond=0) > last_notice_due


def _as_request(event: EventRow, start: datetime, end: datetime, enrollments: list[str] | None) -> NewEvent:
    """A changed event is held to the rules as a new call with the same id would be."""
    return NewEvent(id=event.id, program=event.program, kind=event.kind, start=start, end=end, enrollments=enrollments)


async def _check_new_times(tx: Transaction, event: EventRow, start: datetime, end: datetime) -> list[Finding]:
    """Refuse the times, or return their warnings. Only an earlier start or another day needs new notice."""
    if not start < end <= start + MAX_EVENT_LENGTH:
        raise invalid_field("end", "it must be after the start, by at most 24 hours.")
    program = tx.programs[event.program]
    # An event's row is locked before its program, and the linked events' programs are about to be locked.
    await tx.all(sa.select(EventRow.id).where(EventRow.linked_to == event.id).with_for_update())
    await lock_program(tx, program, event.start)
    day = program.day_of(start)
    recipients = await load_recipients(tx, event.id)
    enrollment_ids = [name for recipient in recipients for name in recipient.enrollments]
    site_ids = {site for recipient in recipients for site in recipient.sites or ()}

    # The event keeps the audience that it has. A fresh selection only gives the call window, and any violations.
    enrollments = await load_enrollments(tx, day, among(EnrollmentRow.id, enrollment_ids))
    request = _as_request(event, start, end, enrollment_ids or None)
    selected = await select_audience(tx, program, request)
    audience = Audience(day, enrollments, narrowed=event.narrowed, window=selected.window)
    if site_ids:
        audience.keep_sites([site for site in await audience.load_sites(tx) if site.id in site_ids])

    is_other_day = day != program.day_of(event.start)
    needs_notice = is_other_day or start < event.start
    verdict = await check_notice_rules(tx, program, request, audience, tx.now if needs_notice else event.called_at)
    violations = [violation for violation in verdict.violations if needs_notice or violation.code != "notice_too_short"]
    if is_other_day:
        violations += await forecast_violations(tx, program, event.kind, day)
    violations += selected.violations
    if violations:
        raise refused("event_refused", violations, deadline=verdict.deadline)
    return verdict.warnings


async def _change_linked(
    tx: Transaction, event: EventRow, change: Callable[[EventRow], Awaitable[EventRow]]
) -> list[Finding]:
    """Make the same change to each linked event that is still open. A refusal there becomes a warning."""
    query = sa.select(EventRow).where(EventRow.linked_to == event.id, EventRow.is_standing(), EventRow.end > tx.now)
    warnings = []
    for linked in await tx.all(query.with_for_update()):
        try:
            await change(linked)
        except Problem as refusal:
            warnings.append(Finding("linked_event_unchanged", f"Event {linked.id} stays as it was: {refusal.detail}"))
    return warnings
