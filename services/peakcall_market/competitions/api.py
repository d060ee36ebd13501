from typing import Annotated
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from fastapi import Form, Response

from peakcall_market.competitions.announcing import create_competition, find_competition
from peakcall_market.competitions.awards import award_bids
from peakcall_market.competitions.bids import place_bids, withdraw_own_bid
from peakcall_market.competitions.invitations import invite_providers
from peakcall_market.competitions.models import (
    AssetBidFile,
    BidStatus,
    Competition,
    CompetitionAward,
    CompetitionBid,
    CompetitionStatus,
    Invitation,
    NewAssetBid,
    NewCompetition,
    PlacedBids,
)
from peakcall_market.competitions.tables import CompetitionBidRow, CompetitionRow, InvitationRow
from peakcall_market.competitions.views import (
    bid_view,
    competition_view,
    invitation_view,
    is_hidden_from,
    status_column,
)
from peakcall_market.sealed_bids import audit_sealed_read, lock_bidding
from peakcall_reports.blank_forms import XLSX_MEDIA_TYPE, blank_form
from peakcall_rules.basics.fields import Id
from peakcall_rules.forms.columns import columns_of
from peakcall_rules.markets.competitions import AssetBid
from peakcall_runtime.db.filters import matching
from peakcall_runtime.problems import invalid_field
from peakcall_runtime.web.auth import AdminOrParticipant, Operator, Reader, Staff
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.forms import form_from_json_items
from peakcall_runtime.web.http import api_router, attachment
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.paging import Browsing, Page, Paging
from peakcall_runtime.web.revisions import STEP, reply_with_etag
from peakcall_runtime.web.routing import ETAG_HEADER

router = api_router("Procurement")

_MAX_BIDS_IN_FILE = 2000


@router.post("/competitions", status_code=201)
async def announce_competition(body: NewCompetition, runtime: CurrentRuntime, _: Operator) -> Competition:
    async with runtime.transaction() as tx:
        return competition_view(await create_competition(tx, body), tx.now)


@router.get("/competitions")
async def list_competitions(
    runtime: CurrentRuntime,
    _: Reader,
    paging: Browsing,
    program: Id | None = None,
    status: CompetitionStatus | None = None,
) -> Page[Competition]:
    pages = paging.by(
        id=CompetitionRow.id, closes_at=CompetitionRow.closes_at, name=CompetitionRow.request["name"].astext
    )
    async with runtime.transaction() as tx:
        query = sa.select(CompetitionRow)
        query = query.where(matching({CompetitionRow.program: program}))
        if status:
            query = query.where(status_column(tx.now) == status)
        competitions, cursor = await pages.fetch(tx, query, CompetitionRow.closes_at, CompetitionRow.id)
        return Page(items=[competition_view(competition, tx.now) for competition in competitions], next=cursor)


@router.get("/competitions/{id}")
async def get_competition(id: Id, runtime: CurrentRuntime, _: Reader) -> Competition:
    async with runtime.transaction() as tx:
        return competition_view(await find_competition(tx, id), tx.now)


@router.get("/competitions/{id}/invitations")
async def list_invitations(id: Id, runtime: CurrentRuntime, _: Staff, paging: Paging) -> Page[Invitation]:
    query = sa.select(InvitationRow).where(InvitationRow.competition == id)
    async with runtime.transaction() as tx:
        await find_competition(tx, id)
        await invite_providers(tx)
        return await paging.of(tx, invitation_view, query, InvitationRow.participant)


@router.post("/competition-bids", status_code=201)
async def place_bid(
    body: NewAssetBid, response: Response, runtime: CurrentRuntime, caller: AdminOrParticipant
) -> CompetitionBid:
    response.status_code = 200 if body.dry_run else 201
    async with runtime.transaction() as tx:
        [bid] = await place_bids(tx, caller, form_from_json_items("", [body]), [body.id], dry_run=body.dry_run)
        return bid


