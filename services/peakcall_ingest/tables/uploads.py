"""Uploads, their original files, and what reading them found."""

from datetime import datetime
from typing import Any, Literal

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSON
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_ingest.tables.base import IngestRecord
from peakcall_runtime.db.records import Key

UploadChannel = Literal["file", "json", "topic", "void"]
UploadStatus = Literal["processing", "accepted", "rejected"]


class UploadRow(IngestRecord):
    __tablename__ = "uploads"

    id: Mapped[Key] = mapped_column(primary_key=True)
    seq: Mapped[int] = mapped_column(sa.Identity(), unique=True, init=False)
    participant: Mapped[Key | None]
    """The participant is null for staff, who may send any site's readings."""
    sender: Mapped[Key]
    sent_by: Mapped[str]
    via: Mapped[UploadChannel] = mapped_column(sa.Text)
    filename: Mapped[str]
    bytes: Mapped[int] = mapped_column(sa.BigInteger)
    fingerprint: Mapped[str] = mapped_column(index=True)
    """The fingerprint covers the content, the options and the sender. The same three again are the same upload."""
    options: Mapped[dict[str, Any]]
    """The options are the fields of `ReadOptions`."""
    weather: Mapped[bool]
    received_at: Mapped[datetime]
    status: Mapped[UploadStatus] = mapped_column(sa.Text, server_default="processing", index=True, init=False)
    attempts: Mapped[int] = mapped_column(server_default="0", init=False)
    errors: Mapped[list[dict[str, Any]]] = mapped_column(JSON, server_default="[]", init=False)
    """Each item is an `UploadError`."""
    warnings: Mapped[list[dict[str, Any]]] = mapped_column(JSON, server_default="[]", init=False)
    """Each item is a `Finding`."""
    understood: Mapped[list[dict[str, Any]]] = mapped_column(JSON, server_default="[]", init=False)
    """Each item is an `Understood`."""
    meter_count: Mapped[int] = mapped_column(server_default="0", init=False)
    last_message: Mapped[int | None] = mapped_column(sa.BigInteger, init=False)
    """This is the `seq` of the upload's last row in the outbox."""
    known_at: Mapped[datetime | None] = mapped_column(init=False)
    """When the first of its readings were stored."""
    stored_batches: Mapped[int] = mapped_column(server_default="0", init=False)
    """Each batch of meters is committed on its own, and a later attempt goes on after these."""
    is_withdrawn: Mapped[bool] = mapped_column(server_default="false", init=False)


class WithdrawalRow(IngestRecord):
    """An upload was withdrawn, or restored. The table is append-only."""

    __tablename__ = "withdrawals"

    id: Mapped[int] = mapped_column(sa.Identity(), primary_key=True, init=False)
    upload_seq: Mapped[int] = mapped_column(index=True)
    is_withdrawn: Mapped[bool]
    by: Mapped[str]
    by_participant: Mapped[bool]
    at: Mapped[datetime]
    reason: Mapped[str | None]


class WorkRow(IngestRecord):
    """Work that was accepted, and whose end settlement has not been told of."""

    __tablename__ = "work"

    id: Mapped[Key] = mapped_column(primary_key=True)
    """An upload's id, or for other work an id with a slash."""
    participant: Mapped[Key | None]


class OriginalPartRow(IngestRecord):
    """One part of a file as it came. The content is a Zstandard frame."""

    __tablename__ = "originals"

    upload_id: Mapped[Key] = mapped_column(sa.ForeignKey(UploadRow.id), primary_key=True)
    part: Mapped[int] = mapped_column(primary_key=True)
    content: Mapped[bytes]


class MeterSummaryRow(IngestRecord):
    """One meter's totals in an upload."""

    __tablename__ = "totals"

    upload_id: Mapped[Key] = mapped_column(primary_key=True)
    place: Mapped[int] = mapped_column(primary_key=True)
    summary: Mapped[str]
    """The summary is a `MeterSummary` as JSON."""


class FlagRow(IngestRecord):
    """A span of readings that failed a check."""

    __tablename__ = "flags"

    id: Mapped[int] = mapped_column(sa.Identity(), primary_key=True, init=False)
    upload_id: Mapped[Key] = mapped_column(index=True)
    site: Mapped[Key] = mapped_column(index=True)
    meter: Mapped[Key]
    is_held: Mapped[bool]
    """While the meter's readings are held, `site` and `meter` are as the file names them."""
    start: Mapped[datetime]
    end: Mapped[datetime]
    code: Mapped[str]
    message: Mapped[str]
