"""The copy of the adjustments that the registry orders, with an opposite line for each offset that was reversed."""

from collections.abc import Sequence

import sqlalchemy as sa
from sqlalchemy.orm import aliased

from peakcall_contracts.v1.registry_pb2 import AdjustmentOrdered
from peakcall_runtime.copies.declarations import Copy, Stored
from peakcall_runtime.db.transaction import Transaction
from peakcall_settlement.inputs.changes import own_terms_changed
from peakcall_settlement.tables.inputs import OrderedAdjustmentRow
from peakcall_settlement.tables.ledger import LedgerRow
from peakcall_settlement.tables.stored_json import AdjustmentJson


async def add_opposite_line(tx: Transaction, order: OrderedAdjustmentRow, offset: LedgerRow, reason: str) -> None:
    line = order.adjustment.copy()
    line["amount"], line["reason"] = (
        str(offset.amount),
        f"The offset of {offset.reference} is reversed: {reason}"[:2000],
    )
    opposite = OrderedAdjustmentRow(
        id=f"{offset.source}/reversed", version=0, enrollment=order.enrollment, adjustment=line
    )
    await tx.insert_all(OrderedAdjustmentRow, [opposite], skip_existing=True)


def _order_row(order: AdjustmentOrdered) -> OrderedAdjustmentRow:
    adjustment = AdjustmentJson(enrollment=order.enrollment, on=order.on, amount=order.amount, reason=order.reason)
    return OrderedAdjustmentRow(id=order.id, version=order.version, enrollment=order.enrollment, adjustment=adjustment)


async def _note_orders(tx: Transaction, stored: Sequence[Stored[AdjustmentOrdered, OrderedAdjustmentRow]]) -> None:
    """The registry never hears of an opposite line, so a copy that is rebuilt gets those from the ledger."""
    reversal = aliased(LedgerRow)
    reversed_offsets = sa.select(LedgerRow, reversal.description).join(reversal, reversal.reverses == LedgerRow.id)
    for each in stored:
        own_terms_changed(tx, each.message.enrollment)
        if each.message.published_again and not each.is_removed:
            is_of_order = LedgerRow.source.startswith(f"{each.message.id}#", autoescape=True)
            for offset, reason in await tx.rows(reversed_offsets.where(LedgerRow.kind == "offset", is_of_order)):
                await add_opposite_line(tx, _order_row(each.message), offset, reason)


ADJUSTMENT_COPY = Copy(AdjustmentOrdered, OrderedAdjustmentRow.version, _order_row, after=_note_orders)
