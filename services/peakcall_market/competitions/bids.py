"""Placing sealed bids in competitions, and withdrawing them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from peakcall_market.bidders import require_bidder
from peakcall_market.competitions.announcing import find_competition
from peakcall_market.competitions.assets import periods_overlap, qualified_kw_by_asset, taken_assets
from peakcall_market.competitions.models import Competition, CompetitionBid
from peakcall_market.competitions.tables import CompetitionBidRow, CompetitionRow
from peakcall_market.competitions.views import bid_view, competition_view, is_hidden_from
from peakcall_market.sealed_bids import audit_sealed_read, is_before_close, lock_bidding
from peakcall_rules.basics.phrases import say_moment
from peakcall_rules.basics.reasons import Reason, as_key
from peakcall_rules.forms.reader import FilledForm
from peakcall_rules.markets.competitions import AssetBid, asset_bid_reasons
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, id_taken, not_found
from peakcall_runtime.web.auth import Caller
from peakcall_runtime.web.forms import refuse_mistakes
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.revisions import require_unchanged


@dataclass
class _BidderAssets:
    """What a bidder has to bid with in one competition."""

    competition: Competition
    qualified_kw: dict[str, float]
    taken: dict[str, str]
    """Each asset that is promised elsewhere has the words that say where."""


async def place_bids(
    tx: Transaction, caller: Caller, filled: FilledForm[AssetBid], bid_ids: Sequence[str], *, dry_run: bool
) -> list[CompetitionBid]:
    """All of the bids are placed, or none. `bid_ids` has an id for each of the form's rows."""
    participant = await require_bidder(tx, caller)
    # A dry run locks too, since it stores its bids for a moment.
    await tx.lock(Lock.COMPETITION_BIDS)
    is_named = among(CompetitionRow.id, {bid.competition for _, bid in filled.rows})
    await lock_bidding(tx, *await tx.all(sa.select(CompetitionRow.id).where(is_named)))
    assets_by_competition: dict[str, _BidderAssets] = {}
    placed_bids, new_ids = [], []
    for bid_id, (location, bid) in zip(bid_ids, filled.rows, strict=True):
        request = bid.model_dump(mode="json", include=set(AssetBid.model_fields))
        if earlier := await tx.get(CompetitionBidRow, bid_id):
            # Telling another token that its request is a repeat would confirm a guess at the bid.
            bid_in = await find_competition(tx, earlier.competition)
            is_hidden = is_hidden_from(caller, earlier, bid_in, tx.now)
            if is_hidden or (earlier.participant, earlier.request) != (participant, request):
                raise id_taken("bid", bid_id)
            audit_sealed_read(bid_in.id, bid_in.closes_at, tx.now)
            placed_bids.append(bid_view(earlier))
            continue
        assets = assets_by_competition.get(bid.competition) or await _load_assets(tx, participant, bid.competition)
        if assets is None:
            cause = f"there is no competition {bid.competition}."
            filled.note(location, Reason("competition", "unknown_competition", cause))
            continue
        assets_by_competition[bid.competition] = assets
        competition, full_bid = assets.competition, _spelled_out(bid, assets)
        for reason in _reasons_against(full_bid, assets, tx.programs[competition.program].zone):
            filled.note(location, reason)
        for other in assets_by_competition.values():
            if _compete_for_assets(other.competition, competition):
                other.taken |= dict.fromkeys(full_bid.assets, f"row {location.row}")
        row = CompetitionBidRow(
            id=bid_id,
            competition=competition.id,
            participant=participant,
            submitted_at=tx.now,
            credential=caller.id,
            status="submitted",
            bid=full_bid.model_dump(mode="json"),
            request=request,
        )
        # A dry run stores its bids too for now, so that a later row in another competition finds their assets taken.
        await tx.insert_all(CompetitionBidRow, [row])
        new_ids.append(bid_id)
        placed_bids.append(
            CompetitionBid(id=bid_id, participant=participant, submitted_at=tx.now, status="submitted", bid=full_bid)
        )
    refuse_mistakes(filled, "bid_refused")
    if dry_run:
        await tx.execute(sa.delete(CompetitionBidRow).where(among(CompetitionBidRow.id, new_ids)))
    return placed_bids


async def withdraw_own_bid(tx: Transaction, caller: Caller, bid_id: str) -> None:
    """Only the bidder can withdraw a bid. Withdrawing it again changes nothing, even after the close."""
    bid = await find_own(tx, caller, CompetitionBidRow, "bid", bid_id)
    competition = await find_competition(tx, bid.competition)
    await lock_bidding(tx, competition.id)
    if caller.participant is None:
        raise not_found("bid of yours", bid_id)
    # The bid is read again under the lock, since another request may have changed it meanwhile.
    bid = await find_own(tx, caller, CompetitionBidRow, "bid", bid_id)
    require_unchanged("bid", bid_view(bid, is_hidden=True))
    if bid.status != "withdrawn" and not is_before_close(competition.closes_at, tx.now):
        raise Problem(409, "bidding_closed", "Bidding has closed.")
    await tx.update(CompetitionBidRow, bid_id, {CompetitionBidRow.status: "withdrawn"})


async def _load_assets(tx: Transaction, participant: str, competition_id: str) -> _BidderAssets | None:
    """Return None if there is no such competition."""
    row = await tx.get(CompetitionRow, competition_id)
    if row is None:
        return None
    competition = competition_view(row, tx.now)
    return _BidderAssets(
        competition, await qualified_kw_by_asset(tx, participant, row), await taken_assets(tx, participant, competition)
    )


def _spelled_out(bid: AssetBid, assets: _BidderAssets) -> AssetBid:
    """Return the bid with each window's exact id, and with all windows or all assets where it names none."""
    window_ids = [window.id for window in assets.competition.service_windows]
    window_ids_by_key = {as_key(window_id): window_id for window_id in window_ids}
    named_windows = [name if name in window_ids else window_ids_by_key.get(as_key(name), name) for name in bid.windows]
    # The copy is not validated, since the limit on a bid's assets applies only to those that the bidder names.
    return AssetBid.model_construct(
        competition=bid.competition,
        windows=list(dict.fromkeys(named_windows or window_ids)),
        assets=list(dict.fromkeys(bid.assets or sorted(assets.qualified_kw))),
        kw=bid.kw,
        rate=bid.rate,
    )


def _reasons_against(bid: AssetBid, assets: _BidderAssets, zone: ZoneInfo) -> Iterator[Reason]:
    competition = assets.competition
    yield from asset_bid_reasons(competition, bid, assets.qualified_kw, assets.taken)
    if competition.status != "open":
        opens, closes = say_moment(competition.opens_at, zone), say_moment(competition.closes_at, zone)
        yield Reason("competition", "bidding_closed", f"it takes bids from {opens} to {closes}.")


def _compete_for_assets(one: Competition, other: Competition) -> bool:
    return one.program == other.program and periods_overlap(one.period, other.period)
