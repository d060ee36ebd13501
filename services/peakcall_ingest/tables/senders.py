"""The options that are saved for each sender's files."""

from typing import Any

from sqlalchemy.orm import Mapped, mapped_column

from peakcall_ingest.tables.base import IngestRecord
from peakcall_runtime.db.records import Key


class SenderRow(IngestRecord):
    __tablename__ = "senders"

    id: Mapped[Key] = mapped_column(primary_key=True)
    options: Mapped[dict[str, Any]]
    """The options are those fields of `OptionFields` that the sender gave."""
