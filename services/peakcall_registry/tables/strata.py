"""Strata, their homes, and the draws and tests of their samples."""

from datetime import date, datetime
from decimal import Decimal
from typing import Literal

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_registry.tables.base import OptionalRequest, RegistryRecord
from peakcall_registry.tables.participants import OwnedRow
from peakcall_runtime.db.records import Key

VarianceTestStatus = Literal["requested", "done", "failed"]


class StratumRow(OwnedRow):
    __tablename__ = "strata"
    __table_args__ = (sa.UniqueConstraint("participant", "program", "name"),)

    program: Mapped[str]
    name: Mapped[str]
    rate: Mapped[Decimal]
    check_at: Mapped[datetime | None] = mapped_column(index=True, default=None)
    """When the stratum is next looked at for a retest."""


class HomeRow(RegistryRecord):
    __tablename__ = "homes"
    __table_args__ = (
        sa.Index("homes_added", "stratum", "added_at"),
        sa.Index("homes_left", "stratum", "left_at", postgresql_where=sa.text("left_at IS NOT NULL")),
        sa.Index("homes_sampled", "stratum", postgresql_where=sa.text("sampled_on IS NOT NULL")),
        sa.Index("homes_waiting", "stratum", postgresql_where=sa.text("joins_on IS NULL AND left_at IS NULL")),
    )

    application: Mapped[Key] = mapped_column(primary_key=True)
    site: Mapped[Key] = mapped_column(index=True)
    stratum: Mapped[Key] = mapped_column(sa.ForeignKey(StratumRow.id))
    kw: Mapped[float]
    added_at: Mapped[datetime]
    joins_on: Mapped[date | None]
    """The home's first day in its enrollment. It is null while the home waits for the sample."""
    sampled_on: Mapped[date | None]
    left_at: Mapped[datetime | None]


HOME_IS_PRESENT = HomeRow.left_at.is_(None)


class DrawRow(RegistryRecord):
    __tablename__ = "draws"

    id: Mapped[Key] = mapped_column(primary_key=True)
    stratum: Mapped[Key] = mapped_column(index=True)
    seed: Mapped[str | None]
    sites: Mapped[list[str]]
    by: Mapped[str]
    at: Mapped[datetime]
    request: Mapped[OptionalRequest]


class VarianceTestRow(RegistryRecord):
    __tablename__ = "variance_tests"

    id: Mapped[Key] = mapped_column(primary_key=True)
    stratum: Mapped[Key] = mapped_column(index=True)
    month: Mapped[date]
    at: Mapped[datetime]
    status: Mapped[VarianceTestStatus] = mapped_column(sa.Text)
    sample_size: Mapped[int | None] = mapped_column(default=None)
    homes: Mapped[int | None] = mapped_column(default=None)
    hours: Mapped[int | None] = mapped_column(default=None)
    remarks: Mapped[list[str]] = mapped_column(server_default="{}", init=False)
