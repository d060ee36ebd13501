"""What a caller is shown of a procurement and of a proposal."""

import hashlib
from collections.abc import Sequence
from datetime import datetime

import sqlalchemy as sa
from pydantic_core import to_json

from peakcall_core.findings import Finding
from peakcall_market.procurements.models import BidOutcome, LotView, Procurement, ProcurementStatus, Proposal
from peakcall_market.procurements.tables import ProcurementRow, ProposalRow
from peakcall_market.sealed_bids import is_before_close
from peakcall_runtime.web.auth import Caller

# A verdict's own reason gives away the ceiling or the benefit, so a bidder gets one of these in its place.
_REASONS_FOR_BIDDERS = {
    "awarded": "Its benefit is at least its cost.",
    "above_ceiling": "Its rate is above the ceiling.",
    "cost_above_benefit": "Its cost is above its benefit.",
    "not_needed": "Better bids left no room for all of it.",
}


def procurement_view(procurement: ProcurementRow, now: datetime, caller: Caller) -> Procurement:
    """Only staff are shown the benefit and the ceilings."""
    terms = procurement.parse_terms()
    is_staff = not caller.participant
    return Procurement(
        id=terms.id,
        name=terms.name,
        utility=procurement.utility,
        vintage_year=terms.vintage_year,
        closes_at=terms.closes_at,
        status=_status(procurement, now),
        benefit_per_kw=terms.benefit_per_kw if is_staff else None,
        lots=[
            LotView(program=lot.program, area=lot.area, max_kw=lot.max_kw, ceiling=lot.ceiling if is_staff else None)
            for lot in terms.lots
        ],
    )


def proposal_view(proposal: ProposalRow, *, is_sealed: bool, warnings: Sequence[Finding] = ()) -> Proposal:
    bids = proposal.parse_bids()
    outcomes = [
        BidOutcome(
            is_awarded=verdict.is_awarded,
            code=verdict.code,
            reason=_REASONS_FOR_BIDDERS.get(verdict.code, verdict.reason),
        )
        for verdict in proposal.parse_verdicts()
    ]
    return Proposal(
        id=proposal.id,
        participant=proposal.participant,
        submitted_at=proposal.submitted_at,
        receipt=hashlib.sha256(to_json([proposal.salt, bids])).hexdigest(),
        bids=None if is_sealed else bids,
        outcomes=outcomes or None,
        warnings=list(warnings),
    )


def _status(procurement: ProcurementRow, now: datetime) -> ProcurementStatus:
    if procurement.awarded_at:
        return "awarded"
    return "open" if is_before_close(procurement.closes_at, now) else "closed"


def status_column(now: datetime) -> sa.ColumnElement[str]:
    """`_status`, for a list to filter by."""
    return sa.case(
        (ProcurementRow.awarded_at.is_not(None), "awarded"),
        (ProcurementRow.closes_at >= now.replace(microsecond=0), "open"),
        else_="closed",
    )
