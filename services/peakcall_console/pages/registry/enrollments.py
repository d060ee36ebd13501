"""Enrollments, with their sites and statements; and the contracts behind some of them."""

import asyncio

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.statements.details import statement_list
from peakcall_console.web import cells, tables
from peakcall_console.web.actions import Action
from peakcall_console.web.api import url
from peakcall_console.web.blocks import Facts, messages
from peakcall_console.web.forms import Field
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Table, listing
from peakcall_console.web.visit import SignedIn, Visit

router = page_router()

_FROM = Field("on", "From?", "date", "Without one, as soon as the program allows.")
_WITHDRAW = Action(
    "withdraw-enrollment",
    "Withdraw the enrollment",
    "POST /enrollments/{id}/withdraw",
    "The enrollment is withdrawn.",
    [_FROM],
    "It is called no more. In some programs, leaving during a season forfeits that season's payment.",
    "danger",
)
_DEPART = Action(
    "remove-site",
    "Take the site out",
    "POST /enrollments/{id}/departures",
    "The site leaves the enrollment.",
    [Field("sites", "Sites", "list"), _FROM],
    "Events before that day are still settled with it.",
    "danger",
)


async def enrollment_list(visit: Visit, title: str, participant: str | None = None) -> Table | None:
    columns = [
        tables.linked("Enrollment", "id", "enrollments", "id"),
        None if participant else tables.owner(visit),
        tables.program(visit),
        Column(
            "Period",
            lambda e: cells.below(
                cells.period(e["period"]), e["withdrawn_on"] and f"Withdrawn from {e['withdrawn_on']}"
            ),
            "starts_on",
        ),
        tables.tenths(">Committed kW", "committed_kw"),
        tables.money(">Rate per kW", "rate"),
    ]
    links = cells.link("an application", "/applications"), cells.link("a bid", "/bids")
    empty = Markup("There are none yet. An enrollment begins with {} or {}.").format(*links)
    return await listing(
        visit, title, "/enrollments", columns, empty, key="enrollment_", sort="id", sites=False, participant=participant
    )


@router.get("/enrollments")
async def list_enrollments(visit: SignedIn) -> Response:
    contracts = [
        Column("Contract", "id", "id"),
        tables.owner(visit),
        tables.program(visit),
        Column(
            "Seasons",
            lambda e: cells.joined(
                cells.link(s["period"]["start"][:4], "/enrollments/{}", s["enrollment"]) for s in e["seasons"]
            ),
        ),
        tables.tenths(">kW", "kw"),
        tables.money(">Rate per kW", "rate"),
    ]
    fees = [
        tables.owner(visit, ""),
        Column("For", lambda each: cells.below(cells.title(each["kind"]), each["arithmetic"])),
        Column("Due", lambda each: cells.day(each["due_on"])),
        tables.status(),
        tables.money(">Amount", "amount"),
    ]
    found = await asyncio.gather(
        enrollment_list(visit, "All enrollments"),
        listing(visit, "Contracts", "/contracts", contracts, key="contract_"),
        listing(visit, "Fees", "/fees", fees, key="fee_"),
    )
    return visit.page("Enrollments", *found)


@router.get("/enrollments/{id}")
async def show_enrollment(id: str, visit: SignedIn) -> Response:
    columns = [
        tables.linked("Site", "id", "sites", "id"),
        tables.tenths(">Pledged kW", "pledged_kw", "pledged_kw"),
        Column("Baseline", lambda each: each["baseline"] or "The program's default"),
        Column("Joined", lambda each: cells.day(each["joined_on"])),
        Column("Left", lambda each: cells.day(each["left_on"])),
        tables.buttons(
            lambda e: [] if e["left_on"] else [_DEPART.button(visit, "Take out", "", _id=id, sites=e["id"])]
        ),
    ]
    empty = Markup("It has no sites yet. {} for them.").format(cells.link("Apply", "/applications"))
    own, sites, statements = await asyncio.gather(
        visit.api.get("/enrollments/{}", id, sites=False),
        listing(visit, "Sites", url("/enrollments/{}/sites", id), columns, empty),
        visit.attempt("Statements", statement_list(visit, "Statements", enrollment=id)),
    )
    terms = {
        "Participant": cells.named(own["participant"], "participants"),
        "Program": cells.link(visit.name_of(own["program"]), "/programs/{}", own["program"]),
        "Period": cells.period(own["period"]),
        "Committed": f"{cells.number(own['committed_kw'])} kW",
        "Rate per kW": cells.money(own["rate"]),
        "Technology": cells.title(own["technology"]),
        "Enrolled": cells.day(own["enrolled_on"]),
        "Withdrawn from": cells.day(own["withdrawn_on"]),
        "Rolls over": "Each season" * own["rolls_over"],
        "Service windows": cells.joined(f"{each['start']} to {each['end']}" for each in own["service_windows"]),
        "Payees": cells.joined(f"{each['name']} {each['percent']}%" for each in own["payees"]),
        "Made by": cells.title(own["origin"]),
    }
    return visit.page(
        id,
        messages(own["warnings"]),
        Facts("Terms", terms),
        *statements or (),
        sites,
        trail=[("Enrollments", "/enrollments")],
        buttons=[None if own["withdrawn_on"] else _WITHDRAW.button(visit, "Withdraw", _id=id)],
    )
