"""The backups that someone has reported."""

from datetime import datetime

from sqlalchemy.orm import Mapped, mapped_column

from peakcall_registry.tables.base import Json, RegistryRecord
from peakcall_runtime.db.records import Key


class BackupRow(RegistryRecord):
    __tablename__ = "backups"

    id: Mapped[Key] = mapped_column(primary_key=True)
    taken_at: Mapped[datetime]
    """This instant is real time, also in a sandbox."""
    location: Mapped[str | None]
    recorded_by: Mapped[str]
    request: Mapped[Json]
