from datetime import datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_market.competitions.models import BidStatus, NewCompetition
from peakcall_market.tables import MarketRecord
from peakcall_rules.markets.competitions import AssetBid
from peakcall_runtime.db.records import Key


class CompetitionRow(MarketRecord):
    """The utility and the area are normalized by `as_key`, as an asset's are."""

    __tablename__ = "competitions"

    id: Mapped[Key] = mapped_column(primary_key=True)
    program: Mapped[str]
    utility: Mapped[str]
    area: Mapped[str]
    opens_at: Mapped[datetime]
    closes_at: Mapped[datetime] = mapped_column(index=True)
    awarded_at: Mapped[datetime | None] = mapped_column(default=None)
    request: Mapped[dict[str, Any]]

    def parse_terms(self) -> NewCompetition:
        return NewCompetition.model_validate(self.request)


class InvitationRow(MarketRecord):
    __tablename__ = "invitations"

    competition: Mapped[Key] = mapped_column(primary_key=True)
    participant: Mapped[Key] = mapped_column(primary_key=True)
    at: Mapped[datetime]


class CompetitionBidRow(MarketRecord):
    __tablename__ = "competition_bids"

    id: Mapped[Key] = mapped_column(primary_key=True)
    seq: Mapped[int] = mapped_column(sa.Identity(), unique=True, init=False)
    """The order of arrival, which breaks a tie between bids."""
    competition: Mapped[Key] = mapped_column(index=True)
    participant: Mapped[Key] = mapped_column(index=True)
    submitted_at: Mapped[datetime]
    credential: Mapped[Key]
    """The token that sent the bid. Before the close, no other token can read it."""
    status: Mapped[BidStatus] = mapped_column(sa.Text)
    reason: Mapped[str | None] = mapped_column(default=None)
    offer: Mapped[Key | None] = mapped_column(default=None)
    bid: Mapped[dict[str, Any]]
    """The bid, with its windows and assets spelled out."""
    request: Mapped[dict[str, Any]]
    """The bid as it was sent, by which a repeat is recognized."""

    def parse_bid(self) -> AssetBid:
        return AssetBid.model_validate(self.bid)
