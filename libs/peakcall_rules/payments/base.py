"""The base class of the payment methods, with what a method is given and what it returns."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np

from peakcall_core.findings import Finding
from peakcall_meterdata.series.arrays import Bools, Floats
from peakcall_rules.basics.documents import Location
from peakcall_rules.basics.fields import Period, Strict
from peakcall_rules.basics.money import ZERO
from peakcall_rules.enrollment.models import Enrollment
from peakcall_rules.payments.relief import Relief
from peakcall_rules.statements.models import Cause, Line, StratumResult


@dataclass(frozen=True)
class PaymentInputs:
    """The enrollment, period and relief that one statement pays for."""

    enrollment: Enrollment
    period: Period
    zone: ZoneInfo
    reliefs: Sequence[Relief]
    waived: Collection[Cause] = ()
    """These rules are set aside, in order to find what they cost."""


@dataclass(frozen=True)
class EventScore:
    performance_kw: Decimal
    site_kw: Floats
    figures: dict[str, Decimal] = field(default_factory=dict)
    notes: Sequence[tuple[Bools, Finding]] = ()
    strata: Sequence[StratumResult] = ()


@dataclass(frozen=True)
class Payment:
    lines: list[Line]
    scores: list[EventScore]
    """There is one score for each relief."""
    warnings: Sequence[Finding] = ()
    bound_by: Collection[Cause] = ()
    """These rules reduced the payment, and can be waived."""

    @property
    def total(self) -> Decimal:
        return sum((line.amount for line in self.lines), ZERO)


class BasePaymentMethod(Strict):
    def pay(self, claim: PaymentInputs) -> Payment:
        raise NotImplementedError

    def objections(self, enrollment: Enrollment) -> Iterator[tuple[Location, str]]:
        yield from ()

    def counts(self, enrollment: Enrollment, day: date) -> bool:
        """Return whether relief on `day` is measured. If not, the relief is zero whatever the meter says."""
        return enrollment.takes_part_on(day)

    def asked(self, enrollment: Enrollment, relief: Relief) -> Floats:
        """Return, for each hour, the relief at the meter that is full delivery, as a share of the commitment."""
        return np.ones(len(relief.hours))

    def credit_per_kw(self, enrollment: Enrollment, relief: Relief) -> Floats:
        """Return, for each hour, how many kW are credited for one kW at the meter."""
        return np.ones(len(relief.hours))

    def rate_for(self, enrollment: Enrollment) -> Decimal | None:
        return enrollment.rate


RATE_REQUIRED = ["rate"], "this program pays the contract's own rate, so a rate in $/kW is required."
