"""Every change to an event is a revision: kept, published, and queued for each participant."""

from datetime import datetime, timedelta
from typing import Any

from peakcall_contracts.v1.events_pb2 import EventPriced, EventRevised
from peakcall_notification.notices.queue import queue_notices
from peakcall_notification.tables import events, recipients, revisions, thermostat_runs
from peakcall_rules.events import Prices
from peakcall_rules.notice.escalation import escalation_times
from peakcall_rules.notice.kinds import Kind
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.lookups import update_row
from peakcall_runtime.observability.logs import log
from peakcall_runtime.observability.tracing import trace_id, traceparent, tracing
from peakcall_runtime.problems import invalid_field

_COMMUNICATION_TEST_ANSWER = timedelta(hours=1)


def answer_by(program: Program, kind: Kind, start: datetime, end: datetime, told_at: datetime) -> datetime:
    """Before the start; or, for news of an event under way, before the end that the participant knew of."""
    rules = program.at(start).kinds.get(kind)
    next_minute = told_at.replace(second=0, microsecond=0) + timedelta(minutes=1)
    if rules is None or kind == "communication_test":
        return next_minute + _COMMUNICATION_TEST_ANSWER
    due = next_minute + timedelta(minutes=rules.answer_minutes)
    return min(moment for moment in (due, start, end) if moment > told_at)


def deadlines(program: Program, kind: Kind, start: datetime) -> dict[str, datetime | None]:
    """The columns that follow from an event's start."""
    rules = program.at(start).kinds.get(kind) if kind != "communication_test" else None
    confirm_by = rules.confirm_by(start, program.zone) if rules else None
    early = timedelta(minutes=rules.confirmation.remind_minutes if rules and rules.confirmation else 0)
    deadline = rules.deadline(start, program.zone) if rules else None
    return {"notice_deadline": deadline, "confirm_by": confirm_by, "remind_at": confirm_by and confirm_by - early}


async def revise(tx: Transaction, event: Row, by: str, change: str, **values: Any) -> Row:
    values |= {"change": change, "revision": event.revision + 1, "revised_at": tx.now}
    event = await update_row(tx, events, event.id, **values)
    await announce(tx, event, by)
    return event


async def announce(tx: Transaction, event: Row, by: str) -> None:
    values = event._asdict()
    kept = {name: values[name] for name in ("revision", "change", "status", "start", "end", "reason")}
    await tx.execute(revisions.insert().values(**kept, event_id=event.id, at=tx.now, by=by))
    message = EventRevised(**{name: values[name] for name in values.keys() & EventRevised.DESCRIPTOR.fields_by_name})
    for each in await tx.legacy.all(recipients.select().where(recipients.c.event_id == event.id)):
        message.recipients.add(
            participant=each.participant, enrollments=each.enrollments, committed_kw=each.committed_kw, sites=each.sites
        )
    terms = tx.programs[event.program].at(event.start) if event.status in ("advisory", "scheduled") else None
    if terms and event.change != "ended":
        for rung, at in escalation_times(terms.ladder, max(event.revised_at, event.notify_at), event.answer_by):
            message.ladder.add(to=rung, at=at)
    if terms and (rules := terms.kinds.get(event.kind)) and rules.start_stop_minutes:
        message.start_stop_minutes = rules.start_stop_minutes
    _publish(tx, event, message)
    await queue_notices(tx, event)
    if tx.programs[event.program].at(event.start).thermostats and event.kind != "communication_test":
        await tx.legacy.upsert(
            thermostat_runs,
            [{"event_id": event.id, "participant": each.participant, "due_at": tx.now} for each in message.recipients],
        )


def _publish(tx: Transaction, event: Row, message: EventRevised) -> None:
    """In the trace of the event's call. The log ties that to the request that made this revision."""
    about = {"event_id": event.id, "revision": event.revision, "change": event.change}
    cause = trace_id(traceparent())

    def say() -> None:
        with tracing(event.traceparent):
            log.info("event revised", **about, request_trace_id=cause)

    with tracing(event.traceparent):
        tx.publish(message, key=event.id)
    tx.after_commit.append(say)


async def set_prices(tx: Transaction, event: Row, given: Prices) -> Row:
    if misfit := given.misfit(event.end - event.start):
        raise invalid_field(misfit[0], misfit[1])
    prices = event.prices | given.model_dump(mode="json", include=set(Prices.model_fields), exclude_none=True)
    if prices == event.prices:
        return event
    event = await update_row(tx, events, event.id, prices=prices, prices_version=event.prices_version + 1)
    hourly = {name: values if isinstance(values, list) else [values] for name, values in prices.items()}
    tx.publish(EventPriced(id=event.id, version=event.prices_version, **hourly), key=event.id)
    return event
