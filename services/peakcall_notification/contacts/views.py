"""One page of participants, with their contacts' channels and their VENs."""

from collections import defaultdict
from collections.abc import Sequence

import sqlalchemy as sa

from peakcall_notification.contacts.models import ContactChannel, ParticipantReachability, ReachableContact, VenCounts
from peakcall_notification.contacts.states import IS_ADDRESS_OF_ROUTE, ParticipantState, channel_state, ven_counts
from peakcall_notification.tables.channels import AddressRow
from peakcall_notification.tables.copies import ContactRouteRow, ParticipantRow
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.tables import CredentialRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.auth import Caller


async def reachability_views(
    tx: Transaction, caller: Caller, participants: Sequence[tuple[ParticipantRow, ParticipantState]]
) -> list[ParticipantReachability]:
    ids = [participant.id for participant, _ in participants]
    channels, vens = await _channels_by_contact(tx, caller, ids), await _ven_counts(tx, ids)
    return [
        ParticipantReachability(
            participant=participant.id,
            name=participant.name,
            state=state,
            contacts=[
                ReachableContact(
                    name=contact["name"],
                    role=contact["role"],
                    email=contact["email"],
                    phone=contact.get("phone"),
                    channels=channels[participant.id, place],
                )
                for place, contact in enumerate(participant.contacts)
            ],
            vens=vens.get(participant.id, VenCounts()),
        )
        for participant, state in participants
    ]


async def _channels_by_contact(
    tx: Transaction, caller: Caller, participant_ids: Sequence[str]
) -> dict[tuple[str, int], list[ContactChannel]]:
    """A contact is named by its participant, and its place in that participant's list."""
    found = await tx.rows(
        sa.select(ContactRouteRow, channel_state(tx.settings), AddressRow)
        .outerjoin(AddressRow, IS_ADDRESS_OF_ROUTE)
        .where(among(ContactRouteRow.participant, participant_ids))
        .order_by(ContactRouteRow.contact, ContactRouteRow.rank)
    )
    withheld = await _also_of_others(tx, caller, [route.address for route, _, _ in found])
    channels = defaultdict(list)
    for route, state, history in found:
        view = ContactChannel(channel=route.channel, address=route.address, is_fallback=not route.at_once, state=state)
        if history and route.address not in withheld:
            view.last_success_at, view.stopped_at = history.last_success_at, history.stopped_at
            view.last_failure_at, view.last_failure = history.last_failure_at, history.last_failure
        channels[route.participant, int(route.contact.rpartition("/")[2])].append(view)
    return channels


async def _also_of_others(tx: Transaction, caller: Caller, addresses: Sequence[str]) -> set[str]:
    """A participant is not shown these addresses' history, which would tell it when another was called."""
    if caller.participant is None:
        return set()
    others = sa.select(ContactRouteRow.address).where(ContactRouteRow.participant != caller.participant)
    return set(await tx.all(others.where(among(ContactRouteRow.address, addresses)).distinct()))


async def _ven_counts(tx: Transaction, participant_ids: Sequence[str]) -> dict[str | None, VenCounts]:
    owner = CredentialRow.participant
    counted = await tx.rows(ven_counts().add_columns(owner).where(among(owner, participant_ids)).group_by(owner))
    return {participant: VenCounts(total=total, silent=silent) for total, silent, participant in counted}
