"""What an event's revisions mean now: which news matters to a participant, and who may act on hours that are gone."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Literal

import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_acknowledgement.tables import EventRow, RecipientRow, RevisionRow
from peakcall_acknowledgement.told.evidence import Evidence, select_evidence
from peakcall_contracts.convert import instant, is_withdrawn
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction

MAY_STILL_SHED = (
    "Whether it has, or may have, a notice of coming hours that a cancellation, lapse, early end or move took away, "
    "and has not been told of that."
)


class News(BaseModel):
    """The latest revision that changed anything for a participant, and whether the participant has it."""

    revision: int
    change: str
    state: Literal["told", "unknown", "not_told"] = Field(description="`unknown`: a message may have arrived.")
    told_at: datetime | None
    told_by: list[str] = Field(description="The channels of its deliveries and answers. `operator` is by phone.")


@dataclass(frozen=True)
class EventHistory:
    event: EventRevised
    revisions: Sequence[EventRevised]
    """Each revision as it was first published, from the oldest to the event's own."""

    @cached_property
    def changes(self) -> dict[int, str]:
        return {revised.revision: revised.change for revised in self.revisions}

    @cached_property
    def _widened_at(self) -> dict[str, int]:
        return {participant: revised.revision for revised in self.revisions for participant in revised.widened_for}

    @cached_property
    def _news_for_all(self) -> int:
        """A widening is news only to the participants whose enrollments it adds."""
        return max((revision for revision, change in self.changes.items() if change != "widened"), default=1)

    def added_at_revision(self, participant: str) -> int:
        """The last revision that added one of the participant's enrollments to the event."""
        return self._widened_at.get(participant, 1)

    def news_revision(self, participant: str) -> int:
        return max(self._news_for_all, self.added_at_revision(participant))

    def news_revision_column(self) -> sa.ColumnElement[int]:
        """`news_revision`, for a query of the event's recipients."""
        later = [
            (among(RecipientRow.participant, revised.widened_for), revised.revision)
            for revised in reversed(self.revisions)
            if revised.revision > self._news_for_all
        ]
        return sa.case(*later, else_=self._news_for_all) if later else sa.literal(self._news_for_all)

    def news(self, participant: str, evidence: Sequence[Evidence]) -> News:
        revision = self.news_revision(participant)
        current = [each for each in evidence if each.revision >= revision]
        told = [each for each in current if each.weight == "told"]
        is_unknown = any(each.weight == "unknown" for each in current)
        return News(
            revision=revision,
            change=self.changes.get(revision, "called"),
            state="told" if told else "unknown" if is_unknown else "not_told",
            told_at=told[0].at if told else None,
            told_by=list(dict.fromkeys(each.channel for each in told)),
        )

    def outdated_until(self, now: datetime) -> dict[int, datetime]:
        """The earlier revisions that name coming hours which the event no longer has, and when those hours end."""
        if self.event.kind == "communication_test":
            return {}
        ends = {revised.revision: _end_of_dropped_hours(revised, self.event) for revised in self.revisions[:-1]}
        return {revision: end for revision, end in ends.items() if end and end > now}

    def may_still_shed(self, now: datetime, participants: Sequence[str] | None = None) -> sa.ColumnElement[bool]:
        """A condition for a query of recipients: one may have an outdated revision, and is told of none later."""
        outdated = list(self.outdated_until(now))
        if not outdated:
            return sa.false()
        evidence = select_evidence(self.event.id, participants).c
        latest_outdated = sa.func.max(evidence.revision).filter(evidence.revision.in_(outdated))
        latest_told = sa.func.coalesce(sa.func.max(evidence.revision).filter(evidence.weight == "told"), 0)
        behind = sa.select(evidence.participant).group_by(evidence.participant).having(latest_outdated >= latest_told)
        return RecipientRow.participant.in_(behind)

    async def still_shedding(self, tx: Transaction, participants: Sequence[str]) -> set[str]:
        """Those of `participants` that may still shed."""
        if not self.outdated_until(tx.now):
            return set()
        query = sa.select(RecipientRow.participant).where(RecipientRow.event_id == self.event.id)
        return set(await tx.all(query.where(self.may_still_shed(tx.now, participants))))


def _end_of_dropped_hours(earlier: EventRevised, latest: EventRevised) -> datetime | None:
    if is_withdrawn(latest) or instant(earlier.end) > instant(latest.end):
        return instant(earlier.end)
    if instant(earlier.start) < instant(latest.start):
        return min(instant(earlier.end), instant(latest.start))
    return None


async def load_history(tx: Transaction, event: EventRevised) -> EventHistory:
    if event.revision == 1:
        return EventHistory(event, [event])
    query = sa.select(RevisionRow.message).where(RevisionRow.id == event.id, RevisionRow.revision <= event.revision)
    stored = await tx.all(query.order_by(RevisionRow.revision))
    return EventHistory(event, [EventRevised.FromString(message) for message in stored])


async def load_changed_histories(tx: Transaction) -> list[EventHistory]:
    """The history of every event that has more than one revision, in the order of their ids."""
    query = sa.select(RevisionRow.id, RevisionRow.message).join(EventRow, EventRow.id == RevisionRow.id)
    revisions = defaultdict(list)
    for id, message in await tx.rows(query.where(EventRow.revision > 1).order_by(RevisionRow.id, RevisionRow.revision)):
        revisions[id].append(EventRevised.FromString(message))
    return [EventHistory(each[-1], each) for each in revisions.values()]
