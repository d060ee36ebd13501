"""Sealed proposals, competitions, and the offers that come of them."""

import asyncio

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.market.actions import (
    ACCEPT,
    AWARD,
    BID,
    BID_FILE,
    CLEAR,
    DECLINE,
    ISSUE,
    OPEN,
    PROPOSE,
    PROPOSE_FILE,
    UNBID,
)
from peakcall_console.pages.market.wholesale import resource_list
from peakcall_console.web import cells, tables
from peakcall_console.web.api import Item, url
from peakcall_console.web.blocks import Facts
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, listing, table
from peakcall_console.web.visit import SignedIn, Visit

router = page_router()

_TRAIL = [("Bids", "/bids")]


def _priced(bid: Item) -> str:
    return f"{cells.number(bid['kw'])} kW at {cells.money(bid['rate'])}"


@router.get("/bids")
async def list_markets(visit: SignedIn) -> Response:
    def contracts(offer: Item) -> Markup:
        said = (f"{visit.name_of(e['program'])}: {_priced(e)}, until {e['period']['end']}" for e in offer["contracts"])
        return cells.joined(said, "<br>")

    def named(folder: str) -> Column:
        return Column("Name", lambda each: cells.link(each["name"], f"/{folder}/{{}}", each["id"]), "name")

    closes = tables.when(visit, "Closes", "closes_at", "closes_at")
    offers = [
        tables.owner(visit),
        Column("Contracts", contracts),
        tables.status(),
        tables.when(visit, "Accept by", "accept_by", "accept_by"),
        tables.buttons(
            lambda e: [
                each.button(visit, _id=e["id"])
                for each in (DECLINE, ACCEPT)
                if e["status"] == "offered" and visit.participant
            ]
        ),
    ]
    procurements = [
        named("procurements"),
        Column("Utility", "utility"),
        Column("Vintage", "vintage_year"),
        tables.status(),
        closes,
    ]
    competitions = [
        named("competitions"),
        Column("Area", "area"),
        tables.tenths(">kW sought", "capacity_kw"),
        tables.status(),
        closes,
    ]
    empty = "There are none. When the utility opens one, it is listed here."
    found = await asyncio.gather(
        listing(
            visit,
            "Requests for proposals",
            "/procurements",
            procurements,
            empty,
            key="rfp_",
            sort="-closes_at",
            buttons=[ISSUE.button(visit)],
        ),
        listing(
            visit,
            "Competitions",
            "/competitions",
            competitions,
            empty,
            key="competition_",
            sort="-closes_at",
            buttons=[OPEN.button(visit)],
        ),
        listing(visit, "Offers", "/offers", offers, key="offer_", sort="-accept_by"),
        resource_list(visit),
    )
    return visit.page("Bids", *found)


def _closing(visit: Visit, own: Item) -> Markup:
    at = cells.moment(own["closes_at"], visit.zone_of(own.get("program")))
    if own["status"] in ("closed", "awarded"):
        return Markup("It closed {}.").format(at)
    return Markup("It closes {}, {}. Bids are sealed until then.").format(
        at, cells.countdown(own["closes_at"], visit.now)
    )


@router.get("/procurements/{id}")
async def show_procurement(id: str, visit: SignedIn) -> Response:
    own = await visit.api.get("/procurements/{}", id)

    def said(bid: Item) -> str:
        return f"{visit.name_of(bid['program'])}: {_priced(bid)} for {bid['years']} years"

    lots = [
        tables.program(visit),
        Column("Area", "area"),
        Column(">Most kW", "max_kw"),
        None if visit.participant else tables.money(">Ceiling", "ceiling"),
    ]
    proposals = [
        tables.owner(visit, ""),
        tables.when(visit, "Submitted", "submitted_at"),
        Column(
            "Bids",
            lambda each: cells.joined(map(said, each["bids"]), "<br>") if each["bids"] else cells.state("sealed"),
        ),
        Column("Outcome", lambda each: cells.joined((outcome["reason"] for outcome in each["outcomes"] or ()), "<br>")),
        Column("Receipt", lambda each: Markup("<code>{}</code>").format(each["receipt"][:16])),
    ]
    judged = [
        tables.owner(visit, ""),
        Column("Bid", lambda each: said(each["bid"])),
        Column("Verdict", lambda each: cells.state(each["verdict"]["code"])),
        Column("Why", lambda each: each["verdict"]["reason"]),
    ]
    may_judge = own["status"] != "open" and not visit.participant
    buttons = [AWARD.button(visit, _id=id)] * (own["status"] == "closed")
    if own["status"] == "open" and visit.participant:
        template = cells.download("Template", "/procurements/{}/template", id)
        buttons = [template, PROPOSE_FILE.button(visit, _id=id), PROPOSE.button(visit, "Bid", "primary", _id=id)]
    return visit.page(
        own["name"],
        table(f"On offer for {own['vintage_year']}", own["lots"], lots),
        may_judge and table("Evaluation", await visit.api.items("/procurements/{}/evaluation", id), judged),
        await listing(visit, "Proposals", url("/procurements/{}/proposals", id), proposals, "None has come."),
        trail=_TRAIL,
        state=own["status"],
        lead=_closing(visit, own),
        buttons=buttons,
    )


@router.get("/competitions/{id}")
async def show_competition(id: str, visit: SignedIn) -> Response:
    own = await visit.api.get("/competitions/{}", id)
    may_bid = own["status"] == "open" and visit.participant
    terms = {
        "Where": f"{own['area']}, {own['utility']}",
        "Sought": f"{cells.number(own['capacity_kw'])} kW",
        "Period": cells.period(own["period"]),
        "Windows": cells.joined(
            f"{each['id']}: {each['start']} to {each['end']}, {visit.zone_of(own['program']).key}"
            for each in own["service_windows"]
        ),
        "Dispatches": f"About {own['expected_dispatches']}, of at least {own['min_run_minutes']} minutes",
        "Guide price": cells.money(own["guide_price"]),
        "Opens": cells.moment(own["opens_at"], visit.zone_of(own["program"])),
    }
    bids = [
        tables.owner(visit, ""),
        Column(
            "Bid",
            lambda e: _priced(e["bid"]) if e["bid"] else cells.state("sealed"),
        ),
        Column("Status", lambda each: cells.below(cells.state(each["status"]), each["reason"])),
        tables.when(visit, "Submitted", "submitted_at"),
        tables.buttons(
            lambda each: [UNBID.button(visit, _id=each["id"])] * bool(may_bid and each["status"] == "submitted")
        ),
    ]
    ways = [
        cells.download("Template", "/competition-bid-template"),
        BID_FILE.button(visit),
        BID.button(visit, style="primary", competition=id),
    ]
    return visit.page(
        own["name"],
        Facts("Terms", terms),
        await listing(visit, "Bids", url("/competitions/{}/bids", id), bids, "None has come."),
        trail=_TRAIL,
        state=own["status"],
        lead=_closing(visit, own),
        buttons=ways if may_bid else [CLEAR.button(visit, _id=id)] * (own["status"] == "closed"),
    )
