"""Judging whether a participant was told in time. A notice rule is met by a delivery, and not by the call."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Literal

NoticeRule = Literal["notice", "confirmation"]
NoticeVerdict = Literal["met", "pending", "late", "not_delivered", "not_required", "unknown"]

_WORST_FIRST: tuple[NoticeVerdict, ...] = ("not_delivered", "late", "unknown", "pending", "met")
_LONGEST_WAIT_FOR_OUTCOME = timedelta(minutes=15)
"""An attempt is dated by its end. A mail server has 10 minutes to say that it has kept a message (RFC 5321)."""


@dataclass(frozen=True)
class Version:
    """What one revision of an event means for its notice."""

    revision: int
    change: str
    start: datetime
    """In the program's zone, so that its date is the event's day."""
    revised_at: datetime
    notice_deadline: datetime | None
    confirm_by: datetime | None


@dataclass(frozen=True)
class NoticeDuty:
    rule: NoticeRule
    deadline: datetime
    from_revision: int
    """A delivery of this revision, or of any later one, meets the duty."""


@dataclass(frozen=True)
class Judgment(NoticeDuty):
    told_at: datetime | None
    verdict: NoticeVerdict


def notice_duties(history: Sequence[Version], added_at_revision: int = 1) -> list[NoticeDuty]:
    """Return the deadlines that must be met. `history` is oldest first.

    An earlier start, or another day, needs full notice again. So does a revision that adds one of the participant's
    enrollments, and `added_at_revision` is the last of those.
    """
    last = history[-1]
    moves = [new for old, new in pairwise(history) if new.start < old.start or new.start.date() != old.start.date()]
    noticed_from = max(moves[-1].revision if moves else 1, added_at_revision)
    duties = [NoticeDuty("notice", last.notice_deadline, noticed_from)] if last.notice_deadline else []
    confirmed = [version.revision for version in history if version.change == "confirmed"]
    if last.confirm_by and confirmed:
        duties.append(NoticeDuty("confirmation", last.confirm_by, max(confirmed[0], noticed_from)))
    if last.change in ("cancelled", "lapsed"):
        return [duty for duty in duties if duty.deadline < last.revised_at]
    return duties


def judge_duty(
    duty: NoticeDuty, told: Sequence[tuple[int, datetime]], now: datetime, unknown: Sequence[tuple[int, datetime]] = ()
) -> Judgment:
    """Judge one duty. The deadline's own second is in time.

    `told` has each delivery's revision and time, and `unknown` has the same of each attempt that may have arrived.
    """
    told_at = min((at for revision, at in told if revision >= duty.from_revision), default=None)
    in_time = (told_at or now).replace(microsecond=0) <= duty.deadline
    unknown_at = [at for revision, at in unknown if revision >= duty.from_revision]
    verdict: NoticeVerdict
    if told_at and in_time:
        verdict = "met"
    elif told_at:
        may_be_in_time = any(at <= duty.deadline + _LONGEST_WAIT_FOR_OUTCOME for at in unknown_at)
        verdict = "unknown" if may_be_in_time else "late"
    elif unknown_at:
        verdict = "unknown"
    elif in_time:
        verdict = "pending"
    else:
        verdict = "not_delivered"
    return Judgment(duty.rule, duty.deadline, duty.from_revision, told_at, verdict)


def worst_verdict(judgments: Sequence[Judgment]) -> NoticeVerdict:
    given = {judgment.verdict for judgment in judgments}
    return next((verdict for verdict in _WORST_FIRST if verdict in given), "not_required")
