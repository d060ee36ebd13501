from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from peakcall_core.findings import Finding
from peakcall_market.offers.models import AwardRequest
from peakcall_rules.basics.fields import Id, Remark
from peakcall_rules.markets.competitions import AssetBid, CompetitionTerms
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.forms import DryRun, FilledFile
from peakcall_runtime.web.paging import Page
from peakcall_runtime.web.revisions import Reviewable, etag_of

CompetitionStatus = Literal["announced", "open", "closed", "awarded"]
BidStatus = Literal["submitted", "withdrawn", "awarded", "lost"]


class NewCompetition(CompetitionTerms):
    id: OptionalId


class Competition(NewCompetition, Reviewable):
    status: CompetitionStatus


class Invitation(BaseModel):
    participant: str
    at: datetime


class NewAssetBid(AssetBid, DryRun):
    id: OptionalId


class AssetBidFile(FilledFile):
    id: OptionalId


class CompetitionBid(Reviewable):
    id: str
    participant: str
    submitted_at: datetime
    status: BidStatus
    reason: str | None = None
    offer: str | None = None
    bid: AssetBid | None = Field(
        description="Null for all but the token that sent the bid: until the close, or for good if it was withdrawn."
    )

    def make_etag(self) -> str:
        """The bid's figures never change, and a tag that was made of them would unseal them."""
        return etag_of(self.id, self.status)


class PlacedBids(Page[CompetitionBid]):
    warnings: list[Finding]


class CompetitionAward(AwardRequest, DryRun):
    bids: list[Id] | None = Field(
        None, max_length=10_000, description="The winners. Absent: the cheapest that fill each window."
    )
    reason: Remark | None = Field(None, description="Required with `bids`. The bidders are shown the reason.")
