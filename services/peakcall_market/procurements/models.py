from datetime import datetime
from decimal import Decimal
from typing import Literal

from pydantic import BaseModel, Field

from peakcall_core.findings import Finding
from peakcall_market.offers.models import AwardRequest
from peakcall_rules.basics.fields import Id, Instant, Name, Price, Remark, Strict
from peakcall_rules.markets.proposals import Lot, ProposedBid, Verdict
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.forms import DryRun, FilledFile
from peakcall_runtime.web.revisions import Reviewable, etag_of

MAX_BIDS_IN_PROPOSAL = 1000

ProcurementStatus = Literal["open", "closed", "awarded"]


class NewProcurement(Strict):
    id: OptionalId
    name: Name
    vintage_year: int = Field(ge=1990, le=2098, description="The year of its contracts' first season.")
    closes_at: Instant
    benefit_per_kw: Price = Field(
        description="$/kW a season, before each program's value_factor. Bidders are not shown it."
    )
    lots: list[Lot] = Field(min_length=1, max_length=20)


class LotView(BaseModel):
    program: str
    area: str | None
    max_kw: int | None
    ceiling: Decimal | None


class Procurement(Reviewable):
    id: str
    name: str
    utility: str
    vintage_year: int
    closes_at: datetime
    status: ProcurementStatus
    benefit_per_kw: Decimal | None
    lots: list[LotView]

    def make_etag(self) -> str:
        """The ceilings and the benefit are left out, since bidders get the same tag."""
        return etag_of(self.id, self.closes_at, self.status)


class NewProposal(DryRun):
    id: OptionalId
    bids: list[ProposedBid] = Field(min_length=1, max_length=MAX_BIDS_IN_PROPOSAL)


class ProposalFile(FilledFile):
    id: OptionalId


class BidOutcome(BaseModel):
    is_awarded: bool
    code: str
    reason: str


class Proposal(BaseModel):
    id: str
    participant: str
    submitted_at: datetime
    receipt: str = Field(description="A hash of the proposal's bids, which is the same before the close and after.")
    bids: list[ProposedBid] | None = Field(description="Until the close, null for all but the token that sent them.")
    outcomes: list[BidOutcome] | None = Field(None, description="An outcome for each bid, after the award.")
    warnings: list[Finding] = []


class JudgedBid(BaseModel):
    proposal: str
    participant: str
    bid: ProposedBid
    verdict: Verdict


class Overruling(Strict):
    proposal: Id
    program: Id
    aggregation: int
    is_awarded: bool
    reason: Remark


class ProcurementAward(AwardRequest):
    overrule: list[Overruling] = Field([], max_length=10_000, description="A bid above the ceiling stays out.")
