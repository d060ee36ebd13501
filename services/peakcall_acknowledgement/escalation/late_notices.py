"""Tell the other services which participants were told of an event late, or never."""

import hashlib
from collections.abc import Sequence
from datetime import timedelta

import sqlalchemy as sa

from peakcall_acknowledgement.activity import is_newly_revised
from peakcall_acknowledgement.events import find_event, lock_events
from peakcall_acknowledgement.proofs.verdicts import judge_notices
from peakcall_acknowledgement.schedule import rejudge_shortly
from peakcall_acknowledgement.tables import JudgmentRow
from peakcall_contracts.v1.acknowledgements_pb2 import NoticesJudged
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction

_SANDBOX_GRACE = timedelta(seconds=30)


async def flag_late_notices(tx: Transaction, event: EventRevised) -> None:
    """A message is published only if the judgments differ from those behind the event's last message."""
    message, digest = await _judge(tx, event)
    previous = await tx.get(JudgmentRow, event.id)
    if digest != (previous.digest if previous else ""):
        message.version = previous.version + 1 if previous else 1
        await tx.upsert(JudgmentRow, [JudgmentRow(id=event.id, version=message.version, digest=digest)])
        tx.publish(message, key=event.id)


async def publish_judgments_again(tx: Transaction, event_ids: Sequence[str]) -> None:
    """Where the judgments have changed since the last message, the next version follows by itself."""
    await lock_events(tx)
    for judgment in await tx.all(sa.select(JudgmentRow).where(among(JudgmentRow.id, event_ids))):
        if event := await find_event(tx, judgment.id):
            message, digest = await _judge(tx, event)
            if digest == judgment.digest:
                message.version = judgment.version
                tx.publish(message, key=event.id)
            else:
                await rejudge_shortly(tx, event.id)


async def _judge(tx: Transaction, event: EventRevised) -> tuple[NoticesJudged, str]:
    """Return the message without its version, and its digest.

    A notice whose outcome is unknown is not flagged, since it may have been in time.
    """
    by_participant = await judge_notices(tx, event)
    flagged_verdicts = {"late", "not_delivered"}
    verdicts = {judgment.verdict for judgments in by_participant.values() for judgment in judgments}
    # A sandbox's clock can jump past the deadline while the first attempt is still on its way.
    if tx.settings.sandbox and "not_delivered" in verdicts and await is_newly_revised(tx, event.id, _SANDBOX_GRACE):
        flagged_verdicts.remove("not_delivered")
        await rejudge_shortly(tx, event.id)
    message = NoticesJudged(event_id=event.id)
    for participant, judgments in by_participant.items():
        for judgment in judgments:
            if judgment.verdict in flagged_verdicts:
                message.late.add(
                    participant=participant, rule=judgment.rule, deadline=judgment.deadline, told_at=judgment.told_at
                )
    # A digest has the event judged again after a delivery, which can show that an unknown notice was late.
    digest = hashlib.sha256(message.SerializeToString()).hexdigest() if message.late or "unknown" in verdicts else ""
    return message, digest
