"""The notices that are still to be sent. They are queued in the transaction that makes them due."""

from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import distinct_on

from peakcall_notification.notices.fixed_texts import about_event
from peakcall_notification.tables import events, notices, participants, recipients, routes
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.observability.logs import log

_ALWAYS_WORTH_SENDING = timedelta(hours=1)
_OF_ROUTE = ("participant", "contact", "name", "channel", "address", "lane")
_SAME_ROUTE = [notices.c[name] == routes.c[name] for name in ("participant", "channel", "address")]


async def queue_notices(tx: Transaction, event: Row) -> None:
    """One that is on its way is not tried again, and its successor waits until it is back."""
    await tx.lock(notices.name)
    await tx.execute(notices.update().filter_by(event_id=event.id, status="waiting").values(status="superseded"))
    if not (event.status == "cancelled" and tx.now < event.notify_at):
        tests_all = event.kind == "communication_test" and event.revision == 1
        await queue_routes(tx, event, "notice", sa.true() if tests_all else routes.c.at_once)


async def queue_routes(tx: Transaction, event: Row, purpose: str, *conditions: sa.ColumnElement[bool]) -> None:
    """Each of these routes, but an address that two contacts share only once."""
    same_place = routes.c.participant, routes.c.channel, sa.func.lower(routes.c.address)
    query = routes.select().where(*conditions).ext(distinct_on(*same_place))
    await _queue(tx, event, purpose, query.order_by(*same_place, routes.c.contact))


async def queue_next_routes(tx: Transaction, event: Row, purpose: str, *conditions: sa.ColumnElement[bool]) -> None:
    """For each of these contacts, the first route that this news has not yet taken."""
    query = routes.select().where(*conditions, ~_is_taken(event, purpose)).ext(distinct_on(routes.c.contact))
    await _queue(tx, event, purpose, query.order_by(routes.c.contact, routes.c.rank))


async def follow_contacts(tx: Transaction, participant: str) -> None:
    """A new address gets the events that are still open, and one that is gone gets nothing more."""
    await tx.lock(notices.name)
    waiting = notices.update().filter_by(participant=participant, status="waiting")
    await tx.execute(waiting.where(~sa.exists().where(*_SAME_ROUTE)).values(status="superseded"))
    called = events.select().join(recipients, recipients.c.event_id == events.c.id)
    is_open = events.c.status.in_(["advisory", "scheduled"]), events.c.end > tx.now
    for event in await tx.legacy.all(called.where(recipients.c.participant == participant, *is_open)):
        own = routes.c.participant == participant
        await queue_routes(tx, event, "notice", own, routes.c.at_once, ~_is_taken(event, "notice"))


def _is_taken(event: Row, purpose: str) -> sa.Exists:
    """Whether this news has gone by a route, or is about to."""
    purposes = [purpose] if purpose in ("start", "stop") else ["notice", "reminder"]
    same_news = notices.c.event_id == event.id, notices.c.revision == event.revision, notices.c.purpose.in_(purposes)
    return sa.exists().where(*same_news, *_SAME_ROUTE, notices.c.status != "superseded")


async def _queue(tx: Transaction, event: Row, purpose: str, query: sa.Select[*tuple[Any, ...]]) -> None:
    chosen = query.join(recipients, recipients.c.participant == routes.c.participant)
    ways = chosen.where(recipients.c.event_id == event.id).subquery()
    due_at = max(tx.now, event.notify_at)
    shared = {
        "event_id": event.id,
        "revision": event.revision,
        "purpose": purpose,
        "due_at": due_at,
        "first_due_at": due_at,
        "expires_at": max(
            event.confirm_by if event.status == "advisory" else event.end, due_at + _ALWAYS_WORTH_SENDING
        ),
        "clock_offset": tx.clock_offset if due_at == tx.now else None,
    }
    values = [sa.literal(value, notices.c[name].type) for name, value in shared.items()]
    # Everyone's first contact goes before anyone's second.
    rows = sa.select(*(ways.c[name] for name in _OF_ROUTE), *values).order_by(ways.c.role.desc(), ways.c.participant)
    await tx.execute(notices.insert().from_select([*_OF_ROUTE, *shared], rows))
    tx.wakes_jobs = True


async def queue_for_operators(tx: Transaction, text: str, expires_at: datetime, event: Row | None = None) -> None:
    """With an `event`, a new revision makes the message needless."""
    if not tx.settings.operator_emails:
        log.warning("no operator is told: PEAKCALL_OPERATOR_EMAILS is not set", subject=text.partition("\n")[0])
    about = {"event_id": event.id, "revision": event.revision} if event else {}
    shared = {"name": "", "purpose": "operator", "channel": "email", "lane": "operators", "text": text, **about}
    new = notices.insert().values(**shared, expires_at=expires_at, due_at=tx.now, clock_offset=tx.clock_offset)
    await tx.execute(new, [{"address": address} for address in tx.settings.operator_emails])
    tx.wakes_jobs = True


async def alert_operators(tx: Transaction, event: Row, ids: Collection[str], problem: str, advice: str) -> None:
    query = (
        sa.select(participants, recipients.c.committed_kw)
        .join_from(participants, recipients, recipients.c.participant == participants.c.id)
        .where(recipients.c.event_id == event.id, among(participants.c.id, ids))
    )
    if people := await tx.legacy.all(query.order_by(recipients.c.committed_kw.desc(), participants.c.id)):
        text = about_event("unanswered.txt", tx.settings, event, people=people, problem=problem, advice=advice)
        await queue_for_operators(tx, text, max(event.end, tx.now + _ALWAYS_WORTH_SENDING), event)
