"""Staff approve or reject what a participant submits, once."""

from collections.abc import Callable
from datetime import datetime
from typing import TypeVar

from pydantic import BaseModel, Field

from peakcall_registry.tables.participants import DecidedRow, SubmissionRow, SubmissionStatus
from peakcall_rules.basics.fields import Remark, Strict
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem
from peakcall_runtime.web.auth import Caller
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.revisions import Reviewable, require_unchanged

Submission = TypeVar("Submission", bound=SubmissionRow)


class Remarks(Strict):
    reason: Remark | None = Field(None, description="Shown to the participant.")


class Grounds(Remarks):
    reason: Remark = Field(description="Shown to the participant.")


class Decided(BaseModel):
    decided_by: str | None = None
    decided_at: datetime | None = None
    reason: str | None = None


def decision_values(tx: Transaction, caller: Caller, kind: type[DecidedRow], remarks: Remarks | None) -> Values:
    return {kind.decided_by: caller.name, kind.decided_at: tx.now, kind.reason: remarks.reason if remarks else None}


async def decide_submission(
    tx: Transaction,
    caller: Caller,
    kind: type[Submission],
    noun: str,
    row_id: str,
    status: SubmissionStatus,
    remarks: Remarks | None,
    view: Callable[[Submission], Reviewable],
) -> tuple[Submission, bool]:
    """Returns the row, and whether the decision is new. The same decision can be repeated."""
    row = await find_own(tx, caller, kind, noun, row_id, for_update=True)
    require_unchanged(noun, view(row))
    if row.status == status:
        return row, False
    if row.status != "submitted":
        raise Problem(409, "already_decided", f"The {noun} was {row.status} by {row.decided_by}.")
    return await tx.update(kind, row_id, {kind.status: status, **decision_values(tx, caller, kind, remarks)}), True
