"""Running totals of an enrollment's pledges, so that its commitment is found without reading its sites."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from peakcall_registry.enrollments.models import EnrollmentTerms
from peakcall_registry.tables.enrollments import StoredPledgeChanges
from peakcall_rules.basics.calendars import ONE_DAY, next_month
from peakcall_rules.enrollment.models import Commitment, EnrolledSite
from peakcall_rules.programs.program import Program
from peakcall_runtime.problems import invalid_field

_LEAST_KW, _MOST_KW = 0.001, 1e8


class PledgeTotals:
    """For each day on which memberships begin or end: how many do, and by how many kW the pledges then change."""

    def __init__(self, stored: StoredPledgeChanges) -> None:
        self._changes = {date.fromisoformat(day): (count, Decimal(kw)) for day, (count, kw) in stored.items()}

    def stored(self) -> StoredPledgeChanges:
        return {day.isoformat(): (count, str(kw)) for day, (count, kw) in self._changes.items()}

    def add(self, sites: Iterable[EnrolledSite]) -> None:
        self._count(sites, 1)

    def remove(self, sites: Iterable[EnrolledSite]) -> None:
        self._count(sites, -1)

    def changes_from(self, day: date) -> list[date]:
        return [change for change in self._changes if change >= day]

    def kw_on(self, day: date) -> float:
        return float(sum(kw for change, (_, kw) in self._changes.items() if change <= day))

    def _count(self, sites: Iterable[EnrolledSite], sign: int) -> None:
        for site in sites:
            # Decimals add up exactly, so that a pledge which is taken out again leaves no trace.
            kw = sign * Decimal(repr(site.pledged_kw))
            self._change(site.joined_on or date.min, sign, kw)
            if site.left_on:
                self._change(site.left_on, sign, -kw)

    def _change(self, day: date, count: int, kw: Decimal) -> None:
        earlier_count, earlier_kw = self._changes.pop(day, (0, Decimal(0)))
        if earlier_count + count:
            self._changes[day] = earlier_count + count, earlier_kw + kw


def with_pledged_commitments(
    program: Program, terms: EnrollmentTerms, totals: PledgeTotals, day: date
) -> EnrollmentTerms:
    """From `day` on, the enrollment owes the pledges of the sites that it has as each month starts.

    An enrollment that nominates or has a contract is returned as it is.
    """
    rules = program.on(day)
    if rules.wholesale or rules.admission.joins not in ("pool", "own"):
        return terms
    commitments = [commitment for commitment in terms.commitments if commitment.on < day]
    for month in sorted({next_month(change - ONE_DAY) for change in (day, *totals.changes_from(day))}):
        commitments.append(Commitment(on=month, committed_kw=as_commitment(totals.kw_on(month))))
    return terms.replace(commitments=commitments)


def as_commitment(pledged_kw: float) -> float:
    kw = round(pledged_kw, 6)
    if kw > _MOST_KW:
        raise invalid_field("pledged_kw", f"the sites' pledges sum to more than {_MOST_KW:,.0f} kW.")
    return max(kw, _LEAST_KW)
