from functools import partial
from typing import Annotated

import sqlalchemy as sa
from fastapi import Form, Response

from peakcall_market.procurements.awards import award_proposals, find_closed_procurement, judge_bids
from peakcall_market.procurements.checks import sheet_defaults
from peakcall_market.procurements.issuing import create_procurement, find_procurement, programs_on_offer
from peakcall_market.procurements.models import (
    JudgedBid,
    NewProcurement,
    NewProposal,
    Procurement,
    ProcurementAward,
    ProcurementStatus,
    Proposal,
    ProposalFile,
)
from peakcall_market.procurements.proposals import submit_proposal
from peakcall_market.procurements.tables import ProcurementRow, ProposalRow
from peakcall_market.procurements.views import procurement_view, proposal_view, status_column
from peakcall_market.sealed_bids import audit_sealed_read, is_sealed_for, lock_bidding
from peakcall_reports.blank_forms import XLSX_MEDIA_TYPE, blank_form
from peakcall_rules.basics.fields import Id
from peakcall_rules.forms.columns import columns_of
from peakcall_rules.markets.proposals import ProposedBid
from peakcall_runtime.db.filters import matching
from peakcall_runtime.web.auth import AdminOrParticipant, Operator, Reader, Staff
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.forms import form_from_json_items
from peakcall_runtime.web.http import api_router, attachment
from peakcall_runtime.web.paging import Browsing, Page, Paging
from peakcall_runtime.web.revisions import STEP, reply_with_etag, require_unchanged
from peakcall_runtime.web.routing import ETAG_HEADER

router = api_router("Procurement")


@router.post("/procurements", status_code=201)
async def issue_procurement(body: NewProcurement, runtime: CurrentRuntime, caller: Operator) -> Procurement:
    async with runtime.transaction() as tx:
        return procurement_view(await create_procurement(tx, body), tx.now, caller)


@router.get("/procurements")
async def list_procurements(
    runtime: CurrentRuntime, caller: Reader, paging: Browsing, status: ProcurementStatus | None = None
) -> Page[Procurement]:
    pages = paging.by(
        id=ProcurementRow.id, closes_at=ProcurementRow.closes_at, name=ProcurementRow.request["name"].astext
    )
    async with runtime.transaction() as tx:
        query = sa.select(ProcurementRow)
        if status:
            query = query.where(status_column(tx.now) == status)
        procurements, cursor = await pages.fetch(tx, query, ProcurementRow.closes_at, ProcurementRow.id)
        return Page(items=[procurement_view(procurement, tx.now, caller) for procurement in procurements], next=cursor)


@router.get("/procurements/{id}")
async def get_procurement(id: Id, runtime: CurrentRuntime, caller: Reader) -> Procurement:
    async with runtime.transaction() as tx:
        return procurement_view(await find_procurement(tx, id), tx.now, caller)


@router.get("/procurements/{id}/evaluation")
async def evaluate_procurement(id: Id, runtime: CurrentRuntime, _: Staff) -> Page[JudgedBid]:
    """The evaluation can be read after the close. Until the award, its verdicts are what the rules recommend."""
    async with runtime.transaction() as tx:
        procurement = await find_closed_procurement(tx, id)
        return Page(items=await judge_bids(tx, procurement.parse_terms()))


@router.post("/procurements/{id}/award", responses={200: ETAG_HEADER}, dependencies=STEP)
async def award_procurement(
    id: Id, runtime: CurrentRuntime, caller: Operator, body: ProcurementAward | None = None
) -> Page[JudgedBid]:
    """Each bidder is told, and each winner gets one offer for all its awards. Awarding again changes nothing."""
    async with runtime.transaction() as tx:
        procurement = await find_closed_procurement(tx, id)
        require_unchanged("procurement", procurement_view(procurement, tx.now, caller))
        judged_bids = await award_proposals(tx, caller, procurement, body or ProcurementAward())
        reply_with_etag(procurement_view(await find_procurement(tx, id), tx.now, caller).etag)
        return Page(items=judged_bids)


@router.post("/procurements/{id}/proposals", status_code=201)
async def propose(
    id: Id, body: NewProposal, response: Response, runtime: CurrentRuntime, caller: AdminOrParticipant
) -> Proposal:
    """A proposal is final, so try it as a dry run first."""
    response.status_code = 200 if body.dry_run else 201
    async with runtime.transaction() as tx:
        return await submit_proposal(tx, caller, id, body, form_from_json_items("bids", body.bids))


@router.post("/procurements/{id}/proposal-files", status_code=201)
async def propose_by_file(
    id: Id,
    form: Annotated[ProposalFile, Form(media_type="multipart/form-data")],
    response: Response,
    runtime: CurrentRuntime,
    caller: AdminOrParticipant,
) -> Proposal:
    """The proposal is a workbook with a sheet for each program, or a table with a `program` column."""
    response.status_code = 200 if form.dry_run else 201
    async with runtime.transaction() as tx:
        procurement = await find_procurement(tx, id)
    programs = programs_on_offer(runtime.programs, procurement.parse_terms())
    filled = await form.rows(ProposedBid, programs[0].zone, partial(sheet_defaults, runtime.programs, programs))
    async with runtime.transaction() as tx:
        return await submit_proposal(tx, caller, id, form, filled)


@router.get("/procurements/{id}/template", response_class=Response)
async def get_proposal_template(id: Id, runtime: CurrentRuntime, _: Reader) -> Response:
    async with runtime.transaction() as tx:
        terms = (await find_procurement(tx, id)).parse_terms()
    columns = [columns_of(ProposedBid)[name] for name in ("aggregation", "kw", "rate", "years")]
    sheets = [program.name for program in programs_on_offer(runtime.programs, terms)]
    workbook = blank_form(f"{terms.name}: a row for each aggregation", columns, sheets)
    return attachment(f"{id}.xlsx", XLSX_MEDIA_TYPE, workbook)


@router.get("/procurements/{id}/proposals")
async def list_proposals(
    id: Id, runtime: CurrentRuntime, caller: Reader, paging: Paging, participant: Id | None = None
) -> Page[Proposal]:
    """Until the close, only the token that sent a proposal sees its bids. Every other token sees only its receipt."""
    query = sa.select(ProposalRow).where(ProposalRow.procurement == id, caller.own(ProposalRow.participant))
    query = query.where(matching({ProposalRow.participant: participant}))
    async with runtime.transaction() as tx:
        procurement = await find_procurement(tx, id)
        await lock_bidding(tx, id)

        def view(proposal: ProposalRow) -> Proposal:
            is_sealed = is_sealed_for(caller, proposal.credential, procurement.closes_at, tx.now)
            if not is_sealed:
                audit_sealed_read(id, procurement.closes_at, tx.now)
            return proposal_view(proposal, is_sealed=is_sealed)

        return await paging.of(tx, view, query, ProposalRow.submitted_at, ProposalRow.id)
