from collections import defaultdict
from datetime import datetime, timedelta
from typing import Literal

import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_contracts.topics import VENS
from peakcall_notification.events.api import find_event
from peakcall_notification.homes.overrides import Override, record_overrides
from peakcall_notification.homes.runs import schedule_of
from peakcall_notification.tables import home_messages, overrides, sites, thermostat_runs
from peakcall_rules.basics.fields import Id, Strict
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.creates import find_own
from peakcall_runtime.problems import at_field, refused
from peakcall_runtime.web.auth import OperatorOrParticipant, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Small customers")

_CLOCKS_DIFFER = timedelta(minutes=2)


class NewOverrides(Strict):
    overrides: list[Override] = Field(min_length=1, max_length=20_000)


class Fanned(BaseModel):
    purpose: str
    channel: str
    status: str
    homes: int


class ThermostatRun(BaseModel):
    participant: str
    mode: str
    step: Literal["precool", "offset", "restore"] = Field(
        description="The last that was sent. `restore` is also before the first."
    )
    homes: int
    messages: list[Fanned]
    overridden_homes: int
    override_share: float
    expected_override_share: float
    opted_out_homes: int = Field(description="Overridden, and not moved back.")
    opt_out_share: float
    expected_opt_out_share: float


class AuditEntry(BaseModel):
    at: datetime
    event_id: str
    what: str = Field(
        description="notice, precool, offset, reissue, restore, override; or schedule and cancellation, for a VEN."
    )
    offset_f: float | None
    set_point_f: float | None = None
    channel: str | None = None
    by: str | None = Field(None, description="Who reported an override, or where a message went.")
    status: str | None = None
    sent_at: datetime | None = None
    detail: str = ""


@router.post("/events/{id}/overrides", status_code=204)
async def report_overrides(id: Id, body: NewOverrides, runtime: CurrentRuntime, caller: OperatorOrParticipant) -> None:
    """Changes that people made at their thermostats during the event. They can also be reported after it."""
    async with runtime.transaction() as tx:
        event = await find_event(tx, caller, id)
        runs = await tx.legacy.all(
            thermostat_runs.select().filter_by(event_id=id).where(caller.own(thermostat_runs.c.participant))
        )
        owners, schedule = {home: run.participant for run in runs for home in run.homes}, schedule_of(tx, event)
        violations, groups = [], defaultdict(list)
        for n, each in enumerate(body.overrides):
            if each.site not in owners:
                violations.append(at_field(["overrides", n, "site"], f"{each.site} has no thermostat in this event."))
            if not schedule.precool_at <= (each.at or tx.now) <= min(event.end, tx.now + _CLOCKS_DIFFER):
                violations.append(
                    at_field(
                        ["overrides", n, "at"],
                        "it must be between the first command and the end, and not in the future.",
                    )
                )
            groups[owners.get(each.site, "")].append(each)
        if violations:
            raise refused("override_refused", violations)
        for participant, own in sorted(groups.items()):
            await record_overrides(tx, event, participant, own, caller.name)


async def _run_view(tx: Transaction, event: Row, run: Row) -> ThermostatRun:
    own, c, o, rules = (
        {"event_id": event.id, "participant": run.participant},
        home_messages.c,
        overrides.c,
        schedule_of(tx, event).rules,
    )
    kinds = c.purpose, c.channel, c.status
    fanned = (
        sa.select(*kinds, sa.func.sum(sa.func.cardinality(c.homes)).label("homes")).filter_by(**own).group_by(*kinds)
    )
    homes = sa.func.count(o.site.distinct())
    overridden, out = await tx.legacy.one(
        sa.select(homes, homes.filter(~o.is_undone)).select_from(overrides).filter_by(**own, gives_up_relief=True)
    )
    return ThermostatRun(
        participant=run.participant,
        mode=run.mode,
        step=run.step,
        homes=len(run.homes),
        messages=[Fanned(**row._mapping) for row in await tx.legacy.all(fanned.order_by(sa.func.min(c.id)))],
        overridden_homes=overridden,
        override_share=round(overridden / len(run.homes), 4),
        expected_override_share=rules.expected_override_share,
        opted_out_homes=out,
        opt_out_share=round(out / len(run.homes), 4),
        expected_opt_out_share=rules.expected_opt_out_share,
    )


@router.get("/events/{id}/thermostats")
async def list_thermostat_runs(id: Id, runtime: CurrentRuntime, caller: Reader) -> Page[ThermostatRun]:
    """For each participant: what has gone out, and its overrides beside the planning figures."""
    await runtime.bus.catch_up(VENS)
    async with runtime.transaction() as tx:
        event, c = await find_event(tx, caller, id), thermostat_runs.c
        runs = await tx.legacy.all(
            thermostat_runs.select().filter_by(event_id=id).where(caller.own(c.participant)).order_by(c.participant)
        )
        return Page(items=[await _run_view(tx, event, run) for run in runs if run.homes])


@router.get("/sites/{id}/thermostat")
async def audit_thermostat(
    id: Id, runtime: CurrentRuntime, caller: Reader, event: Id | None = None
) -> Page[AuditEntry]:
    """Every command, notice and override for one home, oldest first."""
    await runtime.bus.catch_up(VENS)
    c, o = home_messages.c, overrides.c
    async with runtime.transaction() as tx:
        await find_own(tx, caller, sites, "site", id)
        sent = sa.select(
            c.queued_at.label("at"),
            c.purpose.label("what"),
            c.address.label("by"),
            *(c[name] for name in ("event_id", "offset_f", "channel", "status", "sent_at", "detail")),
        )
        sent = sent.where(
            sa.literal(id) == sa.any_(c.homes), caller.own(c.participant), c.event_id == event if event else sa.true()
        )
        made = (
            overrides.select()
            .filter_by(site=id)
            .where(caller.own(o.participant), o.event_id == event if event else sa.true())
        )
        entries = [AuditEntry(**row._mapping) for row in await tx.legacy.all(sent.order_by(c.id))]
        entries += [AuditEntry(**row._mapping, what="override") for row in await tx.legacy.all(made)]
    return Page(items=sorted(entries, key=lambda each: each.at))
