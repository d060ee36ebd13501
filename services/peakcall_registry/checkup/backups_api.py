"""peakcall takes no backups. Whoever takes one records it here, so that the checkup knows its age."""

from datetime import timedelta

import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_registry.tables.backups import BackupRow
from peakcall_rules.basics.fields import Id, Instant, Name, Strict
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.problems import invalid_field
from peakcall_runtime.web.auth import Operator
from peakcall_runtime.web.creates import OptionalId, find_repeat
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_row
from peakcall_runtime.web.paging import Browsing, Page

router = api_router("Operations")

_CLOCK_ALLOWANCE = timedelta(minutes=1)


class NewBackup(Strict):
    id: OptionalId
    taken_at: Instant | None = Field(None, description="In real time, also in a sandbox. Absent: now.")
    location: Name | None = Field(None, description="Where the backup is kept.")


class Backup(BaseModel):
    id: str
    taken_at: Instant
    location: str | None
    recorded_by: str


def _view(row: BackupRow) -> Backup:
    return Backup(id=row.id, taken_at=row.taken_at, location=row.location, recorded_by=row.recorded_by)


@router.post("/backups", status_code=201)
async def record_backup(body: NewBackup, runtime: CurrentRuntime, caller: Operator) -> Backup:
    """Say that a backup was taken. This takes none."""
    if body.taken_at and body.taken_at > real_time() + _CLOCK_ALLOWANCE:
        raise invalid_field("taken_at", "it is in the future. It is in real time, also in a sandbox.")
    async with runtime.transaction() as tx:
        if repeated := await find_repeat(tx, BackupRow, "backup", body.id, body):
            return _view(repeated)
        row = BackupRow(
            id=body.id,
            taken_at=body.taken_at or real_time(),
            location=body.location,
            recorded_by=caller.name,
            request=body.model_dump(mode="json"),
        )
        return _view(await tx.insert(row))


@router.get("/backups")
async def list_backups(runtime: CurrentRuntime, _: Operator, paging: Browsing) -> Page[Backup]:
    ordered = paging.by(taken_at=BackupRow.taken_at, location=BackupRow.location, recorded_by=BackupRow.recorded_by)
    async with runtime.transaction() as tx:
        return await ordered.of(tx, _view, sa.select(BackupRow), BackupRow.taken_at, BackupRow.id)


@router.delete("/backups/{id}", status_code=204)
async def forget_backup(id: Id, runtime: CurrentRuntime, _: Operator) -> None:
    """Take back the record of a backup that failed or is lost."""
    async with runtime.transaction() as tx:
        await find_row(tx, BackupRow, "backup", id)
        await tx.execute(sa.delete(BackupRow).where(BackupRow.id == id))
