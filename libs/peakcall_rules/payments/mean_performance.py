"""A rate times the mean kW over a statement's events: Piclo Flex and ConnectedSolutions."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from math import fsum
from typing import Literal

import numpy as np
from pydantic import Field

from peakcall_core.findings import Finding
from peakcall_rules.basics.calendars import SATURDAY
from peakcall_rules.basics.documents import Location
from peakcall_rules.basics.fields import Price
from peakcall_rules.basics.hours import weighted_mean
from peakcall_rules.basics.money import ZERO, cents, exact, mean
from peakcall_rules.basics.phrases import say_money, say_number
from peakcall_rules.enrollment.models import Enrollment, Technology
from peakcall_rules.payments.base import RATE_REQUIRED, BasePaymentMethod, EventScore, Payment, PaymentInputs
from peakcall_rules.payments.relief import Relief, sum_over_sites
from peakcall_rules.statements.models import Line

_CAPPED = Finding("capped_at_peak", "Its relief is capped at its highest load on the baseline days.")
_LISTED_EVENTS = 10


class MeanPerformance(BasePaymentMethod):
    method: Literal["mean-performance"] = "mean-performance"
    rates: dict[Technology, Price] = Field({})
    """Rates are in $/kW. An enrollment's own rate comes first, and is required for a technology not listed here."""
    floor_hours: bool = False
    """A site's negative hour counts as zero."""
    floor_mean: bool = True
    weekend_bonus_rate: Price | None = None
    """If this rate is given, weekend events earn it in place of the usual rate."""
    withdrawal_forfeits: bool = False

    def rate_for(self, enrollment: Enrollment) -> Decimal | None:
        return self.rates.get(enrollment.technology) if enrollment.rate is None else enrollment.rate

    def objections(self, enrollment: Enrollment) -> Iterator[tuple[Location, str]]:
        if self.rate_for(enrollment) is None:
            others = f"this program has no rate for {enrollment.technology}, so the contract's is required."
            yield (["rate"], others) if self.rates else RATE_REQUIRED

    def counts(self, enrollment: Enrollment, day: date) -> bool:
        """Where withdrawing forfeits everything, later events are still shown, as part of what it cost."""
        return (
            (enrollment.enrolled_on or date.min) <= day if self.withdrawal_forfeits else enrollment.takes_part_on(day)
        )

    def pay(self, claim: PaymentInputs) -> Payment:
        rate = self.rate_for(claim.enrollment)
        assert rate is not None
        scores = [self._score(relief) for relief in claim.reliefs]
        scored = list(zip(claim.reliefs, scores, strict=True))
        if self.weekend_bonus_rate is None:
            lines = [self._line("performance", rate, scored)]
        else:
            weekdays = [(relief, score) for relief, score in scored if relief.hours.day.weekday() < SATURDAY]
            weekends = [(relief, score) for relief, score in scored if relief.hours.day.weekday() >= SATURDAY]
            lines = [
                self._line("performance", rate, weekdays),
                self._line("weekend_bonus", self.weekend_bonus_rate, weekends),
            ]
        left_on = claim.enrollment.withdrawn_on
        if self.withdrawal_forfeits and left_on and left_on <= claim.period.end and "withdrawal" not in claim.waived:
            forfeited = [Line(line.kind, cents(ZERO), f"forfeited by withdrawing on {left_on}") for line in lines]
            return Payment(forfeited, scores, bound_by=["withdrawal"])
        return Payment(lines, scores)

    def _score(self, relief: Relief) -> EventScore:
        mean_kw = weighted_mean(np.maximum(relief.kw, 0) if self.floor_hours else relief.kw, relief.hours.lengths)
        site_kw = np.minimum(mean_kw, relief.peak_kw)
        return EventScore(sum_over_sites(site_kw), site_kw, notes=[(site_kw < mean_kw, _CAPPED)])

    def _line(self, kind: str, rate: Decimal, scored: Sequence[tuple[Relief, EventScore]]) -> Line:
        if not scored:
            return Line(kind, cents(ZERO), "no events")
        if all(relief.sites == scored[0][0].sites for relief, _ in scored):
            values = [score.performance_kw for _, score in scored]
            listed = ", ".join(say_number(kw).replace(",", "") for kw in values)
            kw, basis = (
                mean(values),
                f"the mean of {listed if len(values) <= _LISTED_EVENTS else f'{len(values)} events'}",
            )
        else:
            kw, basis = _sum_of_site_means(scored), "each site's mean over the events that called it, summed"
        if self.floor_mean and kw < 0:
            kw, basis = ZERO, f"{basis}, floored at zero"
        return Line(kind, cents(rate * kw), f"{say_money(rate)}/kW × {say_number(kw)} kW ({basis})")


def _sum_of_site_means(scored: Sequence[tuple[Relief, EventScore]]) -> Decimal:
    by_site: dict[str, list[float]] = defaultdict(list)
    for relief, score in scored:
        for site, kw in zip(relief.sites, score.site_kw.tolist(), strict=True):
            by_site[site.id].append(kw)
    return exact(fsum(fsum(event_kw) / len(event_kw) for event_kw in by_site.values()))
