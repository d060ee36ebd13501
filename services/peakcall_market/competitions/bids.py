"""Bids in competitions, one by one or by file. Until the close, only the token that sent one can read it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from fastapi import Form, Response
from pydantic import BaseModel, Field

from peakcall_core.findings import Finding
from peakcall_market.competitions.api import Competition, NewCompetition, competition_view, find_competition
from peakcall_market.offers import require_bidder, status_of
from peakcall_market.sealed_bids import is_open, is_sealed_for, lock_out_bids
from peakcall_market.tables import assets, competition_bids, competitions, enrollments, offers
from peakcall_reports.blank_forms import XLSX_MEDIA_TYPE, blank_form
from peakcall_rules.basics.fields import Id, Period
from peakcall_rules.basics.phrases import say_moment
from peakcall_rules.basics.reasons import Reason, as_key
from peakcall_rules.enrollment.models import Enrollment
from peakcall_rules.forms.columns import columns_of
from peakcall_rules.forms.reader import FilledForm
from peakcall_rules.markets.competitions import AssetBid, asset_bid_reasons
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.creates import find_own
from peakcall_runtime.legacy.paging import Paging
from peakcall_runtime.problems import Problem, id_taken, invalid_field, not_found
from peakcall_runtime.web.auth import AdminOrParticipant, Caller, Reader
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.forms import DryRun, FilledFile, as_filled, refuse_mistakes
from peakcall_runtime.web.http import api_router, attachment
from peakcall_runtime.web.paging import Page

router = api_router("Procurement")

_MOST_IN_A_FILE = 2000


class NewAssetBid(AssetBid, DryRun):
    id: OptionalId


class AssetBidFile(FilledFile):
    id: OptionalId


class CompetitionBid(BaseModel):
    id: str
    participant: str
    submitted_at: datetime
    status: Literal["submitted", "withdrawn", "awarded", "lost"]
    reason: str | None = None
    offer: str | None = None
    bid: AssetBid | None = Field(
        description="Until the close, null for all but the token that sent it; for good, if withdrawn."
    )


class PlacedBids(Page[CompetitionBid]):
    warnings: list[Finding]


@dataclass
class _Footing:
    """What a bidder has to bid with in one competition."""

    terms: Competition
    qualified: dict[str, float]
    taken: dict[str, str]


def _overlap(one: Period, other: Period) -> bool:
    return one.start <= other.end and other.start <= one.end


async def _promised(tx: Transaction, participant: str, terms: NewCompetition) -> dict[str, str]:
    """The bidder's assets that are bid, offered or enrolled for any of these dates."""
    c, taken = competition_bids.c, dict[str, str]()
    query = sa.select(
        c.id, c.bid, offers.c.status, offers.c.accept_by, competitions.c.request["period"].label("period")
    )
    query = query.join_from(competition_bids, competitions, competitions.c.id == c.competition).outerjoin(
        offers, offers.c.id == c.offer
    )
    for row in await tx.legacy.all(
        query.where(
            c.participant == participant,
            c.status.in_(["submitted", "awarded"]),
            competitions.c.program == terms.program,
        )
    ):
        if _overlap(Period(**row.period), terms.period) and (
            row.status is None or status_of(row, tx.now) in ("offered", "accepted")
        ):
            taken |= dict.fromkeys(row.bid["assets"], f"bid {row.id}")
    for row in await tx.legacy.all(enrollments.select().filter_by(participant=participant, program=terms.program)):
        period = Period(**row.period)
        enrollment, day = Enrollment(**row.terms), max(period.start, terms.period.start)
        if _overlap(period, terms.period) and day < (enrollment.withdrawn_on or date.max):
            taken |= {site.id: f"enrollment {row.id}" for site in enrollment.sites if day < (site.left_on or date.max)}
    return taken


async def _place(
    tx: Transaction, caller: Caller, filled: FilledForm[AssetBid], ids: Sequence[str], *, dry_run: bool
) -> list[CompetitionBid]:
    participant, footings, placed, new = await require_bidder(tx, caller), dict[str, _Footing](), [], []
    await tx.lock(competition_bids.name)
    for name, (place, bid) in zip(ids, filled.rows, strict=True):
        request = bid.model_dump(mode="json", include=set(AssetBid.model_fields))
        if earlier := await tx.legacy.get(competition_bids, name):
            # Telling another token that its request is a repeat would confirm a guess.
            is_hidden = _is_hidden(caller, earlier, await find_competition(tx, earlier.competition), tx.now)
            if is_hidden or (earlier.participant, earlier.request) != (participant, request):
                raise id_taken("bid", name)
            placed.append(CompetitionBid(**earlier._mapping))
            continue
        if (footing := footings.get(bid.competition) or await _footing(tx, participant, bid.competition)) is None:
            cause = f"there is no competition {bid.competition}."
            filled.note(place, Reason("competition", "unknown_competition", cause))
            continue
        footings[bid.competition], terms = footing, footing.terms
        whole = _spelled_out(AssetBid(**request), footing)
        for reason in asset_bid_reasons(terms, whole, footing.qualified, footing.taken):
            filled.note(place, reason)
        if terms.status != "open":
            opens, closes = (
                say_moment(at, tx.programs[terms.program].zone) for at in (terms.opens_at, terms.closes_at)
            )
            filled.note(place, Reason("competition", "bidding_closed", f"it takes bids from {opens} to {closes}."))
        for other in footings.values():
            if other.terms.program == terms.program and _overlap(other.terms.period, terms.period):
                other.taken |= dict.fromkeys(whole.assets, f"row {place.row}")
        placed.append(
            CompetitionBid(id=name, participant=participant, submitted_at=tx.now, status="submitted", bid=whole)
        )
        stored = {"bid": whole.model_dump(mode="json"), "request": request, "credential": caller.id}
        await tx.execute(competition_bids.insert().values(placed[-1].model_dump() | stored | {"competition": terms.id}))
        new.append(name)
    refuse_mistakes(filled, "bid_refused")
    if dry_run:
        await tx.execute(competition_bids.delete().where(among(competition_bids.c.id, new)))
    return placed


