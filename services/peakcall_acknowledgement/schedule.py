"""Plan what must be done about an event, and when. `escalation.due_steps` takes each step when it comes due."""

from collections.abc import Collection, Iterator
from datetime import datetime, timedelta

import sqlalchemy as sa

from peakcall_acknowledgement.events import lock_events
from peakcall_acknowledgement.tables import JudgmentRow, StepRow
from peakcall_contracts.convert import instant, instant_or_none, is_withdrawn
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction

JUDGE_NOTICES, JUDGE_AGAIN, OVERDUE = "judge", "judge_again", "overdue"
"""These steps contact nobody. Every other step is a follow-up with the participants that are silent."""

_SECOND = timedelta(seconds=1)


def _steps_of(event: EventRevised) -> Iterator[tuple[str, datetime]]:
    for field in ("notice_deadline", "confirm_by"):
        if deadline := instant_or_none(event, field):
            yield JUDGE_NOTICES, deadline + _SECOND
    if is_withdrawn(event):
        return
    yield from ((step.to, instant(step.at)) for step in event.ladder)
    yield OVERDUE, instant(event.answer_by)
    if event.HasField("start_stop_minutes") and event.status == "scheduled":
        for milestone, at in (("start", instant(event.start)), ("stop", instant(event.end))):
            yield milestone, at
            yield f"{milestone}_overdue", at + timedelta(minutes=event.start_stop_minutes)


async def plan_steps(tx: Transaction, event: EventRevised) -> None:
    """The steps of this revision replace any that earlier revisions have left."""
    steps = [StepRow(event_id=event.id, step=step, due_at=at) for step, at in _steps_of(event)]
    await tx.replace(StepRow.event_id, event.id, steps)


async def rejudge_shortly(tx: Transaction, event_id: str) -> None:
    await tx.execute(sa.delete(StepRow).where(StepRow.event_id == event_id, StepRow.step == JUDGE_AGAIN))
    await tx.insert(StepRow(event_id=event_id, step=JUDGE_AGAIN, due_at=tx.now + _SECOND))


async def rejudge_if_late(tx: Transaction, event_ids: Collection[str]) -> None:
    """A delivery or an answer can clear or date a late notice. A flood of them is judged once a second."""
    await lock_events(tx)
    is_planned = sa.exists().where(StepRow.event_id == JudgmentRow.id, StepRow.step == JUDGE_AGAIN)
    # A judgment's digest is empty if nobody was late.
    new_steps = sa.select(JudgmentRow.id, sa.literal(JUDGE_AGAIN), sa.literal(tx.now + _SECOND)).where(
        among(JudgmentRow.id, event_ids), JudgmentRow.digest != "", ~is_planned
    )
    await tx.execute(sa.insert(StepRow).from_select([StepRow.event_id, StepRow.step, StepRow.due_at], new_steps))
