"""A call never waits for the registry. One that went ahead without it is checked again, and operators are told whom
it left out.
"""

from collections.abc import Collection, Sequence
from datetime import timedelta
from math import fsum

import sqlalchemy as sa

from peakcall_contracts.topics import FROM_REGISTRY
from peakcall_core.findings import Finding, some_of
from peakcall_notification.events.audience import Audience, load_recipients, select_audience
from peakcall_notification.events.models import NewEvent
from peakcall_notification.notices.operator_alerts import alert_left_out
from peakcall_notification.tables.events import STANDING_STATUSES, EventRow
from peakcall_rules.basics.phrases import say_number
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.stored_findings import StoredFinding, to_stored
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.lag import CALL, current_lag
from peakcall_runtime.service import Runtime

REGISTRY_UNHEARD = Finding(
    "registry_unheard",
    "The registry's latest changes had not arrived, so someone who was enrolled just now may not be called. "
    "The event is checked again when they have, and operators are told of anyone who was left out.",
)
UNHEARD_CODES = ("not_enrolled", "unknown_target")
"""These violations may mean only that a record has not arrived. They refuse no call while the registry is unheard."""
RECHECK_PAUSE = timedelta(seconds=15)
"""The pause between two checks, while the registry stays unheard."""
_LEFT_OUT = "left_out"


def is_registry_unheard() -> bool:
    return current_lag().is_behind_on(*FROM_REGISTRY)


async def missing_audience(tx: Transaction, event: EventRow) -> Audience:
    """Whom the event's call would reach if it were made now, less those whom the event has."""
    request = NewEvent.model_validate(event.unheard_request)
    request = request.model_copy(update={"start": event.start, "end": event.end})
    audience = await select_audience(tx, tx.programs[event.program], request)
    called = await load_recipients(tx, event.id)
    whole = {name for recipient in called if recipient.sites is None for name in recipient.enrollments}
    called_sites = {*event.excused_sites, *(site for recipient in called for site in recipient.sites or ())}
    audience.keep_enrollments({enrollment.id for enrollment in audience.enrollments} - whole)
    if audience.sites is not None or called_sites:
        audience.keep_sites([site for site in await audience.load_sites(tx) if site.id not in called_sites])
    return audience


def after_adding(event: EventRow, names: Collection[str], warnings: Sequence[StoredFinding]) -> Values:
    """The event's values once these enrollments are no longer left out."""
    remaining = sorted(set(event.left_out).difference(names))
    return {EventRow.left_out: remaining, EventRow.warnings: _with_left_out(warnings, remaining)}


async def recheck_audiences(runtime: Runtime) -> bool:
    async with runtime.background() as tx:
        due = await tx.rows(sa.select(EventRow.id, EventRow.recheck_at).where(EventRow.recheck_at.is_not(None)))
    if not due:
        return False
    is_current = not (await runtime.find_lag(CALL)).is_behind_on(*FROM_REGISTRY)
    for event_id, recheck_at in due:
        if is_current or (recheck_at and recheck_at <= real_time()):
            async with runtime.background() as tx:
                await _recheck(tx, event_id, is_last=is_current)
    return False


async def _recheck(tx: Transaction, event_id: str, *, is_last: bool) -> None:
    """The audience is worked out before the event is locked, so that a cancellation does not wait for it."""
    event = await tx.one(sa.select(EventRow).where(EventRow.id == event_id))
    if event.status not in STANDING_STATUSES:
        await tx.update(EventRow, event_id, {EventRow.recheck_at: None})
        return
    missing = await missing_audience(tx, event)
    unchanged = sa.select(EventRow).where(EventRow.id == event_id, EventRow.revision == event.revision)
    if (locked := await tx.first(unchanged.with_for_update())) is None or locked.recheck_at is None:
        return
    names = [enrollment.id for enrollment in missing.enrollments]
    warnings = locked.warnings
    if is_last:
        settled = (REGISTRY_UNHEARD.code, *UNHEARD_CODES, *(["no_enrollments"] if names else []))
        warnings = [warning for warning in warnings if warning["code"] not in settled]
        warnings += to_stored([violation for violation in missing.violations if violation.code in UNHEARD_CODES])
    values: Values = {
        EventRow.left_out: names,
        EventRow.warnings: _with_left_out(warnings, names),
        EventRow.recheck_at: None if is_last else real_time() + RECHECK_PAUSE,
    }
    await tx.update(EventRow, event_id, values)
    if set(names).difference(locked.left_out):
        kw = say_number(fsum(recipient.committed_kw for recipient in missing.recipients()))
        await alert_left_out(tx, locked, names, kw)


def _with_left_out(warnings: Sequence[StoredFinding], names: Sequence[str]) -> list[StoredFinding]:
    others = [warning for warning in warnings if warning["code"] != _LEFT_OUT]
    if not names:
        return others
    message = f"Left out, in whole or in part: {some_of(names)}. Their records arrived after the call."
    return others + to_stored([Finding(_LEFT_OUT, message)])
