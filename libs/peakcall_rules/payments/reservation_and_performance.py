"""A reservation payment scaled by the season's performance, plus a payment for energy: RG&E's DLM."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Literal

import numpy as np
from pydantic import Field

from peakcall_core.findings import Finding
from peakcall_rules.basics.documents import Location
from peakcall_rules.basics.fields import Price
from peakcall_rules.basics.hours import weighted_mean
from peakcall_rules.basics.money import ONE, ZERO, cents, exact, mean, rounded
from peakcall_rules.basics.phrases import say_money, say_number
from peakcall_rules.enrollment.models import Enrollment
from peakcall_rules.payments.base import RATE_REQUIRED, BasePaymentMethod, EventScore, Payment, PaymentInputs
from peakcall_rules.payments.relief import Relief, sum_over_sites
from peakcall_rules.statements.models import Cause, Line

_CREDITED = Finding("utility_fault", "The missing data is the utility's fault, so the pledge is credited.")


class ReservationAndPerformance(BasePaymentMethod):
    method: Literal["reservation-and-performance"] = "reservation-and-performance"
    threshold: Decimal = Field(ge=0, le=1)
    """An event's factor below this loses its shortfall a second time."""
    scored_hours: int | None = Field(None, ge=1)
    """Only this many of an event's first hours set its factor. All of its hours earn for energy."""
    factor_places: int = Field(2, ge=0, le=6)
    factor_without_events: Decimal = Field(ONE, ge=0, le=1)
    energy_rate_per_kwh: Price
    floor_event_energy: bool = True
    missing_data_scope: Literal["site", "enrollment"] = "site"
    part_of_season: Literal["prorate", "events_count_as_zero"] = "prorate"
    """This rule applies to an enrollment that joins late or leaves early."""

    def objections(self, enrollment: Enrollment) -> Iterator[tuple[Location, str]]:
        if enrollment.rate is None:
            yield RATE_REQUIRED

    def pay(self, claim: PaymentInputs) -> Payment:
        rate, committed_kw = claim.enrollment.rate, exact(claim.enrollment.committed_kw)
        assert rate is not None
        scores = [self._score(relief, cap_tests="cap" not in claim.waived) for relief in claim.reliefs]
        prorates = self.part_of_season == "prorate"
        called = [s for s, relief in zip(scores, claim.reliefs, strict=True) if not (prorates and relief.was_missed)]
        factors = [score.figures["adjusted_factor"] for score in called]
        season_factor = rounded(mean(factors) if factors else self.factor_without_events, self.factor_places)
        basis = f"the mean of {', '.join(map(str, factors))}" if factors else "no events"
        days = (claim.period.end - claim.period.start).days + 1
        lost = {cause: n for cause, n in _days_out(claim).items() if prorates and n and cause not in claim.waived}
        days_enrolled = days - sum(lost.values())
        kwh = sum((score.figures["paid_kwh"] for score in scores), ZERO)
        reservation = Line(
            "reservation",
            cents(rate * committed_kw * season_factor * days_enrolled / days),
            f"{say_money(rate)}/kW × {say_number(committed_kw)} kW × {season_factor} ({basis})"
            + (f" × {days_enrolled} of {days} days" if lost else ""),
        )
        performance = Line(
            "performance",
            cents(self.energy_rate_per_kwh * kwh),
            f"{say_money(self.energy_rate_per_kwh)}/kWh × {say_number(kwh)} kWh",
        )
        return Payment([reservation, performance], scores, bound_by=list(lost))

    def _score(self, relief: Relief, cap_tests: bool) -> EventScore:
        lengths, scored = relief.hours.lengths, slice(self.scored_hours)
        site_kw = weighted_mean(relief.kw[:, scored], lengths[scored])
        credited = relief.unmeasured.copy()
        for row in np.flatnonzero(relief.unmeasured).tolist():
            credited[row] = relief.sites[row].missing_data_fault == "utility"
            site_kw[row] = relief.sites[row].pledged_kw * credited[row]
        relief_kw = sum_over_sites(site_kw)

        factor = relief.factor(relief_kw)
        if self.missing_data_scope == "enrollment" and relief.unmeasured.any():
            factor = ONE if (credited == relief.unmeasured).all() else ZERO
        factor = rounded(factor, self.factor_places)
        adjusted = factor if factor >= self.threshold else factor - (self.threshold - factor)

        kwh = sum_over_sites((relief.kw * lengths).sum(axis=1))
        if self.floor_event_energy:
            kwh = max(kwh, ZERO)
        if relief.event.kind == "test" and cap_tests:
            kwh = min(kwh, relief.committed_kw * exact(lengths.sum()))
        figures = {"factor": factor, "adjusted_factor": adjusted, "paid_kwh": rounded(kwh, 6)}
        return EventScore(relief_kw, site_kw, figures, [(credited, _CREDITED)])


def _days_out(claim: PaymentInputs) -> dict[Cause, int]:
    """Count the period's days before the enrollment joined, and after it left."""
    start, days = claim.period.start, (claim.period.end - claim.period.start).days + 1
    joined, left = (
        default if day is None else min(max((day - start).days, 0), days)
        for day, default in ((claim.enrollment.enrolled_on, 0), (claim.enrollment.withdrawn_on, days))
    )
    return {"late_enrollment": joined, "withdrawal": days - left}
