"""Settlement's copies of what ingest knows: readings, meters, what waits for review, and what is still being read."""

from datetime import datetime

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_runtime.db.records import Key
from peakcall_settlement.tables.base import SettlementRecord


class MeterDayRow(SettlementRecord):
    """One version of a meter's UTC day. The table is append-only, so that a statement can name the rows it used."""

    __tablename__ = "meter_days"

    site: Mapped[Key] = mapped_column(primary_key=True)
    meter: Mapped[Key] = mapped_column(primary_key=True)
    day: Mapped[int] = mapped_column(primary_key=True)
    version: Mapped[int] = mapped_column(sa.BigInteger, primary_key=True)
    id: Mapped[int] = mapped_column(sa.BigInteger, sa.Identity(), init=False)
    kwh: Mapped[bytes]
    marks: Mapped[int] = mapped_column(sa.SmallInteger, server_default="0", default=0)
    """The marks are a `Mark`."""
    empty_slots: Mapped[int] = mapped_column(sa.SmallInteger, server_default="0", default=0)
    """`kwh` leaves out this many gaps at the day's end: a file of one local day only begins its last UTC day."""


class MeterRow(SettlementRecord):
    __tablename__ = "meters"

    site: Mapped[Key] = mapped_column(primary_key=True)
    meter: Mapped[Key] = mapped_column(primary_key=True)
    any_day: Mapped[int] = mapped_column(init=False)
    """This day of the meter is always read, so that a meter that has gone silent is a gap and is not overlooked."""


class ServiceDatesRow(SettlementRecord):
    """One version of a meter's dates of service. The table is append-only, as `meter_days` is."""

    __tablename__ = "service_dates"

    site: Mapped[Key] = mapped_column(primary_key=True)
    meter: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int] = mapped_column(sa.BigInteger, primary_key=True)
    id: Mapped[int] = mapped_column(sa.BigInteger, sa.Identity(), init=False)
    in_service_from: Mapped[datetime | None]
    in_service_until: Mapped[datetime | None]
    is_removed: Mapped[bool]


class ReviewRow(SettlementRecord):
    """Readings or a meter that a person must decide on."""

    __tablename__ = "reviews"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int] = mapped_column(sa.BigInteger)
    site: Mapped[Key] = mapped_column(index=True)
    cause: Mapped[str]
    is_waiting: Mapped[bool]
    start: Mapped[datetime]
    end: Mapped[datetime]
    counts: Mapped[bool]


class UploadRow(SettlementRecord):
    __tablename__ = "uploads"
    __table_args__ = (sa.Index("uploads_processing", "id", postgresql_where=sa.text("is_processing")),)

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int] = mapped_column(sa.BigInteger)
    is_processing: Mapped[bool]
    participant: Mapped[Key | None]
    parked_message: Mapped[str | None]
    """The id of the message that holds the readings, if ingest parked it."""
