"""The kinds of record that settlement owns and publishes."""

from collections.abc import Sequence

import sqlalchemy as sa

from peakcall_contracts.v1.results_pb2 import BalanceChanged, StatementUpdated
from peakcall_runtime.copies.published import Published
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_settlement.ledger.accounts import publish_balances_again
from peakcall_settlement.ledger.invoices import statement_ledgers
from peakcall_settlement.statements.versions import publish_version
from peakcall_settlement.tables.ledger import LedgerRow
from peakcall_settlement.tables.statements import StatementRow, StatementVersionRow


async def _publish_statements(tx: Transaction, statement_ids: Sequence[str]) -> None:
    """Each version that was not superseded goes out, the latest first, so that a reader gets every invoice."""
    # A new status keeps its version, so the lock keeps the old status from being published after it.
    locked = sa.select(StatementRow).where(among(StatementRow.id, statement_ids)).order_by(StatementRow.id)
    ledgers = await statement_ledgers(tx, await tx.all(locked.with_for_update(read=True)))
    versions = sa.select(StatementVersionRow).where(
        among(StatementVersionRow.statement_id, statement_ids), StatementVersionRow.status != "superseded"
    )
    for version in await tx.all(versions.order_by(StatementVersionRow.version.desc())):
        ledger = ledgers[version.statement_id]
        publish_version(tx, ledger.statement, version, ledger.invoice(version.version))


PUBLISHED = [
    Published("statements", StatementUpdated, StatementRow.id, _publish_statements, at_once=20),
    Published("balances", BalanceChanged, LedgerRow.reference, publish_balances_again, at_once=20),
]
