"""A create takes an optional id from its caller, and can be repeated safely."""

import secrets
from typing import Annotated, Protocol, TypeVar

from pydantic import Field
from sqlalchemy.orm import QueryableAttribute

from peakcall_core.findings import quoted
from peakcall_rules.basics.fields import Id, Strict
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import record_of
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.audit import audit_outcome
from peakcall_runtime.problems import AuditedRefusal, id_taken
from peakcall_runtime.web.auth import Caller
from peakcall_runtime.web.forms import DryRun


class _Table(Protocol):
    __tablename__: str


class _Created(_Table, Protocol):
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

    The id stays locked, so that of two requests at once, the second sees the first one's record. A dry run
    stores nothing, and so takes no lock.
    """
    if not (isinstance(request, DryRun) and request.dry_run):
        await tx.lock(Lock.RECORD_ID, id_lock_key(kind, row_id))
    row = await _get_subject(tx, kind, row_id)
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
    await tx.lock(Lock.RECORD_ID, id_lock_key(kind, row_id))
    row = await _get_subject(tx, kind, row_id)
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


def id_lock_key(kind: type[_Table], row_id: str) -> str:
    """The key of the record's `Lock.RECORD_ID`."""
    return f"{kind.__tablename__}/{row_id}"


async def _get_subject(tx: Transaction, kind: type[CreatedRecord], row_id: str) -> CreatedRecord | None:
    tx.subject = row_id
    return await tx.get(kind, row_id)  # type: ignore[type-var]


async def readable_unused_id(tx: Transaction, id_column: QueryableAttribute[str], *words: object) -> str:
    """An id made of `words`, for a record that no caller names. A number is added if the id is taken."""
    wanted = "-".join(map(str, words))[-90:].strip()
    candidate, number = wanted, 1
    while not await _claim_id(tx, id_column, candidate):
        number += 1
        candidate = f"{wanted}-{number}"
    return candidate


async def _claim_id(tx: Transaction, id_column: QueryableAttribute[str], row_id: str) -> bool:
    """An id that another transaction is about to use counts as taken, so there is never a wait."""
    if await tx.exists(id_column == row_id):
        return False
    key = id_lock_key(record_of(id_column), row_id)
    return bool(await tx.lock_available(Lock.RECORD_ID, [key])) and not await tx.exists(id_column == row_id)
