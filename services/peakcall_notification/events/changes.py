"""Change an event that has been called. An event that its confirmation called follows it."""

from collections.abc import Awaitable, Callable
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from itertools import count
from typing import Any
from zoneinfo import ZoneInfo

from peakcall_core.findings import Finding, some_of
from peakcall_notification.choosing import choose
from peakcall_notification.events.audience import STANDING, Audience, enrolled, enrollments_on, history
from peakcall_notification.events.calls import call, check, lock_program
from peakcall_notification.events.forecasts import forecast_violations
from peakcall_notification.events.models import EarlyEnd, Extension, Move, NewEvent, Why, Widening, status_at
from peakcall_notification.events.revisions import answer_by, deadlines, revise
from peakcall_notification.tables import enrollments, events, recipients
from peakcall_rules.basics.phrases import say_moment
from peakcall_rules.events import MAX_EVENT_LENGTH
from peakcall_rules.programs.catalog import Catalog
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, invalid_field, refused

_OPEN = ("advisory", "scheduled", "active")


@dataclass(frozen=True)
class Reviser:
    tx: Transaction
    programs: Catalog
    by: str

    async def confirm(self, event: Row, body: Why) -> Row:
        if self._require(event, "confirmed", *_OPEN, "completed") != "advisory":
            return event
        rules = self.programs[event.program].at(event.start).kinds.get(event.kind)
        warnings = []
        if rules and rules.confirmation and rules.confirmation.also_calls:
            warnings = await self._call_linked(self.programs[rules.confirmation.also_calls], event)
        return await self._ask_again(event, "confirmed", body, warnings, status="scheduled")

    async def cancel(self, event: Row, body: Why) -> Row:
        if self._require(event, "cancelled", *_OPEN, "cancelled") == "cancelled":
            return event
        await self._follow(event, lambda linked: self.cancel(linked, body))
        values = {"status": "cancelled", "reason": body.reason, "late": self._is_late(event)}
        return await revise(self.tx, event, self.by, "cancelled", **values)

    async def move(self, event: Row, body: Move) -> Row:
        end = body.end or body.start + (event.end - event.start)
        if (body.start, end) == (event.start, event.end):
            return event
        self._require(event, "moved", "advisory", "scheduled")
        warnings = await self._check_times(event, body.start, end)
        warnings += await self._follow(event, lambda linked: self.move(linked, body))
        dates = deadlines(self.programs[event.program], event.kind, body.start)
        held_until = min(event.notify_at, max(dates["notice_deadline"] or body.start, self.tx.now))
        return await self._ask_again(
            event, "moved", body, warnings, start=body.start, end=end, **dates, notify_at=held_until
        )

    async def extend(self, event: Row, body: Extension) -> Row:
        if body.end == event.end:
            return event
        self._require(event, "extended", *_OPEN)
        if body.end < event.end:
            raise invalid_field("end", "it is before the present end. To end early, use /end.")
        warnings = await self._check_times(event, event.start, body.end)
        warnings += await self._follow(event, lambda linked: self.extend(linked, body))
        return await self._ask_again(event, "extended", body, warnings, end=body.end)

    async def end(self, event: Row, body: EarlyEnd) -> Row:
        end = body.end or min(self.tx.now.replace(second=0, microsecond=0) + timedelta(minutes=1), event.end)
        if end == event.end:
            return event
        self._require(event, "ended early", "scheduled", "active")
        if end <= event.start or not self.tx.now.replace(microsecond=0) <= end < event.end:
            cause = "it must be inside the event, and not in the past. For an event that has not started, use /cancel."
            raise invalid_field("end", cause)
        await self._follow(event, lambda linked: self.end(linked, body.model_copy(update={"end": end})))
        return await revise(self.tx, event, self.by, "ended", end=end, reason=body.reason, late=self._is_late(event))

    async def widen(self, event: Row, body: Widening) -> Row:
        tx, program = self.tx, self.programs[event.program]
        called = {each.participant: each for each in await self._recipients(event)}
        already = {name for each in called.values() for name in each.enrollments}
        if not (new := [name for name in body.enrollments if name not in already]):
            return event
        self._require(event, "widened", "advisory", "scheduled")
        await lock_program(tx, program.id)
        request = self._request(event, enrollments=new)
        audience = await choose(tx, program, request)
        verdict = await check(tx, program, request, audience, tx.now)
        if violations := verdict.violations + audience.violations:
            raise refused("event_refused", violations, deadline=verdict.deadline)
        if any(each.sites is not None for each in called.values()):
            audience.keep_sites(await audience.site_rows(tx))
        rows = {participant: each._asdict() for participant, each in called.items()}
        for added in audience.recipients():
            row = rows.setdefault(added["participant"], added)
            if row is not added:
                sites = None if row["sites"] is None else row["sites"] + added["sites"]
                row.update(sites=sites, **{key: row[key] + added[key] for key in ("enrollments", "committed_kw")})
        await tx.legacy.replace(recipients, [{**row, "event_id": event.id} for row in rows.values()], event_id=event.id)
        values = {"asked_at_revision": event.asked_at_revision, "excused_sites": event.excused_sites + audience.excused}
        return await self._ask_again(event, "widened", body, verdict.warnings + audience.warnings, **values)

    def _require(self, event: Row, verb: str, *allowed: str) -> str:
        if (status := status_at(event, self.tx.now)) in allowed:
            return status
        why = f"is {'an ' * (status == 'advisory')}{status}"
        if status == "lapsed":
            why = f"lapsed, since it was not confirmed by {say_moment(event.confirm_by, ZoneInfo(event.timezone))}"
        raise Problem(409, f"event_{status}", f"Event {event.id} {why}, and cannot be {verb}.")

    def _is_late(self, event: Row) -> bool:
        last_notice = event.confirm_by or event.notice_deadline
        return last_notice is not None and self.tx.now.replace(microsecond=0) > last_notice

    def _request(self, event: Row, **changes: Any) -> NewEvent:
        return NewEvent(**{name: getattr(event, name) for name in ("id", "program", "kind", "start", "end")} | changes)

    async def _recipients(self, event: Row) -> list[Row]:
        return list(await self.tx.legacy.all(recipients.select().where(recipients.c.event_id == event.id)))

    async def _ask_again(self, event: Row, change: str, body: Why, warnings: list[Finding], **values: Any) -> Row:
        told_at = max(self.tx.now, values.get("notify_at", event.notify_at))
        start = values.get("start", event.start)
        usual = {
            "asked_at_revision": event.revision + 1,
            "answer_by": answer_by(self.programs[event.program], event.kind, start, max(start, event.end), told_at),
            "reason": body.reason or event.reason,
            "warnings": [*event.warnings, *(each for each in map(asdict, warnings) if each not in event.warnings)],
        }
        return await revise(self.tx, event, self.by, change, **usual | values)

    async def _check_times(self, event: Row, start: datetime, end: datetime) -> list[Finding]:
        """Only an earlier start needs new notice. Every other rule holds as for a new event."""
        if not start < end <= start + MAX_EVENT_LENGTH:
            raise invalid_field("end", "it must be after the start, by at most 24 hours.")
        tx, program = self.tx, self.programs[event.program]
        await lock_program(tx, program.id)
        called = await self._recipients(event)
        names = [name for each in called for name in each.enrollments]
        sites = {site for each in called for site in each.sites or ()}
        rows = await tx.legacy.all(enrollments_on(day := program.day_of(start)).where(among(enrollments.c.id, names)))
        request = self._request(event, start=start, end=end, enrollments=names or None)
        chosen = await choose(tx, program, request)
        audience = Audience(day, rows, narrowed=event.narrowed, window=chosen.window)
        if sites:
            audience.keep_sites([row for row in await audience.site_rows(tx) if row.site in sites])
        verdict = await check(tx, program, request, audience, tx.now if start < event.start else event.called_at)
        violations = [each for each in verdict.violations if start < event.start or each.code != "notice_too_short"]
        if day != program.day_of(event.start):
            violations += await forecast_violations(tx, program, event.kind, day)
        if violations := violations + chosen.violations:
            raise refused("event_refused", violations, deadline=verdict.deadline)
        return verdict.warnings

    async def _follow(self, event: Row, step: Callable[[Row], Awaitable[Row]]) -> list[Finding]:
        linked = events.select().where(events.c.linked_to == event.id, STANDING, events.c.end > self.tx.now)
        warnings = []
        for other in await self.tx.legacy.all(linked.with_for_update()):
            try:
                await step(other)
            except Problem as refusal:
                warnings.append(
                    Finding("linked_event_unchanged", f"Event {other.id} stays as it was: {refusal.detail}")
                )
        return warnings

    async def _call_linked(self, program: Program, event: Row) -> list[Finding]:
        """Whatever stops the linked call is a warning, and never stops the confirmation itself."""
        tx = self.tx
        await lock_program(tx, program.id)
        day = program.day_of(event.start)
        called = Audience(day, await enrolled(tx, program.id, event.kind, day))
        everyone = await called.site_rows(tx)
        clashes = [
            each.shared_sites
            for each in await history(tx, program.id, None, without=event.id)
            if each.kind != "communication_test" and each.start < event.end and event.start < each.end
        ]
        busy = {row.site for row in everyone if any(sites is None or row.site in sites for sites in clashes)}
        warnings = []
        if busy:
            message = f"{program.name} sites that are in another event then were not called: {some_of(sorted(busy))}."
            warnings.append(Finding("linked_call_incomplete", message))
        if (free := [row.site for row in everyone if row.site not in busy]) or (called.enrollments and not busy):
            for attempt in count(1):
                linked_id = f"{event.id[:80]}-linked{attempt if attempt > 1 else ''}"
                if await tx.legacy.get(events, linked_id) is None:
                    break
            request = self._request(
                event, id=linked_id, program=program.id, reason=event.reason, sites=free if busy else None
            )
            try:
                await call(tx, program, request, self.by, linked_to=event.id)
            except Problem as refusal:
                warnings.append(Finding("linked_call_refused", f"{program.name} was not called: {refusal.detail}"))
        return warnings
