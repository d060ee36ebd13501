"""Weigh each delivery and answer as evidence that a participant has one revision of an event."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Literal, NamedTuple

import sqlalchemy as sa

from peakcall_acknowledgement.tables import AnswerRow, DeliveryRow
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction

Weight = Literal["told", "unknown", "hint"]
"""`unknown` is a notice that may have arrived. A `hint` is no notice, but the participant may know of the revision."""

RETRACTED = "retracted"
"""The answer that replaces a receipt which an operator recorded by mistake."""

_NOTICE_PURPOSES = ("", "reminder")
"""A reminder repeats the whole notice of its revision. A message about the start or the stop does not."""
_REPLY_CHANNELS = ("sms", "voice")
"""A reply to an older text or call can stand for the latest revision. Its message is marked delivered instead."""


class Evidence(NamedTuple):
    revision: int
    at: datetime
    channel: str
    weight: Weight


def is_delivered_notice(row: DeliveryRow) -> bool:
    return row.purpose in _NOTICE_PURPOSES and row.outcome == "delivered"


def select_evidence(event_id: str, participants: Sequence[str] | None = None) -> sa.Subquery:
    """The columns are `participant`, and then those of `Evidence`."""
    is_notice = DeliveryRow.purpose.in_(_NOTICE_PURPOSES)
    delivery_weight = sa.case(
        (is_notice & (DeliveryRow.outcome == "delivered"), "told"),
        (is_notice & (DeliveryRow.outcome == "unknown"), "unknown"),
        else_="hint",
    )
    deliveries = sa.select(
        DeliveryRow.participant,
        DeliveryRow.revision,
        DeliveryRow.at,
        DeliveryRow.channel,
        delivery_weight.label("weight"),
    ).where(DeliveryRow.event_id == event_id, DeliveryRow.outcome.in_(["delivered", "unknown", "queued"]))
    answers = sa.select(
        AnswerRow.participant,
        sa.func.coalesce(AnswerRow.read_revision, AnswerRow.revision),
        AnswerRow.at,
        AnswerRow.channel,
        sa.case((AnswerRow.channel.in_(_REPLY_CHANNELS), "hint"), else_="told"),
    ).where(AnswerRow.event_id == event_id, AnswerRow.answer != RETRACTED)
    if participants is not None:
        deliveries = deliveries.where(among(DeliveryRow.participant, participants))
        answers = answers.where(among(AnswerRow.participant, participants))
    return deliveries.union_all(answers).subquery("evidence")


async def load_evidence(
    tx: Transaction, event_id: str, participants: Sequence[str] | None = None
) -> defaultdict[str, list[Evidence]]:
    """For each participant, the first evidence of each revision, channel and weight. The earliest comes first."""
    participant, revision, at, channel, weight = select_evidence(event_id, participants).c
    query = sa.select(participant, revision, sa.func.min(at), channel, weight)
    query = query.group_by(participant, revision, channel, weight).order_by(sa.func.min(at), channel)
    by_participant: defaultdict[str, list[Evidence]] = defaultdict(list)
    for id, *evidence in await tx.rows(query):
        by_participant[id].append(Evidence(*evidence))
    return by_participant
