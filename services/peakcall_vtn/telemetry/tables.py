"""Which site each of a VEN's resources belongs to, and the readings that wait for a site."""

from datetime import datetime

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_runtime.db.records import Key
from peakcall_vtn.tables import VtnRecord

HELD_DAYS = 35


class SiteRow(VtnRecord):
    __tablename__ = "sites"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    participant: Mapped[Key]


class ResourceSiteRow(VtnRecord):
    __tablename__ = "resource_sites"

    ven_id: Mapped[Key] = mapped_column(primary_key=True)
    resource: Mapped[Key] = mapped_column(primary_key=True)
    site: Mapped[Key] = mapped_column(index=True)


class HeldReadingRow(VtnRecord):
    """Readings of a resource that has no site yet. They are kept for `HELD_DAYS`."""

    __tablename__ = "held_readings"

    seq: Mapped[int] = mapped_column(sa.BigInteger, sa.Identity(), primary_key=True, init=False)
    ven_id: Mapped[Key] = mapped_column(index=True)
    resource: Mapped[Key] = mapped_column(index=True)
    message: Mapped[bytes]
    """A TelemetryReported message without its site."""
    held_at: Mapped[datetime] = mapped_column(server_default=sa.func.now(), init=False)
