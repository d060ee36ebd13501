"""Call an event, if the program's rules allow it."""

from collections.abc import Collection
from dataclasses import replace
from datetime import datetime, timedelta

import sqlalchemy as sa

from peakcall_core.findings import Finding
from peakcall_notification.events.audience import Audience, recipient_values, select_audience, sites_called
from peakcall_notification.events.forecasts import forecast_violations
from peakcall_notification.events.left_out import RECHECK_PAUSE, REGISTRY_UNHEARD, UNHEARD_CODES, is_registry_unheard
from peakcall_notification.events.models import NewEvent
from peakcall_notification.events.revisions import announce, set_prices
from peakcall_notification.events.states import status_when_called
from peakcall_notification.notices.deadlines import answer_deadline, notice_deadlines
from peakcall_notification.tables.events import EventRow, RecipientRow
from peakcall_rules.notice.check import ExistingEvent, NoticeCheck, check_notice
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.stored_findings import to_stored
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.observability.tracing import traceparent
from peakcall_runtime.problems import refused

_LONGEST_SEASON = timedelta(days=370)


async def call(
    tx: Transaction,
    program: Program,
    request: NewEvent,
    by: str,
    *,
    linked_to: str | None = None,
    award_kw: float | None = None,
) -> EventRow:
    """Check, store and announce a new event. `award_kw` replaces the kW of the one participant that an award calls."""
    await lock_program(tx, program, request.start)
    verdict, audience = await check_call(tx, program, request)
    if verdict.violations:
        raise refused("event_refused", verdict.violations, deadline=verdict.deadline, earliest=verdict.earliest)

    notify_at = _notify_at(tx, request)
    deadlines = notice_deadlines(program, request.kind, request.start)
    event = await tx.insert(
        EventRow(
            id=request.id,
            revision=1,
            asked_at_revision=1,
            change="called",
            status=status_when_called(verdict.confirm_by),
            program=request.program,
            program_name=program.name,
            timezone=program.zone.key,
            kind=request.kind,
            start=request.start,
            end=request.end,
            reason=request.reason,
            called_at=tx.now,
            revised_at=tx.now,
            notify_at=notify_at,
            notice_deadline=deadlines.notice_by,
            confirm_by=deadlines.confirm_by,
            remind_at=deadlines.remind_at,
            answer_by=answer_deadline(program, request.kind, request.start, request.end, notify_at),
            narrowed=audience.narrowed,
            excused_sites=audience.excused_sites,
            linked_to=linked_to,
            late=False,
            traceparent=traceparent(),
            warnings=to_stored(verdict.warnings),
            request=None if linked_to else request.model_dump(mode="json"),
            unheard_request=request.model_dump(mode="json") if is_registry_unheard() else None,
            recheck_at=real_time() + RECHECK_PAUSE if is_registry_unheard() else None,
        )
    )
    recipients = audience.recipients()
    if award_kw:
        recipients = [recipient._replace(committed_kw=award_kw) for recipient in recipients]
    await tx.insert_all(RecipientRow, recipient_values(event.id, recipients))

    await announce(tx, event, by)
    return await set_prices(tx, event, request)


async def lock_program(tx: Transaction, program: Program, start: datetime) -> None:
    """The lock keeps two calls at once from both passing the rules on overlaps and limits.

    The programs that a confirmation would also call are locked with it, since later it would be out of order.
    """
    ids = [program.id]
    for program_id in ids:
        for kind in tx.programs[program_id].at(start).kinds.values():
            if kind.confirmation and (linked := kind.confirmation.also_calls) and linked not in ids:
                ids.append(linked)
    await tx.lock_all(Lock.PROGRAM, ids)


async def check_call(tx: Transaction, program: Program, request: NewEvent) -> tuple[NoticeCheck, Audience]:
    """Apply every rule to a new event, and say whom it would call. Nothing is stored."""
    audience = await select_audience(tx, program, request)
    notify_at = _notify_at(tx, request)
    verdict = await check_notice_rules(tx, program, request, audience, notify_at)
    violations = verdict.violations + audience.violations
    violations += await forecast_violations(tx, program, request.kind, audience.day)
    if notify_at > tx.now and not verdict.violations and notify_at > (verdict.deadline or request.start):
        violations.append(Finding("notice_too_short", "notify_at: a notice may not be held past its deadline."))
    warnings = verdict.warnings + audience.warnings
    if not audience.enrollments:
        message = f"It calls nobody in {program.name} on {audience.day}, so nobody is told."
        warnings.append(Finding("no_enrollments", message))
    if is_registry_unheard():
        warnings += [*(each for each in violations if each.code in UNHEARD_CODES), REGISTRY_UNHEARD]
        violations = [each for each in violations if each.code not in UNHEARD_CODES]
    return replace(verdict, allowed=not violations, violations=violations, warnings=warnings), audience


async def check_notice_rules(
    tx: Transaction, program: Program, request: NewEvent, audience: Audience, told_at: datetime
) -> NoticeCheck:
    """Apply the program's rules on notice, hours, overlaps and limits, as if the audience is told at `told_at`."""
    site_ids = {site.id for site in await audience.load_sites(tx)} if audience.narrowed else None
    others = await standing_events(tx, program, site_ids, except_id=request.id)
    return check_notice(program, request.kind, request.start, request.end, told_at, others, audience.window)


async def standing_events(
    tx: Transaction, program: Program, site_ids: Collection[str] | None, except_id: str
) -> list[ExistingEvent]:
    """The program's other events that stand. With `site_ids`, only the events that call any of those sites."""
    query = sa.select(EventRow.id, EventRow.kind, EventRow.start, EventRow.end, EventRow.narrowed).where(
        EventRow.program == program.id,
        EventRow.is_standing(),
        EventRow.id != except_id,
        EventRow.end > tx.now - _LONGEST_SEASON,
    )
    events = []
    for event_id, kind, start, end, narrowed in await tx.rows(query.order_by(EventRow.start)):
        shared_sites = None
        if narrowed:
            called = await sites_called(tx, event_id, program.day_of(start))
            shared_sites = frozenset(called if site_ids is None else called.intersection(site_ids))
        if shared_sites is None or shared_sites:
            events.append(ExistingEvent(event_id, kind, start, end, shared_sites))
    return events


def _notify_at(tx: Transaction, request: NewEvent) -> datetime:
    return max(request.notify_at or tx.now, tx.now)
