"""Judge whether each participant was told of an event in time."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from peakcall_acknowledgement.tables import RecipientRow
from peakcall_acknowledgement.told.evidence import Evidence, load_evidence
from peakcall_acknowledgement.told.history import EventHistory, load_history
from peakcall_contracts.convert import instant, instant_or_none
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_rules.notice.timeliness import Judgment, NoticeDuty, Version, judge_duty, notice_duties
from peakcall_runtime.db.transaction import Transaction

_WORDED_CHANNELS = ("email", "sms", "voice")


def versions_of(history: EventHistory) -> list[Version]:
    return [
        Version(
            revised.revision,
            revised.change,
            instant(revised.start).astimezone(ZoneInfo(revised.timezone)),
            instant(revised.revised_at),
            instant_or_none(revised, "notice_deadline"),
            instant_or_none(revised, "confirm_by"),
        )
        for revised in history.revisions
    ]


def judge_participants(
    history: EventHistory, participants: Sequence[str], evidence: Mapping[str, Sequence[Evidence]], now: datetime
) -> dict[str, list[Judgment]]:
    versions = versions_of(history)

    @cache
    def duties(added_at_revision: int) -> list[NoticeDuty]:
        return notice_duties(versions, added_at_revision)

    def judge(participant: str) -> list[Judgment]:
        notices = [each for each in evidence[participant] if _gives_notice(history, each)]
        told = [(each.revision, each.at) for each in notices if each.weight == "told"]
        unknown = [(each.revision, each.at) for each in notices if each.weight == "unknown"]
        return [judge_duty(duty, told, now, unknown) for duty in duties(history.added_at_revision(participant))]

    return {participant: judge(participant) for participant in participants}


def _gives_notice(history: EventHistory, evidence: Evidence) -> bool:
    """News of a withdrawal is no notice of the event. Nor are the words of an early end, which name only the end."""
    change = history.changes.get(evidence.revision)
    if change == "ended":
        return evidence.channel not in _WORDED_CHANNELS
    return change not in ("cancelled", "lapsed")


async def judge_notices(tx: Transaction, event: EventRevised) -> dict[str, list[Judgment]]:
    """Give the judgments of every recipient."""
    everyone = sa.select(RecipientRow.participant).where(RecipientRow.event_id == event.id)
    participants = await tx.all(everyone.order_by(RecipientRow.participant))
    return judge_participants(await load_history(tx, event), participants, await load_evidence(tx, event.id), tx.now)
