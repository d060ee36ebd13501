"""Reading a stored award and its parts."""

from datetime import datetime

import sqlalchemy as sa

from peakcall_market.wholesale.awards.models import Award, Part
from peakcall_market.wholesale.tables import AwardRow, is_active_award
from peakcall_rules.markets.intervals import ValuedInterval
from peakcall_rules.markets.wholesale import Market
from peakcall_runtime.db.stored_findings import to_findings
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.auth import Caller


def parts_of(award: AwardRow) -> list[Part]:
    """Return the parts as they were awarded, even if the event was moved or ended early."""
    return [Part.model_validate(part) for part in award.parts]


def parts_as_called(award: AwardRow) -> list[Part]:
    """Return the parts at their event's times: moved with it, and cut short if it ended early."""
    awarded = parts_of(award)
    shift = award.start - awarded[0].start
    return [
        Part(start=part.start + shift, end=min(part.end + shift, award.end), kw=part.kw, price=part.price)
        for part in awarded
        if part.start + shift < award.end
    ]


def award_view(caller: Caller, award: AwardRow) -> Award:
    """A call's warnings are for the control room, since they can name other participants' enrollments."""
    return Award(
        id=award.id,
        resource=award.resource,
        market=award.market,
        start=award.start,
        end=award.end,
        parts=parts_of(award),
        status=award.status,
        refusal=award.refusal,
        warnings=[] if caller.participant else to_findings(award.warnings),
    )


async def awarded_intervals(
    tx: Transaction, resource_id: str, market: Market, start: datetime, end: datetime
) -> list[ValuedInterval]:
    """Return the kW of each part of the resource's active awards that overlap this time."""
    query = sa.select(AwardRow).where(
        AwardRow.resource == resource_id,
        AwardRow.market == market,
        is_active_award(),
        AwardRow.start < end,
        AwardRow.end > start,
    )
    return [
        ValuedInterval(part.start, part.end, part.kw)
        for award in await tx.all(query)
        for part in parts_as_called(award)
    ]
