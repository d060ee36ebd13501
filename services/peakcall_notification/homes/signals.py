"""The thermostats' schedule for VENs. A signal is an OpenADR event: its intervals are offsets, and its end restores."""

import hashlib
from collections.abc import Sequence
from datetime import datetime

import sqlalchemy as sa

from peakcall_contracts.v1.events_pb2 import EventRevised, SetPointsScheduled
from peakcall_notification.homes.queue import RunKey, batches
from peakcall_notification.tables.events import EventRow
from peakcall_notification.tables.homes import ThermostatSignalRow
from peakcall_rules.homes.thermostats import Schedule, ThermostatStep
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction

_HOMES_PER_SIGNAL = 5000


async def publish_schedule(
    tx: Transaction, event: EventRow, schedule: Schedule, run: RunKey, homes: Sequence[str]
) -> None:
    """The run's standing signals get a new revision. If the homes have changed, they are cancelled and replaced."""
    query = sa.select(ThermostatSignalRow).where(run.owns(ThermostatSignalRow), ~ThermostatSignalRow.is_cancelled)
    standing = await tx.all(query.order_by(ThermostatSignalRow.id))
    same_homes = sorted(home for signal in standing if not signal.is_reissue for home in signal.homes) == list(homes)
    for signal in standing:
        is_outdated_reissue = signal.is_reissue and not schedule.offset_at <= signal.created_at < event.end
        changes: Values = {
            ThermostatSignalRow.revision: signal.revision + 1,
            ThermostatSignalRow.is_cancelled: event.status != "scheduled" or not same_homes or is_outdated_reissue,
        }
        await _publish(tx, event, schedule, await tx.update(ThermostatSignalRow, signal.id, changes))
    if event.status == "scheduled" and not same_homes:
        await publish_new_signals(tx, event, schedule, run, homes, is_reissue=False)


async def publish_new_signals(
    tx: Transaction, event: EventRow, schedule: Schedule, run: RunKey, homes: Sequence[str], *, is_reissue: bool
) -> None:
    count = await tx.one(sa.select(sa.func.count(ThermostatSignalRow.id)).where(run.owns(ThermostatSignalRow)))
    # An id holds the participant as a hash, and counts only its own signals, so that it tells nothing of another's.
    participant_hash = hashlib.sha256(run.participant.encode()).hexdigest()[:8]
    for number, batch in enumerate(batches(homes, _HOMES_PER_SIGNAL), start=count + 1):
        signal = ThermostatSignalRow(
            id=f"{event.id}~{participant_hash}-{number}",
            event_id=event.id,
            participant=run.participant,
            revision=1,
            created_at=tx.now,
            is_reissue=is_reissue,
            is_cancelled=False,
            homes=list(batch),
        )
        await _publish(tx, event, schedule, await tx.insert(signal))


async def _publish(tx: Transaction, event: EventRow, schedule: Schedule, signal: ThermostatSignalRow) -> None:
    starts: dict[ThermostatStep, datetime]
    if signal.is_reissue:
        starts = {"reissue": signal.created_at}
    else:
        starts = {"precool": schedule.precool_at, "offset": schedule.offset_at}
    # Without precooling both steps have the same start, and the offset replaces the other.
    offsets = {start: schedule.offset_f(step) for step, start in starts.items()}
    message = EventRevised(
        id=signal.id,
        revision=signal.revision,
        asked_at_revision=1,
        program=event.program,
        program_name=event.program_name,
        timezone=event.timezone,
        kind=event.kind,
        change=event.change,
        linked_to=event.id,
        status="cancelled" if signal.is_cancelled else "scheduled",
        start=min(offsets),
        end=max(event.end, max(offsets)),
        called_at=signal.created_at,
        notify_at=signal.created_at,
        revised_at=tx.now,
        reason=f"Thermostats, {schedule.mode}.",
        set_points=[EventRevised.SetPoint(start=start, offset_f=offset_f) for start, offset_f in offsets.items()],
    )
    changes: Values = {ThermostatSignalRow.message: message.SerializeToString()}
    publish_signal(tx, await tx.update(ThermostatSignalRow, signal.id, changes))


def publish_signal(tx: Transaction, signal: ThermostatSignalRow) -> None:
    assert signal.message is not None
    message = EventRevised.FromString(signal.message)
    message.recipients.add(participant=signal.participant, sites=signal.homes)
    tx.publish(SetPointsScheduled(signal=message), key=signal.event_id)
