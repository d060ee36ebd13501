"""The events that a VEN should hold, what it has been sent, and what it has answered."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

import sqlalchemy as sa

from peakcall_contracts.convert import instant, is_withdrawn
from peakcall_contracts.v1.deliveries_pb2 import AnswerReceived, DeliveryAttempted
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_contracts.v1.vens_pb2 import SetPointsFetched, SetPointsOverridden
from peakcall_core.findings import some_of
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_vtn.tables import events, exchanges, recipients
from peakcall_vtn.vens.records import Ven

RESEND_AFTER = timedelta(seconds=20)
_PRIORITIES = {"test": 2, "communication_test": 0}
_EXCHANGE = ("sent_revision", "sent_at", "answered_revision", "answer", "opted", "is_owed")


def priority(event: EventRevised) -> int:
    """1 is the highest, and 0 the lowest."""
    return _PRIORITIES.get(event.kind, 1)


def level(event: EventRevised) -> int:
    """An advisory is at level 0, so that a VEN never sheds for an event that was not confirmed."""
    return int(event.status == "scheduled" and event.kind != "communication_test")


def set_points(event: EventRevised) -> list[tuple[datetime, datetime, float]]:
    """A thermostat schedule's intervals, each with its offset in °F."""
    edges = [*(instant(each.start) for each in event.set_points), instant(event.end)]
    return [(start, end, each.offset_f) for (start, end), each in zip(pairwise(edges), event.set_points, strict=True)]


def is_active(event: EventRevised, now: datetime) -> bool:
    return not is_withdrawn(event) and instant(event.start) <= now < instant(event.end)


def rank(event: EventRevised, now: datetime) -> tuple[bool, float, datetime, str]:
    """Active events by priority and start, and then the rest by start."""
    active = is_active(event, now)
    return not active, (priority(event) or float("inf")) if active else 0, instant(event.start), event.id


@dataclass
class Offer:
    ven: Ven
    event: EventRevised
    committed_kw: float
    sites: list[str] | None
    served_from: datetime
    served_until: datetime
    sent_revision: int | None = None
    sent_at: datetime | None = None
    answered_revision: int | None = None
    answer: str | None = None
    opted: bool | None = None
    is_owed: bool = False

    @property
    def is_answered(self) -> bool:
        return self.answered_revision == self.event.revision

    @property
    def is_sent(self) -> bool:
        return self.sent_revision == self.event.revision

    def is_done(self, now: datetime) -> bool:
        """A cancellation stays until it is answered. VENs do not answer an event that is over."""
        return self.is_answered if is_withdrawn(self.event) else self.is_sent and instant(self.event.end) <= now

    def news_at(self, now: datetime) -> datetime | None:
        """When a poll should bring it. A VEN polls again at once after an event, but a reply can be lost."""
        if self.is_done(now):
            return None
        if self.is_owed:
            return self.served_from
        if self.is_answered:
            return None
        return self.sent_at + RESEND_AFTER if self.is_sent and self.sent_at else self.served_from

    def about(self, at: datetime) -> dict[str, Any]:
        place = {"event_id": self.event.id, "revision": self.event.revision, "participant": self.ven.participant}
        return {**place, "channel": "openadr", "address": self.ven.id, "at": at}

    def _of_homes(self, at: datetime) -> dict[str, Any]:
        return {"event_id": self.event.linked_to, "participant": self.ven.participant, "ven_id": self.ven.id, "at": at}

    def record_overrides(self, tx: Transaction, sites: Sequence[str]) -> None:
        """Raises a ValueError for one that is not among the signal's homes."""
        if not self.event.set_points:
            raise ValueError("only a thermostat schedule can be overridden.")
        if unknown := sorted(set(sites).difference(self.sites or ())):
            raise ValueError(f"{some_of(unknown)} has no thermostat in this schedule.")
        tx.publish(SetPointsOverridden(**self._of_homes(tx.now), sites=sites), key=self.ven.id)

    def save(self, tx: Transaction) -> None:
        tx.gather(_save, self)

    def record_sent(self, tx: Transaction, how: str, at: datetime | None = None) -> None:
        if not self.is_sent and self.event.set_points:
            fetched = SetPointsFetched(
                **self._of_homes(at or tx.now), signal_id=self.event.id, cancelled=is_withdrawn(self.event)
            )
            tx.publish(fetched, key=self.ven.id)
        elif not self.is_sent:
            tx.publish(
                DeliveryAttempted(**self.about(at or tx.now), outcome="delivered", detail=how), key=self.event.id
            )
        self.sent_revision, self.sent_at, self.is_owed = self.event.revision, tx.now, False
        self.save(tx)

    def record_answer(self, tx: Transaction, answer: str, *, opted: bool = False) -> None:
        """VENs answer every event in every list again. Only a change is news, or it would undo a person's answer."""
        if is_withdrawn(self.event):
            answer = "received"
        if self.is_answered and (answer == "received" or (self.opted and not opted)):
            return
        # An early end or a wider audience asks nothing new, so the same answer to it is only receipt.
        asked_before = (self.answered_revision or 0) >= self.event.asked_at_revision
        is_repeat = asked_before and not opted and (answer == self.answer or bool(self.opted))
        if not (is_repeat and self.is_answered) and not self.event.set_points:
            said = "received" if is_repeat else answer
            tx.publish(AnswerReceived(**self.about(tx.now), answer=said), key=self.event.id)
        self.answered_revision = self.event.revision
        if not is_repeat:
            self.answer, self.opted = answer, opted
        self.save(tx)


async def _save(tx: Transaction, offers: list[Offer]) -> None:
    changed = {(each.ven.id, each.event.id): each for each in offers}
    rows = [
        {"ven_id": ven_id, "event_id": event_id, **{name: getattr(offer, name) for name in _EXCHANGE}}
        for (ven_id, event_id), offer in changed.items()
    ]
    await tx.legacy.upsert(exchanges, rows)


async def load_offers(
    tx: Transaction, vens: Sequence[Ven], *conditions: sa.ColumnElement[bool]
) -> dict[str, list[Offer]]:
    """By VEN id, for VENs that are locked. It includes events whose notice is still held."""
    query = sa.select(recipients, events.c.message, events.c.served_from, events.c.served_until)
    query = query.join_from(recipients, events, events.c.id == recipients.c.event_id)
    theirs = among(recipients.c.participant, {ven.participant for ven in vens})
    called, parsed = defaultdict(list), {}
    for row in await tx.legacy.all(query.where(theirs, events.c.served_from.is_not(None), *conditions)):
        called[row.participant].append(row)
        if row.event_id not in parsed:
            parsed[row.event_id] = EventRevised.FromString(row.message)
    passed = {}
    if parsed:
        known = sa.select(exchanges.c.ven_id, exchanges.c.event_id, *(exchanges.c[name] for name in _EXCHANGE))
        known = known.where(among(exchanges.c.ven_id, [ven.id for ven in vens]), among(exchanges.c.event_id, parsed))
        passed = {(row.ven_id, row.event_id): row[2:] for row in await tx.legacy.all(known)}
    return {
        ven.id: [
            Offer(
                ven,
                parsed[row.event_id],
                row.committed_kw,
                row.sites,
                row.served_from,
                row.served_until,
                *passed.get((ven.id, row.event_id), ()),
            )
            for row in called[ven.participant]
        ]
        for ven in vens
    }


def in_order(offers: Sequence[Offer], now: datetime) -> list[Offer]:
    """Those to list now."""
    listed = (each for each in offers if each.served_from <= now and not each.is_done(now))
    return sorted(listed, key=lambda each: rank(each.event, now))
