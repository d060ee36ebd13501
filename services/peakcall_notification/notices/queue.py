"""Queue an event's notices, in the transaction that makes them due. One statement queues them for every contact."""

from datetime import timedelta

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import distinct_on
from sqlalchemy.orm import aliased

from peakcall_notification.tables.copies import ContactRouteRow
from peakcall_notification.tables.events import EventRow, RecipientRow
from peakcall_notification.tables.notices import NoticeRow
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction

SHORTEST_LIFE = timedelta(hours=1)
"""A message is tried for at least this long, even if its event ends sooner."""

_IS_ON_ROUTE = sa.and_(
    NoticeRow.participant == ContactRouteRow.participant,
    NoticeRow.channel == ContactRouteRow.channel,
    NoticeRow.address == ContactRouteRow.address,
)


async def lock_queue(tx: Transaction) -> None:
    """Every transaction that changes a queued notice takes this lock first, as the worker does."""
    await tx.lock(NoticeRow.__tablename__)


async def queue_notices(tx: Transaction, event: EventRow) -> None:
    """Replace the event's waiting notices with those of its latest revision.

    A notice that is being sent is not tried again, and its successor waits for its result.
    """
    await lock_queue(tx)
    await _supersede(tx, NoticeRow.event_id == event.id)
    if event.status == "cancelled" and tx.now < event.notify_at:
        return
    if event.kind == "communication_test" and event.revision == 1:
        await queue_routes(tx, event, "notice")
    else:
        await queue_routes(tx, event, "notice", ContactRouteRow.at_once)


async def queue_routes(
    tx: Transaction, event: EventRow, purpose: str, *conditions: sa.ColumnExpressionArgument[bool]
) -> None:
    """Queue a notice on each route that meets the conditions. An address that two contacts share gets only one."""
    destination = ContactRouteRow.participant, ContactRouteRow.channel, sa.func.lower(ContactRouteRow.address)
    routes = sa.select(ContactRouteRow).where(*conditions).ext(distinct_on(*destination))
    await _queue(tx, event, purpose, routes.order_by(*destination, ContactRouteRow.contact))


async def queue_next_routes(
    tx: Transaction, event: EventRow, purpose: str, *conditions: sa.ColumnExpressionArgument[bool]
) -> None:
    """For each contact that meets the conditions, queue a notice on the first route that this news has not used."""
    routes = (
        sa.select(ContactRouteRow)
        .where(*conditions, ~_is_route_used(event, purpose))
        .ext(distinct_on(ContactRouteRow.contact))
    )
    await _queue(tx, event, purpose, routes.order_by(ContactRouteRow.contact, ContactRouteRow.rank))


async def requeue_for_new_contacts(tx: Transaction, participant: str) -> None:
    """A new address gets the events that are still open, and an address that is gone gets nothing more."""
    await lock_queue(tx)
    await _supersede(tx, NoticeRow.participant == participant, ~sa.exists().where(_IS_ON_ROUTE))
    open_events = (
        sa.select(EventRow)
        .join(RecipientRow, RecipientRow.event_id == EventRow.id)
        .where(RecipientRow.participant == participant, EventRow.is_standing(), EventRow.end > tx.now)
    )
    for event in await tx.all(open_events):
        is_unused = ~_is_route_used(event, "notice")
        await queue_routes(
            tx, event, "notice", ContactRouteRow.participant == participant, ContactRouteRow.at_once, is_unused
        )


async def _supersede(tx: Transaction, *conditions: sa.ColumnElement[bool]) -> None:
    waiting = sa.update(NoticeRow).where(*conditions, NoticeRow.status == "waiting")
    await tx.execute(waiting.values({NoticeRow.status: "superseded"}))


def _is_route_used(event: EventRow, purpose: str) -> sa.Exists:
    """Whether this news has gone by a route, or is about to. A notice and its reminders are the same news."""
    purposes = [purpose] if purpose in ("start", "stop") else ["notice", "reminder"]
    return sa.exists().where(
        NoticeRow.event_id == event.id,
        NoticeRow.revision == event.revision,
        NoticeRow.purpose.in_(purposes),
        _IS_ON_ROUTE,
        NoticeRow.status != "superseded",
    )


async def _queue(tx: Transaction, event: EventRow, purpose: str, routes: sa.Select[ContactRouteRow]) -> None:
    of_recipients = routes.join(RecipientRow, RecipientRow.participant == ContactRouteRow.participant)
    route = aliased(ContactRouteRow, of_recipients.where(RecipientRow.event_id == event.id).subquery())
    from_route: Values = {
        NoticeRow.participant: route.participant,
        NoticeRow.contact: route.contact,
        NoticeRow.name: route.name,
        NoticeRow.channel: route.channel,
        NoticeRow.address: route.address,
        NoticeRow.lane: route.lane,
    }
    due_at = max(tx.now, event.notify_at)
    stale_at = event.lapses_after if event.status == "advisory" else event.end
    shared: Values = {
        NoticeRow.event_id: event.id,
        NoticeRow.revision: event.revision,
        NoticeRow.purpose: purpose,
        NoticeRow.due_at: due_at,
        NoticeRow.first_due_at: due_at,
        NoticeRow.expires_at: max(stale_at, due_at + SHORTEST_LIFE),
        NoticeRow.clock_offset: tx.clock_offset if due_at == tx.now else None,
    }
    constants = [sa.literal(value, column.type) for column, value in shared.items()]
    # Every primary contact goes before any alternate.
    notices = sa.select(*from_route.values(), *constants).order_by(route.role.desc(), route.participant)
    await tx.execute(sa.insert(NoticeRow).from_select([*from_route, *shared], notices, include_defaults=False))
    tx.wakes_jobs = True
