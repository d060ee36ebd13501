"""The "Bids" page: every market on one page, with the offers that came of them."""

import asyncio

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.market.competitions import competition_list
from peakcall_console.pages.market.procurements import procurement_list
from peakcall_console.pages.market.sealed_bids import kw_and_rate
from peakcall_console.pages.market.wholesale import resource_list
from peakcall_console.pages.operations import pending_notes
from peakcall_console.web import display, tables
from peakcall_console.web.actions import (
    Action,
    Blocks,
)
from peakcall_console.web.blocks import LabeledValues
from peakcall_console.web.routing import page_router
from peakcall_console.web.subjects import Subject, by_id
from peakcall_console.web.tables import Column, Columns, Table, listing
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import Offer

router = page_router()


def _contracts(visit: Visit, offer: Offer) -> Markup:
    lines = (
        f"{visit.program_name(contract.program)}: {kw_and_rate(contract)}, until {contract.period.end}"
        for contract in offer.contracts
    )
    return display.joined(lines, "<br>")


def _describe_offer(visit: Visit, offer: Offer) -> Blocks:
    return [LabeledValues("The offer", {"Contracts": _contracts(visit, offer), "Status": display.badge(offer.status)})]


_OFFER = Subject("offer", by_id(routes.GET_OFFER), _describe_offer)
_ACCEPT = Action(
    "accept-offer",
    "Accept",
    routes.ACCEPT_OFFER,
    "The contracts are signed.",
    explanation="This signs all of the offer's contracts.",
    style="primary",
    subject=_OFFER,
)
_DECLINE = Action(
    "decline-offer",
    "Decline",
    routes.DECLINE_OFFER,
    "The offer is declined.",
    explanation="This declines all of its contracts, for good.",
    style="danger",
    subject=_OFFER,
)


async def _offer_list(visit: Visit) -> Table | None:
    def buttons(offer: Offer) -> list[Markup | None]:
        if offer.status == "offered" and visit.participant:
            return [action.button(visit, seen=offer, _id=offer.id) for action in (_DECLINE, _ACCEPT)]
        return []

    columns: Columns[Offer] = [
        tables.participant(visit),
        Column("Contracts", lambda offer: _contracts(visit, offer)),
        tables.badge("Status", lambda offer: offer.status),
        tables.moment("Accept by", lambda offer: offer.accept_by, visit.zone, "accept_by"),
        tables.buttons(buttons),
    ]
    return await listing(visit, "Offers", routes.LIST_OFFERS, columns, prefix="offer_", sort="-accept_by")


@router.get("/bids")
async def list_markets(visit: SignedIn) -> Response:
    lists = await asyncio.gather(
        pending_notes(visit, "market"),
        procurement_list(visit),
        competition_list(visit),
        _offer_list(visit),
        resource_list(visit),
    )
    return visit.page("Bids", *lists)
