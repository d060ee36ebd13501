"""Look up an event, its recipients, and what has happened to each of them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TypeVar

import sqlalchemy as sa

from peakcall_acknowledgement.tables import EventRow, HistoryRow, ParticipantRow, RecipientRow
from peakcall_contracts.convert import told_at
from peakcall_contracts.topics import EVENTS
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_core.findings import Finding
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.lag import current_lag
from peakcall_runtime.problems import Problem, not_found
from peakcall_runtime.web.auth import Caller

EVENT_UNHEARD = Finding(
    "event_unheard", "The tracker has not heard of this event yet. Answers to it are kept, and count when it has."
)
History = TypeVar("History", bound=HistoryRow)


async def lock_events(tx: Transaction) -> None:
    """Every transaction that changes what is known about an event holds this one lock until it commits."""
    await tx.lock(Lock.EVENTS)


async def find_event(tx: Transaction, event_id: str) -> EventRevised | None:
    message = await tx.first(sa.select(EventRow.message).where(EventRow.id == event_id))
    return None if message is None else EventRevised.FromString(message)


def may_lack_events() -> bool:
    return current_lag().is_behind_on(EVENTS)


async def find_visible_event(tx: Transaction, caller: Caller, event_id: str) -> EventRevised | None:
    """Staff see every event. A participant sees an event that calls it, once the notice is due to go out.

    The result is None only if the event may still be on its way.
    """
    if event := await find_event(tx, event_id):
        if caller.participant is None:
            return event
        visible_from = told_at(event)
        if visible_from and visible_from <= tx.now and await find_recipient(tx, event_id, caller.participant):
            return event
    if may_lack_events():
        return None
    raise not_found("event", event_id)


async def require_visible_event(tx: Transaction, caller: Caller, event_id: str) -> EventRevised:
    if event := await find_visible_event(tx, caller, event_id):
        return event
    raise Problem(503, "unavailable", f"{EVENT_UNHEARD.message} Try again shortly.")


async def find_recipient(tx: Transaction, event_id: str, participant: str) -> RecipientRow | None:
    return await tx.first(
        sa.select(RecipientRow).where(RecipientRow.event_id == event_id, RecipientRow.participant == participant)
    )


def select_visible_recipients(event_id: str, caller: Caller) -> sa.Select[RecipientRow]:
    return sa.select(RecipientRow).where(RecipientRow.event_id == event_id, caller.own(RecipientRow.participant))


async def history_by_participant(
    tx: Transaction, kind: type[History], event: EventRevised, participants: Sequence[str]
) -> defaultdict[str, list[History]]:
    """Each participant's rows are in order of revision, and then of time."""
    rows: defaultdict[str, list[History]] = defaultdict(list)
    query = sa.select(kind).where(kind.event_id == event.id, among(kind.participant, participants))
    for row in await tx.all(query.order_by(kind.revision, kind.at, kind.seq)):
        rows[row.participant].append(row)
    return rows


async def participant_names(tx: Transaction, ids: Sequence[str]) -> dict[str, str]:
    """A participant that the registry has yet to announce goes by its id."""
    names = await tx.rows(sa.select(ParticipantRow.id, ParticipantRow.name).where(among(ParticipantRow.id, ids)))
    return dict(zip(ids, ids, strict=True)) | dict(names)
