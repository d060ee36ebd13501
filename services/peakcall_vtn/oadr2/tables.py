"""The reports that 2.0b VENs offer, and the nonces of their signed requests."""

from datetime import datetime
from typing import Literal

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_runtime.db.records import Key
from peakcall_vtn.oadr2.points import StoredPoint
from peakcall_vtn.tables import VtnRecord

ReportStatus = Literal["not_wanted", "asked", "agreed", "refused", "withdrawn"]


class ReportRequestRow(VtnRecord):
    """A report that a VEN offers. Its points give the readings their meaning."""

    __tablename__ = "report_requests"

    ven_id: Mapped[Key] = mapped_column(primary_key=True)
    id: Mapped[Key] = mapped_column(primary_key=True)
    specifier: Mapped[str]
    name: Mapped[str]
    period_seconds: Mapped[float]
    points: Mapped[list[StoredPoint]] = mapped_column(JSONB)
    status: Mapped[ReportStatus] = mapped_column(sa.Text)
    """A report is withdrawn when the VEN registers its reports again without it."""
    times_asked: Mapped[int]
    last_report: Mapped[datetime | None] = mapped_column(init=False)


class NonceRow(VtnRecord):
    __tablename__ = "nonces"

    ven_id: Mapped[Key] = mapped_column(primary_key=True)
    nonce: Mapped[Key] = mapped_column(primary_key=True)
    signed_at: Mapped[datetime]
