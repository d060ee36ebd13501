"""A VEN's row, held for one transaction and saved once at its end."""

from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.tables import credentials
from peakcall_vtn.tables import messages, vens

MESSAGES_KEPT = 20
MESSAGE_BYTES_KEPT = 64 << 10
_DEVIATIONS_KEPT = 10
_CHANGING = (
    *("protocol", "registration_id", "cancelled", "order", "order_due_at", "reports_due_at"),
    *("last_contact", "heard_at", "deviations", "message_count"),
)


@dataclass
class Ven:
    id: str
    object_id: str
    participant: str
    name: str
    token_hash: str = field(repr=False)
    expires_at: datetime | None
    """Its token's, in real time."""
    created_at: datetime
    fingerprint: str | None
    signs: bool
    load_dispatch: bool
    protocol: str | None
    registration_id: str | None
    cancelled: bool
    order: str | None
    order_due_at: datetime | None
    reports_due_at: datetime | None
    last_contact: datetime | None
    heard_at: datetime
    deviations: list[dict[str, Any]]
    message_count: int
    profile: dict[str, Any]

    def save(self, tx: Transaction) -> None:
        tx.gather(_save, self)

    def heard(self, tx: Transaction, protocol: str) -> None:
        self.last_contact, self.heard_at, self.protocol = tx.now, real_time(), protocol
        self.save(tx)

    def deviates(self, tx: Transaction, how: str) -> None:
        """Newest first, and each once."""
        others = [each for each in self.deviations if each["message"] != how[:500]]
        self.deviations = [{"message": how[:500], "at": tx.now.isoformat()}, *others][:_DEVIATIONS_KEPT]
        self.save(tx)

    def keep_message(self, tx: Transaction, name: str, request: bytes, reply: bytes) -> None:
        self.message_count += 1
        place = {"ven_id": self.id, "slot": self.message_count % MESSAGES_KEPT, "number": self.message_count}
        content = {"request": request[:MESSAGE_BYTES_KEPT], "reply": reply[:MESSAGE_BYTES_KEPT]}
        tx.gather(_keep_messages, {**place, **content, "at": tx.now, "name": name[:100]})
        self.save(tx)

    def objection_to(self, fingerprint: str | None) -> str | None:
        """A VEN that has a certificate on record must connect with it, whatever else it shows."""
        if self.fingerprint is None or self.fingerprint == fingerprint:
            return None
        shown = f"the certificate {fingerprint}" if fingerprint else "no client certificate"
        return f"This VEN must connect with its certificate on record, and showed {shown}."


VALID_VENS = (
    sa.select(*((vens if each.name in vens.c else credentials).c[each.name] for each in fields(Ven)))
    .join_from(vens, credentials, credentials.c.id == vens.c.id)
    .where(credentials.c.revoked_at.is_(None))
)
"""One whose token has expired is among them, so that operators still see it, and see it fall silent."""


async def lock_vens(tx: Transaction, *conditions: sa.ColumnElement[bool]) -> list[Ven]:
    query = VALID_VENS.where(*conditions).order_by(vens.c.id).with_for_update(of=vens)
    return [Ven(*row) for row in await tx.legacy.all(query)]


async def _save(tx: Transaction, changed: list[Ven]) -> None:
    rows = {ven.id: {"own": ven.id, **{name: getattr(ven, name) for name in _CHANGING}} for ven in changed}
    await tx.execute(vens.update().where(vens.c.id == sa.bindparam("own")), list(rows.values()))


async def _keep_messages(tx: Transaction, rows: list[dict[str, Any]]) -> None:
    await tx.legacy.upsert(messages, rows)
