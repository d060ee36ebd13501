"""Who may bid in a procurement or a competition, and accept an offer."""

from peakcall_market.registry_copies.tables import ParticipantRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem
from peakcall_runtime.web.auth import Caller


async def require_bidder(tx: Transaction, caller: Caller) -> str:
    """Return the id of the participant that is bidding. Staff and barred participants are refused."""
    if caller.participant is None:
        raise Problem(
            422,
            "not_a_bidder",
            "Only a participant's own token can bid, since staff may not see a bid before the close.",
        )
    await require_unbarred(tx, caller.participant)
    return caller.participant


async def require_unbarred(tx: Transaction, participant: str) -> None:
    if await tx.exists(ParticipantRow.id == participant, ParticipantRow.barred):
        raise Problem(422, "participant_barred", f"{participant} is barred, for an amount that is overdue. See /fees.")
