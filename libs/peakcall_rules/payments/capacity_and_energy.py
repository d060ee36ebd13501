"""Monthly capacity for bidding and performing, plus the market's own energy payments: PG&E's supply-side pilot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cache, partial
from typing import Literal

import numpy as np
from pydantic import Field

from peakcall_core.findings import Finding
from peakcall_meterdata.series.arrays import Floats
from peakcall_meterdata.series.days import HOUR_SECONDS
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_rules.basics.fields import Kilowatts, Price, Strict
from peakcall_rules.basics.hours import weighted_mean
from peakcall_rules.basics.money import ONE, ZERO, cents, exact, rounded
from peakcall_rules.basics.phrases import say_money, say_number
from peakcall_rules.enrollment.models import Enrollment
from peakcall_rules.payments.base import BasePaymentMethod, EventScore, Payment, PaymentInputs
from peakcall_rules.payments.relief import Relief, sum_over_sites
from peakcall_rules.statements.models import Line

_KW_PER_MW = 1000
_Span = tuple[datetime, datetime]


class Band(Strict):
    above: Decimal
    score: Decimal = Field(ge=0, le=2)


@dataclass(frozen=True)
class _Hour:
    length: Decimal
    delivery_kw: Decimal
    award_kw: Decimal
    score: Decimal | None
    """The score is None unless the hour is an award hour inside a qualified bid."""
    day_ahead: Decimal
    imbalance: Decimal


class CapacityAndEnergy(BasePaymentMethod):
    method: Literal["capacity-and-energy"] = "capacity-and-energy"
    capacity_rate: Price
    bands: list[Band] = Field(min_length=1)
    score_without_awards: Decimal = Field(ONE, ge=0, le=1)
    qualified_bid_hours: float = Field(4, gt=0, le=24)
    min_bid_days: int = Field(ge=0)
    min_award_hours: int = Field(ge=0)
    floor_delivery: bool = True
    market_min_kw: Kilowatts = 0
    """A residential resource that qualified for less stays outside the market, and has no energy lines."""

    def is_outside_market(self, enrollment: Enrollment) -> bool:
        return enrollment.residential and (enrollment.qualified_kw or enrollment.committed_kw) < self.market_min_kw

    def rate_for(self, enrollment: Enrollment) -> Decimal:
        return self.capacity_rate if enrollment.rate is None else enrollment.rate

    def credit_per_kw(self, enrollment: Enrollment, relief: Relief) -> Floats:
        return np.array(_hourly(relief.event.loss_factor or [enrollment.loss_factor or ONE], relief), dtype=float)

    def asked(self, enrollment: Enrollment, relief: Relief) -> Floats:
        award_kw = np.array(_hourly(relief.event.award_kw or [relief.committed_kw], relief), dtype=float)
        asked: Floats = award_kw / self.credit_per_kw(enrollment, relief) / float(relief.committed_kw or ONE)
        return asked

    def pay(self, claim: PaymentInputs) -> Payment:
        bids, is_outside = self.qualified_bids(claim), self.is_outside_market(claim.enrollment)
        hours: list[_Hour] = []
        scores, warnings = [], []
        for relief in claim.reliefs:
            kw = relief.kw * self.credit_per_kw(claim.enrollment, relief)
            event_hours = [] if relief.was_missed else self._hours(claim.enrollment, relief, kw, bids)
            event_hours = (
                [replace(hour, day_ahead=ZERO, imbalance=ZERO) for hour in event_hours] if is_outside else event_hours
            )
            hours += event_hours
            site_kw = weighted_mean(kw, relief.hours.lengths)
            performance_kw = sum_over_sites(site_kw)
            scores.append(EventScore(performance_kw, site_kw, _figures(relief, event_hours, performance_kw)))
            warnings += _unpriced(relief) if event_hours and not is_outside else []
        if (qualified_kw := claim.enrollment.qualified_kw) is not None and claim.enrollment.committed_kw > qualified_kw:
            message = f"The nomination is above the {say_number(qualified_kw)} kW that the resource qualified for."
            warnings.append(Finding("nomination_above_qualified", message))
        capacity, qualifies = self._capacity(claim, hours, bids)
        awarded_mwh = sum((hour.award_kw * hour.length for hour in hours), ZERO) / _KW_PER_MW
        day_ahead = Line(
            "day_ahead_energy",
            cents(sum((hour.day_ahead for hour in hours), ZERO)),
            f"{say_number(awarded_mwh)} MWh awarded × each hour's day-ahead price",
        )
        imbalance = Line(
            "imbalance_energy",
            cents(sum((hour.imbalance for hour in hours), ZERO)),
            "(delivery − award) × the real-time price, in each hour",
        )
        lines = [capacity] if is_outside else [capacity, day_ahead, imbalance]
        return Payment(lines, scores, warnings, [] if qualifies else ["bidding_requirement"])

    def least_bid_kw(self, enrollment: Enrollment, day: date) -> float:
        """Return the least kW of a qualified bid. A site that is out of the market is not bid."""
        whole_kw = enrollment.committed_kw if enrollment.qualified_kw is None else enrollment.qualified_kw
        return round(whole_kw * enrollment.market_share(day), 6)

    def qualified_bids(self, claim: PaymentInputs) -> list[_Span]:
        """Return the spans of the qualified bids. Bids that touch are one bid, so hourly bids can qualify together."""
        least_kw, zone = cache(partial(self.least_bid_kw, claim.enrollment)), claim.zone
        runs: list[_Span] = []
        large = (
            bid for bid in claim.enrollment.bids if round(bid.kw, 6) >= least_kw(bid.start.astimezone(zone).date())
        )
        for bid in sorted(large, key=lambda bid: bid.start):
            if runs and bid.start <= runs[-1][1]:
                runs[-1] = runs[-1][0], max(runs[-1][1], bid.end)
            else:
                runs.append((bid.start, bid.end))
        return [(start, end) for start, end in runs if end - start >= timedelta(hours=self.qualified_bid_hours)]

    def _hours(self, enrollment: Enrollment, relief: Relief, kw: Floats, bids: Sequence[_Span]) -> list[_Hour]:
        event = relief.event
        in_real_time = event.kind == "real_time"
        # A real-time dispatch has no day-ahead position, so all that it delivers is imbalance.
        awards = _hourly(None if in_real_time else event.award_kw, relief)
        day_ahead, real_time = _hourly(event.day_ahead_price, relief), _hourly(event.real_time_price, relief)
        hours, in_market = [], np.array([site.is_in_market_on(relief.hours.day) for site in relief.sites], dtype=bool)
        for n, (start, seconds) in enumerate(
            zip(relief.hours.starts.tolist(), relief.hours.seconds.tolist(), strict=True)
        ):
            length, delivery_kw, award_kw = Decimal(seconds) / HOUR_SECONDS, sum_over_sites(kw[:, n]), awards[n]
            score = None
            if award_kw and any(a.timestamp() <= start and start + seconds <= b.timestamp() for a, b in bids):
                raw = delivery_kw / min(exact(enrollment.committed_kw), award_kw)
                score = max((band.score for band in self.bands if raw > band.above), default=ZERO)
            traded_kw = sum_over_sites(kw[in_market, n])
            paid_kw = max(traded_kw, ZERO) if self.floor_delivery else traded_kw
            imbalance_kw = paid_kw - award_kw if award_kw or in_real_time else ZERO
            amounts = (
                amount * length / _KW_PER_MW for amount in (award_kw * day_ahead[n], imbalance_kw * real_time[n])
            )
            hours.append(_Hour(length, delivery_kw, award_kw, score, *amounts))
        return hours

    def _capacity(self, claim: PaymentInputs, hours: Sequence[_Hour], bids: Sequence[_Span]) -> tuple[Line, bool]:
        scored = [(hour.award_kw * hour.length, hour.score) for hour in hours if hour.score is not None]
        bid_days = len(self.bid_days(claim, bids))
        met = f"qualified bids on {bid_days} days, {len(scored)} qualified award hours"
        if (
            bid_days < self.min_bid_days
            and len(scored) < self.min_award_hours
            and "bidding_requirement" not in claim.waived
        ):
            needs = f"{self.min_bid_days} days or {self.min_award_hours} hours"
            return Line("capacity", cents(ZERO), f"nothing: {met}, and it takes {needs}"), False
        score = self.score_without_awards
        if scored:
            score = sum((kwh * hour_score for kwh, hour_score in scored), ZERO) / sum((kwh for kwh, _ in scored), ZERO)
        rate, nomination_kw = self.rate_for(claim.enrollment), exact(claim.enrollment.committed_kw)
        arithmetic = f"{say_money(rate)}/kW × {say_number(nomination_kw)} kW × {say_number(score, 9)} ({met})"
        return Line("capacity", cents(rate * nomination_kw * score), arithmetic), True

    def bid_days(self, claim: PaymentInputs, bids: Sequence[_Span]) -> set[date]:
        days = {day.date() for bid in bids for day in self._days_of(bid, claim)}
        return {day for day in days if claim.period.holds(day) and claim.enrollment.takes_part_on(day)}

    def _days_of(self, bid: _Span, claim: PaymentInputs) -> list[datetime]:
        """Return the midnight of the day that a bid starts on, and of each later day that holds enough of the bid."""
        start, end = (moment.astimezone(claim.zone) for moment in bid)
        days = [start.replace(hour=0, minute=0, second=0, microsecond=0)]
        while days[-1] + ONE_DAY + timedelta(hours=self.qualified_bid_hours) <= end:
            days.append(days[-1] + ONE_DAY)
        return days


def _hourly(values: Sequence[Decimal] | None, relief: Relief) -> list[Decimal]:
    values = values or [ZERO]
    return list(values) * len(relief.hours) if len(values) == 1 else list(values)


def _figures(relief: Relief, hours: Sequence[_Hour], performance_kw: Decimal) -> dict[str, Decimal]:
    figures = {"qualified_kw": max(performance_kw, ZERO)} if relief.event.kind == "test" else {}
    for n, hour in enumerate(hours, start=1):
        figures[f"hour_{n}_delivery_kw"] = hour.delivery_kw
        if hour.award_kw:
            figures |= {f"hour_{n}_award_kw": hour.award_kw, f"hour_{n}_day_ahead": rounded(hour.day_ahead, 6)}
        if hour.imbalance:
            figures[f"hour_{n}_imbalance"] = rounded(hour.imbalance, 6)
        if hour.score is not None:
            figures[f"hour_{n}_score"] = hour.score
    return figures


def _unpriced(relief: Relief) -> list[Finding]:
    event = relief.event
    needed = ["real_time_price"] if event.kind == "real_time" else ["day_ahead_price", "real_time_price"]
    return [
        Finding("price_missing", f"Event {event.id} has no {name} yet, so that energy is not paid.")
        for name in (needed if event.award_kw or event.kind == "real_time" else [])
        if getattr(event, name) is None
    ]
