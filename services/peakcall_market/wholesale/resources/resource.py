"""Loading a resource, with its nominations and its sub-LAP."""

from dataclasses import dataclass
from datetime import date

import sqlalchemy as sa

from peakcall_market.registry_copies.tables import EnrollmentRow, SiteRow
from peakcall_market.wholesale.tables import ALL_SUB_LAPS, NominationRow
from peakcall_rules.basics.fields import Period
from peakcall_rules.enrollment.models import Bid, Commitment, Enrollment
from peakcall_rules.payments.capacity_and_energy import CapacityAndEnergy
from peakcall_rules.programs.market_terms import WholesaleRules
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import invalid_field, not_found
from peakcall_runtime.web.auth import Caller


@dataclass(frozen=True)
class Resource:
    participant: str
    program: Program
    period: Period
    enrollment: Enrollment
    """The enrollment's commitments include the nominations that the registry has yet to hear of."""
    sub_lap: str

    @property
    def id(self) -> str:
        return self.enrollment.id

    def rules_on(self, day: date) -> WholesaleRules:
        return require_wholesale_rules(self.program, day)

    def takes_part_on(self, day: date) -> bool:
        return self.period.holds(day) and self.enrollment.takes_part_on(day)

    def has_nominated(self, day: date) -> bool:
        return any(commitment.on == day.replace(day=1) for commitment in self.enrollment.commitments)

    def is_outside_market(self, day: date) -> bool:
        payment = self.program.on(day).payment
        return isinstance(payment, CapacityAndEnergy) and payment.is_outside_market(self.enrollment.committed_on(day))

    def enrollment_with_bids(self, bids: list[Bid]) -> Enrollment:
        """Return the enrollment with these bids added to any that staff enrolled it with."""
        return self.enrollment.model_copy(update={"bids": [*self.enrollment.bids, *bids]})


def require_wholesale_rules(program: Program, day: date) -> WholesaleRules:
    rules = program.on(day).wholesale
    if rules is None:
        raise invalid_field("program", f"{program.name} has no wholesale market on {day}.")
    return rules


def select_resources(tx: Transaction) -> sa.Select[EnrollmentRow]:
    """Select the enrollments of the programs that have a wholesale market now."""
    program_ids = [program.id for program in tx.programs if program.at(tx.now).wholesale]
    return sa.select(EnrollmentRow).where(among(EnrollmentRow.program, program_ids))


async def load_resource(tx: Transaction, row: EnrollmentRow) -> Resource:
    """A resource whose sites are in several sub-LAPs takes the first of them in sorted order."""
    enrollment = await row.load_whole(tx)
    commitments = {commitment.on: commitment for commitment in enrollment.commitments}
    for nomination in await tx.all(sa.select(NominationRow).where(NominationRow.resource == row.id)):
        commitments[nomination.month] = Commitment(
            on=nomination.month, committed_kw=nomination.kw, qualified_kw=nomination.qualified_kw
        )
    sub_lap = await tx.first(
        sa.select(sa.func.min(SiteRow.sub_lap)).where(among(SiteRow.id, enrollment.metered_sites()))
    )
    return Resource(
        participant=row.participant,
        program=tx.programs[row.program],
        period=row.parse_period(),
        enrollment=enrollment.model_copy(update={"commitments": list(commitments.values())}),
        sub_lap=sub_lap or ALL_SUB_LAPS,
    )


async def find_resource(tx: Transaction, caller: Caller, resource_id: str) -> Resource:
    """The resource stays locked until the transaction ends."""
    row = await tx.first(
        select_resources(tx).where(EnrollmentRow.id == resource_id, caller.own(EnrollmentRow.participant))
    )
    if row is None:
        raise not_found("resource", resource_id)
    await tx.lock(Lock.RESOURCE, row.id)
    return await load_resource(tx, row)
