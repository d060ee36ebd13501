"""The causes for which an amount is in doubt. A statement with any is issued only by a deliberate step."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import sqlalchemy as sa

from peakcall_core.findings import Finding, some_of
from peakcall_meterdata.series.days import DAY_SECONDS
from peakcall_rules.basics.calendars import ONE_DAY, at_clock
from peakcall_rules.basics.fields import Period
from peakcall_rules.enrollment.models import EnrolledSite
from peakcall_rules.settlement.facts import Facts
from peakcall_rules.settlement.implausible_relief import IMPLAUSIBLE_RELIEF
from peakcall_rules.statements.models import Statement
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_settlement.inputs.counted_events import TOOK_PLACE
from peakcall_settlement.recompute.void import never_took_part
from peakcall_settlement.tables.inputs import EnrolledSiteRow, EnrollmentRow, EventRow
from peakcall_settlement.tables.readings import ReviewRow

_WHAT_WAITS = {
    "participant_readings": ("readings_wait_for_review", "The participant's readings differ from the record's"),
    "new_meter": ("meter_waits_for_review", "A new meter may add to the others or replace one"),
    "impossible_reading": ("impossible_readings", "Some readings cannot be true"),
}
_OTHER_REVIEW = ("readings_wait_for_review", "Some readings are in question")


@dataclass(frozen=True)
class Circumstances:
    """What can put an enrollment's amounts in doubt, and is no fact of its settlement."""

    recorded_on: date | None
    days_all_were_called: Sequence[date]
    waiting_reviews: Sequence[ReviewRow]


async def gather_circumstances(tx: Transaction, enrollments: Sequence[EnrollmentRow]) -> dict[str, Circumstances]:
    reviews, called_days = defaultdict(list), defaultdict(list)
    for enrollment, review in await tx.rows(
        sa.select(EnrolledSiteRow.enrollment, ReviewRow)
        .join(ReviewRow, ReviewRow.site == EnrolledSiteRow.site)
        .where(among(EnrolledSiteRow.enrollment, [row.id for row in enrollments]), ReviewRow.is_waiting)
    ):
        reviews[enrollment].append(review)
    for program, start in await tx.rows(
        sa.select(EventRow.program, EventRow.start)
        .where(among(EventRow.program, {row.program for row in enrollments}), TOOK_PLACE, EventRow.end <= tx.now)
        .where(~EventRow.narrowed, EventRow.kind != "discretionary")
    ):
        called_days[program].append(tx.programs[program].day_of(start))
    return {row.id: Circumstances(row.recorded_on, called_days[row.program], reviews[row.id]) for row in enrollments}


def find_doubts(
    facts: Facts, statement: Statement, circumstances: Circumstances, first_day_read: int | None
) -> list[Finding]:
    """`first_day_read` is the first UTC day of readings that the statement's events were measured by."""
    if never_took_part(facts, statement.period):
        return []
    return [
        *_not_run_here(facts, statement, circumstances),
        *_without_sites(facts, statement),
        *_waiting_for_review(facts, statement, circumstances.waiting_reviews, first_day_read),
        *(warning for warning in statement.warnings if warning.code == IMPLAUSIBLE_RELIEF),
    ]


def _not_run_here(facts: Facts, statement: Statement, circumstances: Circumstances) -> Iterator[Finding]:
    [enrollment], period, recorded_on = facts.enrollments, statement.period, circumstances.recorded_on
    if recorded_on is None or any(enrollment.takes_part_on(event.start.date()) for event in statement.events):
        return
    days_missed = [
        day
        for day in circumstances.days_all_were_called
        if day < recorded_on and period.holds(day) and enrollment.takes_part_on(day)
    ]
    if recorded_on > period.end or days_missed:
        what = "this period had ended" if recorded_on > period.end else f"the event of {max(days_missed)}"
        message = f"The enrollment was recorded on {recorded_on}, after {what}, so peakcall has never called it."
        yield Finding("season_not_run", f"{message} The period may have been settled elsewhere.")


def _without_sites(facts: Facts, statement: Statement) -> Iterator[Finding]:
    [enrollment], period = facts.enrollments, statement.period
    if of_events := [warning for warning in statement.warnings if warning.code == "no_sites"]:
        yield from of_events
    elif not any(_is_in_during(site, period) for site in enrollment.sites):
        yield Finding("no_sites", "The enrollment has no site in this period, so nothing could have been delivered.")


def _is_in_during(site: EnrolledSite, period: Period) -> bool:
    first_day = max(period.start, site.joined_on or date.min)
    return first_day <= period.end and site.is_in_on(first_day)


def _waiting_for_review(
    facts: Facts, statement: Statement, reviews: Sequence[ReviewRow], first_day_read: int | None
) -> Iterator[Finding]:
    period, zone = statement.period, facts.program.zone
    start, end = (at_clock(day, 0, zone).timestamp() for day in (period.start, period.end + ONE_DAY))
    if first_day_read is not None:
        start = min(start, first_day_read * DAY_SECONDS)
    sites: dict[tuple[str, bool], set[str]] = defaultdict(set)
    for review in reviews:
        if review.start.timestamp() < end and start < review.end.timestamp():
            sites[review.cause, review.counts].add(review.site)
    for (cause, counts), names in sorted(sites.items()):
        code, what = _WHAT_WAITS.get(cause, _OTHER_REVIEW)
        meanwhile = "count" if counts else "do not count"
        yield Finding(code, f"{what}, at site {some_of(sorted(names))}. They {meanwhile} while they wait for review.")
