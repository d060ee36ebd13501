"""Monthly capacity, scaled by the relief that a sample of homes shows: NYISO's small customers."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from math import hypot
from typing import Literal

import numpy as np
from pydantic import Field

from peakcall_rules.basics.documents import Location
from peakcall_rules.basics.hours import weighted_mean
from peakcall_rules.basics.money import ONE, ZERO, cents, exact, mean, rounded
from peakcall_rules.basics.phrases import say_money, say_number
from peakcall_rules.enrollment.models import Enrollment
from peakcall_rules.homes.sampling import extrapolate
from peakcall_rules.payments.base import RATE_REQUIRED, BasePaymentMethod, EventScore, Payment, PaymentInputs
from peakcall_rules.payments.relief import Relief, sum_over_sites
from peakcall_rules.statements.models import Line


class SampledCapacity(BasePaymentMethod):
    method: Literal["sampled-capacity"] = "sampled-capacity"
    factor_without_events: Decimal = Field(ONE, ge=0, le=1)
    z: float = Field(1.645, gt=0, le=5)
    """The z-score sets the width of the confidence interval, and changes no amount."""

    def objections(self, enrollment: Enrollment) -> Iterator[tuple[Location, str]]:
        if enrollment.rate is None:
            yield RATE_REQUIRED

    def pay(self, claim: PaymentInputs) -> Payment:
        enrollment, period = claim.enrollment, claim.period
        rate, committed_kw = enrollment.rate, exact(enrollment.committed_kw)
        assert rate is not None
        scores = [self._score(relief) for relief in claim.reliefs]
        if not (enrollment.takes_part_on(period.start) and enrollment.takes_part_on(period.end)):
            return Payment([Line("capacity", cents(ZERO), "nothing: it was not enrolled for the whole month")], scores)
        factors = [relief.factor(score.performance_kw) for score, relief in zip(scores, claim.reliefs, strict=True)]
        factor = mean(factors) if factors else self.factor_without_events
        basis = f"the mean of {', '.join(map(say_number, factors))}" if factors else "no events"
        arithmetic = f"{say_money(rate)}/kW × {say_number(committed_kw)} kW × {say_number(factor, 9)} ({basis})"
        return Payment([Line("capacity", cents(rate * committed_kw * factor), arithmetic)], scores)

    def _score(self, relief: Relief) -> EventScore:
        site_kw = weighted_mean(relief.kw, relief.hours.lengths)
        statuses: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for row, (site, shown) in enumerate(zip(relief.sites, relief.evidence, strict=True)):
            statuses[site.stratum or "all"][shown.status].append(row)
        strata = [
            extrapolate(name, site_kw[np.array(rows["measured"])], len(rows["measured"] + rows["extrapolated"]), self.z)
            for name, rows in sorted(statuses.items())
            if rows["measured"]
        ]
        relief_kw, margin = (
            sum_over_sites(site_kw),
            exact(hypot(*(stratum.high_kw - stratum.relief_kw for stratum in strata))),
        )
        figures = {"factor": rounded(relief.factor(relief_kw), 6)}
        return EventScore(
            relief_kw, site_kw, figures | {"low_kw": relief_kw - margin, "high_kw": relief_kw + margin}, (), strata
        )
