"""Bring each participant's thermostats to where the event and the clock say that they should be.

A run compares its state with the schedule, and replays nothing. So after a restart, a revision or a long outage, the
next step that it sends is the right one.
"""

from collections.abc import Sequence
from datetime import datetime

import sqlalchemy as sa

from peakcall_notification.events.audience import sites_called
from peakcall_notification.homes.queue import RunKey, queue_commands, queue_home_notices, supersede
from peakcall_notification.homes.signals import publish_new_signals, publish_schedule
from peakcall_notification.notices.fixed_texts import render
from peakcall_notification.notices.operator_alerts import alert_operators
from peakcall_notification.tables.copies import ContactRouteRow, SiteRow
from peakcall_notification.tables.events import EventRow, RecipientRow
from peakcall_notification.tables.homes import HomeMessageRow, OverrideRow, ThermostatRunRow
from peakcall_rules.basics.phrases import say_number
from peakcall_rules.homes.terms import ThermostatRules
from peakcall_rules.homes.thermostats import Schedule, ThermostatStep
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.tables import CredentialRow, is_valid_credential
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime


def schedule_of(tx: Transaction, event: EventRow) -> Schedule:
    """If the program's file no longer has rules for thermostats, default rules still restore the event's homes."""
    program = tx.programs[event.program]
    rules = program.at(event.start).thermostats
    if rules is None:
        rules = ThermostatRules.model_validate({"cooling_season": {"start": "01-01", "end": "12-31"}})
    return Schedule.of(rules, program.day_of(event.start), event.start, event.end)


async def advance_runs(runtime: Runtime) -> bool:
    async with runtime.background() as tx:
        # Only one run advances at a time, since a home can be in two events that follow each other.
        await tx.lock(Lock.THERMOSTAT_RUNS)
        due = sa.select(ThermostatRunRow).where(ThermostatRunRow.due_at <= tx.now).order_by(ThermostatRunRow.due_at)
        row = await tx.first(due.limit(1).with_for_update())
        if row is not None:
            event = await tx.one(sa.select(EventRow).where(EventRow.id == row.event_id))
            await _Run(tx, event, row).advance()
    return row is not None


