"""Queue an event's notices, in the transaction that makes them due. One statement queues them for every contact."""

from collections.abc import Collection, Iterable

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import distinct_on
from sqlalchemy.orm import aliased

from peakcall_notification.channels.addresses import is_stopped
from peakcall_notification.channels.limits import channels_not_set_up
from peakcall_notification.notices.lifetimes import expires_at, needed_by
from peakcall_notification.tables.copies import ContactRouteRow
from peakcall_notification.tables.events import EventRow, RecipientRow
from peakcall_notification.tables.notices import NoticeRow
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction

_IS_ON_ROUTE = sa.and_(
    NoticeRow.participant == ContactRouteRow.participant,
    NoticeRow.channel == ContactRouteRow.channel,
    NoticeRow.address == ContactRouteRow.address,
)


async def lock_queue(tx: Transaction) -> None:
    """Every transaction that changes a queued notice takes this lock first, as the worker does."""
    await tx.lock(Lock.NOTICES)


async def load_events(tx: Transaction, event_ids: Iterable[str | None]) -> dict[str | None, EventRow]:
    """The events by id. A message that is about no event has the id None, which the result never holds."""
    events = await tx.all(sa.select(EventRow).where(among(EventRow.id, set(event_ids) - {None})))
    return {event.id: event for event in events}


async def has_notices_waiting(tx: Transaction, channel: str) -> bool:
    """Whether a message is due on the channel, other than one that is on its way or that its own address holds up."""
    return await tx.exists(
        NoticeRow.channel == channel,
        NoticeRow.status == sa.literal_column("'waiting'"),
        ~NoticeRow.goes_last,
        NoticeRow.due_at <= tx.now,
        NoticeRow.leased_until.is_(None),
    )


async def queue_notices(tx: Transaction, event: EventRow) -> None:
    """Replace the event's waiting notices with those of its latest revision.

    A notice that is being sent is not tried again, and its successor waits for its result.
    """
    await lock_queue(tx)
    if event.status == "lapsed":
        await queue_routes(tx, event, "notice", ContactRouteRow.at_once, _may_have_advisory(event))
    await _supersede(tx, NoticeRow.event_id == event.id, NoticeRow.revision < event.revision)
    if event.status == "lapsed" or (event.status == "cancelled" and tx.now < event.notify_at):
        return
    if event.kind == "communication_test" and event.revision == 1:
        await queue_routes(tx, event, "notice")
    else:
        await queue_routes(tx, event, "notice", ContactRouteRow.at_once)


async def queue_routes(
    tx: Transaction, event: EventRow, purpose: str, *conditions: sa.ColumnExpressionArgument[bool]
) -> list[str]:
    """Queue a notice on each route that meets the conditions, and return each notice's participant.

    An address that two contacts share gets only one.
    """
    destination = ContactRouteRow.participant, ContactRouteRow.channel, sa.func.lower(ContactRouteRow.address)
    routes = sa.select(ContactRouteRow).where(*conditions).ext(distinct_on(*destination))
    return await _queue(tx, event, purpose, routes.order_by(*destination, ContactRouteRow.contact))


async def queue_next_routes(
    tx: Transaction, event: EventRow, purpose: str, *conditions: sa.ColumnExpressionArgument[bool]
) -> list[str]:
    """As `queue_routes`, but only on each contact's first route that can be used, and that this news has not."""
    is_usable = ~among(ContactRouteRow.channel, channels_not_set_up(tx.settings)) & ~sa.exists().where(
        is_stopped(ContactRouteRow.channel, ContactRouteRow.address)
    )
    routes = (
        sa.select(ContactRouteRow)
        .where(*conditions, is_usable, ~_is_route_used(event, purpose))
        .ext(distinct_on(ContactRouteRow.contact))
    )
    return await _queue(tx, event, purpose, routes.order_by(ContactRouteRow.contact, ContactRouteRow.rank))


