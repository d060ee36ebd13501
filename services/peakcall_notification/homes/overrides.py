"""Set points that people changed by hand. Each is stored, and one that gives up relief is moved back later."""

from collections.abc import Sequence

import sqlalchemy as sa

from peakcall_notification.homes.models import Override
from peakcall_notification.homes.queue import RunKey
from peakcall_notification.homes.runs import schedule_of
from peakcall_notification.tables.events import EventRow
from peakcall_notification.tables.homes import OverrideRow, ThermostatRunRow
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction


async def record_overrides(
    tx: Transaction, event: EventRow, participant: str, overrides: Sequence[Override], by: str
) -> None:
    schedule, run = schedule_of(tx, event), RunKey(event.id, participant)
    wake_run = sa.update(ThermostatRunRow).where(run.owns(ThermostatRunRow)).values({ThermostatRunRow.due_at: tx.now})
    await tx.execute(wake_run)
    rows: list[Values] = []
    returns_to_relief = []
    for override in overrides:
        at = override.at or tx.now
        gives_up_relief = at >= schedule.offset_at and schedule.gives_up_relief(override.offset_f)
        rows.append(
            {
                OverrideRow.event_id: event.id,
                OverrideRow.participant: participant,
                OverrideRow.site: override.site,
                OverrideRow.at: at,
                OverrideRow.offset_f: override.offset_f,
                OverrideRow.set_point_f: override.set_point_f,
                OverrideRow.by: by,
                OverrideRow.gives_up_relief: gives_up_relief,
                OverrideRow.reissue_at: schedule.reissue_at(at) if gives_up_relief else None,
            }
        )
        if not gives_up_relief:
            returns_to_relief.append({"returned_site": override.site, "returned_at": at})
    await tx.insert_all(OverrideRow, rows, skip_existing=True)
    # A home that goes back by itself needs no re-issue.
    earlier = sa.update(OverrideRow).where(
        run.owns(OverrideRow),
        OverrideRow.site == sa.bindparam("returned_site"),
        OverrideRow.at < sa.bindparam("returned_at"),
    )
    await tx.execute(earlier.values({OverrideRow.reissue_at: None, OverrideRow.is_undone: True}), returns_to_relief)
