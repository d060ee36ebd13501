"""The samples that VENs have reported, and the days that wait to be rolled up from them."""

from datetime import datetime

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_ingest.tables.base import IngestRecord
from peakcall_runtime.db.records import Key


class SampleRow(IngestRecord):
    """A recent sample, as its VEN sent it."""

    __tablename__ = "samples"

    site: Mapped[Key] = mapped_column(primary_key=True)
    start: Mapped[float] = mapped_column(primary_key=True)
    """The start is in seconds since 1970."""
    source: Mapped[Key] = mapped_column(primary_key=True)
    quantity: Mapped[Key] = mapped_column(primary_key=True)
    seconds: Mapped[float]
    value: Mapped[float]
    received_at: Mapped[datetime] = mapped_column(server_default=sa.func.now(), init=False)


class PendingRollUpRow(IngestRecord):
    """A site's UTC day that has new samples."""

    __tablename__ = "unrolled"

    site: Mapped[Key] = mapped_column(primary_key=True)
    day: Mapped[int] = mapped_column(primary_key=True)
    sources: Mapped[list[str]]
