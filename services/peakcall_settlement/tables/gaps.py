"""The sites that lack readings, and the estimates for their gaps."""

from datetime import datetime
from typing import Any, Literal

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSON
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_runtime.db.records import Key
from peakcall_settlement.tables.base import SettlementRecord

EstimateStatus = Literal["proposed", "accepted", "rejected"]


class BlockerRow(SettlementRecord):
    """A site that an event could not measure, as of its enrollment's latest statements."""

    __tablename__ = "blockers"

    enrollment: Mapped[Key] = mapped_column(primary_key=True)
    event_id: Mapped[Key] = mapped_column(primary_key=True)
    site: Mapped[Key] = mapped_column(primary_key=True)
    cause: Mapped[str]
    kw: Mapped[float]


class EstimateRow(SettlementRecord):
    __tablename__ = "estimates"

    id: Mapped[Key] = mapped_column(primary_key=True)
    seq: Mapped[int] = mapped_column(sa.Identity(), init=False)
    site: Mapped[Key] = mapped_column(index=True)
    participant: Mapped[Key]
    status: Mapped[EstimateStatus] = mapped_column(sa.Text)
    runs: Mapped[list[dict[str, Any]]] = mapped_column(JSON)
    """Each item is a `Run`."""
    proposed_by: Mapped[str]
    proposed_at: Mapped[datetime]
    decided_by: Mapped[str | None] = mapped_column(default=None)
    decided_at: Mapped[datetime | None] = mapped_column(default=None)
    request: Mapped[dict[str, Any]]
