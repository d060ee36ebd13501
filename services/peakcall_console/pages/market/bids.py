"""The "Bids" page: every market on one page, with the offers that came of them."""

import asyncio

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.market.competitions import competition_list
from peakcall_console.pages.market.procurements import procurement_list
from peakcall_console.pages.market.sealed_bids import kw_and_rate
from peakcall_console.pages.market.wholesale import resource_list
from peakcall_console.web import display, tables
from peakcall_console.web.actions import (
    Action,
)
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, Table, listing
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import Offer, OfferedContract

router = page_router()

_ACCEPT = Action(
    "accept-offer",
    "Accept",
    routes.ACCEPT_OFFER,
    "The contracts are signed.",
    explanation="This signs all of the offer's contracts.",
    style="primary",
)
_DECLINE = Action(
    "decline-offer",
    "Decline",
    routes.DECLINE_OFFER,
    "The offer is declined.",
    explanation="This declines all of its contracts, for good.",
    style="danger",
)


async def _offer_list(visit: Visit) -> Table | None:
    def describe(contract: OfferedContract) -> str:
        return f"{visit.program_name(contract.program)}: {kw_and_rate(contract)}, until {contract.period.end}"

    def buttons(offer: Offer) -> list[Markup | None]:
        if offer.status == "offered" and visit.participant:
            return [_DECLINE.button(visit, _id=offer.id), _ACCEPT.button(visit, _id=offer.id)]
        return []

    columns: Columns[Offer] = [
        tables.participant(visit),
        Column("Contracts", lambda offer: display.joined(map(describe, offer.contracts), "<br>")),
        tables.badge("Status", lambda offer: offer.status),
        tables.moment("Accept by", lambda offer: offer.accept_by, visit.zone, "accept_by"),
        tables.buttons(buttons),
    ]
    return await listing(visit, "Offers", routes.LIST_OFFERS, columns, prefix="offer_", sort="-accept_by")


@router.get("/bids")
async def list_markets(visit: SignedIn) -> Response:
    lists = await asyncio.gather(
        procurement_list(visit), competition_list(visit), _offer_list(visit), resource_list(visit)
    )
    return visit.page("Bids", *lists)
