"""The routes that take overrides, and that show what thermostats were sent."""

from collections import defaultdict
from datetime import timedelta

import sqlalchemy as sa
from sqlalchemy.orm import defer

from peakcall_contracts.topics import VENS
from peakcall_notification.events.views import find_event
from peakcall_notification.homes.models import AuditEntry, Fanned, NewOverrides, ThermostatRun
from peakcall_notification.homes.overrides import record_overrides
from peakcall_notification.homes.queue import RunKey
from peakcall_notification.homes.runs import schedule_of
from peakcall_notification.tables.copies import SiteRow
from peakcall_notification.tables.events import EventRow
from peakcall_notification.tables.homes import HomeMessageRow, OverrideRow, ThermostatRunRow
from peakcall_rules.basics.fields import Id
from peakcall_runtime.db.filters import matching
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import at_field, refused
from peakcall_runtime.web.auth import Caller, OperatorOrParticipant, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.paging import Page

router = api_router("Small customers")

_ALLOWED_CLOCK_SKEW = timedelta(minutes=2)


@router.post("/events/{id}/overrides", status_code=204)
async def report_overrides(id: Id, body: NewOverrides, runtime: CurrentRuntime, caller: OperatorOrParticipant) -> None:
    """Report changes that people made at their thermostats during the event. They can also be reported after it."""
    async with runtime.transaction() as tx:
        event = await find_event(tx, caller, id)
        participant_of = {home: run.participant for run in await _visible_runs(tx, caller, id) for home in run.homes}
        earliest, latest = schedule_of(tx, event).precool_at, min(event.end, tx.now + _ALLOWED_CLOCK_SKEW)
        violations, by_participant = [], defaultdict(list)
        for place, override in enumerate(body.overrides):
            if override.site in participant_of:
                by_participant[participant_of[override.site]].append(override)
            else:
                cause = f"{override.site} has no thermostat in this event."
                violations.append(at_field(["overrides", place, "site"], cause))
            if not earliest <= (override.at or tx.now) <= latest:
                cause = "it must be between the first command and the end, and not in the future."
                violations.append(at_field(["overrides", place, "at"], cause))
        if violations:
            raise refused("override_refused", violations)
        for participant, overrides in sorted(by_participant.items()):
            await record_overrides(tx, event, participant, overrides, caller.name)


@router.get("/events/{id}/thermostats")
async def list_thermostat_runs(id: Id, runtime: CurrentRuntime, caller: Reader) -> Page[ThermostatRun]:
    """List, for each participant, what has gone out, and its overrides beside the planning figures."""
    await runtime.bus.catch_up(VENS)
    async with runtime.transaction() as tx:
        event = await find_event(tx, caller, id)
        return Page(items=[await _run_view(tx, event, run) for run in await _visible_runs(tx, caller, id) if run.homes])


@router.get("/sites/{id}/thermostat")
async def audit_thermostat(
    id: Id, runtime: CurrentRuntime, caller: Reader, event: Id | None = None
) -> Page[AuditEntry]:
    """List every command, notice and override for one home, oldest first."""
    await runtime.bus.catch_up(VENS)
    async with runtime.transaction() as tx:
        await find_own(tx, caller, SiteRow, "site", id)
        entries = await _message_entries(tx, caller, id, event) + await _override_entries(tx, caller, id, event)
    return Page(items=sorted(entries, key=lambda entry: entry.at))


async def _visible_runs(tx: Transaction, caller: Caller, event_id: str) -> list[ThermostatRunRow]:
    runs = sa.select(ThermostatRunRow).order_by(ThermostatRunRow.participant)
    return await tx.all(runs.where(ThermostatRunRow.event_id == event_id, caller.own(ThermostatRunRow.participant)))


async def _run_view(tx: Transaction, event: EventRow, run: ThermostatRunRow) -> ThermostatRun:
    key, rules = RunKey(event.id, run.participant), schedule_of(tx, event).rules
    groups = HomeMessageRow.purpose, HomeMessageRow.channel, HomeMessageRow.status
    homes_by_group = (
        sa.select(*groups, sa.func.sum(sa.func.cardinality(HomeMessageRow.homes)))
        .where(key.owns(HomeMessageRow))
        .group_by(*groups)
        .order_by(sa.func.min(HomeMessageRow.id))
    )
    home_count = sa.func.count(OverrideRow.site.distinct())
    override_counts = sa.select(home_count, home_count.filter(~OverrideRow.is_undone))
    overridden, opted_out = await tx.one_row(override_counts.where(key.owns(OverrideRow), OverrideRow.gives_up_relief))
    return ThermostatRun(
        participant=run.participant,
        mode=run.mode,
        step=run.step,
        homes=len(run.homes),
        messages=[
            Fanned(purpose=purpose, channel=channel, status=status, homes=homes)
            for purpose, channel, status, homes in await tx.rows(homes_by_group)
        ],
        overridden_homes=overridden,
        override_share=round(overridden / len(run.homes), 4),
        expected_override_share=rules.expected_override_share,
        opted_out_homes=opted_out,
        opt_out_share=round(opted_out / len(run.homes), 4),
        expected_opt_out_share=rules.expected_opt_out_share,
    )


async def _message_entries(tx: Transaction, caller: Caller, site: str, event_id: str | None) -> list[AuditEntry]:
    # A row lists thousands of homes and their addresses, which the trail does not need.
    query = sa.select(HomeMessageRow).options(defer(HomeMessageRow.homes), defer(HomeMessageRow.addresses))
    query = query.where(
        sa.literal(site) == sa.any_(HomeMessageRow.homes),
        caller.own(HomeMessageRow.participant),
        matching({HomeMessageRow.event_id: event_id}),
    )
    return [
        AuditEntry(
            at=message.queued_at,
            event_id=message.event_id,
            what=message.purpose,
            offset_f=message.offset_f,
            channel=message.channel,
            by=message.address,
            status=message.status,
            sent_at=message.sent_at,
            detail=message.detail,
        )
        for message in await tx.all(query.order_by(HomeMessageRow.id))
    ]


async def _override_entries(tx: Transaction, caller: Caller, site: str, event_id: str | None) -> list[AuditEntry]:
    query = sa.select(OverrideRow).where(
        OverrideRow.site == site, caller.own(OverrideRow.participant), matching({OverrideRow.event_id: event_id})
    )
    return [
        AuditEntry(
            at=override.at,
            event_id=override.event_id,
            what="override",
            offset_f=override.offset_f,
            set_point_f=override.set_point_f,
            by=override.by,
        )
        for override in await tx.all(query)
    ]
