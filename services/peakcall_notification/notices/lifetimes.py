"""How urgent a message about an event is, and when it becomes pointless."""

from datetime import datetime, timedelta

import sqlalchemy as sa

from peakcall_notification.notices.wording import EventSummary
from peakcall_notification.tables.events import EventRow, RevisionRow
from peakcall_runtime.db.transaction import Transaction

SHORTEST_LIFE = timedelta(hours=1)
"""A message that is still of use after its event, such as an alert, is tried for at least this long."""
_FOLLOW_UP_SLACK = timedelta(minutes=15)


def needed_by(event: EventRow, purpose: str, due_at: datetime) -> datetime:
    """For a notice, this is the next of the event's deadlines. News of an event under way is needed at once."""
    if event.kind == "communication_test":
        return due_at + SHORTEST_LIFE
    if purpose != "notice":
        return max(event.start, due_at + _FOLLOW_UP_SLACK)
    return next_deadline(due_at, event.notice_deadline, event.confirm_by, event.start) or due_at


def next_deadline(now: datetime, *deadlines: datetime | None) -> datetime | None:
    """A deadline's own second is in time."""
    return min((each for each in deadlines if each and each >= now.replace(microsecond=0)), default=None)


async def expires_at(tx: Transaction, event: EventRow, purpose: str, due_at: datetime) -> datetime:
    """A withdrawal or an early end matters for as long as anyone could be shedding by an earlier revision."""
    if purpose == "stop" or event.kind == "communication_test":
        return max(event.end, due_at + SHORTEST_LIFE)
    if event.status == "advisory":
        return event.lapses_after
    if purpose == "notice" and not EventSummary.of(event).asks_for_answer:
        return await tx.one(sa.select(sa.func.max(RevisionRow.end)).where(RevisionRow.event_id == event.id))
    return event.end