async def _footing(tx: Transaction, participant: str, competition_id: str) -> _Footing | None:
    if (row := await tx.legacy.get(competitions, competition_id)) is None:
        return None
    await lock_out_bids(tx, row)
    terms = competition_view(row, tx.now)
    return _Footing(terms, await qualified_assets(tx, participant, row), await _promised(tx, participant, terms))


def _spelled_out(bid: AssetBid, footing: _Footing) -> AssetBid:
    ids = [each.id for each in footing.terms.service_windows]
    by_key = {as_key(name): name for name in ids}
    windows = [name if name in ids else by_key.get(as_key(name), name) for name in bid.windows] or ids
    named = bid.assets or sorted(footing.qualified)
    return bid.model_copy(update={"windows": list(dict.fromkeys(windows)), "assets": list(dict.fromkeys(named))})


def _is_hidden(caller: Caller, bid: Row, competition: Row, now: datetime) -> bool:
    return is_sealed_for(caller, bid, competition, now) or (bid.status == "withdrawn" and caller.id != bid.credential)


async def qualified_assets(tx: Transaction, participant: str, competition: Row) -> dict[str, float]:
    own = assets.select().filter_by(
        participant=participant, **{name: getattr(competition, name) for name in ("program", "utility", "area")}
    )
    return {row.site: row.kw for row in await tx.legacy.all(own.where(assets.c.kw > 0))}


@router.post("/competition-bids", status_code=201)
async def place_bid(
    body: NewAssetBid, response: Response, runtime: CurrentRuntime, caller: AdminOrParticipant
) -> CompetitionBid:
    response.status_code = 200 if body.dry_run else 201
    async with runtime.transaction() as tx:
        return (await _place(tx, caller, as_filled("", [body]), [body.id], dry_run=body.dry_run))[0]


@router.post("/competition-bid-files", status_code=201)
async def place_bids_by_file(
    form: Annotated[AssetBidFile, Form(media_type="multipart/form-data")],
    response: Response,
    runtime: CurrentRuntime,
    caller: AdminOrParticipant,
) -> PlacedBids:
    """A row for each bid, in any competitions."""
    response.status_code = 200 if form.dry_run else 201
    filled = await form.rows(AssetBid, ZoneInfo("UTC"))
    if len(filled.rows) > _MOST_IN_A_FILE:
        raise invalid_field("file", f"it may hold {_MOST_IN_A_FILE:,} bids.")
    async with runtime.transaction() as tx:
        ids = [f"{form.id[:90]}.{n + 1}" for n in range(len(filled.rows))]
        return PlacedBids(items=await _place(tx, caller, filled, ids, dry_run=form.dry_run), warnings=filled.warnings)


@router.get("/competition-bid-template", response_class=Response)
async def get_competition_bid_template(_: Reader) -> Response:
    return attachment(
        "competition-bids.xlsx",
        XLSX_MEDIA_TYPE,
        blank_form("A row for each bid", [*columns_of(AssetBid).values()], ["Bids"]),
    )


@router.delete("/competition-bids/{id}", status_code=204)
async def withdraw_bid(id: Id, runtime: CurrentRuntime, caller: AdminOrParticipant) -> None:
    """Until the close."""
    async with runtime.transaction() as tx:
        row = await find_own(tx, caller, competition_bids, "bid", id)
        await lock_out_bids(tx, competition := await find_competition(tx, row.competition))
        if caller.participant is None:
            raise not_found("bid of yours", id)
        if row.status != "withdrawn" and not is_open(competition, tx.now):
            raise Problem(409, "bidding_closed", "Bidding has closed.")
        await tx.execute(competition_bids.update().filter_by(id=id).values(status="withdrawn"))


@router.get("/competitions/{id}/bids")
async def list_competition_bids(
    id: Id, runtime: CurrentRuntime, caller: Reader, paging: Paging
) -> Page[CompetitionBid]:
    async with runtime.transaction() as tx:
        await lock_out_bids(tx, row := await find_competition(tx, id))
        query = competition_bids.select().filter_by(competition=id).where(caller.own(competition_bids.c.participant))
        rows, cursor = await paging.fetch(tx, query, competition_bids.c.submitted_at, competition_bids.c.id)
    shown = [each._asdict() | ({"bid": None} if _is_hidden(caller, each, row, tx.now) else {}) for each in rows]
    return Page(items=[CompetitionBid(**each) for each in shown], next=cursor)
