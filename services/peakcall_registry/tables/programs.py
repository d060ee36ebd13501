"""Excluded days. The programs themselves are files."""

from sqlalchemy.orm import Mapped, mapped_column

from peakcall_registry.tables.base import Json, RegistryRecord
from peakcall_runtime.db.records import Key


class ExcludedDayRow(RegistryRecord):
    __tablename__ = "excluded_days"

    id: Mapped[Key] = mapped_column(primary_key=True)
    request: Mapped[Json]
    """A `DeclaredDay`."""
    removed: Mapped[bool] = mapped_column(server_default="false", default=False)
