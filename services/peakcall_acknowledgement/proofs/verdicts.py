"""Judge whether each participant was told of an event in time."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from peakcall_acknowledgement.tables import AnswerRow, DeliveryRow, HistoryRow, RecipientRow, RevisionRow
from peakcall_contracts.convert import instant, instant_or_none
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_rules.notice.timeliness import Judgment, Version, judge_duty, notice_duties
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction


async def load_revisions(tx: Transaction, event: EventRevised) -> list[Version]:
    """The oldest revision comes first."""
    query = sa.select(RevisionRow.message).where(RevisionRow.id == event.id, RevisionRow.revision <= event.revision)
    return [
        Version(
            revised.revision,
            revised.change,
            instant(revised.start).astimezone(ZoneInfo(revised.timezone)),
            instant(revised.revised_at),
            instant_or_none(revised, "notice_deadline"),
            instant_or_none(revised, "confirm_by"),
        )
        for revised in map(EventRevised.FromString, await tx.all(query.order_by(RevisionRow.revision)))
    ]


async def judge_notices(
    tx: Transaction, event: EventRevised, participants: Sequence[str] | None = None
) -> dict[str, list[Judgment]]:
    """Give the judgments of each of `participants`, or else of every recipient.

    An answer counts as a delivery, since it shows that the participant was told, if only by an operator's call.
    """

    def first_of_each_revision(kind: type[HistoryRow]) -> sa.Select[str, int, datetime]:
        is_wanted = sa.true() if participants is None else among(kind.participant, participants)
        query = sa.select(kind.participant, kind.revision, sa.func.min(kind.at))
        return query.where(kind.event_id == event.id, is_wanted).group_by(kind.participant, kind.revision)

    deliveries = first_of_each_revision(DeliveryRow).where(DeliveryRow.outcome == "delivered")
    told: dict[str, list[tuple[int, datetime]]] = defaultdict(list)
    for participant, revision, at in await tx.rows(deliveries.union_all(first_of_each_revision(AnswerRow))):
        told[participant].append((revision, at))
    if participants is None:
        everyone = sa.select(RecipientRow.participant).where(RecipientRow.event_id == event.id)
        participants = await tx.all(everyone.order_by(RecipientRow.participant))
    duties = notice_duties(await load_revisions(tx, event))
    return {id: [judge_duty(duty, told[id], tx.now) for duty in duties] for id in participants}
