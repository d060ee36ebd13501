"""Ingest's copy of the registry's sites and enrollments."""

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_ingest.tables.base import IngestRecord
from peakcall_runtime.db.records import Key


class SiteRow(IngestRecord):
    __tablename__ = "sites"
    __table_args__ = (sa.Index("sites_new", "id", postgresql_where=sa.text("is_new")),)

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    participant: Mapped[Key] = mapped_column(index=True)
    is_new: Mapped[bool] = mapped_column(server_default="true", init=False)
    """A site is new until the readings that were held for it have been released."""


class EnrollmentRow(IngestRecord):
    __tablename__ = "enrollments"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]


class RecordTermRow(IngestRecord):
    """Whose meter is the record for a site's stay in an enrollment. Days count from 1970-01-01."""

    __tablename__ = "record_terms"

    site: Mapped[Key] = mapped_column(primary_key=True)
    enrollment: Mapped[Key] = mapped_column(primary_key=True, index=True)
    first_day: Mapped[int] = mapped_column(primary_key=True)
    last_day: Mapped[int]
    own_meter_is_record: Mapped[bool]
