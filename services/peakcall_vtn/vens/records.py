"""A VEN as one transaction holds it. Its changes are saved once, at the transaction's end."""

from datetime import datetime

import sqlalchemy as sa

from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.records import Values, table_of
from peakcall_runtime.db.tables import CredentialRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_vtn.vens.tables import MessageRow, StoredDeviation, VenRow

_MESSAGES_KEPT = 20
_MESSAGE_BYTES_KEPT = 64 << 10
_DEVIATIONS_KEPT = 10


class Ven:
    """A VEN's row with its credential. `VenRow` describes the attributes."""

    def __init__(self, row: VenRow, name: str, token_hash: str, expires_at: datetime | None) -> None:
        self.name = name
        self.token_hash = token_hash
        self.expires_at = expires_at
        """When the VEN's token expires, in real time."""

        self.id = row.id
        self.object_id = row.object_id
        self.participant = row.participant
        self.created_at = row.created_at
        self.fingerprint = row.fingerprint
        self.signs = row.signs
        self.load_dispatch = row.load_dispatch
        self.silent = row.silent
        self.silent_minutes = row.silent_minutes
        self.profile = row.profile

        # `save` stores only the attributes below.
        self.protocol = row.protocol
        self.registration_id = row.registration_id
        self.cancelled = row.cancelled
        self.order = row.order
        self.order_due_at = row.order_due_at
        self.reports_due_at = row.reports_due_at
        self.last_contact = row.last_contact
        self.heard_at = row.heard_at
        self.deviations = row.deviations
        self.message_count = row.message_count

    def save(self, tx: Transaction) -> None:
        tx.gather(_save, self)

    def record_contact(self, tx: Transaction, protocol: str) -> None:
        self.last_contact, self.heard_at, self.protocol = tx.now, real_time(), protocol
        self.save(tx)

    def record_deviation(self, tx: Transaction, description: str) -> None:
        """A deviation is a way in which a request broke the schema or the rules. Each is kept once, newest first."""
        newest = StoredDeviation(message=description[:500], at=tx.now.isoformat())
        others = [deviation for deviation in self.deviations if deviation["message"] != newest["message"]]
        self.deviations = [newest, *others][:_DEVIATIONS_KEPT]
        self.save(tx)

    def keep_message(self, tx: Transaction, name: str, request: bytes, reply: bytes) -> None:
        self.message_count += 1
        message: Values = {
            MessageRow.ven_id: self.id,
            MessageRow.slot: self.message_count % _MESSAGES_KEPT,
            MessageRow.number: self.message_count,
            MessageRow.at: tx.now,
            MessageRow.name: name[:100],
            MessageRow.request: request[:_MESSAGE_BYTES_KEPT],
            MessageRow.reply: reply[:_MESSAGE_BYTES_KEPT],
        }
        tx.gather(_save_messages, message)
        self.save(tx)

    def certificate_objection(self, fingerprint: str | None) -> str | None:
        """A VEN that has a certificate on record must connect with that certificate, whatever token it shows."""
        if self.fingerprint is None or self.fingerprint == fingerprint:
            return None
        shown = f"the certificate {fingerprint}" if fingerprint else "no client certificate"
        return f"This VEN must connect with its certificate on record, and showed {shown}."


UNREVOKED_VENS = (
    sa.select(VenRow, CredentialRow.name, CredentialRow.token_hash, CredentialRow.expires_at)
    .join(CredentialRow, CredentialRow.id == VenRow.id)
    .where(CredentialRow.revoked_at.is_(None))
)
"""Each row has the arguments of a `Ven`. A VEN whose token has expired is included, so operators see it fall silent."""


async def find_ven(tx: Transaction, *conditions: sa.ColumnElement[bool]) -> Ven | None:
    """The VEN is not locked, so it must not be saved."""
    row = await tx.first_row(UNREVOKED_VENS.where(*conditions))
    return None if row is None else Ven(*row)


async def lock_vens(tx: Transaction, *conditions: sa.ColumnElement[bool]) -> list[Ven]:
    """The locks are taken in order of id, so that two batches cannot deadlock."""
    query = UNREVOKED_VENS.where(*conditions).order_by(VenRow.id).with_for_update(of=VenRow)
    return [Ven(*row) for row in await tx.rows(query)]


async def _save(tx: Transaction, changed: list[Ven]) -> None:
    rows = [
        {
            "ven_id": ven.id,
            VenRow.protocol.key: ven.protocol,
            VenRow.registration_id.key: ven.registration_id,
            VenRow.cancelled.key: ven.cancelled,
            VenRow.order.key: ven.order,
            VenRow.order_due_at.key: ven.order_due_at,
            VenRow.reports_due_at.key: ven.reports_due_at,
            VenRow.last_contact.key: ven.last_contact,
            VenRow.heard_at.key: ven.heard_at,
            VenRow.deviations.key: ven.deviations,
            VenRow.message_count.key: ven.message_count,
        }
        for ven in {ven.id: ven for ven in changed}.values()
    ]
    await tx.execute(sa.update(table_of(VenRow)).where(VenRow.id == sa.bindparam("ven_id")), rows)


async def _save_messages(tx: Transaction, messages: list[Values]) -> None:
    await tx.upsert(MessageRow, messages)
