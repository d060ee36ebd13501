"""A call and each later change make a revision, which is stored, published, and queued for each participant.

Prices change no notice, so they have a version of their own and make no revision.
"""

from collections.abc import Sequence

import sqlalchemy as sa

from peakcall_contracts.convert import to_message, without_recipients
from peakcall_contracts.v1.events_pb2 import EventPriced, EventRevised
from peakcall_notification.events.audience import Recipient, load_recipients
from peakcall_notification.events.states import Change
from peakcall_notification.notices.queue import queue_notices
from peakcall_notification.tables.events import STANDING_STATUSES, EventRow, RevisionRow, StoredStatus
from peakcall_notification.tables.homes import ThermostatRunRow
from peakcall_rules.events import Prices
from peakcall_rules.notice.escalation import escalation_times
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.observability.logs import log
from peakcall_runtime.observability.tracing import trace_id, traceparent, tracing
from peakcall_runtime.problems import invalid_field


async def revise(
    tx: Transaction,
    event: EventRow,
    change: Change,
    status: StoredStatus,
    values: Values,
    by: str,
    *,
    widened_for: Sequence[str] = (),
) -> EventRow:
    """Store `values` as the event's next revision, and announce it. `status` comes from `states.status_after`."""
    revision: Values = {
        EventRow.change: change,
        EventRow.status: status,
        EventRow.revision: event.revision + 1,
        EventRow.revised_at: tx.now,
    }
    event = await tx.update(EventRow, event.id, {**values, **revision})
    await announce(tx, event, by, widened_for)
    return event


async def announce(tx: Transaction, event: EventRow, by: str, widened_for: Sequence[str] = ()) -> None:
    """Add the event's latest revision to its history, and tell the other services, participants and thermostats."""
    recipients = await load_recipients(tx, event.id)
    message = _revision_message(tx, event, recipients)
    message.widened_for.extend(widened_for)
    revision = RevisionRow(
        event_id=event.id,
        revision=event.revision,
        change=event.change,
        status=event.status,
        start=event.start,
        end=event.end,
        at=tx.now,
        by=by,
        reason=event.reason,
        message=without_recipients(message),
    )
    await tx.insert_all(RevisionRow, [revision])
    _publish(tx, event, message)
    await queue_notices(tx, event)
    await _wake_thermostat_runs(tx, event, recipients)


async def set_prices(tx: Transaction, event: EventRow, given: Prices) -> EventRow:
    """A price that `given` leaves out stays as it was."""
    if misfit := given.misfit(event.end - event.start):
        raise invalid_field(*misfit)
    prices = event.prices | given.model_dump(mode="json", include=set(Prices.model_fields), exclude_none=True)
    if prices == event.prices:
        return event
    version = event.prices_version + 1
    event = await tx.update(EventRow, event.id, {EventRow.prices: prices, EventRow.prices_version: version})
    publish_prices(tx, event)
    return event


def publish_prices(tx: Transaction, event: EventRow) -> None:
    hourly = {name: values if isinstance(values, list) else [values] for name, values in event.prices.items()}
    tx.publish(to_message(EventPriced, {"id": event.id, "version": event.prices_version, **hourly}), key=event.id)


async def publish_new_deadlines(tx: Transaction, event: EventRow) -> None:
    """Publish the latest revision again, for its `answer_by` and ladder. Nobody is told."""
    with tracing(event.traceparent):
        tx.publish(_revision_message(tx, event, await load_recipients(tx, event.id)), key=event.id)


async def publish_events_again(tx: Transaction, event_ids: Sequence[str]) -> None:
    """The latest revision goes first, so that a reader which lacks the event never takes an earlier one to stand."""
    # New deadlines keep their revision, so the lock keeps the old ones from being published after them.
    events = sa.select(EventRow).where(among(EventRow.id, event_ids)).with_for_update(read=True)
    for event in await tx.all(events):
        latest = _revision_message(tx, event, await load_recipients(tx, event.id))
        history = sa.select(RevisionRow).where(RevisionRow.event_id == event.id).order_by(RevisionRow.revision.desc())
        own, *earlier = await tx.all(history)
        latest.widened_for.extend(EventRevised.FromString(own.message or b"").widened_for)
        with tracing(event.traceparent):
            for message in (latest, *(_earlier_message(latest, revision) for revision in earlier)):
                tx.publish(message, key=event.id)


def _earlier_message(latest: EventRevised, revision: RevisionRow) -> EventRevised:
    """Only the latest revision has recipients. One whose message was not kept borrows what its row lacks."""
    if revision.message is not None:
        return EventRevised.FromString(revision.message)
    message = EventRevised.FromString(without_recipients(latest))
    message.ClearField("widened_for")
    message.revision, message.change, message.status = revision.revision, revision.change, revision.status
    message.start.FromDatetime(revision.start)
    message.end.FromDatetime(revision.end)
    message.revised_at.FromDatetime(revision.at)
    return message


def _revision_message(tx: Transaction, event: EventRow, recipients: list[Recipient]) -> EventRevised:
    message = EventRevised(
        id=event.id,
        revision=event.revision,
        program=event.program,
        program_name=event.program_name,
        timezone=event.timezone,
        kind=event.kind,
        status=event.status,
        start=event.start,
        end=event.end,
        called_at=event.called_at,
        revised_at=event.revised_at,
        answer_by=event.answer_by,
        notice_deadline=event.notice_deadline,
        confirm_by=event.confirm_by,
        narrowed=event.narrowed,
        linked_to=event.linked_to,
        reason=event.reason,
        late=event.late,
        change=event.change,
        asked_at_revision=event.asked_at_revision,
        notify_at=event.notify_at,
        excused_sites=event.excused_sites,
        resumed_at=event.resumed_at,
    )
    for participant, enrollments, sites, committed_kw in recipients:
        message.recipients.add(participant=participant, enrollments=enrollments, committed_kw=committed_kw, sites=sites)
    # A past event that is published again may be of a program whose file is gone.
    if event.status not in STANDING_STATUSES or all(program.id != event.program for program in tx.programs):
        return message
    terms = tx.programs[event.program].at(event.start)
    if event.change != "ended":
        asked_at = max(event.revised_at, event.notify_at, event.resumed_at or event.revised_at)
        for step, at in escalation_times(terms.ladder, asked_at, event.answer_by):
            message.ladder.add(to=step, at=at)
    rules = terms.kinds.get(event.kind)
    if rules and rules.start_stop_minutes:
        message.start_stop_minutes = rules.start_stop_minutes
    return message


def _publish(tx: Transaction, event: EventRow, message: EventRevised) -> None:
    """The message joins the trace of the event's call. A log line ties it to the request that made this revision."""
    request_trace_id = trace_id(traceparent())

    def log_revision() -> None:
        with tracing(event.traceparent):
            log.info(
                "event revised",
                event_id=event.id,
                revision=event.revision,
                change=event.change,
                request_trace_id=request_trace_id,
            )

    with tracing(event.traceparent):
        tx.publish(message, key=event.id)
    tx.after_commit.append(log_revision)


async def _wake_thermostat_runs(tx: Transaction, event: EventRow, recipients: list[Recipient]) -> None:
    """Make each participant's run due, so that `homes/runs.py` acts on the revision."""
    if tx.programs[event.program].at(event.start).thermostats and event.kind != "communication_test":
        due: Values = {ThermostatRunRow.event_id: event.id, ThermostatRunRow.due_at: tx.now}
        runs = [{**due, ThermostatRunRow.participant: recipient.participant} for recipient in recipients]
        await tx.upsert(ThermostatRunRow, runs)
