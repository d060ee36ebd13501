"""Statements, their versions, and what people have entered about them."""

from datetime import datetime
from decimal import Decimal
from typing import Any, Literal

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSON, JSONB
from sqlalchemy.orm import Mapped, mapped_column

from peakcall_runtime.db.records import Key
from peakcall_runtime.db.stored_findings import StoredFinding
from peakcall_settlement.tables.base import SettlementRecord
from peakcall_settlement.tables.stored_json import StepJson, SummaryJson

StatementStatus = Literal["provisional", "issued", "disputed", "agreed", "final", "superseded", "void"]


class ProgramFileRow(SettlementRecord):
    """A program's file, kept by its version for the statements that used it."""

    __tablename__ = "program_files"

    id: Mapped[Key] = mapped_column(primary_key=True)
    text: Mapped[str]


class StatementRow(SettlementRecord):
    """One enrollment's statement for one period. Its id is the enrollment's id, a dot, and the period's first day."""

    __tablename__ = "statements"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    """This is the number of the latest version."""
    enrollment: Mapped[Key] = mapped_column(index=True)
    participant: Mapped[Key] = mapped_column(index=True)
    program: Mapped[str]
    digest: Mapped[str]
    """The digest is of the statement as it was last worked out, with its wording."""
    doubts: Mapped[list[StoredFinding]] = mapped_column(JSONB, server_default="[]", default_factory=list)
    """These are the causes for which the amount is in doubt now. Issuing it then takes a deliberate step."""
    later_warnings: Mapped[list[StoredFinding]] = mapped_column(JSONB, server_default="[]", default_factory=list)
    """These warnings arose after the latest version was issued, and changed no figure."""
    issued_version: Mapped[int | None] = mapped_column(init=False)
    """Agreement, disputes and the invoice are about this version, which is the latest that was issued."""


class StatementVersionRow(SettlementRecord):
    """A query for this record leaves out the large binary columns. `read_packed` reads one of them."""

    __tablename__ = "statement_versions"

    statement_id: Mapped[Key] = mapped_column(sa.ForeignKey(StatementRow.id), primary_key=True)
    version: Mapped[int] = mapped_column(primary_key=True)
    status: Mapped[StatementStatus] = mapped_column(sa.Text)
    computed_at: Mapped[datetime]
    summary: Mapped[SummaryJson] = mapped_column(JSON)
    """The summary is the statement as `peakcall settle` prints it, without its sites."""
    body: Mapped[bytes] = mapped_column(deferred=True)
    """The body is the whole statement, as compressed JSON."""
    site_index: Mapped[bytes] = mapped_column(deferred=True)
    """The index has a few fields of each event's sites as compressed JSON, so that a list need not open the body."""
    facts: Mapped[bytes] = mapped_column(deferred=True)
    """The facts are the case document that the version was worked out from, as compressed JSON."""
    program_version: Mapped[Key] = mapped_column(sa.ForeignKey(ProgramFileRow.id))
    reading_ids: Mapped[bytes] = mapped_column(deferred=True)
    """These are the ids of the meter days that were read, as `StoredReadings.packed_ids` gives them."""
    trace_ids: Mapped[dict[str, str | None]] = mapped_column(JSONB, server_default="{}")
    """Each event's id maps to the trace id of its call."""
    true_up: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))
    """This is a `TrueUp` against the version that was last issued."""
    invoice: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True), deferred=True, init=False)
    """Invoices are in the ledger. Only a replica of release 0.1.0 reads this column, and a trigger refuses writes."""
    steps: Mapped[list[StepJson]] = mapped_column(JSONB, server_default="[]", init=False)
    """Each step is a change of status, with who made it and when."""


class _StatementEntryRow(SettlementRecord):
    """The columns of whatever a person enters about a statement."""

    __abstract__ = True

    id: Mapped[Key] = mapped_column(primary_key=True)
    seq: Mapped[int] = mapped_column(sa.Identity(), init=False)
    statement_id: Mapped[Key] = mapped_column(sa.ForeignKey(StatementRow.id), index=True)
    by: Mapped[str]
    at: Mapped[datetime]


class AdjustmentRow(_StatementEntryRow):
    __tablename__ = "adjustments"

    amount: Mapped[Decimal]
    reason: Mapped[str]
    request: Mapped[dict[str, Any]]


class DisputeRow(_StatementEntryRow):
    __tablename__ = "disputes"

    version: Mapped[int]
    line: Mapped[str]
    reason: Mapped[str]
    resolution: Mapped[str | None] = mapped_column(default=None)
    resolved_by: Mapped[str | None] = mapped_column(default=None)
    adjustment: Mapped[Decimal | None] = mapped_column(default=None)
    """This is the amount that the resolution added to the statement."""
    request: Mapped[dict[str, Any]]


class ReconciliationRow(_StatementEntryRow):
    __tablename__ = "reconciliations"

    version: Mapped[int]
    source: Mapped[str]
    original: Mapped[bytes] = mapped_column(deferred=True)
    """The other party's file is kept as it came. A query for this record leaves it out."""
    result: Mapped[dict[str, Any]] = mapped_column(JSON)
    """The result is a `Reconciliation`."""
