"""Which of a provider's assets qualify for a competition, and which are already taken for its dates."""

from datetime import date

import sqlalchemy as sa

from peakcall_market.competitions.tables import CompetitionBidRow, CompetitionRow
from peakcall_market.offers.lifecycle import current_offer_status
from peakcall_market.offers.tables import OfferRow
from peakcall_market.registry_copies.tables import AssetRow, EnrollmentRow
from peakcall_rules.basics.fields import Period
from peakcall_rules.markets.competitions import CompetitionTerms
from peakcall_runtime.db.transaction import Transaction


def periods_overlap(one: Period, other: Period) -> bool:
    return one.start <= other.end and other.start <= one.end


def is_qualified_asset(competition: CompetitionRow | type[CompetitionRow]) -> sa.ColumnElement[bool]:
    """The condition that an asset qualifies for one competition, or, given the class, for the row that is joined."""
    return sa.and_(
        AssetRow.program == competition.program,
        AssetRow.utility == competition.utility,
        AssetRow.area == competition.area,
        AssetRow.kw > 0,
    )


async def qualified_kw_by_asset(tx: Transaction, participant: str, competition: CompetitionRow) -> dict[str, float]:
    query = sa.select(AssetRow.site, AssetRow.kw).where(
        AssetRow.participant == participant, is_qualified_asset(competition)
    )
    return dict(await tx.rows(query))


async def taken_assets(tx: Transaction, participant: str, terms: CompetitionTerms) -> dict[str, str]:
    """Return the assets that are bid, offered or enrolled for any of the competition's dates, each with where it is."""
    return await _assets_in_bids(tx, participant, terms) | await _assets_in_enrollments(tx, participant, terms)


async def _assets_in_bids(tx: Transaction, participant: str, terms: CompetitionTerms) -> dict[str, str]:
    query = (
        sa.select(
            CompetitionBidRow.id,
            CompetitionBidRow.bid["assets"],
            CompetitionRow.request["period"],
            sa.Nullable(OfferRow.status),
            sa.Nullable(OfferRow.accept_by),
        )
        .join_from(CompetitionBidRow, CompetitionRow, CompetitionRow.id == CompetitionBidRow.competition)
        .outerjoin(OfferRow, OfferRow.id == CompetitionBidRow.offer)
        .where(
            CompetitionBidRow.participant == participant,
            CompetitionBidRow.status.in_(["submitted", "awarded"]),
            CompetitionRow.program == terms.program,
        )
    )
    taken: dict[str, str] = {}
    for bid_id, assets, period, offer_status, accept_by in await tx.rows(query):
        if (
            offer_status
            and accept_by
            and current_offer_status(offer_status, accept_by, tx.now) in ("declined", "lapsed")
        ):
            continue
        if periods_overlap(Period.model_validate(period), terms.period):
            taken |= dict.fromkeys(assets, f"bid {bid_id}")
    return taken


async def _assets_in_enrollments(tx: Transaction, participant: str, terms: CompetitionTerms) -> dict[str, str]:
    query = sa.select(EnrollmentRow).where(
        EnrollmentRow.participant == participant, EnrollmentRow.program == terms.program
    )
    taken: dict[str, str] = {}
    for row in await tx.all(query):
        period, enrollment = row.parse_period(), await row.load_whole(tx)
        first_shared_day = max(period.start, terms.period.start)
        if periods_overlap(period, terms.period) and first_shared_day < (enrollment.withdrawn_on or date.max):
            for site in enrollment.sites:
                if first_shared_day < (site.left_on or date.max):
                    taken[site.id] = f"enrollment {row.id}"
    return taken
