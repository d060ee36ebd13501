"""The events that a VEN should hold, what it has been sent, and what it has answered."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from peakcall_contracts.convert import instant, is_withdrawn
from peakcall_contracts.v1.deliveries_pb2 import AnswerReceived, DeliveryAttempted
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_runtime.auth import Caller
from peakcall_runtime.transaction import Row, Transaction
from peakcall_vtn.tables import events, exchanges, recipients

RESEND_AFTER = timedelta(seconds=20)
_PRIORITIES = {"test": 2, "communication_test": 0}


@dataclass(frozen=True)
class Offer:
    event: EventRevised
    exchange: Row

    @property
    def is_answered(self) -> bool:
        return bool(self.exchange.answered_revision == self.event.revision)

    @property
    def is_sent(self) -> bool:
        return bool(self.exchange.sent_revision == self.event.revision)

    @property
    def priority(self) -> int:
        """1 is the highest, and 0 the lowest."""
        return _PRIORITIES.get(self.event.kind, 1)

    def is_active(self, now: datetime) -> bool:
        return not is_withdrawn(self.event) and instant(self.event.start) <= now < instant(self.event.end)

    def is_done(self, now: datetime) -> bool:
        """A cancellation stays until it is answered. VENs do not answer an event that is over."""
        return self.is_answered if is_withdrawn(self.event) else self.is_sent and instant(self.event.end) <= now

    def is_news(self, now: datetime) -> bool:
        """A VEN polls again at once after an event, so a repeat must wait; but a reply can be lost."""
        return not self.is_answered and (not self.is_sent or now - self.exchange.sent_at >= RESEND_AFTER)


def _offers_to(ven: Caller, now: datetime) -> sa.Select[*tuple[Any, ...]]:
    with_ven = sa.and_(exchanges.c.event_id == events.c.id, exchanges.c.ven_id == ven.ven_id)
    return (
        sa.select(events.c.message, events.c.served_until, exchanges)
        .join_from(events, recipients, recipients.c.event_id == events.c.id)
        .outerjoin(exchanges, with_ven)
        .where(recipients.c.participant == ven.participant, events.c.served_from <= now)
    )


async def current_offers(tx: Transaction, ven: Caller) -> list[Offer]:
    """Active events by priority and start, then the rest by start. A cancelled one stays until it is answered."""
    rows = await tx.all(_offers_to(ven, tx.now).where(events.c.served_until > tx.now))
    offers = [Offer(EventRevised.FromString(row.message), row) for row in rows]

    def order(offer: Offer) -> tuple[bool, float, datetime, str]:
        active = offer.is_active(tx.now)
        rank = (offer.priority or float("inf")) if active else 0
        return not active, rank, instant(offer.event.start), offer.event.id

    return sorted((each for each in offers if not each.is_done(tx.now)), key=order)


async def find_offer(tx: Transaction, ven: Caller, event_id: str) -> Offer | None:
    row = await tx.first(_offers_to(ven, tx.now).where(events.c.id == event_id))
    return Offer(EventRevised.FromString(row.message), row) if row else None


async def record_sent(tx: Transaction, ven: Caller, offers: Sequence[Offer]) -> None:
    for offer in offers:
        await _update_exchange(tx, ven, offer, sent_revision=offer.event.revision, sent_at=tx.now)
        if not offer.is_sent:
            tx.publish(DeliveryAttempted(**_about(tx, ven, offer), outcome="delivered"), key=offer.event.id)


async def record_answer(tx: Transaction, ven: Caller, offer: Offer, answer: str, *, opted: bool = False) -> None:
    """VENs answer every event in every list again. Only a change is news, or it would undo a person's answer."""
    before = offer.exchange
    if is_withdrawn(offer.event):
        answer = "received"
    if offer.is_answered and (answer == "received" or (before.opted and not opted)):
        return
    await _update_exchange(tx, ven, offer, answered_revision=offer.event.revision, answer=answer, opted=opted)
    if not offer.is_answered or answer != before.answer or opted:
        tx.publish(AnswerReceived(**_about(tx, ven, offer), answer=answer), key=offer.event.id)


def _about(tx: Transaction, ven: Caller, offer: Offer) -> dict[str, Any]:
    return {
        "event_id": offer.event.id,
        "revision": offer.event.revision,
        "participant": ven.participant,
        "channel": "openadr",
        "address": ven.ven_id,
        "at": tx.now,
    }


async def _update_exchange(tx: Transaction, ven: Caller, offer: Offer, **values: Any) -> None:
    row = insert(exchanges).values(ven_id=ven.ven_id, event_id=offer.event.id, **values)
    await tx.execute(row.on_conflict_do_update(index_elements=exchanges.primary_key.columns, set_=values))
