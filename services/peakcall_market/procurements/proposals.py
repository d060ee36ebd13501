"""Sealed proposals. Until the close, only the token that sent one can read it, and none is ever on the bus."""

import hashlib
import secrets
from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Any

from fastapi import Form, Response
from pydantic import BaseModel, Field
from pydantic_core import to_json

from peakcall_core.findings import Finding
from peakcall_market.offers import require_bidder
from peakcall_market.procurements.api import NewProcurement, find_procurement
from peakcall_market.sealed_bids import is_open, is_sealed_for, lock_out_bids
from peakcall_market.tables import procurements, proposals
from peakcall_reports.blank_forms import XLSX_MEDIA_TYPE, blank_form
from peakcall_rules.basics.fields import Id, did_you_mean
from peakcall_rules.basics.reasons import Reason, as_key
from peakcall_rules.forms.columns import columns_of
from peakcall_rules.forms.reader import FilledForm
from peakcall_rules.markets.proposals import ProposedBid, proposed_bid_reasons
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.paging import Paging
from peakcall_runtime.problems import Problem, id_taken, invalid_field
from peakcall_runtime.web.auth import AdminOrParticipant, Caller, Reader
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.forms import DryRun, FilledFile, as_filled, refuse_mistakes
from peakcall_runtime.web.http import api_router, attachment
from peakcall_runtime.web.paging import Page

router = api_router("Procurement")

_MOST_BIDS = 1000
# A bidder is given the reason, and not the ceiling or the benefit behind it.
_TOLD = {
    "awarded": "Its benefit is at least its cost.",
    "above_ceiling": "Its rate is above the ceiling.",
    "cost_above_benefit": "Its cost is above its benefit.",
    "not_needed": "Better bids left no room for all of it.",
}


class NewProposal(DryRun):
    id: OptionalId
    bids: list[ProposedBid] = Field(min_length=1, max_length=_MOST_BIDS)


class ProposalFile(FilledFile):
    id: OptionalId


class BidOutcome(BaseModel):
    is_awarded: bool
    code: str
    reason: str


class Proposal(BaseModel):
    id: str
    participant: str
    submitted_at: datetime
    receipt: str = Field(description="A hash of its bids, which is the same before the close and after.")
    bids: list[ProposedBid] | None = Field(description="Until the close, null for all but the token that sent it.")
    outcomes: list[BidOutcome] | None = Field(None, description="One for each bid, after the award.")
    warnings: list[Finding] = []


def _view(values: dict[str, Any], *, is_sealed: bool) -> Proposal:
    bids = [ProposedBid(**each) for each in values["bids"]]
    receipt = hashlib.sha256(to_json([values["salt"], bids])).hexdigest()
    outcomes = [
        BidOutcome(**each | {"reason": _TOLD.get(each["code"], each["reason"])})
        for each in values.get("verdicts") or ()
    ]
    return Proposal(**values | {"bids": None if is_sealed else bids}, receipt=receipt, outcomes=outcomes or None)


def _program_named(programs: Sequence[Program], text: str) -> Program | None:
    """By its id, its name, or a word that only it has, such as Auto."""
    found = [each for each in programs if as_key(text) in (as_key(each.id), as_key(each.name))]
    found = found or [
        each
        for each in programs
        if as_key(each.name) in as_key(text) or as_key(text) in map(as_key, each.name.split("-"))
    ]
    return found[0] if len(found) == 1 else None


def _checked(tx: Transaction, terms: NewProcurement, filled: FilledForm[ProposedBid]) -> list[dict[str, Any]]:
    programs = [tx.programs[lot.program] for lot in terms.lots]
    bids: dict[tuple[str, int], dict[str, Any]] = {}
    if len(filled.rows) > _MOST_BIDS:
        raise invalid_field("file", f"it may hold {_MOST_BIDS:,} bids.")
    for place, bid in filled.rows:
        if (program := _program_named(programs, bid.program)) is None:
            filled.note(
                place,
                Reason(
                    "program",
                    "unknown_program",
                    f"it is not on offer. {did_you_mean(bid.program, [each.id for each in programs])}",
                ),
            )
            continue
        for reason in proposed_bid_reasons(program, terms.vintage_year, bid):
            filled.note(place, reason)
        if (program.id, bid.aggregation) in bids:
            filled.note(place, Reason("aggregation", "listed_twice", "each has one bid in a program."))
        plain = {"program": program.id, "vintage_year": terms.vintage_year, "rate": f"{bid.rate:.2f}"}
        bids[program.id, bid.aggregation] = bid.model_dump(mode="json") | plain
    refuse_mistakes(filled, "proposal_refused")
    return list(bids.values())


