"""Requests for proposals: issuing one, sending a sealed proposal, and the evaluation."""

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.market.sealed_bids import (
    ACCEPT_BY,
    KW,
    NONE_OPENED,
    RATE,
    TRAIL,
    closing_time,
    describe_bidding,
    kw_and_rate,
)
from peakcall_console.web import display, tables
from peakcall_console.web.actions import Action, program_field, program_names, warnings_of
from peakcall_console.web.api import url
from peakcall_console.web.forms import DRY_RUN, FILE_FIELDS, Field, FormValues, take_prefixed
from peakcall_console.web.routing import page_router
from peakcall_console.web.subjects import Subject, by_id
from peakcall_console.web.tables import Column, Columns, Table, listing, table
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import JudgedBid, LotView, Procurement, Proposal, ProposedBid

router = page_router()

_LOT_PREFIX = "lot."
_PROPOSAL_IS_FINAL = "A bidder has one proposal, and it is final. Until the close, only this sign-in can read it."


def _procurement_fields(visit: Visit) -> list[Field]:
    ceilings = [
        Field(
            _LOT_PREFIX + program, f"Ceiling for {name}", "number", "In $ per kW. Empty leaves it out.", optional=True
        )
        for program, name in program_names(visit, lambda terms: terms.procurement).items()
    ]
    return [
        Field("name"),
        Field("vintage_year", kind="number"),
        Field("closes_at", kind="moment"),
        Field("benefit_per_kw", "Benefit in $ per kW", "number"),
        *ceilings,
    ]


def _with_lots(_: Visit, values: FormValues) -> FormValues:
    ceilings = take_prefixed(values, _LOT_PREFIX)
    return values | {"lots": [{"program": program, "ceiling": ceiling} for program, ceiling in ceilings.items()]}


def _proposal_fields(visit: Visit) -> list[Field]:
    program = program_field(visit, lambda terms: terms.procurement)
    return [program, Field("aggregation", kind="number"), KW, RATE, Field("years", kind="number"), DRY_RUN]


def _proposal_of_one_bid(_: Visit, values: FormValues) -> FormValues:
    proposal = {name: values.pop(name) for name in ("id", "dry_run")}
    return proposal | {"bids": [values]}


_ISSUE = Action(
    "issue-procurement",
    "Request proposals",
    routes.ISSUE_PROCUREMENT,
    "The request is open.",
    _procurement_fields,
    explanation="Bidders never see the ceilings or the benefit.",
    creates=True,
    body=_with_lots,
    next_page=lambda procurement: url("/procurements/{}", procurement.id),
)
_PROPOSE = Action(
    "send-proposal",
    "Send the proposal",
    routes.PROPOSE,
    "Your proposal is in.",
    _proposal_fields,
    explanation=f"{_PROPOSAL_IS_FINAL} For several bids, send a workbook.",
    creates=True,
    body=_proposal_of_one_bid,
    warnings=warnings_of,
)
_PROPOSE_BY_FILE = Action(
    "send-proposals",
    "Send a workbook",
    routes.PROPOSE_BY_FILE,
    "Your proposal is in.",
    FILE_FIELDS,
    explanation=_PROPOSAL_IS_FINAL,
    creates=True,
    warnings=warnings_of,
)
_AWARD = Action(
    "award-procurement",
    "Award",
    routes.AWARD_PROCUREMENT,
    "The offers are sent.",
    [ACCEPT_BY],
    explanation="Each winner in the evaluation is sent an offer. This cannot be undone.",
    warnings=warnings_of,
    style="primary",
    subject=Subject("request for proposals", by_id(routes.GET_PROCUREMENT), describe_bidding),
)


async def procurement_list(visit: Visit) -> Table | None:
    columns: Columns[Procurement] = [
        Column("Name", lambda procurement: display.link(procurement.name, "/procurements/{}", procurement.id), "name"),
        Column("Utility", lambda procurement: procurement.utility),
        Column("Vintage", lambda procurement: procurement.vintage_year),
        tables.badge("Status", lambda procurement: procurement.status),
        tables.moment("Closes", lambda procurement: procurement.closes_at, visit.zone, "closes_at"),
    ]
    return await listing(
        visit,
        "Requests for proposals",
        routes.LIST_PROCUREMENTS,
        columns,
        NONE_OPENED,
        prefix="rfp_",
        sort="-closes_at",
        buttons=[_ISSUE.button(visit)],
    )


def _describe_bid(visit: Visit, bid: ProposedBid) -> str:
    return f"{visit.program_name(bid.program)}: {kw_and_rate(bid)} for {bid.years} years"


def _lots(visit: Visit, procurement: Procurement) -> Table | None:
    columns: Columns[LotView] = [
        tables.program(visit),
        Column("Area", lambda lot: lot.area),
        tables.number("Most kW", lambda lot: lot.max_kw),
        None if visit.participant else tables.money("Ceiling", lambda lot: lot.ceiling),
    ]
    return table(f"On offer for {procurement.vintage_year}", procurement.lots, columns)


async def _evaluation(visit: Visit, procurement: Procurement) -> Table | None:
    if procurement.status == "open" or visit.participant:
        return None
    columns: Columns[JudgedBid] = [
        tables.participant(visit, sort=""),
        Column("Bid", lambda judged: _describe_bid(visit, judged.bid)),
        tables.badge("Verdict", lambda judged: judged.verdict.code),
        Column("Why", lambda judged: judged.verdict.reason),
    ]
    bids = await visit.api.items(routes.EVALUATE_PROCUREMENT, procurement.id)
    return table("Evaluation", bids, columns)


async def _proposal_list(visit: Visit, procurement: Procurement) -> Table | None:
    def bids(proposal: Proposal) -> Markup:
        if not proposal.bids:
            return display.badge("sealed")
        return display.joined((_describe_bid(visit, bid) for bid in proposal.bids), "<br>")

    def outcomes(proposal: Proposal) -> Markup:
        return display.joined((outcome.reason for outcome in proposal.outcomes or ()), "<br>")

    columns: Columns[Proposal] = [
        tables.participant(visit, sort=""),
        tables.moment("Submitted", lambda proposal: proposal.submitted_at, visit.zone),
        Column("Bids", bids),
        Column("Outcome", outcomes),
        Column("Receipt", lambda proposal: display.code(proposal.receipt[:16])),
    ]
    return await listing(visit, "Proposals", routes.LIST_PROPOSALS, columns, "None has come.", ids=[procurement.id])


@router.get("/procurements/{id}")
async def show_procurement(id: str, visit: SignedIn) -> Response:
    procurement = await visit.api.get(routes.GET_PROCUREMENT, id)
    buttons: list[Markup | None] = []
    if procurement.status == "closed":
        buttons = [_AWARD.button(visit, seen=procurement, _id=id)]
    elif procurement.status == "open" and visit.participant:
        buttons = [
            display.download("Template", routes.GET_PROPOSAL_TEMPLATE, id),
            _PROPOSE_BY_FILE.button(visit, _id=id),
            _PROPOSE.button(visit, "Bid", "primary", _id=id),
        ]
    return visit.page(
        procurement.name,
        _lots(visit, procurement),
        await _evaluation(visit, procurement),
        await _proposal_list(visit, procurement),
        trail=TRAIL,
        state=procurement.status,
        lead=closing_time(visit, procurement, visit.zone),
        buttons=buttons,
    )
