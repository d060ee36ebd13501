"""An offer is made, and is then accepted or declined, or lapses."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal

import sqlalchemy as sa
from pydantic_core import to_jsonable_python

from peakcall_contracts.convert import to_message
from peakcall_contracts.v1.market_pb2 import ContractSigned
from peakcall_market.bidders import require_unbarred
from peakcall_market.offers.contract_terms import ContractTerms
from peakcall_market.offers.models import OfferStatus, offer_etag
from peakcall_market.offers.tables import OfferRow
from peakcall_market.operations import ACCEPT_OFFER
from peakcall_rules.basics.phrases import say_moment, say_money, say_number
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.participant_mail import email_participant
from peakcall_runtime.problems import Problem
from peakcall_runtime.web.auth import Caller
from peakcall_runtime.web.creates import new_id
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.revisions import require_unchanged


def current_offer_status(stored_status: OfferStatus, accept_by: datetime, now: datetime) -> OfferStatus:
    """An answer in the deadline's own second is in time."""
    if stored_status == "offered" and now.replace(microsecond=0) > accept_by:
        return "lapsed"
    return stored_status


def offer_status_column(now: datetime) -> sa.ColumnElement[str]:
    """`current_offer_status`, for a list to filter by."""
    is_overdue = (OfferRow.status == "offered") & (OfferRow.accept_by < now.replace(microsecond=0))
    return sa.case((is_overdue, "lapsed"), else_=OfferRow.status)


async def make_offer(
    tx: Transaction,
    participant: str,
    contracts: Sequence[ContractTerms],
    *,
    source_id: str,
    source_name: str,
    accept_by: datetime,
) -> str:
    """Store an offer, tell its winner, and return its id. The source is the procurement or the competition."""
    offer_id = new_id()
    stored_contracts = [
        {"id": f"{offer_id}-{number}", "participant": participant, "source": source_id, **to_jsonable_python(terms)}
        for number, terms in enumerate(contracts, start=1)
    ]
    await tx.insert(
        OfferRow(
            id=offer_id,
            participant=participant,
            source=source_id,
            status="offered",
            accept_by=accept_by,
            contracts=stored_contracts,
        )
    )
    listing = "\n".join(
        f"{tx.programs[terms.program].name}: {say_number(terms.kw)} kW at {say_money(terms.rate)}/kW, "
        f"from {terms.period.start} to {terms.period.end}"
        for terms in contracts
    )
    deadline = f"Accept all of it or none, by {say_moment(accept_by, tx.programs[contracts[0].program].zone)}."
    email_participant(tx, participant, f"You have won in {source_name}", listing, deadline, see="/bids")
    return offer_id


async def answer_offer(
    tx: Transaction, caller: Caller, offer_id: str, answer: Literal["accepted", "declined"]
) -> OfferRow:
    """Accepting an offer signs its contracts. Giving the same answer again changes nothing."""
    offer = await find_own(tx, caller, OfferRow, "offer", offer_id, for_update=True)
    status = current_offer_status(offer.status, offer.accept_by, tx.now)
    require_unchanged("offer", offer_etag(offer_id, status))
    if status == answer:
        return offer
    if status == "lapsed":
        raise Problem(409, "offer_lapsed", "The offer has lapsed.")
    if status != "offered":
        raise Problem(409, f"offer_{status}", f"The offer has been {status}.")
    if answer == "accepted":
        await require_unbarred(tx, offer.participant)
        for contract in offer.contracts:
            tx.publish(to_message(ContractSigned, contract), key=offer_id)
        await ACCEPT_OFFER.start(
            tx,
            offer_id,
            awaits=[contract["id"] for contract in offer.contracts],
            result=f"/offers/{offer_id}",
            by=caller.name,
            participant=offer.participant,
        )
    return await tx.update(OfferRow, offer_id, {OfferRow.status: answer, OfferRow.answered_at: tx.now})
