"""Put together a proof of notice: what was due, what was tried, and what came of it. Its times are local."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from peakcall_acknowledgement.events import History, history_by_participant, participant_names
from peakcall_acknowledgement.proofs.models import DeliveryAttempt, Escalation, GivenAnswer, Proof
from peakcall_acknowledgement.proofs.verdicts import judge_participants, versions_of
from peakcall_acknowledgement.tables import AnswerRow, DeliveryRow, EscalationRow, RecipientRow
from peakcall_acknowledgement.told.evidence import RETRACTED, load_evidence
from peakcall_acknowledgement.told.history import load_history
from peakcall_contracts.convert import instant
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_rules.notice.timeliness import Judgment, Version, worst_verdict
from peakcall_runtime.db.transaction import Transaction

_Timed = TypeVar("_Timed", Judgment, Version)
_SUBJECT_OF_CHANGE = {
    "confirmed": "confirmation",
    "moved": "move",
    "extended": "extension",
    "ended": "early end",
    "cancelled": "cancellation",
    "lapsed": "lapse",
}


async def load_proofs(tx: Transaction, event: EventRevised, recipients: Sequence[RecipientRow]) -> list[Proof]:
    ids, zone = [recipient.participant for recipient in recipients], ZoneInfo(event.timezone)
    names = await participant_names(tx, ids)
    history, evidence = await load_history(tx, event), await load_evidence(tx, event.id, ids)
    judgments = judge_participants(history, ids, evidence, tx.now)
    still_shedding = await history.still_shedding(tx, ids)
    revisions = [_with_local_times(version, zone) for version in versions_of(history)]
    subjects = {revised.revision: _subject(revised) for revised in history.revisions}
    delivery_rows = await history_by_participant(tx, DeliveryRow, event, ids)
    answer_rows = await history_by_participant(tx, AnswerRow, event, ids)
    escalation_rows = await history_by_participant(tx, EscalationRow, event, ids)

    def proof_for(recipient: RecipientRow) -> Proof:
        participant = recipient.participant
        verdict = worst_verdict(judgments[participant])
        attempts = [_attempt(row, subjects, zone) for row in _by_time(delivery_rows[participant])]
        answers = [_answer(row, subjects, zone) for row in _by_time(answer_rows[participant])]
        news = history.news(participant, evidence[participant])
        news.told_at = news.told_at and news.told_at.astimezone(zone)
        return Proof(
            event_id=event.id,
            program=event.program,
            program_name=event.program_name,
            kind=event.kind,
            status=event.status,
            timezone=event.timezone,
            start=instant(event.start).astimezone(zone),
            end=instant(event.end).astimezone(zone),
            participant=participant,
            participant_name=names[participant],
            committed_kw=recipient.committed_kw,
            as_of=tx.now.astimezone(zone),
            deadline=revisions[-1].notice_deadline,
            verdict=verdict,
            rule_met=None if verdict in ("pending", "not_required", "unknown") else verdict == "met",
            news=news,
            may_still_shed=participant in still_shedding,
            first_delivery=next((attempt for attempt in attempts if attempt.outcome == "delivered"), None),
            first_answer=next((answer for answer in answers if answer.answer not in ("received", RETRACTED)), None),
            rules=[_with_local_times(judgment, zone) for judgment in judgments[participant]],
            revisions=revisions,
            attempts=attempts,
            answers=answers,
            escalations=[
                Escalation(at=row.at.astimezone(zone), revision=row.revision, step=row.step)
                for row in _by_time(escalation_rows[participant])
            ],
        )

    return [proof_for(recipient) for recipient in recipients]


def _by_time(rows: Sequence[History]) -> list[History]:
    return sorted(rows, key=lambda row: row.at)


def _with_local_times(value: _Timed, zone: ZoneInfo) -> _Timed:
    times = {name: field for name, field in vars(value).items() if isinstance(field, datetime)}
    local_times: dict[str, Any] = {name: moment.astimezone(zone) for name, moment in times.items()}
    return replace(value, **local_times)


def _subject(revised: EventRevised) -> str:
    """What the notice of a revision is about."""
    if revised.change not in ("called", "widened"):
        return _SUBJECT_OF_CHANGE.get(revised.change, revised.change)
    if revised.kind == "communication_test":
        return "communication test"
    return "advisory" if revised.status == "advisory" else "dispatch"


def _attempt(row: DeliveryRow, subjects: Mapping[int, str], zone: ZoneInfo) -> DeliveryAttempt:
    subject = subjects.get(row.revision, "notice")
    about = {"": subject, "reminder": f"reminder: {subject}"}.get(row.purpose, row.purpose)
    return DeliveryAttempt(
        at=row.at.astimezone(zone),
        revision=row.revision,
        channel=row.channel,
        address=row.address,
        purpose=row.purpose,
        about=about.capitalize(),
        outcome=row.outcome,
        detail=row.detail,
    )


def _answer(row: AnswerRow, subjects: Mapping[int, str], zone: ZoneInfo) -> GivenAnswer:
    return GivenAnswer(
        at=row.at.astimezone(zone),
        revision=row.revision,
        channel=row.channel,
        address=row.address,
        about=subjects.get(row.revision, "notice").capitalize(),
        answer=row.answer,
    )
