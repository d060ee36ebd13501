"""An upload waits while a disk is short of room or the database is away, since neither is the file's fault."""

import asyncio
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

import sqlalchemy as sa
from pydantic_core import to_jsonable_python

from peakcall_core.findings import Finding
from peakcall_ingest.tables.uploads import UploadRow
from peakcall_runtime.db.failures import is_database_disk_full, is_outage, is_own_disk_full
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.records import Values
from peakcall_runtime.disks.watch import DiskWatch, NoRoomError
from peakcall_runtime.service import Runtime

T = TypeVar("T")

_WAITING_FOR_ROOM = to_jsonable_python(
    [
        Finding(
            "waiting_for_room",
            "A disk has too little room to read this file. The file is kept, and is read by itself once there is room.",
        )
    ]
)
_RETRY_SECONDS = 1
_PAUSE_PER_SECOND_LOST = 5
_LONGEST_PAUSE_SECONDS = 120


async def has_room_for(runtime: Runtime, upload_ids: Sequence[str]) -> bool:
    """If there is no room, the uploads say so."""
    try:
        runtime.disks.require_room()
    except NoRoomError:
        if not runtime.disks.is_database_full():
            untold = sa.update(UploadRow).where(
                among(UploadRow.id, upload_ids),
                UploadRow.status == "processing",
                sa.func.json_array_length(UploadRow.warnings) == 0,
            )
            async with runtime.background() as tx:
                await tx.execute(untold.values({UploadRow.warnings: _WAITING_FOR_ROOM}))
        return False
    return True


def while_there_is_room(disks: DiskWatch, items: Iterable[T]) -> Iterator[T]:
    for item in items:
        disks.require_room()
        yield item


async def take_back_attempt(runtime: Runtime, upload_id: str, error: Exception, seconds_lost: float) -> None:
    """Undo the count of an attempt that an outage ended. This waits until the database takes the change.

    A file that is too large for the disk frees its room as it fails. A pause keeps it from being read without rest.
    """
    lacks_room = is_own_disk_full(error) or is_database_disk_full(error)
    changes: Values = {
        UploadRow.attempts: UploadRow.attempts - 1,
        UploadRow.warnings: _WAITING_FOR_ROOM if lacks_room else [],
    }
    update = sa.update(UploadRow).where(UploadRow.id == upload_id, UploadRow.status == "processing").values(changes)
    while True:
        try:
            async with runtime.background() as tx:
                await tx.execute(update)
            break
        except Exception as failure:
            if not is_outage(failure):
                raise
        await asyncio.sleep(_RETRY_SECONDS)
    if lacks_room:
        await asyncio.sleep(min(seconds_lost * _PAUSE_PER_SECOND_LOST, _LONGEST_PAUSE_SECONDS))
