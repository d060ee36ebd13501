"""Contracts, their fees and transfers, and how their seasons went."""

from datetime import date, datetime
from decimal import Decimal
from typing import Literal

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_registry.tables.base import OptionalRequest, RegistryRecord
from peakcall_registry.tables.participants import OwnedRow
from peakcall_runtime.db.records import Key

FeeKind = Literal["early_exit", "cancellation", "statement_debt"]
TransferStatus = Literal["proposed", "accepted", "declined"]


class ContractRow(OwnedRow):
    __tablename__ = "contracts"

    program: Mapped[str]
    source: Mapped[str]
    """The procurement or the competition that awarded the contract."""
    vintage_year: Mapped[int]
    aggregation: Mapped[int | None]
    area: Mapped[str | None]
    kw: Mapped[float]
    rate: Mapped[Decimal]
    signed_at: Mapped[datetime]


class FeeRow(OwnedRow):
    __tablename__ = "fees"

    contract: Mapped[Key | None] = mapped_column(index=True, default=None)
    kind: Mapped[FeeKind] = mapped_column(sa.Text)
    amount: Mapped[Decimal]
    arithmetic: Mapped[str]
    due_on: Mapped[date]
    program: Mapped[str]
    paid_on: Mapped[date | None] = mapped_column(default=None)
    offset_against: Mapped[Key | None] = mapped_column(default=None)
    replaced_by: Mapped[Key | None] = mapped_column(default=None)
    """The cancellation whose fee took in the kW of this unpaid exit."""
    kw: Mapped[float | None] = mapped_column(default=None)
    """What an exit or a cancellation takes off the contract, from the season that starts on `from_day`."""
    from_day: Mapped[date | None] = mapped_column(default=None)
    took_kw: Mapped[bool] = mapped_column(server_default="false", default=False)
    """An exit's kW come off once, and stay off if its payment is reversed."""
    offset_adjustment: Mapped[Key | None] = mapped_column(default=None)
    offset_amount: Mapped[Decimal | None] = mapped_column(default=None)
    version: Mapped[int] = mapped_column(server_default="1", default=0)
    """This counts the times that the registry has published a change. A debt starts in the ledger, at 0."""
    ledger_version: Mapped[int] = mapped_column(server_default="0", default=0)
    """This is the version of the ledger's balance that `paid_amount` and `is_reversed` were copied from."""
    paid_amount: Mapped[Decimal] = mapped_column(server_default="0", default=Decimal(0))
    is_reversed: Mapped[bool] = mapped_column(server_default="false", default=False)
    request: Mapped[OptionalRequest] = mapped_column(default=None)


class AdjustmentRow(RegistryRecord):
    """A refund or an offset that settlement was told to put on the statement whose period holds `on`."""

    __tablename__ = "adjustments"

    id: Mapped[Key] = mapped_column(primary_key=True)
    enrollment: Mapped[Key]
    on: Mapped[date]
    amount: Mapped[Decimal]
    reason: Mapped[str]


class TransferRow(OwnedRow):
    __tablename__ = "transfers"

    contract: Mapped[Key]
    recipient: Mapped[Key] = mapped_column(index=True)
    status: Mapped[TransferStatus] = mapped_column(sa.Text)
    kw: Mapped[float]
    from_day: Mapped[date]
    new_contract: Mapped[Key | None] = mapped_column(default=None)
    sites: Mapped[list[str]]
    hands_over_at: Mapped[datetime | None] = mapped_column(index=True, default=None)
    """When the sites become the recipient's. It is null once they have."""
    request: Mapped[OptionalRequest]


class SeasonResultRow(RegistryRecord):
    """What the registry needs of a statement in a program that has contracts."""

    __tablename__ = "season_results"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    enrollment: Mapped[Key] = mapped_column(index=True)
    last_day: Mapped[date]
    is_negative: Mapped[bool]
