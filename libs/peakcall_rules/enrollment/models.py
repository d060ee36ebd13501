"""An enrollment, with its sites, bids, payees and adjustments."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from math import fsum
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from peakcall_rules.basics.fields import Day, Id, Instant, Kilowatts, Name, Period, Price, Remark, Strict, refuse
from peakcall_rules.notice.kinds import Window
from peakcall_rules.notice.service_windows import ServiceWindow

MAX_SITES = 200_000

Technology = Literal["curtailment", "battery", "thermal"]
SiteIds = Annotated[list[Id], Field(min_length=1, max_length=MAX_SITES)]
SignedPrice = Annotated[Decimal, Field(ge=-100_000, le=100_000, decimal_places=20)]
LossFactor = Annotated[Decimal, Field(ge=Decimal("0.5"), le=2, decimal_places=20)]
Amount = Annotated[Decimal, Field(ge=-(10**10), le=10**10, decimal_places=2)]


class EnrolledSite(Strict):
    id: Id
    pledged_kw: Kilowatts = 0
    baseline: Id | None = Field(None, description="One of the program's baselines; its default if absent.")
    missing_data_fault: Literal["participant", "utility"] = "participant"
    generator_site: Id | None = Field(None, description="The id under which its generator's own meter reports.")
    sampled: bool = Field(False, description="Metered as one of a sample that stands for the rest.")
    sampled_on: Day | None = Field(None, description="The first day that it is in the sample, if not always.")
    stratum: Name | None = Field(None, description="A sample stands for the sites of its own stratum.")
    technology: Technology | None = Field(None, description="Where it is not the enrollment's. It sets no rate.")
    joined_on: Day | None = Field(None, description="A site that leaves and joins again is listed once for each stay.")
    left_on: Day | None = Field(None, description="The first day that it is no longer in the enrollment.")
    out_of_market_on: Day | None = Field(None, description="From then on it counts for capacity, and not for energy.")

    @model_validator(mode="after")
    def _can_be_credited(self) -> Self:
        if self.missing_data_fault == "utility" and not self.pledged_kw:
            raise refuse("a site is credited its pledge for the utility's fault, so it needs one.", "pledged_kw")
        if self.joined_on and self.left_on and self.left_on < self.joined_on:
            raise refuse("it leaves before it joins.", "left_on")
        return self

    def is_in_on(self, day: date) -> bool:
        return (self.joined_on or date.min) <= day < (self.left_on or date.max)

    def overlaps(self, other: "EnrolledSite") -> bool:
        day = max(self.joined_on or date.min, other.joined_on or date.min)
        return self.is_in_on(day) and other.is_in_on(day)

    def is_sampled_on(self, day: date) -> bool:
        return self.sampled and (self.sampled_on or date.min) <= day

    def is_in_market_on(self, day: date) -> bool:
        return day < (self.out_of_market_on or date.max)


class Commitment(Strict):
    """A commitment replaces the enrollment's own kW from the day `on`, such as for a month's nomination."""

    on: Day
    committed_kw: float = Field(ge=0.001, le=1e8)
    qualified_kw: Kilowatts | None = None


class Bid(Strict):
    start: Instant
    end: Instant
    kw: Kilowatts
    price: SignedPrice

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end <= self.start:
            raise refuse("the bid must end after it starts.", "end")
        return self


class Payee(Strict):
    name: Name
    percent: Decimal = Field(Decimal(100), gt=0, le=100, decimal_places=4)


class Enrollment(Strict):
    id: Id
    committed_kw: float = Field(ge=0.001, le=1e8)
    rate: Price | None = Field(None, description="$/kW, where the contract and not the program sets it.")
    technology: Technology = "curtailment"
    enrolled_on: Day | None = None
    withdrawn_on: Day | None = Field(None, description="The first day that it no longer takes part.")
    sites: list[EnrolledSite] = Field(max_length=MAX_SITES, description="Empty for a contract that has none yet.")
    commitments: list[Commitment] = Field([], max_length=1000)
    service_windows: list[ServiceWindow] = Field([], max_length=50, description="Empty: any time.")
    min_run_minutes: int | None = Field(None, ge=1, le=1440)
    payees: list[Payee] = Field([], max_length=50, description="Empty: the participant.")
    call_window: Window | None = Field(None, description="Where its contract has other hours than the program's.")
    control_sites: list[Id] = Field([], max_length=MAX_SITES, description="For a control-group baseline.")
    residential: bool = False
    participating_since: Day | None = Field(None, description="Where that is before its period starts.")
    qualified_kw: Kilowatts | None = Field(None, description="From its capacity test; `committed_kw` if absent.")
    loss_factor: LossFactor | None = None
    bids: list[Bid] = Field([], max_length=100_000)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        seen: dict[str, list[EnrolledSite]] = {}
        for position, site in enumerate(self.sites):
            if any(site.overlaps(other) or site.joined_on == other.joined_on for other in seen.get(site.id, ())):
                raise refuse(f"site {site.id} is listed twice.", "sites", position, "id")
            seen.setdefault(site.id, []).append(site)
        if self.enrolled_on and self.withdrawn_on and self.withdrawn_on < self.enrolled_on:
            raise refuse("it is withdrawn before it is enrolled.", "withdrawn_on")
        total = sum(payee.percent for payee in self.payees)
        if self.payees and total != 100:
            raise refuse(f"the percentages sum to {total}, and must sum to 100.", "payees")
        if len({commitment.on for commitment in self.commitments}) < len(self.commitments):
            raise refuse("two have the same date.", "commitments")
        if both := seen.keys() & self.control_sites:
            raise refuse(f"site {min(both)} cannot be both enrolled and a control.", "control_sites")
        return self

    def takes_part_on(self, day: date) -> bool:
        return (self.enrolled_on or date.min) <= day < (self.withdrawn_on or date.max)

    def has_left_before(self, period: Period) -> bool:
        """Whether the enrollment was withdrawn before it took part in any day of `period`."""
        return (self.withdrawn_on or date.max) <= max(period.start, self.enrolled_on or date.min)

    def since(self, period: Period) -> date:
        """Return the day from which the enrollment's months of participation are counted."""
        return self.participating_since or max(period.start, self.enrolled_on or period.start)

    def committed_on(self, day: date) -> Self:
        """Return the enrollment with the kW in force on `day`."""
        started = [commitment for commitment in self.commitments if commitment.on <= day]
        if not started:
            return self
        latest = max(started, key=lambda commitment: commitment.on)
        return self.model_copy(update=latest.model_dump(exclude={"on"}, exclude_none=True))

    def as_on(self, day: date) -> Self:
        """Return the enrollment with the kW in force on `day`, and only the sites that it had then."""
        return self.committed_on(day).model_copy(update={"sites": [site for site in self.sites if site.is_in_on(day)]})

    def market_share(self, day: date) -> float:
        """Return the share of the enrollment that is in the market: by pledge, or by count if there are no pledges."""
        sites = [site for site in self.sites if site.is_in_on(day)]
        weights = [site.pledged_kw for site in sites] if any(site.pledged_kw for site in sites) else [1.0] * len(sites)
        inside = fsum(kw for site, kw in zip(sites, weights, strict=True) if site.is_in_market_on(day))
        return inside / fsum(weights) if sites else 1

    def owed_kw(self, sites: Sequence[EnrolledSite]) -> list[float]:
        """Return each site's share of the commitment: by pledge, or equal if there are no pledges."""
        pledged_kw = fsum([site.pledged_kw for site in self.sites])
        if not pledged_kw:
            return [self.committed_kw / len(self.sites) for _ in sites]
        return [self.committed_kw * site.pledged_kw / pledged_kw for site in sites]

    def metered_sites(self, sites: Sequence[EnrolledSite] | None = None) -> list[str]:
        """Return the ids of all the readings that `sites` can need. The default is all of the enrollment's sites."""
        sites = self.sites if sites is None else sites
        generators = [site.generator_site for site in sites if site.generator_site]
        return [site.id for site in sites] + generators + self.control_sites


class ManualAdjustment(Strict):
    """An analyst's line on the statement whose period holds `on`."""

    enrollment: Id
    on: Day
    amount: Amount
    reason: Remark
