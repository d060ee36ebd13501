"""An event's life: called, confirmed, cancelled or lapsed. Each step is a revision, and is announced."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime, timedelta
from itertools import count
from typing import Any
from zoneinfo import ZoneInfo

from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_meterdata.findings import Finding
from peakcall_meterdata.intervals import some_of
from peakcall_notification import audience
from peakcall_notification.models import NewEvent, status_at
from peakcall_notification.queue import queue_notices
from peakcall_notification.tables import events, recipients, revisions
from peakcall_rules.catalog import Catalog
from peakcall_rules.kinds import Kind
from peakcall_rules.notice import check_notice
from peakcall_rules.phrases import say_moment
from peakcall_rules.program import Program
from peakcall_runtime.problems import Problem, at_field, refused
from peakcall_runtime.transaction import Row, Transaction

_COMMUNICATION_TEST_ANSWER = timedelta(hours=1)


async def call(tx: Transaction, program: Program, request: NewEvent, by: str, linked_to: str | None = None) -> Row:
    await tx.lock(f"program/{program.id}")
    day = program.day_of(request.start)
    called = await audience.enrolled(tx, program.id, request.kind, day)
    strangers = []
    if request.enrollments is not None:
        known, wanted = {each.id for each in called}, set(request.enrollments)
        strangers = [
            at_field(["enrollments", i], f"{name} is not enrolled in {program.name} on {day}.", "not_enrolled")
            for i, name in enumerate(request.enrollments)
            if name not in known
        ]
        called = [each for each in called if each.id in wanted]
    history = await audience.history(tx, program.id, request.enrollments)
    check = check_notice(program, request.kind, request.start, request.end, tx.now, history)
    if violations := check.violations + strangers:
        raise refused("event_refused", violations, deadline=check.deadline, earliest=check.earliest)

    warnings = list(check.warnings)
    if not called:
        warnings.append(Finding("no_enrollments", f"Nobody is enrolled in {program.name} on {day}, so nobody is told."))
    rules = program.on(day).kinds.get(request.kind)
    remind_at = None
    if check.confirm_by and rules and rules.confirmation:
        remind_at = check.confirm_by - timedelta(minutes=rules.confirmation.remind_minutes)
    new = events.insert().values(
        **request.model_dump(include={"id", "program", "kind", "start", "end", "reason"}),
        revision=1,
        program_name=program.name,
        timezone=program.zone.key,
        status="advisory" if check.confirm_by else "scheduled",
        called_at=tx.now,
        revised_at=tx.now,
        answer_by=_answer_by(program, request.kind, request.start, tx.now),
        notice_deadline=check.deadline,
        confirm_by=check.confirm_by,
        remind_at=remind_at,
        narrowed=request.enrollments is not None,
        linked_to=linked_to,
        late=False,
        warnings=[asdict(each) for each in warnings],
        request=None if linked_to else request.model_dump(mode="json"),
    )
    event = await tx.one(new.returning(events))
    await tx.execute(recipients.insert(), _recipient_rows(event.id, called))
    await _announce(tx, event, by)
    return event


async def confirm(tx: Transaction, programs: Catalog, event: Row, by: str, reason: str | None) -> Row:
    status = status_at(event, tx.now)
    if status in ("lapsed", "cancelled"):
        raise _closed(event, status, "confirmed")
    if status != "advisory":
        return event
    program = programs[event.program]
    rules = program.at(event.start).kinds.get(event.kind)
    warnings = list(event.warnings)
    if rules and rules.confirmation and rules.confirmation.also_calls:
        warnings += map(asdict, await _call_linked(tx, programs[rules.confirmation.also_calls], event, by))
    answer_by = _answer_by(program, event.kind, event.start, tx.now)
    changes = {"answer_by": answer_by, "reason": reason or event.reason, "warnings": warnings}
    return await _revise(tx, event, by, status="scheduled", **changes)


async def cancel(tx: Transaction, event: Row, by: str, reason: str | None) -> Row:
    status = status_at(event, tx.now)
    if status == "cancelled":
        return event
    if status in ("lapsed", "completed"):
        raise _closed(event, status, "cancelled")
    linked = events.select().where(events.c.linked_to == event.id, audience.STANDING, events.c.end > tx.now)
    for other in await tx.all(linked.with_for_update()):
        await cancel(tx, other, by, reason)
    last_notice = event.confirm_by or event.notice_deadline
    late = last_notice is not None and tx.now.replace(microsecond=0) > last_notice
    return await _revise(tx, event, by, status="cancelled", reason=reason, late=late)


async def lapse(tx: Transaction, event: Row) -> None:
    await _revise(tx, event, "peakcall", status="lapsed", reason=None)


async def _call_linked(tx: Transaction, program: Program, event: Row, by: str) -> list[Finding]:
    """Whatever stops the linked call is a warning, and never stops the confirmation itself."""
    await tx.lock(f"program/{program.id}")
    everyone = [each.id for each in await audience.enrolled(tx, program.id, event.kind, program.day_of(event.start))]
    busy = await audience.busy(tx, program.id, event.start, event.end)
    free = [name for name in everyone if name not in busy]
    warnings = []
    if left_out := [name for name in everyone if name in busy]:
        message = f"{program.name} enrollments that are in another event then were not called: {some_of(left_out)}."
        warnings.append(Finding("linked_call_incomplete", message))
    if free:
        for attempt in count(1):
            linked_id = f"{event.id[:80]}-linked{attempt if attempt > 1 else ''}"
            if await tx.get(events, linked_id) is None:
                break
        same = {name: getattr(event, name) for name in ("kind", "start", "end", "reason")}
        request = NewEvent(**same, id=linked_id, program=program.id, enrollments=free if left_out else None)
        try:
            await call(tx, program, request, by, linked_to=event.id)
        except Problem as refusal:
            warnings.append(Finding("linked_call_refused", f"{program.name} was not called: {refusal.detail}"))
    return warnings


def _answer_by(program: Program, kind: Kind, start: datetime, now: datetime) -> datetime:
    rules = program.at(start).kinds.get(kind)
    next_minute = now.replace(second=0, microsecond=0) + timedelta(minutes=1)
    if rules is None or kind == "communication_test":
        return next_minute + _COMMUNICATION_TEST_ANSWER
    due = next_minute + timedelta(minutes=rules.answer_minutes)
    return min(due, start) if start > now else due


def _recipient_rows(event_id: str, called: Sequence[Row]) -> list[dict[str, Any]]:
    by_participant: dict[str, list[Row]] = defaultdict(list)
    for enrollment in called:
        by_participant[enrollment.participant].append(enrollment)
    return [
        {
            "event_id": event_id,
            "participant": participant,
            "enrollments": [each.id for each in own],
            "committed_kw": sum(each.committed_kw for each in own),
        }
        for participant, own in by_participant.items()
    ]


def _closed(event: Row, status: str, verb: str) -> Problem:
    why = f"is {status}"
    if status == "lapsed":
        why = f"lapsed, since it was not confirmed by {say_moment(event.confirm_by, ZoneInfo(event.timezone))}"
    return Problem(409, f"event_{status}", f"Event {event.id} {why}, and cannot be {verb}.")


async def _revise(tx: Transaction, event: Row, by: str, **changes: Any) -> Row:
    update = events.update().where(events.c.id == event.id).returning(events)
    event = await tx.one(update.values(**changes, revision=event.revision + 1, revised_at=tx.now))
    await _announce(tx, event, by)
    return event


async def _announce(tx: Transaction, event: Row, by: str) -> None:
    values = event._asdict()
    kept = {name: values[name] for name in ("revision", "status", "start", "end", "reason")}
    await tx.execute(revisions.insert().values(**kept, event_id=event.id, at=tx.now, by=by))
    message = EventRevised(**{name: values[name] for name in values.keys() & EventRevised.DESCRIPTOR.fields_by_name})
    for each in await tx.all(recipients.select().where(recipients.c.event_id == event.id)):
        message.recipients.add(
            participant=each.participant, enrollments=each.enrollments, committed_kw=each.committed_kw
        )
    tx.publish(message, key=event.id)
    await queue_notices(tx, event)
