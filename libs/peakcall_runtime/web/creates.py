"""A create takes an optional id from its caller, and can be repeated safely."""

import secrets
from typing import Annotated, Protocol, TypeVar

from pydantic import Field
from sqlalchemy.orm import QueryableAttribute

from peakcall_core.findings import quoted
from peakcall_rules.basics.fields import Id, Strict
from peakcall_runtime.db.records import record_of, table_of
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.audit import audit_outcome
from peakcall_runtime.problems import AuditedRefusal, id_taken
from peakcall_runtime.web.auth import Caller


class _Created(Protocol):
    __tablename__: str

    @property
    def request(self) -> object:
        """The body of the request that made the record."""


class _CreatedWithSecret(_Created, Protocol):
    @property
    def made_by(self) -> str | None:
        """The id of the credential that made the record, or None if that is not known."""


CreatedRecord = TypeVar("CreatedRecord", bound=_Created)
SecretRecord = TypeVar("SecretRecord", bound=_CreatedWithSecret)


def new_id() -> str:
    """The id starts with a letter, so that no spreadsheet or parser reads it as a number."""
    return f"x{secrets.token_hex(8)}"


OptionalId = Annotated[
    Id, Field(default_factory=new_id, description="Give one, and the same request can be repeated safely.")
]


async def find_repeat(
    tx: Transaction, kind: type[CreatedRecord], noun: str, row_id: str, request: Strict
) -> CreatedRecord | None:
    """The record that this same request made before. Another request with the same id is refused.

    The id stays locked, so that of two requests at once, the second sees the first one's record.
    """
    row = await _lock_and_get(tx, kind, row_id)
    if row is not None and (row.request is None or type(request).model_validate(row.request) != request):
        raise id_taken(noun, row_id)
    return row


async def find_secret_repeat(
    tx: Transaction, caller: Caller, kind: type[SecretRecord], noun: str, row_id: str, request: Strict
) -> SecretRecord | None:
    """As `find_repeat`, for a create whose reply holds a secret. Every repeat is audited, also a refused one.

    Only the credential that made the record may repeat the request. The same person's next session may not, since an
    admin can set anyone's password.
    """
    row = await _lock_and_get(tx, kind, row_id)
    if row is None:
        return None
    if row.made_by != caller.id:
        detail = (
            f"The {noun} {quoted(row_id)} already exists, and its secret goes only to the token or session "
            "that made it. Use another id."
        )
        raise AuditedRefusal(409, "id_taken", detail, subject=row_id)
    audit_outcome("disclosed", row_id)
    return await find_repeat(tx, kind, noun, row_id, request)


async def _lock_and_get(tx: Transaction, kind: type[CreatedRecord], row_id: str) -> CreatedRecord | None:
    await tx.lock(f"{kind.__tablename__}/{row_id}")
    tx.subject = row_id
    return await tx.get(kind, row_id)  # type: ignore[type-var]


async def readable_unused_id(tx: Transaction, id_column: QueryableAttribute[str], *words: object) -> str:
    """An id made of `words`, for a record that no caller names. A number is added if the id is taken."""
    wanted = "-".join(map(str, words))[-90:].strip()
    await tx.lock(f"{table_of(record_of(id_column)).name}/{wanted}")
    candidate, number = wanted, 1
    while await tx.exists(id_column == candidate):
        number += 1
        candidate = f"{wanted}-{number}"
    return candidate
