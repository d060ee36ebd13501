"""The event in another program that a confirmation calls for the same hours.

An event that is narrowed to a place calls only the other program's sites in that place. An event that picks out
enrollments, sites or a rate class calls none, unless the operator asks.
"""

from dataclasses import dataclass

import sqlalchemy as sa

from peakcall_core.findings import Finding, some_of
from peakcall_notification.events.audience import Audience, program_enrollments, target_filters
from peakcall_notification.events.calls import call, check_call, lock_program, standing_events
from peakcall_notification.events.models import LinkedCall, NewEvent, Target
from peakcall_notification.tables.events import EventRow
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem


@dataclass(frozen=True)
class LinkedScope:
    """The part of the other program that an event's confirmation reaches."""

    program: Program
    place: Target | None = None
    only_if_asked: bool = False


def linked_scope(tx: Transaction, event: EventRow) -> LinkedScope | None:
    """The scope follows from the request that called the event, so a later widening does not change it."""
    rules = tx.programs[event.program].at(event.start).kinds.get(event.kind)
    if not (rules and rules.confirmation and rules.confirmation.also_calls):
        return None
    program = tx.programs[rules.confirmation.also_calls]
    if event.request is None or not rules.confirmation.narrows_linked:
        return LinkedScope(program)
    target = Target.model_validate(event.request.get("target") or {})
    place = target.model_copy(update={"rate_class": None})
    picks_out = bool(event.request.get("enrollments") or event.request.get("sites") or target.rate_class)
    return LinkedScope(program, place if place.area or place.feeder or place.node else None, picks_out)


async def call_linked(tx: Transaction, event: EventRow, is_asked_for: bool, by: str) -> list[Finding]:
    """Call the linked event, if there is to be one. Whatever stops that call is a warning, and stops nothing else."""
    scope = linked_scope(tx, event)
    if scope is None or await tx.exists(EventRow.linked_to == event.id):
        return []
    name = scope.program.name
    if scope.only_if_asked and not is_asked_for:
        message = f"Confirming did not call {name}, since this event is for chosen enrollments or sites."
        return [Finding("linked_call_skipped", message)]
    await lock_program(tx, scope.program, event.start)
    request, warnings = await _linked_request(tx, event, scope)
    if request:
        try:
            await call(tx, scope.program, request, by, linked_to=event.id)
        except Problem as refusal:
            warnings.append(Finding("linked_call_refused", f"{name} was not called: {refusal.detail}"))
    return warnings


async def preview_linked_call(tx: Transaction, event: EventRow) -> LinkedCall:
    """Say what `call_linked` would call now, if it is asked to. Nothing is stored."""
    preview = LinkedCall(program=None, place=None, only_if_asked=False, participants=0, committed_kw=0, warnings=[])
    scope = linked_scope(tx, event)
    if scope is None or await tx.exists(EventRow.linked_to == event.id):
        return preview
    preview.program, preview.only_if_asked = scope.program.id, scope.only_if_asked
    preview.place = scope.place.model_dump(exclude_none=True) if scope.place else None
    request, preview.warnings = await _linked_request(tx, event, scope)
    if request:
        verdict, audience = await check_call(tx, scope.program, request)
        preview.warnings += verdict.violations + verdict.warnings
        if verdict.allowed:
            recipients = audience.recipients()
            preview.participants = len(recipients)
            preview.committed_kw = round(sum(recipient.committed_kw for recipient in recipients), 6)
    return preview


async def _linked_request(
    tx: Transaction, event: EventRow, scope: LinkedScope
) -> tuple[NewEvent | None, list[Finding]]:
    """The request leaves out the sites that are in another event then. It is None if nobody is left to call."""
    program = scope.program
    day = program.day_of(event.start)
    audience = Audience(day, await program_enrollments(tx, program.id, event.kind, day))
    in_place = [among(column, values) for _, column, values in target_filters(scope.place)]
    site_ids = [site.id for site in await audience.load_sites(tx, *in_place)]
    overlaps = [
        other.shared_sites
        for other in await standing_events(tx, program, None, except_id=event.id)
        if other.kind != "communication_test" and other.start < event.end and event.start < other.end
    ]
    busy = {site for site in site_ids if any(called is None or site in called for called in overlaps)}
    free = [site for site in site_ids if site not in busy]
    warnings = []
    if busy:
        message = f"{program.name} sites that are in another event then are not called: {some_of(sorted(busy))}."
        warnings.append(Finding("linked_call_incomplete", message))
    calls_whole_program = bool(audience.enrollments) and not busy and scope.place is None
    if not (free or calls_whole_program):
        return None, warnings
    request = NewEvent(
        id=await _unused_linked_id(tx, event),
        program=program.id,
        kind=event.kind,
        start=event.start,
        end=event.end,
        reason=event.reason,
        target=scope.place,
        sites=free if busy else None,
    )
    return request, warnings


async def _unused_linked_id(tx: Transaction, event: EventRow) -> str:
    wanted = f"{event.id[:80]}-linked"
    candidate, number = wanted, 1
    while await tx.exists(EventRow.id == candidate):
        number += 1
        candidate = f"{wanted}{number}"
    return candidate


async def load_linked(tx: Transaction, event: EventRow) -> list[EventRow]:
    return await tx.all(sa.select(EventRow).where(EventRow.linked_to == event.id))
