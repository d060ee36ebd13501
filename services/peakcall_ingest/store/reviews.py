"""Keep the reviews in step with the fold, and tell settlement of each change."""

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

import sqlalchemy as sa

from peakcall_contracts.v1.meters_pb2 import ReviewRecorded
from peakcall_core.findings import quoted
from peakcall_ingest.counting.fold import Decision, Doubt, Question
from peakcall_ingest.counting.sites import ChannelDay, SiteRules
from peakcall_ingest.tables.reviews import DecisionRow, ReviewRow, ReviewStatus
from peakcall_meterdata.series.days import DAY_SECONDS, TEMPERATURE_METER, Meter
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction


class DoubtedDay(NamedTuple):
    """`start` and `end` are in seconds since 1970."""

    start: int
    end: int
    kwh: float
    record_kwh: float | None
    counts: bool


@dataclass(slots=True)
class Findings:
    """What a fold of some of a site's days found."""

    folded: set[ChannelDay] = field(default_factory=set)
    doubts: dict[Question, dict[int, DoubtedDay]] = field(default_factory=dict)

    def add(self, day: int, doubt: Doubt) -> None:
        midnight = day * DAY_SECONDS
        doubted = DoubtedDay(midnight + doubt.start, midnight + doubt.end, doubt.kwh, doubt.record_kwh, doubt.counts)
        self.doubts.setdefault(doubt.question, {})[day] = doubted


def review_id(question: Question) -> str:
    cause, (site, meter), upload = question
    return "r" + hashlib.sha256("\0".join((cause, site, meter, str(upload))).encode()).hexdigest()[:20]


def question_of(review: ReviewRow) -> Question:
    return Question(review.cause, Meter(review.site, review.meter), review.upload_seq)


def doubted_days(review: ReviewRow) -> dict[int, DoubtedDay]:
    return {int(day): DoubtedDay(*fields) for day, fields in review.days.items()}


def summary_of(review: ReviewRow) -> str:
    meter = f"the meter {quoted(review.meter)}" if review.meter else "a meter with no name"
    place = f"{meter} at {review.site}" if review.meter else review.site
    if review.meter == TEMPERATURE_METER:
        place = f"the temperature at {review.site}"
    match review.cause:
        case "participant_readings":
            return f"The participant's readings of {place} differ from the utility's."
        case "impossible_reading":
            return f"Readings of {place} are over 1,000 times the site's usual peak."
        case "new_meter":
            return f"Readings came for {meter} at {review.site}, which may add to its other meters or replace one."


async def read_decisions(tx: Transaction, sites: Collection[str]) -> list[tuple[Question, DecisionRow]]:
    """Oldest first."""
    query = sa.select(ReviewRow, DecisionRow).join(DecisionRow, DecisionRow.review_id == ReviewRow.id)
    rows = await tx.rows(query.where(among(ReviewRow.site, sites)).order_by(DecisionRow.id))
    return [(question_of(review), decision) for review, decision in rows]


def apply_decision(decisions: dict[Question, Decision], question: Question, row: DecisionRow) -> None:
    if row.verdict == "waiting":
        decisions.pop(question, None)
    else:
        decisions[question] = Decision(row.verdict == "accepted", row.at)


async def update_reviews(tx: Transaction, rules: Mapping[str, SiteRules], findings: Mapping[str, Findings]) -> None:
    stored = {question_of(row): row for row in await tx.all(sa.select(ReviewRow).where(among(ReviewRow.site, rules)))}
    questions = dict.fromkeys(stored)
    for site, site_rules in rules.items():
        questions |= dict.fromkeys(findings[site].doubts)
        for name, standing in site_rules.standings.items():
            if standing.waits:
                questions[Question("new_meter", Meter(site, name))] = None
    changed = []
    for question in questions:
        site, old = question.meter.site, stored.get(question)
        if question.cause == "new_meter":
            days, decided = _of_meter(rules[site], question.meter.name)
        else:
            days, decided = _of_readings(rules[site], question, old, findings[site])
        status = "waiting" if days else decided
        if old is None or (old.status, doubted_days(old)) != (status, days):
            changed.append(_next_version(question, old, status, days))
    await tx.upsert(ReviewRow, changed)
    for review in changed:
        publish_review(tx, review)


def publish_review(tx: Transaction, review: ReviewRow) -> None:
    message = ReviewRecorded(
        id=review.id,
        version=review.version,
        site=review.site,
        meter=review.meter,
        cause=review.cause,
        status=review.status,
        start=review.start,
        end=review.end,
        counts=review.counts,
        summary=summary_of(review),
    )
    tx.publish(message, key=review.site)


def _of_meter(rules: SiteRules, name: str) -> tuple[dict[int, DoubtedDay], ReviewStatus]:
    """The days that wait, and the review's status if none does."""
    meter, standing = rules.meters[name], rules.standings[name]
    if standing.waits and meter.first_start is not None:
        span = DoubtedDay(meter.first_start, meter.last_end, 0, None, standing.channel is not None)
        return {meter.first_start // DAY_SECONDS: span}, "waiting"
    if meter.role is None:
        return {}, "closed"
    return {}, "rejected" if meter.role == "ignored" else "accepted"


def _of_readings(
    rules: SiteRules, question: Question, old: ReviewRow | None, findings: Findings
) -> tuple[dict[int, DoubtedDay], ReviewStatus]:
    """The days that wait, and the review's status if none does. Days that were not folded again stay as they were."""
    channel, days = rules.standings[question.meter.name].channel, {}
    if old and channel is not None:
        days = {day: doubted for day, doubted in doubted_days(old).items() if (channel, day) not in findings.folded}
    days |= findings.doubts.get(question, {})
    if (decision := rules.decisions.get(question)) is None:
        return days, "closed"
    return days, "accepted" if decision.accepted else "rejected"


def _next_version(
    question: Question, old: ReviewRow | None, status: ReviewStatus, days: Mapping[int, DoubtedDay]
) -> ReviewRow:
    if days:
        start = datetime.fromtimestamp(min(day.start for day in days.values()), UTC)
        end = datetime.fromtimestamp(max(day.end for day in days.values()), UTC)
    else:
        assert old, "a review begins with days that wait"
        start, end = old.start, old.end
    return ReviewRow(
        id=review_id(question),
        version=old.version + 1 if old else 1,
        site=question.meter.site,
        meter=question.meter.name,
        cause=question.cause,
        upload_seq=question.upload,
        status=status,
        counts=any(day.counts for day in days.values()) if days else status == "accepted",
        start=start,
        end=end,
        days={str(day): list(doubted) for day, doubted in days.items()},
    )
