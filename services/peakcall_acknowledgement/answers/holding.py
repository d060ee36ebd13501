"""Keep an answer whose event has not arrived, and record it when the event does.

Notices leave without the bus, so people can answer an event of which this service has not heard.
"""

from datetime import timedelta

import sqlalchemy as sa

from peakcall_acknowledgement.answers.recording import queue_answer
from peakcall_acknowledgement.answers.states import takes_answers
from peakcall_acknowledgement.events import find_event, find_recipient, lock_events
from peakcall_acknowledgement.tables import HeldAnswerRow
from peakcall_contracts.convert import instant
from peakcall_contracts.v1.deliveries_pb2 import AnswerReceived
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime

_KEPT = timedelta(days=30)
_CLOCKS_DIFFER = timedelta(seconds=5)


async def hold_answer(tx: Transaction, answer: HeldAnswerRow) -> None:
    await lock_events(tx)
    await tx.insert_all(HeldAnswerRow, [answer])
    # The event may have arrived since the caller looked for it.
    if event := await find_event(tx, answer.event_id):
        await release_answers(tx, event)


async def last_held_answer(tx: Transaction, event_id: str, participant: str) -> str | None:
    query = sa.select(HeldAnswerRow.answer).where(
        HeldAnswerRow.event_id == event_id, HeldAnswerRow.participant == participant
    )
    return await tx.first(query.order_by(HeldAnswerRow.seq.desc()).limit(1))


async def release_answers(tx: Transaction, event: EventRevised) -> None:
    """Record the held answers that this revision is about. Each keeps the time at which it was given."""
    query = sa.select(HeldAnswerRow).where(HeldAnswerRow.event_id == event.id)
    for held in await tx.all(query.order_by(HeldAnswerRow.seq)):
        if held.revision is None:
            await _release_unnumbered(tx, event, held)
        elif held.revision <= event.revision:
            if held.revision < event.revision or instant(event.revised_at) <= held.at + _CLOCKS_DIFFER:
                await _record(tx, event, held, held.revision)
            await _forget(tx, held)


async def _release_unnumbered(tx: Transaction, event: EventRevised, held: HeldAnswerRow) -> None:
    """The answer is for each revision that asked for one before it was given, and for none after."""
    allowance = timedelta() if held.recorded_for else _CLOCKS_DIFFER
    if instant(event.revised_at) > held.at + allowance:
        await _forget(tx, held)
    elif event.asked_at_revision > held.recorded_for and await _record(tx, event, held, event.revision):
        await tx.update(HeldAnswerRow, held.seq, {HeldAnswerRow.recorded_for: event.revision})


async def _record(tx: Transaction, event: EventRevised, held: HeldAnswerRow, revision: int) -> bool:
    was_closed = revision == event.revision and not takes_answers(event, held.at)
    if held.answer in ("accepted", "declined") and was_closed:
        return False
    if await find_recipient(tx, event.id, held.participant) is None:
        return False
    answer = AnswerReceived(
        event_id=event.id,
        revision=revision,
        participant=held.participant,
        channel=held.channel,
        address=held.address,
        answer=held.answer,
        at=held.at,
    )
    queue_answer(tx, answer, is_revision_read=held.revision is not None)
    return True


async def _forget(tx: Transaction, held: HeldAnswerRow) -> None:
    await tx.execute(sa.delete(HeldAnswerRow).where(HeldAnswerRow.seq == held.seq))


async def forget_old_held_answers(runtime: Runtime) -> bool:
    async with runtime.background() as tx:
        await tx.execute(sa.delete(HeldAnswerRow).where(HeldAnswerRow.at < tx.now - _KEPT))
    return False
