"""Find the record that a request names, or refuse the request."""

from typing import Protocol, TypeVar

from peakcall_runtime.db.queries import Queries
from peakcall_runtime.db.records import Record
from peakcall_runtime.problems import not_found
from peakcall_runtime.web.auth import Caller


class _Owned(Protocol):
    @property
    def participant(self) -> str | None: ...


R = TypeVar("R", bound=Record)
OwnedRecord = TypeVar("OwnedRecord", bound=_Owned)


async def find_row(tx: Queries, kind: type[R], noun: str, row_id: str, *, for_update: bool = False) -> R:
    """Any caller gets the record. A record that belongs to a participant needs `find_own`."""
    if (row := await tx.get(kind, row_id, for_update=for_update)) is None:
        raise not_found(noun, row_id)
    return row


async def find_own(
    tx: Queries, caller: Caller, kind: type[OwnedRecord], noun: str, row_id: str, *, for_update: bool = False
) -> OwnedRecord:
    """Another participant's record is refused as if it did not exist."""
    row = await find_row(tx, kind, noun, row_id, for_update=for_update)  # type: ignore[type-var]
    if not caller.may_see(row.participant):
        raise not_found(noun, row_id)
    return row
