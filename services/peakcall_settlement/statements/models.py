"""The requests and replies of the statements' routes."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Annotated

from fastapi import Path, Query
from pydantic import BaseModel, Field

from peakcall_core.findings import Finding
from peakcall_rules.basics.fields import Name, Remark, Strict
from peakcall_rules.enrollment.models import Amount
from peakcall_rules.statements.models import Statement
from peakcall_rules.statements.true_up import TrueUp
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.paging import Page
from peakcall_settlement.ledger.models import Invoice, Owed
from peakcall_settlement.tables.statements import StatementStatus

StatementId = Annotated[str, Path(max_length=200, pattern=r"^[^\x00]+$")]
VersionNumber = Annotated[int | None, Query(ge=1, le=10**9, description="Without it, the latest version is meant.")]


class Seen(Strict):
    version: int | None = Field(None, description="The version that you read. Any other is then refused.")


class Issuing(Seen):
    accept_warnings: bool = Field(False, description="Issue the statement although its amount is in doubt.")


class NewDispute(Seen):
    id: OptionalId
    line: Name = Field(description="The line's kind.")
    reason: Remark


class Resolution(Strict):
    resolution: Remark
    adjustment: Amount | None = Field(
        None, description="An amount adds a line, in a new version that is then to be issued."
    )


class NewAdjustment(Seen):
    id: OptionalId
    amount: Amount
    reason: Remark


class Step(BaseModel):
    status: StatementStatus
    by: str
    at: datetime
    accepted_doubts: list[Finding] = Field([], description="The statement was issued in spite of these.")


class Dispute(BaseModel):
    id: str
    version: int
    line: str
    reason: str
    by: str
    at: datetime
    resolution: str | None
    resolved_by: str | None
    adjustment: Decimal | None


@dataclass(frozen=True, slots=True)
class StatementView(Statement):
    id: str
    etag: Annotated[str, Field(description="The revision of the statement. Send it as `If-Match` with the next step.")]
    participant: str
    status: StatementStatus
    doubts: Annotated[list[Finding], Field(description="Why the amount is in doubt. They lead `warnings` too.")]
    version: int
    latest_version: int
    issued_version: int | None
    computed_at: datetime
    trace_ids: Annotated[dict[str, str], Field(description="By event id, the W3C trace id of its call.")]
    steps: list[Step]
    true_up: TrueUp | None
    disputes: list[Dispute]
    invoice: Invoice | None
    owed: Owed


class StatementPage(Page[StatementView]):
    current: bool = Field(
        description="False while there are events or readings still to be taken in, or a message is parked."
    )
    warnings: list[Finding] = Field(
        description="Enrollments that could not be settled, parked messages, and unknown filters."
    )
