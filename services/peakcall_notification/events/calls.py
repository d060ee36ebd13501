"""Call an event, if the program's rules allow it."""

from dataclasses import asdict, replace
from datetime import datetime

from peakcall_core.findings import Finding
from peakcall_notification.choosing import choose
from peakcall_notification.events.audience import Audience, history
from peakcall_notification.events.forecasts import forecast_violations
from peakcall_notification.events.models import NewEvent
from peakcall_notification.events.revisions import announce, answer_by, deadlines, set_prices
from peakcall_notification.tables import events, recipients
from peakcall_rules.notice.check import NoticeCheck, check_notice
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.observability.tracing import traceparent
from peakcall_runtime.problems import refused


async def lock_program(tx: Transaction, program_id: str) -> None:
    """So that two calls at once cannot both pass the rules on overlaps and limits."""
    await tx.lock(f"program/{program_id}")


async def check(tx: Transaction, program: Program, request: NewEvent, audience: Audience, at: datetime) -> NoticeCheck:
    only = {row.site for row in await audience.site_rows(tx)} if audience.narrowed else None
    earlier = await history(tx, program.id, only, without=request.id)
    return check_notice(program, request.kind, request.start, request.end, at, earlier, audience.window)


async def judge(tx: Transaction, program: Program, request: NewEvent) -> tuple[NoticeCheck, Audience]:
    audience, day = await choose(tx, program, request), program.day_of(request.start)
    notify_at = max(request.notify_at or tx.now, tx.now)
    verdict = await check(tx, program, request, audience, notify_at)
    violations = verdict.violations + audience.violations + await forecast_violations(tx, program, request.kind, day)
    if notify_at > tx.now and not verdict.violations and notify_at > (verdict.deadline or request.start):
        violations.append(Finding("notice_too_short", "notify_at: a notice may not be held past its deadline."))
    warnings = verdict.warnings + audience.warnings
    if not audience.enrollments:
        warnings.append(Finding("no_enrollments", f"It calls nobody in {program.name} on {day}, so nobody is told."))
    return replace(verdict, allowed=not violations, violations=violations, warnings=warnings), audience


async def call(
    tx: Transaction, program: Program, request: NewEvent, by: str, linked_to: str | None = None, kw: float | None = None
) -> Row:
    """`kw` is what to ask of the one participant that an award calls."""
    await lock_program(tx, program.id)
    verdict, audience = await judge(tx, program, request)
    if verdict.violations:
        raise refused("event_refused", verdict.violations, deadline=verdict.deadline, earliest=verdict.earliest)
    notify_at = max(request.notify_at or tx.now, tx.now)
    new = events.insert().values(
        **request.model_dump(include={"id", "program", "kind", "start", "end", "reason"}),
        **deadlines(program, request.kind, request.start),
        revision=1,
        asked_at_revision=1,
        change="called",
        program_name=program.name,
        timezone=program.zone.key,
        status="advisory" if verdict.confirm_by else "scheduled",
        called_at=tx.now,
        revised_at=tx.now,
        notify_at=notify_at,
        answer_by=answer_by(program, request.kind, request.start, request.end, notify_at),
        narrowed=audience.narrowed,
        excused_sites=audience.excused,
        linked_to=linked_to,
        late=False,
        traceparent=traceparent(),
        warnings=[asdict(each) for each in verdict.warnings],
        request=None if linked_to else request.model_dump(mode="json"),
    )
    event = await tx.legacy.one(new.returning(events))
    await tx.execute(
        recipients.insert().values(event_id=event.id),
        [each | ({"committed_kw": kw} if kw else {}) for each in audience.recipients()],
    )
    await announce(tx, event, by)
    return await set_prices(tx, event, request)
