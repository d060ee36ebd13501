"""Set points that people changed by hand. Each is kept, and one that gives up relief is moved back later."""

from collections.abc import Sequence

import sqlalchemy as sa
from pydantic import Field
from sqlalchemy.dialects.postgresql import insert

from peakcall_contracts.convert import instant
from peakcall_contracts.v1.vens_pb2 import SetPointsOverridden
from peakcall_notification.homes.runs import schedule_of
from peakcall_notification.tables import events, overrides, thermostat_runs
from peakcall_rules.basics.fields import Id, Instant, Strict
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction


class Override(Strict):
    site: Id
    at: Instant | None = Field(None, description="Absent: now. Give it, and the request can be repeated safely.")
    offset_f: float | None = Field(
        None, ge=-100, le=100, description="From the original set point. Absent: it gave up relief."
    )
    set_point_f: float | None = Field(None, ge=-100, le=200, description="For the audit trail.")


async def record_overrides(tx: Transaction, event: Row, participant: str, given: Sequence[Override], by: str) -> None:
    schedule, own = schedule_of(tx, event), {"event_id": event.id, "participant": participant}
    await tx.execute(thermostat_runs.update().filter_by(**own).values(due_at=tx.now))
    rows, returns = [], []
    for each in given:
        at = each.at or tx.now
        gives_up = at >= schedule.offset_at and schedule.gives_up_relief(each.offset_f)
        rows.append(
            each.model_dump()
            | {"at": at, "gives_up_relief": gives_up, "reissue_at": schedule.reissue_at(at) if gives_up else None}
        )
        returns += [{"own_site": each.site, "own_at": at}] * (not gives_up)
    await tx.execute(insert(overrides).values(**own, by=by).on_conflict_do_nothing(), rows)
    # A home that goes back by itself needs no re-issue.
    earlier = (
        overrides.update()
        .filter_by(**own, site=sa.bindparam("own_site"))
        .where(overrides.c.at < sa.bindparam("own_at"))
    )
    await tx.execute(earlier.values(reissue_at=None, is_undone=True), returns)


async def keep_vens_overrides(tx: Transaction, message: SetPointsOverridden) -> None:
    event, at = await tx.legacy.one(events.select().filter_by(id=message.event_id)), instant(message.at)
    await record_overrides(
        tx, event, message.participant, [Override(site=site, at=at) for site in message.sites], message.ven_id
    )
