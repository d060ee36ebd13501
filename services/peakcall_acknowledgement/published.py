"""The kinds of record that this service owns and publishes."""

from collections.abc import Sequence

import sqlalchemy as sa

from peakcall_acknowledgement.escalation.late_notices import publish_judgments_again
from peakcall_acknowledgement.tables import AnswerRow, JudgmentRow
from peakcall_acknowledgement.told.evidence import RETRACTED
from peakcall_contracts.v1.acknowledgements_pb2 import AcknowledgementRecorded, NoticesJudged
from peakcall_runtime.copies.published import Published
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction

_ANSWERS_AT_ONCE = 500


async def _publish_answers(tx: Transaction, event_ids: Sequence[str]) -> None:
    query = sa.select(AnswerRow).where(among(AnswerRow.event_id, event_ids), AnswerRow.answer != RETRACTED)
    after = 0
    while answers := await tx.all(query.where(AnswerRow.seq > after).order_by(AnswerRow.seq).limit(_ANSWERS_AT_ONCE)):
        for answer in answers:
            message = AcknowledgementRecorded(
                event_id=answer.event_id,
                revision=answer.revision,
                participant=answer.participant,
                channel=answer.channel,
                address=answer.address,
                answer=answer.answer,
                at=answer.at,
            )
            tx.publish(message, key=answer.event_id)
        await tx.flush()
        after = answers[-1].seq


PUBLISHED = [
    Published("answers", AcknowledgementRecorded, AnswerRow.event_id, _publish_answers, at_once=1),
    Published("late-notices", NoticesJudged, JudgmentRow.id, publish_judgments_again, at_once=1),
]
