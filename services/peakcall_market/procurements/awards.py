"""Judging a procurement's bids once it has closed, and awarding it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import groupby
from urllib.parse import quote

import sqlalchemy as sa
from pydantic_core import to_jsonable_python

from peakcall_market.offers.contract_terms import ProcurementContractTerms
from peakcall_market.offers.lifecycle import make_offer
from peakcall_market.procurements.issuing import find_procurement, service_starts
from peakcall_market.procurements.models import JudgedBid, NewProcurement, Overruling, ProcurementAward
from peakcall_market.procurements.tables import ProcurementRow, ProposalRow
from peakcall_market.sealed_bids import lock_bidding, require_closed
from peakcall_rules.admission.contracts import contract_period
from peakcall_rules.markets.proposals import evaluate_bids, terms_of
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.participant_mail import email_participant
from peakcall_runtime.problems import Problem, at_field, refused
from peakcall_runtime.web.auth import Caller


async def find_closed_procurement(tx: Transaction, procurement_id: str) -> ProcurementRow:
    """The procurement is read again under its lock, since another request may have awarded it meanwhile."""
    await find_procurement(tx, procurement_id)
    await lock_bidding(tx, procurement_id)
    procurement = await find_procurement(tx, procurement_id)
    require_closed(procurement.parse_terms().closes_at, tx.now)
    return procurement


async def judge_bids(tx: Transaction, terms: NewProcurement) -> list[JudgedBid]:
    """Until the award stores its verdicts, they are what the rules recommend. Earlier proposals come first."""
    proposals = await tx.all(
        sa.select(ProposalRow).where(ProposalRow.procurement == terms.id).order_by(ProposalRow.seq)
    )
    bids = [(proposal, bid) for proposal in proposals for bid in proposal.parse_bids()]
    program_terms = {lot.program: terms_of(tx.programs[lot.program], terms.vintage_year) for lot in terms.lots}
    verdicts = [verdict for proposal in proposals for verdict in proposal.parse_verdicts()]
    if not verdicts:
        verdicts = evaluate_bids([bid for _, bid in bids], terms.lots, program_terms, terms.benefit_per_kw)
    return [
        JudgedBid(proposal=proposal.id, participant=proposal.participant, bid=bid, verdict=verdict)
        for (proposal, bid), verdict in zip(bids, verdicts, strict=True)
    ]


async def award_proposals(
    tx: Transaction, caller: Caller, procurement: ProcurementRow, award: ProcurementAward
) -> list[JudgedBid]:
    """A procurement is awarded once. A later request is refused if it would overrule the first differently."""
    terms = procurement.parse_terms()
    judged_bids = await judge_bids(tx, terms)
    if procurement.awarded_at is not None:
        _require_same_outcomes(judged_bids, award.overrule)
        return judged_bids
    _overrule(judged_bids, award.overrule, caller)
    accept_by = award.offer_deadline(tx.now, service_starts(tx.programs, terms))
    for _, bids_of_proposal in groupby(judged_bids, lambda judged: judged.proposal):
        await _conclude_proposal(tx, terms, list(bids_of_proposal), accept_by)
    await tx.update(ProcurementRow, procurement.id, {ProcurementRow.awarded_at: tx.now})
    return judged_bids


def _bids_named(judged_bids: Sequence[JudgedBid], rulings: Sequence[Overruling]) -> list[JudgedBid | None]:
    """Return the bid that each ruling names, or None where there is no such bid."""
    by_key = {(judged.proposal, judged.bid.program, judged.bid.aggregation): judged for judged in judged_bids}
    return [by_key.get((ruling.proposal, ruling.program, ruling.aggregation)) for ruling in rulings]


def _require_same_outcomes(judged_bids: Sequence[JudgedBid], rulings: Sequence[Overruling]) -> None:
    for ruling, judged in zip(rulings, _bids_named(judged_bids, rulings), strict=True):
        if judged is None or judged.verdict.is_awarded != ruling.is_awarded:
            raise Problem(409, "already_awarded", "It has been awarded, and its offers are out.")


def _overrule(judged_bids: Sequence[JudgedBid], rulings: Sequence[Overruling], caller: Caller) -> None:
    for index, (ruling, judged) in enumerate(zip(rulings, _bids_named(judged_bids, rulings), strict=True)):
        if judged is None or judged.verdict.code == "above_ceiling":
            mistake = at_field(["overrule", index], "there is no such bid, or it is above the ceiling.")
            raise refused("invalid_request", [mistake])
        judged.verdict = replace(
            judged.verdict, is_awarded=ruling.is_awarded, code="overruled", reason=f"{caller.name}: {ruling.reason}"
        )


async def _conclude_proposal(
    tx: Transaction, terms: NewProcurement, judged_bids: Sequence[JudgedBid], accept_by: datetime
) -> None:
    """Store one proposal's verdicts, and send its bidder an offer or the news that it has lost."""
    proposal_id, participant = judged_bids[0].proposal, judged_bids[0].participant
    verdicts = to_jsonable_python([judged.verdict for judged in judged_bids])
    await tx.update(ProposalRow, proposal_id, {ProposalRow.verdicts: verdicts})
    areas = {lot.program: lot.area for lot in terms.lots}
    winning_bids = [judged.bid for judged in judged_bids if judged.verdict.is_awarded]
    contracts = [
        ProcurementContractTerms(
            program=bid.program,
            period=contract_period(tx.programs[bid.program], terms.vintage_year, bid.years),
            kw=bid.kw,
            rate=bid.rate,
            area=areas[bid.program],
            aggregation=bid.aggregation,
        )
        for bid in winning_bids
    ]
    if contracts:
        await make_offer(tx, participant, contracts, source_id=terms.id, source_name=terms.name, accept_by=accept_by)
    else:
        subject = f"Your proposal in {terms.name} was not chosen"
        path = f"/procurements/{quote(terms.id)}"
        email_participant(tx, participant, subject, "None of its bids won.", see=path)
