"""Meters and their stored readings. A time that is an integer is in seconds since 1970."""

from datetime import datetime

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_ingest.counting.meters import Role
from peakcall_ingest.tables.base import IngestRecord
from peakcall_ingest.tables.uploads import UploadRow
from peakcall_runtime.db.records import Key


class MeterRow(IngestRecord):
    """The columns from `role` to `has_utility_readings` are those of `MeterFacts`."""

    __tablename__ = "meters"

    site: Mapped[Key] = mapped_column(primary_key=True)
    meter: Mapped[Key] = mapped_column(primary_key=True)
    role: Mapped[Role | None] = mapped_column(sa.Text)
    replaces: Mapped[Key | None]
    is_mapped: Mapped[bool] = mapped_column(server_default="false")
    counted_before: Mapped[bool] = mapped_column(server_default="false")
    in_service_from: Mapped[int | None] = mapped_column(sa.BigInteger)
    in_service_until: Mapped[int | None] = mapped_column(sa.BigInteger)
    first_seen_at: Mapped[datetime | None]
    first_upload: Mapped[int | None]
    first_start: Mapped[int | None] = mapped_column(sa.BigInteger)
    last_end: Mapped[int] = mapped_column(sa.BigInteger, server_default="0")
    has_utility_readings: Mapped[bool] = mapped_column(server_default="false")
    last_version: Mapped[int | None] = mapped_column(sa.BigInteger)
    """The version in which the meter last gained readings."""
    counted_until: Mapped[int | None] = mapped_column(sa.BigInteger)
    """The end of the latest reading of the channel that has this name, if that channel is in service."""
    interval_seconds: Mapped[int | None]
    usual_kw: Mapped[float | None]
    usual_low_kw: Mapped[float | None]
    usual_peak_kw: Mapped[float | None]


def is_real_meter(name: sa.SQLColumnExpression[str]) -> sa.ColumnElement[bool]:
    """Telemetry, estimates and temperatures are stored as meters too, under names that start with a slash."""
    return ~name.startswith("/")


class ReadingsBatchRow(IngestRecord):
    """Readings that were published together. The batch's id is their version."""

    __tablename__ = "batches"

    id: Mapped[int] = mapped_column(sa.BigInteger, sa.Identity(), primary_key=True, init=False)
    upload_id: Mapped[Key | None] = mapped_column(sa.ForeignKey(UploadRow.id))
    """Telemetry, estimates and decisions have no upload."""
    known_at: Mapped[datetime]


class ContributionRow(IngestRecord):
    """A `Contribution`. The table has a partition for each year, and no row crosses the start of a UTC month."""

    __tablename__ = "contributions"
    __table_args__ = ({"postgresql_partition_by": "RANGE (start)"},)

    site: Mapped[Key] = mapped_column(primary_key=True)
    end: Mapped[int] = mapped_column(sa.BigInteger, primary_key=True)
    start: Mapped[int] = mapped_column(sa.BigInteger, primary_key=True)
    id: Mapped[int] = mapped_column(sa.BigInteger, sa.Identity(), primary_key=True, init=False)
    meter: Mapped[Key]
    upload_seq: Mapped[int] = mapped_column(index=True)
    known_at: Mapped[datetime]
    from_participant: Mapped[bool]
    before_ranking: Mapped[bool] = mapped_column(server_default="false")
    held_for: Mapped[Key | None]
    """The sender, while the meter is no site's. Until then, `site` and `meter` are as the file names them."""
    kwh: Mapped[bytes]
    quality: Mapped[bytes | None]


class MeterDayRow(IngestRecord):
    """A whole UTC day of telemetry or of accepted estimates, as known at one version. The table is append-only."""

    __tablename__ = "meter_days"

    site: Mapped[Key] = mapped_column(primary_key=True)
    meter: Mapped[Key] = mapped_column(primary_key=True)
    day: Mapped[int] = mapped_column(primary_key=True)
    version: Mapped[int] = mapped_column(sa.BigInteger, primary_key=True)
    kwh: Mapped[bytes]


class SiteLockRow(IngestRecord):
    """Whoever changes or folds a site's readings holds `Lock.SITE`, which is its row here."""

    __tablename__ = "site_locks"

    site: Mapped[Key] = mapped_column(primary_key=True)


class StaleSiteRow(IngestRecord):
    """A site's days that wait to be folded again. Days count from 1970-01-01."""

    __tablename__ = "stale_sites"

    id: Mapped[int] = mapped_column(sa.BigInteger, sa.Identity(), primary_key=True, init=False)
    site: Mapped[Key]
    work_id: Mapped[Key | None] = mapped_column(index=True)
    upload_seq: Mapped[int | None]
    """The upload whose days changed. Without one, whose meter is the record has changed."""
