"""Choosing a competition's winners, once it has closed."""

from collections.abc import Sequence
from urllib.parse import quote

import sqlalchemy as sa

from peakcall_core.findings import some_of
from peakcall_market.competitions.announcing import find_competition
from peakcall_market.competitions.assets import qualified_kw_by_asset
from peakcall_market.competitions.models import CompetitionAward, CompetitionBid, NewCompetition
from peakcall_market.competitions.tables import CompetitionBidRow, CompetitionRow
from peakcall_market.competitions.views import bid_view, competition_view
from peakcall_market.offers.contract_terms import CompetitionContractTerms, PledgedSite
from peakcall_market.offers.lifecycle import make_offer
from peakcall_market.sealed_bids import lock_bidding, require_closed
from peakcall_rules.basics.calendars import at_clock
from peakcall_rules.markets.competitions import AssetBid, award_cheapest
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.participant_mail import email_participant
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.web.revisions import require_unchanged


async def award_bids(tx: Transaction, competition_id: str, award: CompetitionAward) -> list[CompetitionBid]:
    """A competition is awarded once. A later request is refused if it names other winners."""
    await find_competition(tx, competition_id)
    await lock_bidding(tx, competition_id)
    # The competition is read again under its lock, since another request may have awarded it meanwhile.
    competition = await find_competition(tx, competition_id)
    require_unchanged("competition", competition_view(competition, tx.now))
    terms = competition.parse_terms()
    require_closed(terms.closes_at, tx.now)
    rows = await tx.all(
        sa.select(CompetitionBidRow)
        .where(CompetitionBidRow.competition == competition_id, CompetitionBidRow.status != "withdrawn")
        .order_by(CompetitionBidRow.seq)
    )
    entries = [bid_view(row) for row in rows]
    if competition.awarded_at is None:
        _choose_winners(terms, entries, award)
        if not award.dry_run:
            await _conclude_competition(tx, competition, entries, award)
    elif award.bids is not None and set(award.bids) != {entry.id for entry in entries if entry.status == "awarded"}:
        raise Problem(409, "already_awarded", "It has been awarded, and its offers are out.")
    return entries


def _choose_winners(terms: NewCompetition, entries: Sequence[CompetitionBid], award: CompetitionAward) -> None:
    """Set each entry's status and reason, by price or as the award names the winners."""
    if award.bids is None:
        verdicts = award_cheapest(terms, [entry.bid for entry in entries if entry.bid])
        for entry, verdict in zip(entries, verdicts, strict=True):
            entry.status = "awarded" if verdict.code == "awarded" else "lost"
            entry.reason = verdict.message
        return
    if unknown_ids := set(award.bids).difference(entry.id for entry in entries):
        raise invalid_field("bids", f"{some_of(sorted(unknown_ids))} is no standing bid in this competition.")
    if not award.reason:
        raise invalid_field("reason", "a choice of your own needs one.")
    for entry in entries:
        entry.status = "awarded" if entry.id in award.bids else "lost"
        entry.reason = award.reason


async def _conclude_competition(
    tx: Transaction, competition: CompetitionRow, entries: Sequence[CompetitionBid], award: CompetitionAward
) -> None:
    """Store each bid's outcome, and send its bidder an offer or the news that it has lost."""
    terms = competition.parse_terms()
    accept_by = award.offer_deadline(tx.now, at_clock(terms.period.start, 0, tx.programs[terms.program].zone))
    for entry in entries:
        assert entry.bid
        if entry.status == "awarded":
            qualified_kw = await qualified_kw_by_asset(tx, entry.participant, competition)
            contract = _contract_terms(terms, entry.bid, qualified_kw)
            entry.offer = await make_offer(
                tx, entry.participant, [contract], source_id=terms.id, source_name=terms.name, accept_by=accept_by
            )
        else:
            subject = f"Your bid {entry.id} in {terms.name} was not chosen"
            path = f"/competitions/{quote(terms.id)}"
            email_participant(tx, entry.participant, subject, str(entry.reason), see=path)
        outcome = {
            CompetitionBidRow.status: entry.status,
            CompetitionBidRow.reason: entry.reason,
            CompetitionBidRow.offer: entry.offer,
        }
        await tx.execute(sa.update(CompetitionBidRow).where(CompetitionBidRow.id == entry.id).values(outcome))
    await tx.update(CompetitionRow, competition.id, {CompetitionRow.awarded_at: tx.now})


def _contract_terms(terms: NewCompetition, bid: AssetBid, qualified_kw: dict[str, float]) -> CompetitionContractTerms:
    return CompetitionContractTerms(
        program=terms.program,
        period=terms.period,
        kw=bid.kw,
        rate=bid.rate,
        area=terms.area,
        service_windows=[window for window in terms.service_windows if window.id in bid.windows],
        min_run_minutes=terms.min_run_minutes,
        sites=[PledgedSite(id=site, pledged_kw=qualified_kw.get(site, 0)) for site in bid.assets],
    )
