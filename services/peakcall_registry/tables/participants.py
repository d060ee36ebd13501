"""Participants and their qualifications, and the columns that a participant's other rows share."""

from datetime import datetime
from typing import Literal

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_registry.tables.base import Json, OptionalRequest, RegistryRecord
from peakcall_runtime.db.records import Key

SubmissionStatus = Literal["submitted", "approved", "rejected"]


class ParticipantRow(RegistryRecord):
    __tablename__ = "participants"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    name: Mapped[str]
    contacts: Mapped[list[Json]] = mapped_column(JSONB)
    """Each is a `Contact`."""
    barred_for: Mapped[str | None] = mapped_column(default=None)
    """Why the participant may not bid or enroll."""
    request: Mapped[Json]


class OwnedRow(RegistryRecord):
    """A row that belongs to one participant."""

    __abstract__ = True

    id: Mapped[Key] = mapped_column(primary_key=True)
    participant: Mapped[Key] = mapped_column(sa.ForeignKey(ParticipantRow.id), index=True)


class DecidedRow(OwnedRow):
    """Something that a participant asks for, and staff decide."""

    __abstract__ = True

    decided_by: Mapped[str | None] = mapped_column(default=None)
    decided_at: Mapped[datetime | None] = mapped_column(default=None)
    reason: Mapped[str | None] = mapped_column(default=None)
    request: Mapped[OptionalRequest] = mapped_column(default=None)


class SubmissionRow(DecidedRow):
    """Something that staff approve or reject once, and that has no other states."""

    __abstract__ = True

    status: Mapped[SubmissionStatus] = mapped_column(sa.Text)


class QualificationRow(SubmissionRow):
    __tablename__ = "qualifications"

    utility: Mapped[str]
    submitted_at: Mapped[datetime]
