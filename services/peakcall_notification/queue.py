"""The notices that are still to be sent. They are queued in the transaction that revises the event."""

from collections.abc import Sequence
from datetime import datetime

import sqlalchemy as sa

from peakcall_notification.tables import notices, participants, recipients
from peakcall_runtime.transaction import Row, Transaction

WAITING = notices.c.status == "waiting"


async def queue_notices(tx: Transaction, event: Row) -> None:
    # One that is being sent right now is locked. It goes first, and `claim` holds its successor back.
    outdated = sa.select(notices.c.id).where(notices.c.event_id == event.id, WAITING).with_for_update(skip_locked=True)
    await tx.execute(notices.update().where(notices.c.id.in_(outdated)).values(status="superseded"))
    if event.status == "cancelled" and tx.now < event.notify_at:
        return
    people = (
        sa.select(participants.c.id, participants.c.contacts)
        .join_from(participants, recipients, recipients.c.participant == participants.c.id)
        .where(recipients.c.event_id == event.id)
    )
    rows = [
        {"participant": participant, "name": contact["name"], "address": contact["email"]}
        for participant, contacts in await tx.all(people)
        for contact in {contact["email"].lower(): contact for contact in reversed(contacts)}.values()
    ]
    await _queue(tx, rows, event_id=event.id, revision=event.revision, due_at=max(tx.now, event.notify_at))


async def queue_for_operators(
    tx: Transaction, addresses: Sequence[str], text: str, expires_at: datetime, event: Row | None = None
) -> None:
    """With an `event`, a new revision makes the message needless."""
    about = {"event_id": event.id, "revision": event.revision} if event else {}
    rows = [{"name": "", "address": address} for address in addresses]
    await _queue(tx, rows, **about, text=text, expires_at=expires_at, due_at=tx.now)


async def _queue(tx: Transaction, rows: Sequence[dict[str, str]], **shared: object) -> None:
    await tx.execute(notices.insert().values(shared), rows)
    tx.wakes_jobs = True


async def claim(tx: Transaction, limit: int) -> Sequence[Row]:
    earlier = notices.alias()
    held_back = sa.exists().where(
        earlier.c.event_id == notices.c.event_id,
        earlier.c.address == notices.c.address,
        earlier.c.revision < notices.c.revision,
        earlier.c.status == "waiting",
    )
    due = notices.select().where(WAITING, notices.c.due_at <= tx.now, ~held_back)
    return await tx.all(due.order_by(notices.c.due_at, notices.c.id).limit(limit).with_for_update(skip_locked=True))