async def _submit(
    tx: Transaction,
    caller: Caller,
    procurement_id: str,
    asked: NewProposal | ProposalFile,
    filled: FilledForm[ProposedBid],
) -> Proposal:
    row, terms = await find_procurement(tx, procurement_id)
    participant, bids = await require_bidder(tx, caller), _checked(tx, terms, filled)
    await tx.lock(f"proposing/{participant}")
    await lock_out_bids(tx, row)
    await tx.lock(f"{proposals.name}/{asked.id}")
    earlier: Row | None = await tx.legacy.get(proposals, asked.id)
    # Telling another token that its request is a repeat would confirm a guess.
    is_own = earlier and earlier.participant == participant and not is_sealed_for(caller, earlier, row, tx.now)
    if earlier and is_own and (earlier.procurement, earlier.bids) == (row.id, bids):
        return _view(earlier._asdict(), is_sealed=False)
    same_vintage = proposals.select().join(procurements, procurements.c.id == proposals.c.procurement)
    same_vintage = same_vintage.where(
        procurements.c.utility == row.utility, procurements.c.vintage_year == row.vintage_year
    )
    if first := await tx.legacy.first(same_vintage.where(proposals.c.participant == participant)):
        raise Problem(
            409, "already_proposed", f"A bidder has one final proposal for {row.vintage_year}, and yours is {first.id}."
        )
    if earlier:
        raise id_taken("proposal", asked.id)
    if not is_open(row, tx.now):
        raise Problem(409, "bidding_closed", f"{terms.name} closed at {terms.closes_at.isoformat()}.")
    values = {
        "id": asked.id,
        "participant": participant,
        "submitted_at": tx.now,
        "credential": caller.id,
        "salt": secrets.token_hex(16),
        "bids": bids,
    }
    if not asked.dry_run:
        await tx.execute(proposals.insert().values(**values, procurement=row.id))
    return _view(values | {"warnings": filled.warnings}, is_sealed=False)


@router.post("/procurements/{id}/proposals", status_code=201)
async def propose(
    id: Id, body: NewProposal, response: Response, runtime: CurrentRuntime, caller: AdminOrParticipant
) -> Proposal:
    """It is final, so try it as a dry run first."""
    response.status_code = 200 if body.dry_run else 201
    async with runtime.transaction() as tx:
        return await _submit(tx, caller, id, body, as_filled("bids", body.bids))


@router.post("/procurements/{id}/proposal-files", status_code=201)
async def propose_by_file(
    id: Id,
    form: Annotated[ProposalFile, Form(media_type="multipart/form-data")],
    response: Response,
    runtime: CurrentRuntime,
    caller: AdminOrParticipant,
) -> Proposal:
    """The same, as a workbook with a sheet for each program, or a table with a `program` column."""
    response.status_code = 200 if form.dry_run else 201
    async with runtime.transaction() as tx:
        programs = [runtime.programs[lot.program] for lot in (await find_procurement(tx, id))[1].lots]

    def defaults(sheet: str) -> dict[str, str]:
        # A sheet that is named for a program that is not on offer must not pass for the only one that is.
        named = _program_named(programs, sheet) or _program_named(list(runtime.programs), sheet)
        if named is None and len(programs) == 1:
            named = programs[0]
        return {"program": named.id} if named else {}

    filled = await form.rows(ProposedBid, programs[0].zone, defaults)
    async with runtime.transaction() as tx:
        return await _submit(tx, caller, id, form, filled)


@router.get("/procurements/{id}/template", response_class=Response)
async def get_proposal_template(id: Id, runtime: CurrentRuntime, _: Reader) -> Response:
    async with runtime.transaction() as tx:
        terms = (await find_procurement(tx, id))[1]
    columns = [columns_of(ProposedBid)[name] for name in ("aggregation", "kw", "rate", "years")]
    sheets = [runtime.programs[lot.program].name for lot in terms.lots]
    return attachment(
        f"{id}.xlsx", XLSX_MEDIA_TYPE, blank_form(f"{terms.name}: a row for each aggregation", columns, sheets)
    )


@router.get("/procurements/{id}/proposals")
async def list_proposals(id: Id, runtime: CurrentRuntime, caller: Reader, paging: Paging) -> Page[Proposal]:
    """Until the close, only receipts, but to the token that sent it: an admin can make another in a bidder's name."""
    async with runtime.transaction() as tx:
        row, _ = await find_procurement(tx, id)
        await lock_out_bids(tx, row)
        query = proposals.select().filter_by(procurement=id).where(caller.own(proposals.c.participant))
        rows, cursor = await paging.fetch(tx, query, proposals.c.submitted_at, proposals.c.id)
        return Page(
            items=[_view(each._asdict(), is_sealed=is_sealed_for(caller, each, row, tx.now)) for each in rows],
            next=cursor,
        )
