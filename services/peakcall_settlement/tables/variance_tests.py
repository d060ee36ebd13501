"""The variance tests that wait to be run."""

from sqlalchemy.orm import Mapped, mapped_column

from peakcall_runtime.db.records import Key
from peakcall_settlement.tables.base import SettlementRecord


class VarianceRequestRow(SettlementRecord):
    """The registry's request for a test, kept until it is answered."""

    __tablename__ = "variance_requests"

    id: Mapped[Key] = mapped_column(primary_key=True)
    program: Mapped[str]
    month: Mapped[str]
    """The month is given by its first day, as YYYY-MM-DD."""
    sites: Mapped[list[str]]
