"""Meter mappings, and the meters that wait for a mapping or for their site."""

from datetime import datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_ingest.tables.base import IngestRecord
from peakcall_runtime.db.records import Key


class MappingRow(IngestRecord):
    __tablename__ = "mappings"
    __table_args__ = (
        sa.UniqueConstraint("sender", "source", name="mappings_by_source"),
        sa.Index("mappings_new", "id", postgresql_where=sa.text("is_new")),
    )

    id: Mapped[Key] = mapped_column(primary_key=True)
    sender: Mapped[Key]
    source: Mapped[Key]
    """The source is the meter's id in the sender's files."""
    site: Mapped[Key] = mapped_column(index=True)
    meter: Mapped[Key]
    is_new: Mapped[bool] = mapped_column(server_default="true", init=False)
    """A mapping is new until the readings that were held for it have been released."""
    request: Mapped[dict[str, Any]]


class UnknownMeterRow(IngestRecord):
    """A meter that waits to be mapped, or for its site to be registered. It is named as in the sender's files."""

    __tablename__ = "unknown_meters"

    sender: Mapped[Key] = mapped_column(primary_key=True)
    site: Mapped[Key] = mapped_column(primary_key=True, index=True)
    meter: Mapped[Key] = mapped_column(primary_key=True)
    source: Mapped[Key] = mapped_column(index=True)
    interval_seconds: Mapped[int]
    first_start: Mapped[datetime]
    last_end: Mapped[datetime]
    upload_id: Mapped[Key]


class LabelAccountRow(IngestRecord):
    """An account that a sender's files have given for a label that is not unique by itself, such as "Service 1"."""

    __tablename__ = "label_accounts"

    sender: Mapped[Key] = mapped_column(primary_key=True)
    label: Mapped[Key] = mapped_column(primary_key=True)
    account: Mapped[Key] = mapped_column(primary_key=True)
    holds_label: Mapped[bool]
    """At most one account's meter goes by the plain label."""
