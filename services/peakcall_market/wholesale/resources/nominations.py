"""Storing a resource's nomination for a month, and keeping later months within its qualified kW."""

from datetime import date

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from peakcall_contracts.v1.market_pb2 import NominationRecorded
from peakcall_market.wholesale.resources.qualification import current_qualified_kw
from peakcall_market.wholesale.resources.resource import Resource
from peakcall_market.wholesale.tables import NominationRow
from peakcall_runtime.db.transaction import Transaction

_MIN_COMMITTED_KW = 0.001
"""An enrollment's commitment cannot be smaller than this, even after a test that gave 0 kW."""


async def record_nomination(tx: Transaction, resource: Resource, month: date, kw: float, qualified_kw: float) -> None:
    figures = {NominationRow.kw: kw, NominationRow.qualified_kw: qualified_kw}
    version = await tx.one(
        insert(NominationRow)
        .values({NominationRow.resource: resource.id, NominationRow.month: month, NominationRow.version: 1, **figures})
        .on_conflict_do_update(
            index_elements=[NominationRow.resource, NominationRow.month],
            set_={NominationRow.version: NominationRow.version + 1, **figures},
        )
        .returning(NominationRow.version)
    )
    message = NominationRecorded(
        enrollment=resource.id, version=version, on=str(month), committed_kw=kw, qualified_kw=qualified_kw
    )
    tx.publish(message, key=resource.id)


async def limit_nominations(tx: Transaction, resource: Resource) -> None:
    """Lower the nominations for months that have not begun to the resource's qualified kW.

    When the qualified kW rise, no nomination changes, since the month's bids rest on the earlier figure.
    """
    limit_kw = await current_qualified_kw(tx, resource)
    if limit_kw is None:
        return
    above_limit = sa.select(NominationRow).where(
        NominationRow.resource == resource.id,
        NominationRow.month > resource.program.day_of(tx.now),
        NominationRow.qualified_kw > limit_kw,
    )
    for nomination in await tx.all(above_limit):
        kw = max(min(nomination.kw, limit_kw), _MIN_COMMITTED_KW)
        await record_nomination(tx, resource, nomination.month, kw, limit_kw)
