"""Taking a sealed proposal. Until the close only the token that sent it can read it, and it is never on the bus."""

import secrets

import sqlalchemy as sa

from peakcall_market.bidders import require_bidder
from peakcall_market.procurements.checks import checked_bids
from peakcall_market.procurements.issuing import find_procurement
from peakcall_market.procurements.models import NewProposal, Proposal, ProposalFile
from peakcall_market.procurements.tables import ProcurementRow, ProposalRow
from peakcall_market.procurements.views import proposal_view
from peakcall_market.sealed_bids import audit_sealed_read, is_before_close, is_sealed_for, lock_bidding
from peakcall_rules.forms.reader import FilledForm
from peakcall_rules.markets.proposals import ProposedBid
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, id_taken
from peakcall_runtime.web.auth import Caller
from peakcall_runtime.web.creates import id_lock_key


async def submit_proposal(
    tx: Transaction,
    caller: Caller,
    procurement_id: str,
    request: NewProposal | ProposalFile,
    filled: FilledForm[ProposedBid],
) -> Proposal:
    procurement = await find_procurement(tx, procurement_id)
    terms = procurement.parse_terms()
    participant = await require_bidder(tx, caller)
    bids = [bid.model_dump(mode="json") for bid in checked_bids(tx.programs, terms, filled)]
    if not request.dry_run:
        await tx.lock(Lock.PROPOSER, participant)
        await lock_bidding(tx, procurement.id)
        await tx.lock(Lock.RECORD_ID, id_lock_key(ProposalRow, request.id))
    earlier = await tx.get(ProposalRow, request.id)
    # Telling another token that its request is a repeat would confirm a guess at the bids.
    if earlier and not is_sealed_for(caller, earlier.credential, procurement.closes_at, tx.now):
        is_repeat = (earlier.participant, earlier.procurement, earlier.bids) == (participant, procurement.id, bids)
        if is_repeat:
            audit_sealed_read(procurement.id, procurement.closes_at, tx.now)
            return proposal_view(earlier, is_sealed=False)
    await _require_first_proposal(tx, participant, procurement)
    if earlier:
        raise id_taken("proposal", request.id)
    if not is_before_close(procurement.closes_at, tx.now):
        raise Problem(409, "bidding_closed", f"{terms.name} closed at {terms.closes_at.isoformat()}.")
    proposal = ProposalRow(
        id=request.id,
        procurement=procurement.id,
        participant=participant,
        submitted_at=tx.now,
        credential=caller.id,
        salt=secrets.token_hex(16),
        bids=bids,
    )
    if not request.dry_run:
        await tx.insert_all(ProposalRow, [proposal])
    return proposal_view(proposal, is_sealed=False, warnings=filled.warnings)


async def _require_first_proposal(tx: Transaction, participant: str, procurement: ProcurementRow) -> None:
    """A bidder has one proposal in all of a utility's procurements for a vintage year."""
    earlier_id = await tx.first(
        sa.select(ProposalRow.id)
        .join(ProcurementRow, ProcurementRow.id == ProposalRow.procurement)
        .where(
            ProcurementRow.utility == procurement.utility,
            ProcurementRow.vintage_year == procurement.vintage_year,
            ProposalRow.participant == participant,
        )
    )
    if earlier_id is not None:
        detail = f"A bidder has one final proposal for {procurement.vintage_year}, and yours is {earlier_id}."
        raise Problem(409, "already_proposed", detail)
