"""Bring each participant's thermostats to where the event and the clock say that they should be.

It compares, and does not replay: after a restart, a revision or a long outage, the next step sent is the right one.
"""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from peakcall_notification.events.audience import sites_called
from peakcall_notification.homes.queue import queue_commands, queue_home_notices, supersede
from peakcall_notification.homes.signals import publish_reissue, publish_schedule
from peakcall_notification.notices.fixed_texts import render
from peakcall_notification.notices.queue import alert_operators
from peakcall_notification.tables import events, home_messages, overrides, recipients, routes, sites, thermostat_runs
from peakcall_rules.basics.phrases import say_number
from peakcall_rules.homes.terms import ThermostatRules
from peakcall_rules.homes.thermostats import Schedule, ThermostatStep
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.tables import is_valid_credential
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.tables import credentials
from peakcall_runtime.service import Runtime


def schedule_of(tx: Transaction, event: Row) -> Schedule:
    """If the program's file has lost its thermostats meanwhile, they are still restored."""
    program = tx.programs[event.program]
    rules = program.at(event.start).thermostats or ThermostatRules.model_validate(
        {"cooling_season": {"start": "01-01", "end": "12-31"}}
    )
    return Schedule.of(rules, program.day_of(event.start), event.start, event.end)


async def advance_runs(runtime: Runtime) -> bool:
    c = thermostat_runs.c
    async with runtime.background() as tx:
        # One at a time in all, since a home can be in two events that follow each other.
        await tx.lock(thermostat_runs.name)
        if run := await tx.legacy.first(
            thermostat_runs.select().where(c.due_at <= tx.now).order_by(c.due_at).limit(1).with_for_update()
        ):
            event = await tx.legacy.one(events.select().filter_by(id=run.event_id))
            await _Run(tx, event, schedule_of(tx, event), run._asdict()).advance()
    return run is not None


@dataclass
class _Run:
    tx: Transaction
    event: Row
    schedule: Schedule
    state: dict[str, Any]

    @property
    def key(self) -> dict[str, str]:
        return {"event_id": self.event.id, "participant": self.state["participant"]}

    async def advance(self) -> None:
        tx, event, state = self.tx, self.event, self.state
        is_on = event.status == "scheduled"
        if is_on and tx.now < event.notify_at and not state["homes"]:
            state["due_at"] = event.notify_at
        else:
            step = self.schedule.step_at(tx.now) if is_on else "restore"
            if step == "restore":
                await self._take(step)
            if state["revision"] != event.revision:
                await self._follow_revision(is_on=is_on)
            await self._take(step)
            waiting = await self._reissue(step)
            state["due_at"] = (
                min(filter(None, [self.schedule.next_change(tx.now), waiting]), default=None) if is_on else None
            )
        await tx.execute(thermostat_runs.update().filter_by(**self.key).values(state))

    async def _follow_revision(self, *, is_on: bool) -> None:
        tx, event, state, schedule = self.tx, self.event, self.state, self.schedule
        state["revision"] = event.revision
        if is_on and state["step"] == "restore" and tx.now < event.end:
            day = tx.programs[event.program].day_of(event.start)
            called = await sites_called(tx, event.id, day, recipients.c.participant == state["participant"])
            fitting = sa.select(sites.c.id).where(
                among(sites.c.id, called), sites.c.controls.in_([schedule.mode, "both"])
            )
            state["homes"], state["mode"] = sorted(await tx.legacy.values(fitting)), schedule.mode
        if not state["homes"] or (told := f"{is_on} {event.start} {event.end}") == state["told"]:
            return
        if not state["told"]:
            await self._check_reach()
        state["told"] = told
        await publish_schedule(tx, event, schedule, state["participant"], state["homes"])
        if tx.now < event.end:
            await supersede(tx, self.key, home_messages.c.purpose == "notice")
            await queue_home_notices(tx, self.key, state["homes"], self._notice(is_on=is_on), event.end)

    def _notice(self, *, is_on: bool) -> str:
        rules, zone = self.schedule.rules, self.tx.programs[self.event.program].zone
        start = self.event.start.astimezone(zone)
        precools = rules.precool_f and self.schedule.precool_at < self.schedule.offset_at
        values = {
            "offset": say_number(rules.offset_f),
            "precool": precools and say_number(-rules.precool_f),
            "day": f"on {start:%a %b} {start.day}",
        }
        about = {
            "program": self.event.program_name,
            "schedule": self.schedule,
            "is_cooling": self.schedule.mode == "cooling",
        }
        return render("home.txt", self.tx.settings, zone, **values, **about, is_on=is_on)

    async def _check_reach(self) -> None:
        own = {"participant": self.state["participant"]}
        hooks = sa.select(routes.c.participant).filter_by(**own, channel="webhook")
        if not await self.tx.legacy.first(
            hooks.union(sa.select(credentials.c.participant).filter_by(**own, role="ven").where(is_valid_credential()))
        ):
            advice = "They have neither a webhook nor a VEN, so their thermostats will get no commands."
            await alert_operators(self.tx, self.event, [own["participant"]], "Thermostats not reached", advice)

    async def _take(self, step: ThermostatStep) -> None:
        tx, state = self.tx, self.state
        if step == state["step"] or not state["homes"]:
            return
        state["step"], homes = step, state["homes"]
        await supersede(tx, self.key, home_messages.c.channel == "webhook")
        # A home that another event holds is left to it: it will be restored when that one ends.
        others = sa.select(sa.func.unnest(thermostat_runs.c.homes)).where(
            thermostat_runs.c.step != "restore", thermostat_runs.c.event_id != self.event.id
        )
        held = (
            set(await tx.legacy.values(others.where(thermostat_runs.c.participant == state["participant"])))
            if step != "offset"
            else set()
        )
        homes = [home for home in homes if home not in held]
        await queue_commands(tx, self.key, step, homes, state["mode"], self.schedule.offset_f(step), self.event.end)

    async def _reissue(self, step: ThermostatStep) -> datetime | None:
        """Gives when the next is due."""
        tx, c = self.tx, overrides.c
        own = overrides.update().filter_by(**self.key)
        if step != "offset":
            await tx.execute(own.where(c.reissue_at.is_not(None)).values(reissue_at=None))
        elif homes := sorted(
            set(await tx.legacy.values(sa.select(c.site).filter_by(**self.key).where(c.reissue_at <= tx.now)))
        ):
            await tx.execute(own.where(among(c.site, homes)).values(reissue_at=None, is_undone=True))
            await queue_commands(
                tx, self.key, "reissue", homes, self.state["mode"], self.schedule.offset_f(step), self.event.end
            )
            await publish_reissue(tx, self.event, self.schedule, self.state["participant"], homes)
        due: datetime | None = await tx.legacy.value(sa.select(sa.func.min(c.reissue_at)).filter_by(**self.key))
        return due