async def queue_again(tx: Transaction, event: EventRow, participants: Collection[str] | None) -> list[str]:
    """Send the latest revision again: to these participants, or else to each address that it has not reached.

    A notice that is waiting for its next try gets that try now, and no second copy.
    """
    await lock_queue(tx)
    is_named = sa.true() if participants is None else among(NoticeRow.participant, participants)
    is_current = (NoticeRow.event_id == event.id) & (NoticeRow.revision == event.revision)
    is_notice = is_current & (NoticeRow.purpose == "notice")
    hurry = sa.update(NoticeRow).where(is_notice, is_named, NoticeRow.status == "waiting")
    hurried = await tx.all(hurry.values({NoticeRow.due_at: tx.now}).returning(NoticeRow.participant))
    needless = ["waiting", "sent", "queued"] if participants is None else ["waiting"]
    conditions = [~sa.exists().where(is_notice, _IS_ON_ROUTE, NoticeRow.status.in_(needless))]
    if participants is not None:
        conditions.append(among(ContactRouteRow.participant, participants))
    return [*filter(None, hurried), *await queue_routes(tx, event, "notice", ContactRouteRow.at_once, *conditions)]


async def requeue_for_new_contacts(tx: Transaction, participants: list[str]) -> None:
    """A new address gets the events that are still open, and an address that is gone gets nothing more."""
    await lock_queue(tx)
    await _supersede(tx, among(NoticeRow.participant, participants), ~sa.exists().where(_IS_ON_ROUTE))
    is_called = sa.exists().where(RecipientRow.event_id == EventRow.id, among(RecipientRow.participant, participants))
    is_theirs = among(ContactRouteRow.participant, participants)
    for event in await tx.all(sa.select(EventRow).where(is_called, EventRow.is_standing(), EventRow.end > tx.now)):
        await queue_routes(tx, event, "notice", is_theirs, ContactRouteRow.at_once, ~_is_route_used(event, "notice"))


async def _supersede(tx: Transaction, *conditions: sa.ColumnElement[bool]) -> None:
    waiting = sa.update(NoticeRow).where(*conditions, NoticeRow.status == "waiting")
    await tx.execute(waiting.values({NoticeRow.status: "superseded"}))


def _may_have_advisory(event: EventRow) -> sa.Exists:
    """Whether a message has left for the route's participant, or is leaving. Without one, a lapse is no news."""
    is_leaving = (NoticeRow.status == "waiting") & NoticeRow.clock_offset.is_not(None) & (NoticeRow.attempts == 0)
    return sa.exists().where(
        NoticeRow.event_id == event.id,
        NoticeRow.participant == ContactRouteRow.participant,
        NoticeRow.may_have_arrived() | NoticeRow.leased_until.is_not(None) | is_leaving,
    )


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


async def _queue(tx: Transaction, event: EventRow, purpose: str, routes: sa.Select[ContactRouteRow]) -> list[str]:
    due_at = max(tx.now, event.notify_at)
    stale_at = await expires_at(tx, event, purpose, due_at)
    if stale_at <= due_at:
        return []
    of_recipients = routes.join(RecipientRow, RecipientRow.participant == ContactRouteRow.participant)
    chosen = of_recipients.where(RecipientRow.event_id == event.id).add_columns(RecipientRow.committed_kw).subquery()
    route = aliased(ContactRouteRow, chosen)
    from_route: Values = {
        NoticeRow.participant: route.participant,
        NoticeRow.contact: route.contact,
        NoticeRow.name: route.name,
        NoticeRow.channel: route.channel,
        NoticeRow.address: route.address,
        NoticeRow.lane: route.lane,
    }
    shared: Values = {
        NoticeRow.event_id: event.id,
        NoticeRow.revision: event.revision,
        NoticeRow.purpose: purpose,
        NoticeRow.due_at: due_at,
        NoticeRow.first_due_at: due_at,
        NoticeRow.needed_by: needed_by(event, purpose, due_at),
        NoticeRow.expires_at: stale_at,
        NoticeRow.clock_offset: tx.clock_offset if due_at == tx.now else None,
    }
    constants = [sa.literal(value, column.type) for column, value in shared.items()]
    # Every primary contact goes before any alternate, and the most kW first.
    order = route.role.desc(), chosen.c[RecipientRow.committed_kw.key].desc(), route.participant
    notices = sa.select(*from_route.values(), *constants).order_by(*order)
    insert = sa.insert(NoticeRow).from_select([*from_route, *shared], notices, include_defaults=False)
    tx.wakes_jobs = True
    return list(filter(None, await tx.all(insert.returning(NoticeRow.participant))))
