"""Judging a procurement's bids once it has closed, and awarding it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import groupby
from typing import Any
from urllib.parse import quote

from pydantic import BaseModel, Field
from pydantic_core import to_jsonable_python

from peakcall_market.offers import Awarding, make_offer
from peakcall_market.procurements.api import NewProcurement, find_procurement, service_starts
from peakcall_market.sealed_bids import lock_out_bids, require_closed
from peakcall_market.tables import procurements, proposals
from peakcall_rules.admission.contracts import contract_period
from peakcall_rules.basics.fields import Id, Remark, Strict
from peakcall_rules.markets.proposals import ProposedBid, Verdict, evaluate_bids, terms_of
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.participant_mail import email_participant
from peakcall_runtime.problems import Problem, at_field, refused
from peakcall_runtime.web.auth import Caller, Operator, Staff
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Procurement")


class JudgedBid(BaseModel):
    proposal: str
    participant: str
    bid: ProposedBid
    verdict: Verdict


class Overruling(Strict):
    proposal: Id
    program: Id
    aggregation: int
    is_awarded: bool
    reason: Remark


class ProcurementAward(Awarding):
    overrule: list[Overruling] = Field([], max_length=10_000, description="A bid above the ceiling stays out.")


async def _judged(tx: Transaction, procurement_id: str) -> tuple[Row, NewProcurement, list[JudgedBid]]:
    await lock_out_bids(tx, (await find_procurement(tx, procurement_id))[0])
    row, terms = await find_procurement(tx, procurement_id)
    require_closed(row, tx.now)
    rows = await tx.legacy.all(proposals.select().filter_by(procurement=procurement_id).order_by(proposals.c.seq))
    bids = [(each, ProposedBid(**bid)) for each in rows for bid in each.bids]
    rules = {lot.program: terms_of(tx.programs[lot.program], terms.vintage_year) for lot in terms.lots}
    verdicts: Sequence[Any] = [verdict for each in rows for verdict in each.verdicts or ()]
    verdicts = verdicts or evaluate_bids([bid for _, bid in bids], terms.lots, rules, terms.benefit_per_kw)
    judged = [
        JudgedBid(proposal=each.id, participant=each.participant, bid=bid, verdict=verdict)
        for (each, bid), verdict in zip(bids, verdicts, strict=True)
    ]
    return row, terms, judged


@router.get("/procurements/{id}/evaluation")
async def evaluate_procurement(id: Id, runtime: CurrentRuntime, _: Staff) -> Page[JudgedBid]:
    """After the close. Until the award, it is what the rules recommend."""
    async with runtime.transaction() as tx:
        return Page(items=(await _judged(tx, id))[2])


@router.post("/procurements/{id}/award")
async def award_procurement(
    id: Id, runtime: CurrentRuntime, caller: Operator, body: ProcurementAward | None = None
) -> Page[JudgedBid]:
    """Each bidder is told, and each winner gets one offer for all its awards. Doing it again changes nothing."""
    body = body or ProcurementAward()
    async with runtime.transaction() as tx:
        row, terms, judged = await _judged(tx, id)
        if row.awarded_at is None:
            _overrule(judged, body.overrule, caller)
            accept_by = body.deadline(tx.now, service_starts(tx, terms))
            for _, own in groupby(judged, lambda each: each.proposal):
                await _conclude(tx, terms, list(own), accept_by)
            await tx.execute(procurements.update().filter_by(id=id).values(awarded_at=tx.now))
        elif any(
            (each.proposal, each.program, each.aggregation, each.is_awarded) not in map(_outcome, judged)
            for each in body.overrule
        ):
            raise Problem(409, "already_awarded", "It has been awarded, and its offers are out.")
    return Page(items=judged)


def _outcome(each: JudgedBid) -> tuple[str, str, int, bool]:
    return each.proposal, each.bid.program, each.bid.aggregation, each.verdict.is_awarded


def _overrule(judged: list[JudgedBid], rulings: Sequence[Overruling], caller: Caller) -> None:
    by_key = {_outcome(each)[:3]: each for each in judged}
    for n, ruling in enumerate(rulings):
        found = by_key.get((ruling.proposal, ruling.program, ruling.aggregation))
        if found is None or found.verdict.code == "above_ceiling":
            raise refused(
                "invalid_request", [at_field(["overrule", n], "there is no such bid, or it is above the ceiling.")]
            )
        found.verdict = replace(
            found.verdict, is_awarded=ruling.is_awarded, code="overruled", reason=f"{caller.name}: {ruling.reason}"
        )


async def _conclude(tx: Transaction, terms: NewProcurement, judged: Sequence[JudgedBid], accept_by: datetime) -> None:
    first, areas = judged[0], {lot.program: lot.area for lot in terms.lots}
    await tx.execute(
        proposals.update()
        .filter_by(id=first.proposal)
        .values(verdicts=to_jsonable_python([each.verdict for each in judged]))
    )
    won = [
        bid.model_dump(include={"program", "aggregation", "kw", "rate"})
        | {
            "area": areas[bid.program],
            "period": contract_period(tx.programs[bid.program], terms.vintage_year, bid.years),
        }
        for bid in (each.bid for each in judged if each.verdict.is_awarded)
    ]
    if won:
        await make_offer(tx, first.participant, terms.id, terms.name, won, accept_by)
    else:
        see = f"/procurements/{quote(terms.id)}/proposals"
        email_participant(
            tx, first.participant, f"Your proposal in {terms.name} was not chosen", "None of its bids won.", see=see
        )
