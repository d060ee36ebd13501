"""This service's copy of each participant's contacts: whom to phone, and whose links still work."""

from collections.abc import Sequence

import sqlalchemy as sa
from pydantic import BaseModel

from peakcall_acknowledgement.tables import ParticipantRow
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction


class ContactPhone(BaseModel):
    name: str
    role: str
    phone: str


async def load_phones(tx: Transaction, participants: Sequence[str]) -> dict[str, list[ContactPhone]]:
    """Each participant's primary contacts come before its alternates."""
    phones: dict[str, list[ContactPhone]] = {participant: [] for participant in participants}
    query = sa.select(ParticipantRow.id, ParticipantRow.contacts).where(among(ParticipantRow.id, participants))
    for participant, contacts in await tx.rows(query):
        for contact in sorted(contacts or (), key=lambda contact: contact["role"] != "primary"):
            if phone := contact["phone"]:
                phones[participant].append(ContactPhone(name=contact["name"], role=contact["role"], phone=phone))
    return phones


async def is_former_contact(tx: Transaction, participant: str, address: str) -> bool:
    """Whether the address is known to belong to none of the participant's contacts any more."""
    contacts = await tx.first(sa.select(ParticipantRow.contacts).where(ParticipantRow.id == participant))
    if contacts is None:
        return False
    return not any(
        address in (contact["phone"], contact["webhook_url"]) or address.lower() == contact["email"].lower()
        for contact in contacts
    )
