"""An event's deadlines: for its notice, for its confirmation, and for a participant's answer.

The program's own rules are `KindRules.deadline` and `KindRules.confirm_by`, in `peakcall_rules.notice.kinds`.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta

from peakcall_rules.notice.kinds import Kind, KindRules
from peakcall_rules.programs.program import Program

_TIME_TO_ANSWER_A_COMMUNICATION_TEST = timedelta(hours=1)


@dataclass(frozen=True)
class NoticeDeadlines:
    """Each deadline is None where the program has no such rule."""

    notice_by: datetime | None = None
    confirm_by: datetime | None = None
    remind_at: datetime | None = None
    """When operators are reminded to confirm."""


def notice_deadlines(program: Program, kind: Kind, start: datetime) -> NoticeDeadlines:
    rules = _rules(program, kind, start)
    if rules is None:
        return NoticeDeadlines()
    notice_by, confirm_by = rules.deadline(start, program.zone), rules.confirm_by(start, program.zone)
    if confirm_by is None:
        return NoticeDeadlines(notice_by)
    remind_minutes = rules.confirmation.remind_minutes if rules.confirmation else 0
    return NoticeDeadlines(notice_by, confirm_by, confirm_by - timedelta(minutes=remind_minutes))


def answer_deadline(program: Program, kind: Kind, start: datetime, end: datetime, told_at: datetime) -> datetime:
    """An answer is due by the start at the latest. For news of an event under way, it is due by `end` at the latest."""
    rules = _rules(program, kind, start)
    next_minute = told_at.replace(second=0, microsecond=0) + timedelta(minutes=1)
    if rules is None:
        return next_minute + _TIME_TO_ANSWER_A_COMMUNICATION_TEST
    due = next_minute + timedelta(minutes=rules.answer_minutes)
    return min(moment for moment in (due, start, end) if moment > told_at)


def _rules(program: Program, kind: Kind, start: datetime) -> KindRules | None:
    return None if kind == "communication_test" else program.at(start).kinds.get(kind)
