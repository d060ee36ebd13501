"""Tell settlement of work that is accepted now and stored later, so that it issues nothing in between."""

from collections.abc import Sequence

import sqlalchemy as sa

from peakcall_contracts.topics import METERING, TELEMETRY
from peakcall_contracts.v1.meters_pb2 import UploadProgressed
from peakcall_contracts.v1.reports_pb2 import EstimateAccepted
from peakcall_ingest.tables.readings import StaleSiteRow
from peakcall_ingest.tables.uploads import UploadRow, WorkRow
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.tables import OutboxRow, ParkedRow, RepublishingRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime

_BEGUN, _FINISHED = 1, 2
_IS_DONE = sa.and_(
    ~sa.exists().where(UploadRow.id == WorkRow.id, UploadRow.status == "processing"),
    ~sa.exists().where(StaleSiteRow.work_id == WorkRow.id),
    ~sa.exists().where(RepublishingRow.name == WorkRow.id),
)


async def begin_work(tx: Transaction, work_id: str, participant: str | None) -> None:
    """The work lasts while an upload with this id is being read, or a stale site or an upgrade's job names it."""
    await tx.insert_all(WorkRow, [WorkRow(id=work_id, participant=participant)])
    tx.publish(UploadProgressed(id=work_id, version=_BEGUN, status="processing", participant=participant), key=work_id)


def announce_parked_readings(tx: Transaction, row: ParkedRow, is_waiting: bool) -> None:
    """Readings in a parked message are work that lasts until an admin replays the message or sets it aside."""
    if (
        METERING.is_named(row.topic)
        or TELEMETRY.is_named(row.topic)
        or row.type == EstimateAccepted.DESCRIPTOR.full_name
    ):
        version, status = (_BEGUN, "processing") if is_waiting else (_FINISHED, "finished")
        work_id = f"parked/{row.id}"
        tx.publish(UploadProgressed(id=work_id, version=version, status=status, parked_message=row.id), key=work_id)


async def publish_uploads_again(tx: Transaction, upload_ids: Sequence[str]) -> None:
    is_unfinished = sa.exists().where(WorkRow.id == UploadRow.id)
    query = sa.select(UploadRow.id, UploadRow.participant, UploadRow.status, is_unfinished)
    for upload_id, participant, status, unfinished in await tx.rows(query.where(among(UploadRow.id, upload_ids))):
        message = UploadProgressed(id=upload_id, version=_FINISHED, status=status, participant=participant)
        if unfinished:
            message.version, message.status = _BEGUN, "processing"
        tx.publish(message, key=upload_id)


async def announce_finished_work(runtime: Runtime) -> bool:
    """Topics are not ordered against each other, so the end is published only once the work's messages are."""
    async with runtime.background() as tx:
        done = await tx.all(sa.select(WorkRow.id).where(_IS_DONE))
    if not done or not await runtime.bus.published():
        return False
    async with runtime.background() as tx:
        statuses = dict(await tx.rows(sa.select(UploadRow.id, UploadRow.status).where(among(UploadRow.id, done))))
        for work in await tx.all(sa.delete(WorkRow).where(among(WorkRow.id, done)).returning(WorkRow)):
            status = statuses.get(work.id, "finished")
            message = UploadProgressed(id=work.id, version=_FINISHED, status=status, participant=work.participant)
            tx.publish(message, key=work.id)
        await tx.flush()
        last_message = sa.select(sa.func.max(OutboxRow.seq)).where(OutboxRow.key == UploadRow.id).scalar_subquery()
        await tx.execute(
            sa.update(UploadRow).where(among(UploadRow.id, done)).values({UploadRow.last_message: last_message})
        )
    return True
