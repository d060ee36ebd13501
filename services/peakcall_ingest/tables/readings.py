"""Meters and their stored readings."""

from datetime import datetime

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_ingest.tables.base import IngestRecord
from peakcall_ingest.tables.uploads import UploadRow
from peakcall_runtime.db.records import Key


class MeterRow(IngestRecord):
    __tablename__ = "meters"

    site: Mapped[Key] = mapped_column(primary_key=True)
    meter: Mapped[Key] = mapped_column(primary_key=True)
    first_day: Mapped[int]
    last_end: Mapped[int] = mapped_column(sa.BigInteger)
    """The latest reading ends at this many seconds since 1970."""
    first_version: Mapped[int] = mapped_column(sa.BigInteger)
    last_version: Mapped[int] = mapped_column(sa.BigInteger)
    interval_seconds: Mapped[int | None]
    usual_kw: Mapped[float | None]
    usual_low_kw: Mapped[float | None]


def is_real_meter(name: sa.SQLColumnExpression[str]) -> sa.ColumnElement[bool]:
    """Telemetry, estimates and temperatures are stored as meters too, under names that start with a slash."""
    return ~name.startswith("/")


class ReadingsBatchRow(IngestRecord):
    """Readings that became known together. The batch's id is their version."""

    __tablename__ = "batches"

    id: Mapped[int] = mapped_column(sa.BigInteger, sa.Identity(), primary_key=True, init=False)
    upload_id: Mapped[Key | None] = mapped_column(sa.ForeignKey(UploadRow.id))
    """Telemetry and estimates have no upload."""
    known_at: Mapped[datetime]


class MeterDayRow(IngestRecord):
    """A meter's whole UTC day, as known at one version. The table is append-only."""

    __tablename__ = "meter_days"

    site: Mapped[Key] = mapped_column(primary_key=True)
    meter: Mapped[Key] = mapped_column(primary_key=True)
    day: Mapped[int] = mapped_column(primary_key=True)
    version: Mapped[int] = mapped_column(sa.BigInteger, primary_key=True)
    kwh: Mapped[bytes]
