"""Staff approve or reject what a participant submits, once."""

from datetime import datetime

import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_rules.basics.fields import Remark, Strict
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.creates import find_own
from peakcall_runtime.legacy.lookups import update_row
from peakcall_runtime.problems import Problem
from peakcall_runtime.web.auth import Caller


class Remarks(Strict):
    reason: Remark | None = Field(None, description="Shown to the participant.")


class Grounds(Remarks):
    reason: Remark = Field(description="Shown to the participant.")


class Decided(BaseModel):
    decided_by: str | None = None
    decided_at: datetime | None = None
    reason: str | None = None


def decision(tx: Transaction, caller: Caller, status: str, body: Remarks | None) -> dict[str, object]:
    return {"status": status, "decided_by": caller.name, "decided_at": tx.now, "reason": body and body.reason}


async def decide(
    tx: Transaction, caller: Caller, table: sa.Table, kind: str, row_id: str, status: str, body: Remarks | None
) -> tuple[Row, bool]:
    """Also gives whether the decision is new."""
    row = await find_own(tx, caller, table, kind, row_id, for_update=True)
    if row.status == status:
        return row, False
    if row.status != "submitted":
        raise Problem(409, "already_decided", f"The {kind} was {row.status} by {row.decided_by}.")
    return await update_row(tx, table, row_id, **decision(tx, caller, status, body)), True