class _Run:
    """A working copy of a run's row, which `advance` stores when it is done."""

    def __init__(self, tx: Transaction, event: EventRow, row: ThermostatRunRow) -> None:
        self.tx, self.event, self.schedule = tx, event, schedule_of(tx, event)
        self.is_on = event.status == "scheduled"
        self.key = RunKey(event.id, row.participant)
        self.revision, self.step, self.mode, self.homes, self.told = (
            row.revision,
            row.step,
            row.mode,
            row.homes,
            row.told,
        )

    async def advance(self) -> None:
        due_at = await self._catch_up()
        state: Values = {
            ThermostatRunRow.due_at: due_at,
            ThermostatRunRow.revision: self.revision,
            ThermostatRunRow.step: self.step,
            ThermostatRunRow.mode: self.mode,
            ThermostatRunRow.homes: self.homes,
            ThermostatRunRow.told: self.told,
        }
        await self.tx.execute(sa.update(ThermostatRunRow).where(self.key.owns(ThermostatRunRow)).values(dict(state)))

    async def _catch_up(self) -> datetime | None:
        """Send whatever is due, and return when the run is next due."""
        now = self.tx.now
        if self.is_on and now < self.event.notify_at and not self.homes:
            return self.event.notify_at
        step = self.schedule.step_at(now) if self.is_on else "restore"
        # The homes are restored first, since a new revision may choose other homes.
        if step == "restore":
            await self._send_step(step)
        if self.revision != self.event.revision:
            await self._follow_revision()
        await self._send_step(step)
        next_reissue = await self._reissue(step)
        if not self.is_on:
            return None
        return min((moment for moment in (self.schedule.next_change(now), next_reissue) if moment), default=None)

    async def _follow_revision(self) -> None:
        """Choose the homes, unless their thermostats are already moved, and tell them of any new times."""
        tx, event = self.tx, self.event
        self.revision = event.revision
        if self.is_on and self.step == "restore" and tx.now < event.end:
            self.homes, self.mode = await self._called_homes(), self.schedule.mode
        news = f"{self.is_on} {event.start} {event.end}"
        if not self.homes or news == self.told:
            return
        if not self.told:
            await self._alert_if_unreachable()
        self.told = news
        await publish_schedule(tx, event, self.schedule, self.key, self.homes)
        if tx.now < event.end:
            await supersede(tx, self.key, HomeMessageRow.purpose == "notice")
            await queue_home_notices(tx, self.key, self.homes, self._notice_text(), event.end)

    async def _called_homes(self) -> list[str]:
        day = self.tx.programs[self.event.program].day_of(self.event.start)
        called = await sites_called(self.tx, self.event.id, day, RecipientRow.participant == self.key.participant)
        fits_the_season = SiteRow.controls.in_([self.schedule.mode, "both"])
        return sorted(await self.tx.all(sa.select(SiteRow.id).where(among(SiteRow.id, called), fits_the_season)))

    def _notice_text(self) -> str:
        schedule, zone = self.schedule, self.tx.programs[self.event.program].zone
        start = self.event.start.astimezone(zone)
        precools = schedule.rules.precool_f != 0 and schedule.precool_at < schedule.offset_at
        return render(
            "home.txt",
            self.tx.settings,
            zone,
            program=self.event.program_name,
            day=f"on {start:%a %b} {start.day}",
            is_on=self.is_on,
            is_cooling=schedule.mode == "cooling",
            schedule=schedule,
            offset=say_number(schedule.rules.offset_f),
            precool=say_number(-schedule.rules.precool_f) if precools else None,
        )

    async def _alert_if_unreachable(self) -> None:
        participant = self.key.participant
        has_webhook = sa.exists().where(
            ContactRouteRow.participant == participant, ContactRouteRow.channel == "webhook"
        )
        has_ven = sa.exists().where(
            CredentialRow.participant == participant, CredentialRow.role == "ven", is_valid_credential()
        )
        if not await self.tx.one(sa.select(has_webhook | has_ven)):
            advice = "They have neither a webhook nor a VEN, so their thermostats will get no commands."
            await alert_operators(self.tx, self.event, [participant], "Thermostats not reached", advice)

    async def _send_step(self, step: ThermostatStep) -> None:
        if step == self.step or not self.homes:
            return
        self.step = step
        await supersede(self.tx, self.key, HomeMessageRow.channel == "webhook")
        # A home that another event has moved is left to that event, which restores it when it ends.
        left_alone = set() if step == "offset" else await self._homes_in_other_events()
        await self._queue_commands(step, [home for home in self.homes if home not in left_alone])

    async def _homes_in_other_events(self) -> set[str]:
        query = sa.select(sa.func.unnest(ThermostatRunRow.homes)).where(
            ThermostatRunRow.participant == self.key.participant,
            ThermostatRunRow.event_id != self.event.id,
            ThermostatRunRow.step != "restore",
        )
        return set(await self.tx.all(query))

    async def _reissue(self, step: ThermostatStep) -> datetime | None:
        """Send the offset again to the overridden homes that are due, and return when the next home is due."""
        tx, is_ours = self.tx, self.key.owns(OverrideRow)
        clear_reissue = sa.update(OverrideRow).where(is_ours).values({OverrideRow.reissue_at: None})
        if step == "offset":
            due = sa.select(OverrideRow.site).where(is_ours, OverrideRow.reissue_at <= tx.now)
            if homes := sorted(set(await tx.all(due))):
                await tx.execute(
                    clear_reissue.where(among(OverrideRow.site, homes)).values({OverrideRow.is_undone: True})
                )
                await self._queue_commands("reissue", homes)
                await publish_new_signals(tx, self.event, self.schedule, self.key, homes, is_reissue=True)
        else:
            await tx.execute(clear_reissue.where(OverrideRow.reissue_at.is_not(None)))
        return await tx.one(sa.select(sa.func.min(OverrideRow.reissue_at)).where(is_ours))

    async def _queue_commands(self, step: ThermostatStep, homes: Sequence[str]) -> None:
        await queue_commands(self.tx, self.key, step, homes, self.mode, self.schedule.offset_f(step), self.event.end)
