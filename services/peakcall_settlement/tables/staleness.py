"""The tables that say which enrollments must be settled again."""

from datetime import datetime

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_runtime.db.records import Key
from peakcall_settlement.tables.base import SettlementRecord


class StaleMarkRow(SettlementRecord):
    """An enrollment whose statements are behind its inputs."""

    __tablename__ = "stale"

    enrollment: Mapped[Key] = mapped_column(primary_key=True)
    changes: Mapped[int] = mapped_column(sa.BigInteger, server_default="1", init=False)
    """Every change raises this count, so that a change made while the enrollment is being settled is noticed."""
    due_at: Mapped[datetime] = mapped_column(server_default=sa.func.now(), index=True, init=False)
    error: Mapped[str | None] = mapped_column(default=None)
    first_day: Mapped[int] = mapped_column(server_default="0")
    """This is the first UTC day whose readings have changed, or 0 if anything but readings has changed."""


class LastDayReadRow(SettlementRecord):
    """The last UTC day whose readings an enrollment's statements depend on."""

    __tablename__ = "horizons"

    enrollment: Mapped[Key] = mapped_column(primary_key=True)
    last_day: Mapped[int]
