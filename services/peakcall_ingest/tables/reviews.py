"""The readings and meters that a person must decide on, and the decisions."""

from datetime import datetime
from typing import Any, Literal

import sqlalchemy as sa
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_ingest.counting.fold import Cause
from peakcall_ingest.tables.base import IngestRecord
from peakcall_runtime.db.records import Key

Verdict = Literal["accepted", "rejected", "waiting"]
ReviewStatus = Literal["waiting", "accepted", "rejected", "closed"]


class ReviewRow(IngestRecord):
    """A `Question`, with what the latest fold found. The fold alone writes these rows."""

    __tablename__ = "reviews"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    site: Mapped[Key] = mapped_column(index=True)
    meter: Mapped[Key]
    cause: Mapped[Cause] = mapped_column(sa.Text)
    upload_seq: Mapped[int]
    status: Mapped[ReviewStatus] = mapped_column(sa.Text, index=True)
    counts: Mapped[bool]
    start: Mapped[datetime]
    end: Mapped[datetime]
    days: Mapped[dict[str, Any]]
    """For each UTC day that waits, the fields of a `DoubtedDay`."""


class DecisionRow(IngestRecord):
    """The table is append-only, and a review's latest row stands."""

    __tablename__ = "decisions"

    id: Mapped[int] = mapped_column(sa.Identity(), primary_key=True, init=False)
    review_id: Mapped[Key] = mapped_column(sa.ForeignKey(ReviewRow.id), index=True)
    verdict: Mapped[Verdict] = mapped_column(sa.Text)
    by: Mapped[str]
    at: Mapped[datetime]
    reason: Mapped[str | None]
