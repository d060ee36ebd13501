from datetime import datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_market.offers.models import OfferedContract, OfferStatus
from peakcall_market.tables import MarketRecord
from peakcall_runtime.db.records import Key


class OfferRow(MarketRecord):
    __tablename__ = "offers"

    id: Mapped[Key] = mapped_column(primary_key=True)
    participant: Mapped[Key] = mapped_column(index=True)
    source: Mapped[Key]
    status: Mapped[OfferStatus] = mapped_column(sa.Text)
    """The status `lapsed` is never stored. `current_offer_status` works it out from the clock."""
    accept_by: Mapped[datetime]
    answered_at: Mapped[datetime | None] = mapped_column(default=None)
    contracts: Mapped[list[dict[str, Any]]] = mapped_column(JSONB)
    """Each contract is the JSON form of the ContractSigned message that accepting the offer publishes."""

    def parse_contracts(self) -> list[OfferedContract]:
        return [OfferedContract.model_validate(contract) for contract in self.contracts]
