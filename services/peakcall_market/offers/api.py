import sqlalchemy as sa
from fastapi import Response

from peakcall_market.offers.lifecycle import answer_offer, current_offer_status, offer_status_column
from peakcall_market.offers.models import AllOrNone, Offer, OfferStatus
from peakcall_market.offers.tables import OfferRow
from peakcall_market.operations import ACCEPT_OFFER
from peakcall_market.registry_copies.tables import ContractRow
from peakcall_rules.basics.fields import Id
from peakcall_runtime.db.filters import among, matching
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.auth import AdminOrParticipant, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.operations import (
    may_be_pending,
    pending_after_wait,
    reply_pending,
)
from peakcall_runtime.web.paging import Browsing, Page
from peakcall_runtime.web.revisions import STEP

router = api_router("Procurement")


@router.post("/offers/{id}/accept", dependencies=STEP, responses=may_be_pending(Offer))
async def accept_offer(
    id: Id, runtime: CurrentRuntime, caller: AdminOrParticipant, response: Response, body: AllOrNone | None = None
) -> Offer:
    """Each of the offer's contracts is signed, and gets an enrollment for each season, at the rate that was bid."""
    async with runtime.transaction() as tx:
        offer = await answer_offer(tx, caller, id, "accepted")
    pending = await pending_after_wait(runtime, ACCEPT_OFFER, [id])
    async with runtime.transaction() as tx:
        view = await _offer_view(tx, offer)
    view.operation = reply_pending(response, runtime, caller, *pending)
    return view


@router.post("/offers/{id}/decline", dependencies=STEP)
async def decline_offer(
    id: Id, runtime: CurrentRuntime, caller: AdminOrParticipant, body: AllOrNone | None = None
) -> Offer:
    async with runtime.transaction() as tx:
        return await _offer_view(tx, await answer_offer(tx, caller, id, "declined"))


@router.get("/offers")
async def list_offers(
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Browsing,
    source: Id | None = None,
    participant: Id | None = None,
    status: OfferStatus | None = None,
) -> Page[Offer]:
    query = sa.select(OfferRow).where(caller.own(OfferRow.participant), matching({OfferRow.source: source}))
    query = query.where(matching({OfferRow.participant: participant}))
    pages = paging.by(participant=OfferRow.participant, source=OfferRow.source, accept_by=OfferRow.accept_by)
    async with runtime.transaction() as tx:
        if status:
            query = query.where(offer_status_column(tx.now) == status)
        offers, cursor = await pages.fetch(tx, query, OfferRow.accept_by, OfferRow.id)
        return Page(items=[await _offer_view(tx, offer) for offer in offers], next=cursor)


@router.get("/offers/{id}")
async def get_offer(id: Id, runtime: CurrentRuntime, caller: Reader) -> Offer:
    async with runtime.transaction() as tx:
        return await _offer_view(tx, await find_own(tx, caller, OfferRow, "offer", id))


async def _offer_view(tx: Transaction, offer: OfferRow) -> Offer:
    contracts = offer.parse_contracts()
    signed = await tx.all(sa.select(ContractRow).where(among(ContractRow.id, [contract.id for contract in contracts])))
    enrollments_by_contract = {contract.id: contract.enrollments for contract in signed}
    for contract in contracts:
        contract.enrollments = enrollments_by_contract.get(contract.id, [])
    return Offer(
        id=offer.id,
        participant=offer.participant,
        source=offer.source,
        status=current_offer_status(offer.status, offer.accept_by, tx.now),
        accept_by=offer.accept_by,
        answered_at=offer.answered_at,
        contracts=contracts,
    )
