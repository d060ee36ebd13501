"""The rotation of webhook secrets."""

from datetime import datetime

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_registry.tables.base import RegistryRecord
from peakcall_registry.tables.participants import ParticipantRow
from peakcall_runtime.db.records import Key


class WebhookRotationRow(RegistryRecord):
    """A participant's latest rotation. The salts are random, so that a restored backup never repeats a secret."""

    __tablename__ = "webhook_rotations"

    participant: Mapped[Key] = mapped_column(sa.ForeignKey(ParticipantRow.id), primary_key=True)
    version: Mapped[int]
    salt: Mapped[str]
    previous_salt: Mapped[str]
    rotated_at: Mapped[datetime]
    rotated_by: Mapped[str]
    overlap_until: Mapped[datetime]
    """The previous secrets sign too, until then."""
