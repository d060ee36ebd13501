"""What a caller is shown of a competition and of a bid."""

from datetime import datetime

import sqlalchemy as sa

from peakcall_market.competitions.models import Competition, CompetitionBid, CompetitionStatus, Invitation
from peakcall_market.competitions.tables import CompetitionBidRow, CompetitionRow, InvitationRow
from peakcall_market.sealed_bids import is_before_close, is_sealed_for
from peakcall_runtime.web.auth import Caller


def competition_view(competition: CompetitionRow, now: datetime) -> Competition:
    return Competition(**competition.request, status=_status(competition, now))


def invitation_view(invitation: InvitationRow) -> Invitation:
    return Invitation(participant=invitation.participant, at=invitation.at)


def bid_view(row: CompetitionBidRow, *, is_hidden: bool = False) -> CompetitionBid:
    return CompetitionBid(
        id=row.id,
        participant=row.participant,
        submitted_at=row.submitted_at,
        status=row.status,
        reason=row.reason,
        offer=row.offer,
        bid=None if is_hidden else row.parse_bid(),
    )


def is_hidden_from(caller: Caller, bid: CompetitionBidRow, competition: CompetitionRow, now: datetime) -> bool:
    """A bid that was withdrawn stays sealed after the close."""
    if bid.status == "withdrawn":
        return caller.id != bid.credential
    return is_sealed_for(caller, bid.credential, competition.closes_at, now)


def _status(competition: CompetitionRow, now: datetime) -> CompetitionStatus:
    if competition.awarded_at:
        return "awarded"
    if now < competition.opens_at:
        return "announced"
    return "open" if is_before_close(competition.closes_at, now) else "closed"


def status_column(now: datetime) -> sa.ColumnElement[str]:
    """`_status`, for a list to filter by."""
    return sa.case(
        (CompetitionRow.awarded_at.is_not(None), "awarded"),
        (CompetitionRow.opens_at > now, "announced"),
        (CompetitionRow.closes_at >= now.replace(microsecond=0), "open"),
        else_="closed",
    )
