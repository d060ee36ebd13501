"""What the tracker must do about an event, and when."""

from collections.abc import Collection, Iterator
from datetime import datetime, timedelta

import sqlalchemy as sa

from peakcall_acknowledgement.tables import events, judgments, steps
from peakcall_contracts.convert import instant, instant_or_none, is_withdrawn
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction

_SECOND = timedelta(seconds=1)


def _steps(event: EventRevised) -> Iterator[tuple[str, datetime]]:
    for name in ("notice_deadline", "confirm_by"):
        if deadline := instant_or_none(event, name):
            yield "judge", deadline + _SECOND
    if is_withdrawn(event):
        return
    yield from ((step.to, instant(step.at)) for step in event.ladder)
    yield "overdue", instant(event.answer_by)
    if event.HasField("start_stop_minutes") and event.status == "scheduled":
        for name, at in (("start", instant(event.start)), ("stop", instant(event.end))):
            yield name, at
            yield f"{name}_overdue", at + timedelta(minutes=event.start_stop_minutes)


async def plan_steps(tx: Transaction, event: EventRevised) -> None:
    await tx.legacy.replace(steps, [{"step": step, "due_at": at} for step, at in _steps(event)], event_id=event.id)


async def judge_shortly(tx: Transaction, event_id: str) -> None:
    await tx.legacy.replace(steps, [{"due_at": tx.now + _SECOND}], event_id=event_id, step="judge_again")


async def rejudge(tx: Transaction, event_ids: Collection[str]) -> None:
    """News of a delivery can clear or date a late notice. A flood of it is judged once a second."""
    await tx.lock(events.name)
    planned = steps.select().where(steps.c.event_id == judgments.c.id, steps.c.step == "judge_again")
    late = sa.select(judgments.c.id, sa.literal("judge_again"), sa.literal(tx.now + _SECOND))
    late = late.where(among(judgments.c.id, event_ids), judgments.c.digest != "", ~planned.exists())
    await tx.execute(steps.insert().from_select(["event_id", "step", "due_at"], late))
