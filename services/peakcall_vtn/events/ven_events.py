"""The events that a VEN should hold, with what the VEN has been sent and what it has answered."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import sqlalchemy as sa

from peakcall_contracts.convert import instant, is_withdrawn
from peakcall_contracts.v1.deliveries_pb2 import AnswerReceived, DeliveryAttempted
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_contracts.v1.vens_pb2 import SetPointsFetched, SetPointsOverridden
from peakcall_core.findings import some_of
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_vtn.events.tables import EventRow, ExchangeRow, RecipientRow
from peakcall_vtn.vens.records import Ven

RESEND_AFTER = timedelta(seconds=20)


@dataclass
class VenEvent:
    """One event as it stands for one VEN. The fields that have defaults are stored in an `ExchangeRow`."""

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
    must_resend: bool = False

    @property
    def is_answered(self) -> bool:
        return self.answered_revision == self.event.revision

    @property
    def is_sent(self) -> bool:
        return self.sent_revision == self.event.revision

    def is_done(self, now: datetime) -> bool:
        """A cancellation stays until it is answered. VENs do not answer an event that is over."""
        if is_withdrawn(self.event):
            return self.is_answered
        return self.is_sent and instant(self.event.end) <= now

    def next_send_at(self, now: datetime) -> datetime | None:
        """When a poll should next bring the event, if ever.

        An unanswered event is sent again, since a reply can be lost. The pause is needed because a VEN polls again
        at once after it gets an event.
        """
        if self.is_done(now):
            return None
        if self.must_resend:
            return self.served_from
        if self.is_answered:
            return None
        return self.sent_at + RESEND_AFTER if self.is_sent and self.sent_at else self.served_from

    def save(self, tx: Transaction) -> None:
        tx.gather(_save, self)

    def publish_attempt(self, tx: Transaction, revision: int, outcome: str, detail: str, at: datetime) -> None:
        attempt = DeliveryAttempted(
            event_id=self.event.id,
            revision=revision,
            participant=self.ven.participant,
            channel="openadr",
            address=self.ven.id,
            outcome=outcome,
            detail=detail,
            at=at,
        )
        tx.publish(attempt, key=self.event.id)

    def record_sent(self, tx: Transaction, detail: str, at: datetime | None = None) -> None:
        """Only the first sending of each revision is published as its delivery."""
        if not self.is_sent:
            if self.event.set_points:
                self._publish_set_points_fetched(tx, at or tx.now)
            else:
                self.publish_attempt(tx, self.event.revision, "delivered", detail, at or tx.now)
        self.sent_revision, self.sent_at, self.must_resend = self.event.revision, tx.now, False
        self.save(tx)

    def record_answer(self, tx: Transaction, answer: str, *, opted: bool = False) -> None:
        """VENs answer every event in every list again. A repeat is no new answer, or it would undo a person's."""
        if is_withdrawn(self.event) or (answer == "accepted" and self._is_closed_request(tx.now)):
            answer = "received"
        if self.is_answered and (answer == "received" or (self.opted and not opted)):
            return
        # An early end or a wider audience asks nothing new, so the same answer to such a revision is only receipt.
        has_answered_before = (self.answered_revision or 0) >= self.event.asked_at_revision
        is_repeat = has_answered_before and not opted and (answer == self.answer or bool(self.opted))
        if not (is_repeat and self.is_answered) and not self.event.set_points:
            self._publish_answer(tx, "received" if is_repeat else answer)
        self.answered_revision = self.event.revision
        if not is_repeat:
            self.answer, self.opted = answer, opted
        self.save(tx)

    def record_overrides(self, tx: Transaction, sites: Sequence[str]) -> None:
        """Raises ValueError unless the event is a thermostat schedule, and every site is among its homes."""
        if not self.event.set_points:
            raise ValueError("only a thermostat schedule can be overridden.")
        if unknown := sorted(set(sites).difference(self.sites or ())):
            raise ValueError(f"{some_of(unknown)} has no thermostat in this schedule.")
        overridden = SetPointsOverridden(
            event_id=self.event.linked_to, participant=self.ven.participant, ven_id=self.ven.id, sites=sites, at=tx.now
        )
        tx.publish(overridden, key=self.ven.id)

    def _is_closed_request(self, now: datetime) -> bool:
        """Accepting a discretionary request makes it payable, so nobody may do so once the outcome is known."""
        return self.event.kind == "discretionary" and now >= max(instant(self.event.end), instant(self.event.answer_by))

    def _publish_answer(self, tx: Transaction, answer: str) -> None:
        received = AnswerReceived(
            event_id=self.event.id,
            revision=self.event.revision,
            participant=self.ven.participant,
            channel="openadr",
            address=self.ven.id,
            answer=answer,
            at=tx.now,
        )
        tx.publish(received, key=self.event.id)

    def _publish_set_points_fetched(self, tx: Transaction, at: datetime) -> None:
        fetched = SetPointsFetched(
            event_id=self.event.linked_to,
            participant=self.ven.participant,
            ven_id=self.ven.id,
            signal_id=self.event.id,
            cancelled=is_withdrawn(self.event),
            at=at,
        )
        tx.publish(fetched, key=self.ven.id)


