"""Inviting the providers that have qualified assets in a competition's area."""

from urllib.parse import quote

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from peakcall_market.competitions.assets import is_qualified_asset
from peakcall_market.competitions.models import NewCompetition
from peakcall_market.competitions.tables import CompetitionRow, InvitationRow
from peakcall_market.registry_copies.tables import AssetRow
from peakcall_rules.basics.phrases import say_moment, say_money, say_number
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.participant_mail import email_participant
from peakcall_runtime.service import Runtime


async def send_due_invitations(runtime: Runtime) -> bool:
    async with runtime.background() as tx:
        await invite_providers(tx)
    return False


async def invite_providers(tx: Transaction) -> None:
    """A provider is invited once: when the competition opens, or when the provider qualifies while it is open."""
    due = (
        sa.select(CompetitionRow.id, AssetRow.participant, sa.literal(tx.now))
        .join_from(CompetitionRow, AssetRow, is_qualified_asset(CompetitionRow))
        .where(CompetitionRow.opens_at <= tx.now, CompetitionRow.closes_at > tx.now)
        .distinct()
        .order_by(CompetitionRow.id, AssetRow.participant)
    )
    new_invitations = await tx.all(
        insert(InvitationRow)
        .from_select([InvitationRow.competition, InvitationRow.participant, InvitationRow.at], due)
        .on_conflict_do_nothing()
        .returning(InvitationRow)
    )
    for invitation in new_invitations:
        competition = await tx.one(sa.select(CompetitionRow).where(CompetitionRow.id == invitation.competition))
        _email_invitation(tx, invitation.participant, competition.parse_terms())


def _email_invitation(tx: Transaction, participant: str, terms: NewCompetition) -> None:
    dates = f"from {terms.period.start} to {terms.period.end}"
    need = f"{terms.utility} seeks {say_number(terms.capacity_kw)} kW in {terms.area}, {dates}."
    windows = "\n".join(f"{window.id}: {window}" for window in terms.service_windows)
    closing = f"Bidding closes {say_moment(terms.closes_at, tx.programs[terms.program].zone)}."
    if terms.guide_price:
        closing += f" The guide price is {say_money(terms.guide_price)}/kW."
    subject = f"Invitation to bid: {terms.name}"
    email_participant(tx, participant, subject, need, windows, closing, see=f"/competitions/{quote(terms.id)}")
