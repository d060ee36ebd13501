"""A competition for relief in one area: what a bid must be, and which bids fill it."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from math import fsum
from typing import Self

from pydantic import Field, model_validator

from peakcall_core.findings import Finding, some_of
from peakcall_rules.basics.fields import Id, Instant, Name, Period, Price, Strict, did_you_mean, refuse
from peakcall_rules.basics.phrases import say_money, say_number
from peakcall_rules.basics.reasons import Reason
from peakcall_rules.markets.proposals import Rate
from peakcall_rules.notice.service_windows import ServiceWindow


class CompetitionTerms(Strict):
    program: Id
    name: Name
    utility: Name
    area: Name
    capacity_kw: float = Field(gt=0, le=1e8, description="Wanted in each window.")
    period: Period
    service_windows: list[ServiceWindow] = Field(min_length=1, max_length=50)
    expected_dispatches: int = Field(ge=0, le=100_000)
    min_run_minutes: int = Field(ge=1, le=1440)
    guide_price: Price | None = Field(None, description="$/kW. It binds nobody.")
    opens_at: Instant
    closes_at: Instant

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.closes_at <= self.opens_at:
            raise refuse("it must close after it opens.", "closes_at")
        if self.period.start <= self.closes_at.date():
            raise refuse("service must start after the day on which bidding closes.", "period", "start")
        if len({window.id for window in self.service_windows}) < len(self.service_windows):
            raise refuse("two have the same id.", "service_windows")
        if self.min_run_minutes > min(window.end - window.start for window in self.service_windows):
            raise refuse("it is longer than a service window.", "min_run_minutes")
        return self


class AssetBid(Strict):
    competition: Id = Field(description="Its id.")
    windows: list[Id] = Field([], max_length=50, description="Its service windows' ids. Blank is all of them.")
    assets: list[Id] = Field([], max_length=100_000, description="Their ids. Blank is all that qualify.")
    kw: float = Field(ge=0.001, le=1e8, description="The kW on offer.")
    rate: Rate = Field(description="$/kW of a month's mean performance.")


def asset_bid_reasons(
    terms: CompetitionTerms, bid: AssetBid, qualified: Mapping[str, float], taken: Mapping[str, str]
) -> Iterator[Reason]:
    """Yield the reasons against a bid.

    `qualified` has the kW of the bidder's assets in the area. `taken` says where any of those assets is already
    promised.
    """
    known = [window.id for window in terms.service_windows]
    for name in bid.windows:
        if name not in known:
            yield Reason(
                "windows", "unknown_window", f"the competition has no window {name}. {did_you_mean(name, known)}"
            )
    if not qualified:
        yield Reason(
            "assets", "asset_not_qualified", f"you have no asset qualified with {terms.utility} in {terms.area}."
        )
    elif unknown := [name for name in bid.assets if name not in qualified]:
        cause = f"{some_of(unknown)} is not among your assets qualified with {terms.utility} in {terms.area}."
        yield Reason("assets", "asset_not_qualified", cause)
    elif bid.kw > (qualified_kw := round(fsum(qualified[name] for name in set(bid.assets)), 6)):
        yield Reason("kw", "above_assets", f"these assets qualified for {say_number(qualified_kw)} kW.")
    if twice := [f"{name} ({taken[name]})" for name in bid.assets if name in taken]:
        yield Reason("assets", "asset_taken", f"no kW is promised twice, and these are: {some_of(twice)}.")


def award_cheapest(terms: CompetitionTerms, bids: Sequence[AssetBid]) -> list[Finding]:
    """Award whole bids, by price and then by order, while any of a bid's windows is short.

    The result has a finding for each bid. The code `awarded` marks a winner.
    """
    filled, verdicts, wanted_watts = Counter[str](), {}, round(terms.capacity_kw * 1000)
    for n in sorted(range(len(bids)), key=lambda n: bids[n].rate):
        if short := [name for name in bids[n].windows if filled[name] < wanted_watts]:
            verdicts[n] = Finding("awarded", f"At {say_money(bids[n].rate)}/kW it was needed in {', '.join(short)}.")
            filled.update(dict.fromkeys(bids[n].windows, round(bids[n].kw * 1000)))
        else:
            verdicts[n] = Finding("not_needed", "Cheaper or earlier bids filled its windows.")
    return [verdicts[n] for n in range(len(bids))]
