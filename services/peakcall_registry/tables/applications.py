"""Applications, the files that they came in, and the assets that some become."""

from datetime import date
from decimal import Decimal
from typing import Literal

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_registry.tables.base import Json, RegistryRecord
from peakcall_registry.tables.participants import DecidedRow, OwnedRow
from peakcall_runtime.db.records import Key
from peakcall_runtime.db.stored_findings import StoredFinding

ApplicationStatus = Literal["submitted", "returned", "waiting", "approved", "rejected", "withdrawn"]


class BatchRow(OwnedRow):
    __tablename__ = "batches"

    program: Mapped[str]
    warnings: Mapped[list[StoredFinding]] = mapped_column(JSONB)
    digest: Mapped[str]
    """A hash of the file's rows, by which a repeated upload is recognized."""


class ApplicationRow(DecidedRow):
    __tablename__ = "applications"

    seq: Mapped[int] = mapped_column(sa.Identity(), unique=True, init=False)
    batch: Mapped[Key | None] = mapped_column(index=True)
    program: Mapped[str]
    site: Mapped[Key] = mapped_column(index=True)
    account: Mapped[str | None] = mapped_column(index=True)
    status: Mapped[ApplicationStatus] = mapped_column(sa.Text)
    applied_on: Mapped[date]
    first_day: Mapped[date]
    form: Mapped[Json]
    """An `Application`, without the fields that have their defaults."""
    warnings: Mapped[list[StoredFinding]] = mapped_column(JSONB)
    rate: Mapped[Decimal | None] = mapped_column(default=None)
    """The rate that was given with the approval, kept while the application waits for a permit."""
    enrollment: Mapped[Key | None] = mapped_column(default=None)


class AssetRow(RegistryRecord):
    __tablename__ = "assets"

    site: Mapped[Key] = mapped_column(primary_key=True)
    program: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    participant: Mapped[Key] = mapped_column(index=True)
    utility: Mapped[str]
    area: Mapped[str]
    kw: Mapped[float]
    """This is 0 once the asset is withdrawn."""
