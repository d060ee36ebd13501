"""A resource is an enrollment in a program that has a wholesale market."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import sqlalchemy as sa

from peakcall_market.tables import enrollments, nominations, sites
from peakcall_rules.basics.fields import Period
from peakcall_rules.enrollment.models import Commitment, Enrollment
from peakcall_rules.payments.capacity_and_energy import CapacityAndEnergy
from peakcall_rules.programs.market_terms import WholesaleRules
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import invalid_field, not_found
from peakcall_runtime.web.auth import Caller


@dataclass(frozen=True)
class Resource:
    participant: str
    program: Program
    period: Period
    enrollment: Enrollment
    """With its nominations, also those that the registry has yet to hear of."""
    sub_lap: str

    @classmethod
    async def of(cls, tx: Transaction, row: Row) -> Self:
        enrollment = Enrollment(**row.terms)
        commitments = {each.on: each for each in enrollment.commitments} | {
            each.month: Commitment(on=each.month, committed_kw=each.kw, qualified_kw=each.qualified_kw)
            for each in await tx.legacy.all(nominations.select().filter_by(resource=row.id))
        }
        place = await tx.legacy.value(
            sa.select(sa.func.min(sites.c.sub_lap)).where(among(sites.c.id, enrollment.metered_sites()))
        )
        enrollment = enrollment.model_copy(update={"commitments": list(commitments.values())})
        return cls(row.participant, tx.programs[row.program], Period(**row.period), enrollment, place or "")

    @property
    def id(self) -> str:
        return self.enrollment.id

    def rules(self, day: date) -> WholesaleRules:
        return wholesale_rules(self.program, day)

    def takes_part_on(self, day: date) -> bool:
        return self.period.holds(day) and self.enrollment.takes_part_on(day)

    def has_nominated(self, day: date) -> bool:
        return any(each.on == day.replace(day=1) for each in self.enrollment.commitments)

    def is_outside_market(self, day: date) -> bool:
        payment = self.program.on(day).payment
        return isinstance(payment, CapacityAndEnergy) and payment.is_outside_market(self.enrollment.committed_on(day))


def wholesale_rules(program: Program, day: date) -> WholesaleRules:
    if (rules := program.on(day).wholesale) is None:
        raise invalid_field("program", f"{program.name} has no wholesale market on {day}.")
    return rules


def resource_rows(tx: Transaction) -> sa.Select[*tuple[object, ...]]:
    return enrollments.select().where(
        among(enrollments.c.program, [each.id for each in tx.programs if each.at(tx.now).wholesale])
    )


async def find_resource(tx: Transaction, caller: Caller, resource_id: str) -> Resource:
    """It stays locked."""
    row = await tx.legacy.first(
        resource_rows(tx).filter_by(id=resource_id).where(caller.own(enrollments.c.participant))
    )
    if row is None:
        raise not_found("resource", resource_id)
    await tx.lock(f"resource/{resource_id}")
    return await Resource.of(tx, row)
