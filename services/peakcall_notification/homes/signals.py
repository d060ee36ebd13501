"""The same schedule for VENs. Each signal is an OpenADR event whose intervals are offsets, and whose end restores."""

import hashlib
from collections.abc import Sequence
from datetime import datetime

import sqlalchemy as sa

from peakcall_contracts.convert import instant
from peakcall_contracts.v1.events_pb2 import EventRevised, SetPointsScheduled
from peakcall_contracts.v1.vens_pb2 import SetPointsFetched
from peakcall_notification.homes.queue import batches
from peakcall_notification.tables import home_messages, thermostat_signals
from peakcall_rules.homes.thermostats import Schedule, ThermostatStep
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction

_HOMES_IN_A_SIGNAL = 5000


async def publish_schedule(
    tx: Transaction, event: Row, schedule: Schedule, participant: str, homes: Sequence[str]
) -> None:
    """Those that are out get a new revision. If the homes have changed, they are cancelled and replaced."""
    own = thermostat_signals.select().filter_by(event_id=event.id, participant=participant, is_cancelled=False)
    standing = await tx.legacy.all(own.order_by(thermostat_signals.c.id))
    is_same = sorted(home for row in standing if not row.is_reissue for home in row.homes) == list(homes)
    for row in standing:
        is_over = row.is_reissue and not schedule.offset_at <= row.created_at < event.end
        values = {"revision": row.revision + 1, "is_cancelled": event.status != "scheduled" or not is_same or is_over}
        _publish(
            tx,
            event,
            schedule,
            await tx.legacy.one(
                thermostat_signals.update().filter_by(id=row.id).values(values).returning(thermostat_signals)
            ),
        )
    if event.status == "scheduled" and not is_same:
        await _add(tx, event, schedule, participant, homes, is_reissue=False)


async def publish_reissue(
    tx: Transaction, event: Row, schedule: Schedule, participant: str, homes: Sequence[str]
) -> None:
    await _add(tx, event, schedule, participant, homes, is_reissue=True)


async def _add(
    tx: Transaction, event: Row, schedule: Schedule, participant: str, homes: Sequence[str], *, is_reissue: bool
) -> None:
    own = {"event_id": event.id, "participant": participant}
    count = await tx.legacy.value(sa.select(sa.func.count()).select_from(thermostat_signals).filter_by(**own))
    # The participant is in the id as a hash, and the count is its own, so that an id tells nothing of another's homes.
    tag = hashlib.sha256(participant.encode()).hexdigest()[:8]
    for n, some in enumerate(batches(homes, _HOMES_IN_A_SIGNAL), start=count + 1):
        values = {"revision": 1, "created_at": tx.now, "is_reissue": is_reissue, "is_cancelled": False, "homes": some}
        new = thermostat_signals.insert().values(id=f"{event.id}~{tag}-{n}", **own, **values)
        _publish(tx, event, schedule, await tx.legacy.one(new.returning(thermostat_signals)))


def _publish(tx: Transaction, event: Row, schedule: Schedule, row: Row) -> None:
    steps: dict[ThermostatStep, datetime] = (
        {"reissue": row.created_at}
        if row.is_reissue
        else {"precool": schedule.precool_at, "offset": schedule.offset_at}
    )
    points = {start: schedule.offset_f(step) for step, start in steps.items()}
    signal = EventRevised(
        **{name: getattr(event, name) for name in ("program", "program_name", "timezone", "kind", "change")},
        id=row.id,
        revision=row.revision,
        asked_at_revision=1,
        linked_to=event.id,
        status="cancelled" if row.is_cancelled else "scheduled",
        start=min(points),
        end=max(event.end, max(points)),
        called_at=row.created_at,
        notify_at=row.created_at,
        revised_at=tx.now,
        reason=f"Thermostats, {schedule.mode}.",
        recipients=[{"participant": row.participant, "sites": row.homes}],
        set_points=[{"start": start, "offset_f": offset} for start, offset in points.items()],
    )
    tx.publish(SetPointsScheduled(signal=signal), key=event.id)


async def keep_fetch(tx: Transaction, message: SetPointsFetched) -> None:
    signal, at = await tx.legacy.one(thermostat_signals.select().filter_by(id=message.signal_id)), instant(message.at)
    purpose = "cancellation" if message.cancelled else "reissue" if signal.is_reissue else "schedule"
    row = {
        "purpose": purpose,
        "channel": "openadr",
        "lane": "",
        "address": message.ven_id,
        "homes": signal.homes,
        "status": "sent",
        "attempts": 1,
    }
    times = dict.fromkeys(("due_at", "queued_at", "expires_at", "sent_at"), at)
    await tx.execute(
        home_messages.insert().values(event_id=signal.event_id, participant=signal.participant, **row, **times)
    )
