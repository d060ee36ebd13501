from datetime import datetime
from typing import Any

import sqlalchemy as sa
from pydantic import TypeAdapter
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_market.procurements.models import NewProcurement
from peakcall_market.tables import MarketRecord
from peakcall_rules.markets.proposals import ProposedBid, Verdict
from peakcall_runtime.db.records import Key

_VERDICTS = TypeAdapter(list[Verdict])


class ProcurementRow(MarketRecord):
    __tablename__ = "procurements"

    id: Mapped[Key] = mapped_column(primary_key=True)
    utility: Mapped[str]
    vintage_year: Mapped[int]
    closes_at: Mapped[datetime]
    awarded_at: Mapped[datetime | None] = mapped_column(default=None)
    request: Mapped[dict[str, Any]]

    def parse_terms(self) -> NewProcurement:
        return NewProcurement.model_validate(self.request)


class ProposalRow(MarketRecord):
    __tablename__ = "proposals"

    id: Mapped[Key] = mapped_column(primary_key=True)
    seq: Mapped[int] = mapped_column(sa.Identity(), unique=True, init=False)
    """The order of arrival, which breaks a tie between bids."""
    procurement: Mapped[Key] = mapped_column(index=True)
    participant: Mapped[Key]
    submitted_at: Mapped[datetime]
    credential: Mapped[Key]
    """The token that sent the proposal. Before the close, no other token can read its bids."""
    salt: Mapped[str]
    """The salt goes into the receipt's hash, so that a receipt cannot be used to guess the bids."""
    bids: Mapped[list[dict[str, Any]]] = mapped_column(JSONB)
    verdicts: Mapped[list[dict[str, Any]] | None] = mapped_column(JSONB(none_as_null=True), default=None)

    def parse_bids(self) -> list[ProposedBid]:
        return [ProposedBid.model_validate(bid) for bid in self.bids]

    def parse_verdicts(self) -> list[Verdict]:
        """The verdicts are in the order of the bids. There are none before the award."""
        return _VERDICTS.validate_python(self.verdicts or [])