@router.post("/competition-bid-files", status_code=201)
async def place_bids_by_file(
    form: Annotated[AssetBidFile, Form(media_type="multipart/form-data")],
    response: Response,
    runtime: CurrentRuntime,
    caller: AdminOrParticipant,
) -> PlacedBids:
    """The file has a row for each bid, and its bids may be in different competitions."""
    response.status_code = 200 if form.dry_run else 201
    filled = await form.rows(AssetBid, ZoneInfo("UTC"))
    if len(filled.rows) > _MAX_BIDS_IN_FILE:
        raise invalid_field("file", f"it may hold {_MAX_BIDS_IN_FILE:,} bids.")
    bid_ids = [f"{form.id[:90]}.{index + 1}" for index in range(len(filled.rows))]
    async with runtime.transaction() as tx:
        bids = await place_bids(tx, caller, filled, bid_ids, dry_run=form.dry_run)
        return PlacedBids(items=bids, warnings=filled.warnings)


@router.get("/competition-bid-template", response_class=Response)
async def get_competition_bid_template(_: Reader) -> Response:
    workbook = blank_form("A row for each bid", list(columns_of(AssetBid).values()), ["Bids"])
    return attachment("competition-bids.xlsx", XLSX_MEDIA_TYPE, workbook)


@router.get("/competition-bids/{id}")
async def get_competition_bid(id: Id, runtime: CurrentRuntime, caller: Reader) -> CompetitionBid:
    async with runtime.transaction() as tx:
        competition = await find_competition(tx, (await find_own(tx, caller, CompetitionBidRow, "bid", id)).competition)
        await lock_bidding(tx, competition.id)
        bid = await find_own(tx, caller, CompetitionBidRow, "bid", id)
        is_hidden = is_hidden_from(caller, bid, competition, tx.now)
        if not is_hidden:
            audit_sealed_read(competition.id, competition.closes_at, tx.now)
    return bid_view(bid, is_hidden=is_hidden)


@router.delete("/competition-bids/{id}", status_code=204, dependencies=STEP)
async def withdraw_bid(id: Id, runtime: CurrentRuntime, caller: AdminOrParticipant) -> None:
    """A bidder can withdraw its bid until the close."""
    async with runtime.transaction() as tx:
        await withdraw_own_bid(tx, caller, id)


@router.get("/competitions/{id}/bids")
async def list_competition_bids(
    id: Id,
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Paging,
    participant: Id | None = None,
    status: BidStatus | None = None,
) -> Page[CompetitionBid]:
    query = sa.select(CompetitionBidRow).where(
        CompetitionBidRow.competition == id, caller.own(CompetitionBidRow.participant)
    )
    query = query.where(matching({CompetitionBidRow.participant: participant, CompetitionBidRow.status: status}))
    async with runtime.transaction() as tx:
        competition = await find_competition(tx, id)
        await lock_bidding(tx, id)
        bids, cursor = await paging.fetch(tx, query, CompetitionBidRow.submitted_at, CompetitionBidRow.id)
        views = [bid_view(bid, is_hidden=is_hidden_from(caller, bid, competition, tx.now)) for bid in bids]
        if any(view.bid for view in views):
            audit_sealed_read(id, competition.closes_at, tx.now)
    return Page(items=views, next=cursor)


@router.post("/competitions/{id}/award", responses={200: ETAG_HEADER}, dependencies=STEP)
async def award_competition(
    id: Id, runtime: CurrentRuntime, _: Operator, body: CompetitionAward | None = None
) -> Page[CompetitionBid]:
    """Each winner gets an offer. A winner's contract can be dispatched only in the windows that it bid for."""
    async with runtime.transaction() as tx:
        bids = await award_bids(tx, id, body or CompetitionAward())
        reply_with_etag(competition_view(await find_competition(tx, id), tx.now).etag)
        return Page(items=bids)