async def _save(tx: Transaction, changed: list[VenEvent]) -> None:
    latest = {(ven_event.ven.id, ven_event.event.id): ven_event for ven_event in changed}
    rows: list[Values] = [
        {
            ExchangeRow.ven_id: ven_id,
            ExchangeRow.event_id: event_id,
            ExchangeRow.sent_revision: ven_event.sent_revision,
            ExchangeRow.sent_at: ven_event.sent_at,
            ExchangeRow.answered_revision: ven_event.answered_revision,
            ExchangeRow.answer: ven_event.answer,
            ExchangeRow.opted: ven_event.opted,
            ExchangeRow.is_owed: ven_event.must_resend,
        }
        for (ven_id, event_id), ven_event in latest.items()
    ]
    await tx.upsert(ExchangeRow, rows)


async def load_ven_events(
    tx: Transaction, vens: Sequence[Ven], *conditions: sa.ColumnElement[bool]
) -> dict[str, list[VenEvent]]:
    """Give each VEN's events by its id, with those whose notice is not due yet. The VENs must be locked."""
    vens_of: dict[str, list[Ven]] = defaultdict(list)
    for ven in vens:
        vens_of[ven.participant].append(ven)
    query = (
        sa.select(
            RecipientRow.participant,
            RecipientRow.event_id,
            RecipientRow.committed_kw,
            RecipientRow.sites,
            EventRow.message,
            EventRow.served_from,
            EventRow.served_until,
        )
        .join_from(RecipientRow, EventRow, EventRow.id == RecipientRow.event_id)
        .where(among(RecipientRow.participant, vens_of), EventRow.served_from.is_not(None), *conditions)
    )
    events: dict[str, EventRevised] = {}
    by_ven: dict[str, list[VenEvent]] = {ven.id: [] for ven in vens}
    for participant, event_id, committed_kw, sites, message, served_from, served_until in await tx.rows(query):
        assert served_from
        if event_id not in events:
            events[event_id] = EventRevised.FromString(message)
        for ven in vens_of[participant]:
            by_ven[ven.id].append(VenEvent(ven, events[event_id], committed_kw, sites, served_from, served_until))
    if events:
        await _restore_exchanges(tx, by_ven, events)
    return by_ven


async def _restore_exchanges(tx: Transaction, by_ven: dict[str, list[VenEvent]], event_ids: Iterable[str]) -> None:
    query = sa.select(ExchangeRow).where(among(ExchangeRow.ven_id, by_ven), among(ExchangeRow.event_id, event_ids))
    exchanges = {(row.ven_id, row.event_id): row for row in await tx.all(query)}
    for ven_id, ven_events in by_ven.items():
        for ven_event in ven_events:
            if row := exchanges.get((ven_id, ven_event.event.id)):
                ven_event.sent_revision, ven_event.sent_at = row.sent_revision, row.sent_at
                ven_event.answered_revision, ven_event.answer = row.answered_revision, row.answer
                ven_event.opted, ven_event.must_resend = row.opted, row.is_owed
