"""Enrolled participants that a call would not reach."""

import sqlalchemy as sa

from peakcall_core.findings import some_of
from peakcall_notification.contacts.states import IN_TROUBLE, participant_states
from peakcall_notification.tables.copies import EnrollmentRow, ParticipantRow
from peakcall_runtime.check_results import CheckResult, ok, problem, warning
from peakcall_runtime.service import Runtime

_PAGE = "/reachability?in_trouble=true"


async def check_participants(runtime: Runtime) -> list[CheckResult]:
    async with runtime.background() as tx:
        today = tx.now.date()
        enrolled = sa.select(EnrollmentRow.participant).where(
            EnrollmentRow.period_end >= today, sa.func.coalesce(EnrollmentRow.withdrawn_on > today, True)
        )
        query, state = participant_states(tx.settings)
        states = query.with_only_columns(ParticipantRow.id, state).order_by(ParticipantRow.id)
        troubled = await tx.rows(states.where(ParticipantRow.id.in_(enrolled), state.in_(IN_TROUBLE)))
    results = []
    if unreachable := [participant for participant, state in troubled if state == "unreachable"]:
        message = f"These enrolled participants cannot be reached on any channel: {some_of(unreachable)}."
        fix = "Phone them, correct their contacts, and send each a test message."
        results.append(problem("participants", message, fix, _PAGE))
    if impaired := [participant for participant, state in troubled if state == "impaired"]:
        message = f"These enrolled participants have a contact or a VEN that is not reached: {some_of(impaired)}."
        results.append(
            warning("participants", message, "Read each failure, and correct the address or the VEN.", _PAGE)
        )
    return results or [ok("participants", "No enrolled participant is known to be out of reach.")]
