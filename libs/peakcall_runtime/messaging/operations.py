"""An operation is work that one service starts and another finishes. The service that starts it keeps its record.

    ACCEPT_OFFER = OperationKind("accept_offer", waits_for="registry")

The transaction that publishes the request calls `start`, and the handler that hears an answer calls `record_answer`.
`web/operations.py` has the wait of a request, and the routes.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import timedelta
from uuid import uuid4

import sqlalchemy as sa

from peakcall_contracts.v1.events_pb2 import EventRequestAnswered
from peakcall_core.findings import Finding
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.stored_findings import to_stored
from peakcall_runtime.db.tables import OperationRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import ProblemBody

_REMEMBERED = timedelta(days=30)


@dataclass(frozen=True)
class OperationKind:
    name: str
    waits_for: str
    """The service that finishes the operation."""
    wait_seconds: float = 10
    """How long a request waits before it replies that the operation is pending."""

    async def start(
        self,
        tx: Transaction,
        subject: str,
        *,
        awaits: Collection[str],
        result: str,
        by: str,
        participant: str | None = None,
    ) -> str:
        """Returns the operation's id.

        `awaits` has a key for each answer that must come. `result` is the path, below `/api/v1`, that shows what the
        operation changes. A `participant` may read the operation, as staff always may.
        """
        operation = OperationRow(
            id=f"x{uuid4().hex}",
            kind=self.name,
            subject=subject,
            result=result,
            by=by,
            participant=participant,
            waits_for=self.waits_for,
            awaited=list(awaits),
            started_at=tx.now,
        )
        await tx.insert_all(OperationRow, [operation])
        return operation.id

    async def record_answer(
        self, tx: Transaction, key: str, *, refusal: ProblemBody | None = None, warnings: Iterable[Finding] = ()
    ) -> None:
        """The last awaited answer finishes an operation, and a refusal fails it. An unawaited answer does nothing."""
        awaits_key = OperationRow.awaited.bool_op("@>")(sa.literal([key], sa.ARRAY(sa.Text)))
        query = sa.select(OperationRow).where(OperationRow.kind == self.name, awaits_key)
        for operation in await tx.all(query.order_by(OperationRow.seq).with_for_update()):
            awaited = [] if refusal else [each for each in operation.awaited if each != key]
            changes: Values = {
                OperationRow.awaited: awaited,
                OperationRow.warnings: [*operation.warnings, *to_stored(warnings)],
            }
            if refusal:
                stored = refusal.model_dump(mode="json", exclude_unset=True)
                changes = {**changes, OperationRow.status: "failed", OperationRow.refusal: stored}
            elif not awaited:
                changes = {**changes, OperationRow.status: "done"}
            await tx.update(
                OperationRow, operation.id, {**changes, OperationRow.finished_at: None if awaited else tx.now}
            )


def refusal_in(answer: EventRequestAnswered) -> ProblemBody | None:
    return ProblemBody.model_validate_json(answer.problem) if answer.problem else None


def warnings_in(answer: EventRequestAnswered) -> list[Finding]:
    return [Finding(warning.code, warning.message) for warning in answer.warnings]


async def forget_old_operations(tx: Transaction) -> None:
    """A pending operation is kept, since its answer may come when a parked message is replayed."""
    await tx.execute(sa.delete(OperationRow).where(OperationRow.finished_at < tx.now - _REMEMBERED))
