"""A message in trouble brings in its contact's next channel, and operators hear of those whom nothing is reaching."""

from collections import defaultdict
from collections.abc import Collection
from datetime import timedelta

import sqlalchemy as sa

from peakcall_notification.notices.lifetimes import SHORTEST_LIFE
from peakcall_notification.notices.operator_alerts import alert_text, queue_for_operators, text_operators_instead
from peakcall_notification.notices.queue import load_events, queue_next_routes
from peakcall_notification.notices.wording import EventSummary
from peakcall_notification.tables.copies import ContactRouteRow
from peakcall_notification.tables.events import EventRow
from peakcall_notification.tables.notices import NoticeRow
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction

_NOT_REACHED = "Not reached"
_GATHERING = timedelta(seconds=1.5)
_BETWEEN_ALERTS = timedelta(seconds=30)
_NOT_REACHED_ADVICE = {
    True: "No message to these participants is known to have got through. Unless a VEN has answered, phone them now.",
    False: "These participants may not know that relief is no longer wanted, and may still shed. Phone them now.",
}
"""The advice, by whether the news asks for an answer."""


async def fall_back(tx: Transaction, notice_ids: Collection[int]) -> None:
    """Each message brings in one more channel at most. The caller holds the queue's lock."""
    if not notice_ids:
        return
    is_ours = NoticeRow.id == sa.any_(sa.literal(list(notice_ids), sa.ARRAY(sa.Integer)))
    troubled = await tx.all(sa.select(NoticeRow).where(is_ours, NoticeRow.expires_at > tx.now))
    await tx.execute(sa.update(NoticeRow).where(is_ours).values({NoticeRow.fell_back: True}))
    events = await load_events(tx, (notice.event_id for notice in troubled))
    by_news = defaultdict(list)
    for notice in troubled:
        if notice.event_id and notice.revision != events[notice.event_id].revision:
            continue
        if notice.participant:
            by_news[notice.event_id, notice.purpose].append(notice)
        elif (notice.purpose, notice.channel) == ("operator", "email"):
            await text_operators_instead(tx, notice)
    for (event_id, purpose), notices in by_news.items():
        contacts = [notice.contact for notice in notices if not notice.fell_back]
        await queue_next_routes(tx, events[event_id], purpose, among(ContactRouteRow.contact, contacts))
        await _alert_if_unreached(tx, events[event_id], {notice.participant for notice in notices})


async def _alert_if_unreached(tx: Transaction, event: EventRow, troubled: set[str | None]) -> None:
    """A message that only waits for its provider still counts, since operators hear of a channel that is down."""
    is_current = (NoticeRow.event_id == event.id) & (NoticeRow.revision == event.revision)
    is_held_up = NoticeRow.goes_last & NoticeRow.fell_back
    is_hopeful = NoticeRow.status.in_(["sent", "queued"]) | ((NoticeRow.status == "waiting") & ~is_held_up)
    unreached = await tx.all(
        sa.select(NoticeRow.participant)
        .where(is_current, NoticeRow.participant.is_not(None))
        .group_by(NoticeRow.participant)
        .having(sa.func.bool_or(NoticeRow.fell_back), ~sa.func.bool_or(is_hopeful))
    )
    if not troubled.isdisjoint(unreached):
        advice = _NOT_REACHED_ADVICE[EventSummary.of(event).asks_for_answer]
        if text := await alert_text(tx, event, list(filter(None, unreached)), _NOT_REACHED, advice):
            await _gather_into_alert(tx, event, text, is_current)


async def _gather_into_alert(tx: Transaction, event: EventRow, text: str, is_current: sa.ColumnElement[bool]) -> None:
    """An alert for each failure would take the turns of notices, so one alert lists all who are unreached so far."""
    is_alert = is_current & NoticeRow.participant.is_(None) & NoticeRow.text.startswith(f"{_NOT_REACHED}:")
    is_untried = (NoticeRow.status == "waiting") & (NoticeRow.attempts == 0) & NoticeRow.leased_until.is_(None)
    rewrite = sa.update(NoticeRow).where(is_alert, is_untried).values({NoticeRow.text: text})
    if await tx.all(rewrite.returning(NoticeRow.id)):
        return
    last_due_at = await tx.one(sa.select(sa.func.max(NoticeRow.needed_by)).where(is_alert))
    due_at = max(tx.now + _GATHERING, last_due_at + _BETWEEN_ALERTS if last_due_at else tx.now)
    await queue_for_operators(tx, text, max(event.end, tx.now + SHORTEST_LIFE), event, due_at=due_at)
