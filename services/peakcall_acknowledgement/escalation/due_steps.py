"""Take each step as it comes due: climb the ladder for the silent, and judge the notices."""

import hashlib
from datetime import timedelta

import sqlalchemy as sa

from peakcall_acknowledgement.activity import is_newly_revised, note
from peakcall_acknowledgement.answers.states import MILESTONES, choices, find_event, owes_milestones, takes_answers
from peakcall_acknowledgement.proofs.evidence import judge_notices
from peakcall_acknowledgement.schedule import judge_shortly
from peakcall_acknowledgement.tables import answers, escalations, events, judgments, steps
from peakcall_contracts.convert import instant
from peakcall_contracts.topics import DELIVERIES, EVENTS
from peakcall_contracts.v1.acknowledgements_pb2 import FollowUpDue, NoticesJudged
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime

_STOP_ASKED_FOR = timedelta(days=1)
_ON_ITS_WAY_FOR = timedelta(seconds=30)


async def take_due_steps(runtime: Runtime) -> bool:
    async with runtime.background() as tx:
        if await tx.legacy.first(steps.select().where(steps.c.due_at <= tx.now).limit(1)) is None:
            return False
    # An answer that is already on the bus is not silence.
    await runtime.bus.catch_up(EVENTS, DELIVERIES)
    async with runtime.background() as tx:
        await tx.lock(events.name)
        due = await tx.legacy.all(steps.delete().where(steps.c.due_at <= tx.now).returning(steps))
        ordered = sorted(due, key=lambda row: (row.due_at, row.seq))
        for event_id, step in dict.fromkeys((row.event_id, row.step) for row in ordered):
            event = await find_event(tx, event_id)
            assert event
            if step.startswith("judge"):
                await _judge(tx, event)
            elif step == "overdue":
                note(tx, "deadline", {"event_id": event.id, "revision": event.revision})
            else:
                await _follow_up(tx, event, step)
    return True


async def _follow_up(tx: Transaction, event: EventRevised, step: str) -> None:
    if not (silent := await _silent(tx, event, step)):
        return
    tx.publish(FollowUpDue(event_id=event.id, revision=event.revision, step=step, participants=silent), key=event.id)
    shared = {"event_id": event.id, "revision": event.revision, "step": step, "at": tx.now}
    await tx.execute(escalations.insert().values(shared), [{"participant": each} for each in silent])
    for participant in silent:
        note(tx, "escalation", {**shared, "participant": participant})


async def _silent(tx: Transaction, event: EventRevised, step: str) -> list[str]:
    chosen, milestone = choices(event), step.removesuffix("_overdue")
    if milestone not in MILESTONES:
        unanswered = sa.select(chosen.c.participant).where(chosen.c.answer.is_(None))
        return await tx.legacy.values(unanswered) if takes_answers(event, tx.now) else []
    if tx.now > instant(event.end) + (timedelta() if step == "start" else _STOP_ASKED_FOR):
        return []
    done = sa.select(answers.c.participant).filter_by(event_id=event.id, answer=MILESTONES[milestone])
    asked = sa.select(escalations.c.participant).filter_by(event_id=event.id, step=step)
    excused = set(await tx.legacy.values(done.union(asked)))
    rows = await tx.legacy.all(chosen.select())
    return [row.participant for row in rows if owes_milestones(event, row.answer) and row.participant not in excused]


async def _judge(tx: Transaction, event: EventRevised) -> None:
    judged, flagged = await judge_notices(tx, event), {"late", "not_delivered"}
    verdicts = (each.verdict for found in judged.values() for each in found)
    # A sandbox's clock can jump past the deadline while the first attempt is still on its way.
    if tx.settings.sandbox and "not_delivered" in verdicts and await is_newly_revised(tx, event.id, _ON_ITS_WAY_FOR):
        flagged.remove("not_delivered")
        await judge_shortly(tx, event.id)
    message = NoticesJudged(event_id=event.id)
    for participant, found in judged.items():
        for each in found:
            if each.verdict in flagged:
                message.late.add(participant=participant, rule=each.rule, deadline=each.deadline, told_at=each.told_at)
    digest = hashlib.sha256(message.SerializeToString()).hexdigest() if message.late else ""
    before = await tx.legacy.get(judgments, event.id)
    if digest != (before.digest if before else ""):
        message.version = before.version + 1 if before else 1
        await tx.legacy.upsert(judgments, [{"id": event.id, "version": message.version, "digest": digest}])
        tx.publish(message, key=event.id)
