"""A reservation payment scaled by the season's performance, plus a payment for energy: RG&E's DLM."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from math import fsum
from typing import Literal

import numpy as np
from pydantic import Field

from peakcall_meterdata.findings import Finding
from peakcall_rules.documents import Location
from peakcall_rules.enrollment import Enrollment
from peakcall_rules.fields import Price, Strict
from peakcall_rules.hours import weighted_mean
from peakcall_rules.money import ONE, ZERO, cents, exact, mean, rounded
from peakcall_rules.phrases import say_money, say_number
from peakcall_rules.relief import Relief
from peakcall_rules.statement import EventResult, Line

_CREDITED = Finding("utility_fault", "The missing data is the utility's fault, so the pledge is credited.")


class ReservationAndPerformance(Strict):
    method: Literal["reservation-and-performance"] = "reservation-and-performance"
    threshold: Decimal = Field(ge=0, le=1)
    """An event's factor below this loses its shortfall a second time."""
    scored_hours: int | None = Field(None, ge=1)
    """Only an event's first so many hours set its factor. All of them earn for energy."""
    factor_places: int = Field(2, ge=0, le=6)
    factor_without_events: Decimal = Field(ONE, ge=0, le=1)
    energy_rate_per_kwh: Price
    floor_event_energy: bool = True
    missing_data_scope: Literal["site", "enrollment"] = "site"

    def objections(self, enrollment: Enrollment) -> Iterator[tuple[Location, str]]:
        if enrollment.rate is None:
            yield ["rate"], "this program pays the contract's own rate, so a rate in $/kW is required."

    def pay(self, enrollment: Enrollment, reliefs: Sequence[Relief]) -> tuple[list[Line], list[EventResult]]:
        assert enrollment.rate is not None
        committed_kw = exact(enrollment.committed_kw)
        events = [self._score(relief, committed_kw) for relief in reliefs]
        factors = [event.figures["adjusted_factor"] for event in events]
        season_factor = rounded(mean(factors) if factors else self.factor_without_events, self.factor_places)
        basis = f"the mean of {', '.join(map(str, factors))}" if factors else "no events"
        kwh = sum((event.figures["paid_kwh"] for event in events), ZERO)
        reservation = Line(
            "reservation",
            cents(enrollment.rate * committed_kw * season_factor),
            f"{say_money(enrollment.rate)}/kW × {say_number(committed_kw)} kW × {season_factor} ({basis})",
        )
        performance = Line(
            "performance",
            cents(self.energy_rate_per_kwh * kwh),
            f"{say_money(self.energy_rate_per_kwh)}/kWh × {say_number(kwh)} kWh",
        )
        return [reservation, performance], events

    def _score(self, relief: Relief, committed_kw: Decimal) -> EventResult:
        kw, lengths, scored = relief.kw, relief.hours.lengths, slice(self.scored_hours)
        site_kw = weighted_mean(kw[:, scored], lengths[scored])
        unmeasured = np.array([site.status in ("missing_data", "no_baseline") for site in relief.evidence])
        utility_fault = unmeasured & [site.missing_data_fault == "utility" for site in relief.sites]
        for row in np.flatnonzero(utility_fault).tolist():
            site_kw[row] = relief.sites[row].pledged_kw
            relief.evidence[row].warnings.append(_CREDITED)
        relief_kw = exact(fsum(site_kw))

        factor = min(max(relief_kw / committed_kw, ZERO), ONE)
        if self.missing_data_scope == "enrollment" and unmeasured.any():
            factor = ONE if (utility_fault == unmeasured).all() else ZERO
        factor = rounded(factor, self.factor_places)
        adjusted = factor if factor >= self.threshold else factor - (self.threshold - factor)

        kwh = exact(fsum((kw * lengths).sum(axis=1)))
        if self.floor_event_energy:
            kwh = max(kwh, ZERO)
        if relief.event.kind == "test":
            kwh = min(kwh, committed_kw * exact(lengths.sum()))
        result = relief.result(float(relief_kw), site_kw)
        result.figures = {"factor": factor, "adjusted_factor": adjusted, "paid_kwh": rounded(kwh, 6)}
        return result
