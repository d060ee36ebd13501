"""Proof of notice: what was due, what was tried, and what came of it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_acknowledgement.answers.states import by_participant, names_of
from peakcall_acknowledgement.tables import answers, deliveries, escalations, recipients, revisions
from peakcall_contracts.convert import instant, instant_or_none
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_rules.notice.timeliness import Judgment, NoticeVerdict, Version, judge_duty, notice_duties, worst_verdict
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction


class Touch(BaseModel):
    at: datetime
    revision: int
    channel: str
    address: str


class DeliveryAttempt(Touch):
    purpose: str = Field(description="Empty for the notice itself; or reminder, start or stop.")
    outcome: str = Field(description="delivered, queued (with Twilio), deferred (tried again) or failed.")
    detail: str


class GivenAnswer(Touch):
    answer: str


class Escalation(BaseModel):
    at: datetime
    revision: int
    step: str


class Proof(BaseModel):
    event_id: str
    program: str
    program_name: str
    kind: str
    status: str
    timezone: str
    start: datetime
    end: datetime
    participant: str
    participant_name: str
    committed_kw: float
    as_of: datetime
    deadline: datetime | None
    verdict: NoticeVerdict = Field(description="The worst among `rules`.")
    rule_met: bool | None = Field(description="Null while it is pending, or where no notice was due.")
    first_delivery: DeliveryAttempt | None
    first_answer: GivenAnswer | None
    rules: list[Judgment]
    revisions: list[Version]
    attempts: list[DeliveryAttempt]
    answers: list[GivenAnswer]
    escalations: list[Escalation]


async def _history(tx: Transaction, event: EventRevised) -> list[Version]:
    query = sa.select(revisions.c.message).where(revisions.c.id == event.id, revisions.c.revision <= event.revision)
    return [
        Version(
            each.revision,
            each.change,
            instant(each.start),
            instant(each.revised_at),
            instant_or_none(each, "notice_deadline"),
            instant_or_none(each, "confirm_by"),
        )
        for each in map(EventRevised.FromString, await tx.legacy.values(query.order_by(revisions.c.revision)))
    ]


async def judge_notices(
    tx: Transaction, event: EventRevised, only: Sequence[str] | None = None
) -> dict[str, list[Judgment]]:
    """By participant. An answer shows that it was told, also when the telling was an operator's call."""

    def firsts(table: sa.Table) -> sa.Select[*tuple[Any, ...]]:
        wanted = sa.true() if only is None else among(table.c.participant, only)
        query = sa.select(table.c.participant, table.c.revision, sa.func.min(table.c.at))
        return query.where(table.c.event_id == event.id, wanted).group_by(table.c.participant, table.c.revision)

    told: dict[str, list[tuple[int, datetime]]] = defaultdict(list)
    both = firsts(deliveries).where(deliveries.c.outcome == "delivered").union_all(firsts(answers))
    for participant, revision, at in await tx.legacy.all(both):
        told[participant].append((revision, at))
    if only is None:
        everyone = sa.select(recipients.c.participant).filter_by(event_id=event.id)
        only = await tx.legacy.values(everyone.order_by(recipients.c.participant))
    owed = notice_duties(await _history(tx, event))
    return {name: [judge_duty(duty, told[name], tx.now) for duty in owed] for name in only}


async def proofs(tx: Transaction, event: EventRevised, called: Sequence[Row]) -> list[Proof]:
    ids, zone = [each.participant for each in called], ZoneInfo(event.timezone)

    def local(values: Any) -> dict[str, Any]:
        return {name: each.astimezone(zone) if isinstance(each, datetime) else each for name, each in values.items()}

    names = await names_of(tx, ids)
    judged, history = await judge_notices(tx, event, ids), await _history(tx, event)
    tried, given, raised = [await by_participant(tx, table, event, ids) for table in (deliveries, answers, escalations)]
    times = {"start": instant(event.start), "end": instant(event.end), "deadline": history[-1].notice_deadline}
    shared = {name: getattr(event, name) for name in ("program", "program_name", "kind", "status", "timezone")}
    shared |= local(times | {"as_of": tx.now}) | {"revisions": [local(asdict(each)) for each in history]}
    found = []
    for each in called:
        name, verdict = each.participant, worst_verdict(judged[each.participant])
        attempts, replies, steps = (
            [local(row._mapping) for row in sorted(rows[name], key=lambda row: row.at)]
            for rows in (tried, given, raised)
        )
        values = {
            "event_id": event.id,
            "participant": name,
            "participant_name": names[name],
            "committed_kw": each.committed_kw,
            "verdict": verdict,
            "rule_met": None if verdict in ("pending", "not_required") else verdict == "met",
            "first_delivery": next((row for row in attempts if row["outcome"] == "delivered"), None),
            "first_answer": next((row for row in replies if row["answer"] != "received"), None),
            "rules": [local(asdict(judgment)) for judgment in judged[name]],
        }
        found.append(Proof(**shared, **values, attempts=attempts, answers=replies, escalations=steps))
    return found
