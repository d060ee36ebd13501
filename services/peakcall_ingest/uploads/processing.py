"""The jobs that read stored uploads. Senders are read side by side, and each one's uploads in the order that they came.

A file is read whole, outside any transaction, before any of it is stored, since its last line may reject it.
"""

import asyncio
import tempfile
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing

import sqlalchemy as sa
from pydantic_core import to_jsonable_python
from sqlalchemy.orm import aliased

from peakcall_core.findings import InputError
from peakcall_ingest.mappings.held_readings import release, release_held_readings
from peakcall_ingest.mappings.routing import find_routes
from peakcall_ingest.store.stale import mark_upload_stale
from peakcall_ingest.tables.mappings import LabelAccountRow, UnknownMeterRow
from peakcall_ingest.tables.uploads import UploadRow, WithdrawalRow
from peakcall_ingest.uploads.accounts import name_by_account
from peakcall_ingest.uploads.batches import BatchSpool, store_batch
from peakcall_ingest.uploads.interruptions import has_room_for, take_back_attempt, while_there_is_room
from peakcall_ingest.uploads.models import upload_error
from peakcall_ingest.uploads.originals import scan_original
from peakcall_ingest.uploads.review_warnings import review_warnings
from peakcall_runtime.db.failures import contention_in, is_outage, outlasting_contention
from peakcall_runtime.db.records import Values
from peakcall_runtime.service import Runtime

_MAX_ATTEMPTS = 8
_SMALL_BYTES = 5 << 20
_IS_WAITING = UploadRow.status == "processing"
_CLAIM_KEY = "hashtextextended('ingest/reading/' || :upload_id, 0)"


async def process_next_upload(runtime: Runtime) -> bool:
    return await _process_next(runtime, sa.true())


async def process_next_small_upload(runtime: Runtime) -> bool:
    """This job takes no large file, so that a small one never waits for another sender's large ones."""
    return await _process_next(runtime, UploadRow.bytes <= _SMALL_BYTES)


async def _process_next(runtime: Runtime, condition: sa.ColumnElement[bool]) -> bool:
    other = aliased(UploadRow)
    firsts = sa.select(sa.func.min(other.seq)).where(other.status == "processing").group_by(other.sender)
    async with runtime.background() as tx:
        query = sa.select(UploadRow.id).where(UploadRow.seq.in_(firsts), condition)
        candidates = await tx.all(query.order_by(UploadRow.seq).limit(100))
    if candidates and not await has_room_for(runtime, candidates):
        return False
    # Readings that were held are older than this file's, and a meter that is seen first is the site's own.
    if candidates and await release_held_readings(runtime):
        return True
    for upload_id in candidates:
        async with _claim(runtime, upload_id) as is_claimed:
            if is_claimed:
                await _process(runtime, upload_id)
                return True
    return False


@asynccontextmanager
async def _claim(runtime: Runtime, upload_id: str) -> AsyncIterator[bool]:
    """The lock is a connection's, and no transaction's. It ends with the connection if the process dies."""
    async with runtime.engine.connect() as connection:
        try:
            key = {"upload_id": upload_id}
            is_claimed = await connection.scalar(sa.text(f"SELECT pg_try_advisory_lock({_CLAIM_KEY})"), key)
            await connection.commit()
            yield is_claimed
            if is_claimed:
                await connection.execute(sa.text(f"SELECT pg_advisory_unlock({_CLAIM_KEY})"), key)
        except BaseException:
            await connection.invalidate()
            raise


async def _process(runtime: Runtime, upload_id: str) -> None:
    # The attempt is committed on its own, so that a file that brings the process down cannot block the rest.
    attempt = sa.update(UploadRow).where(UploadRow.id == upload_id, _IS_WAITING)
    async with runtime.background() as tx:
        upload = await tx.first(
            attempt.values({UploadRow.attempts: UploadRow.attempts + 1, UploadRow.warnings: []}).returning(UploadRow)
        )
    if upload is None:
        return
    began = time.monotonic()
    try:
        await outlasting_contention(lambda: _read_and_store(runtime, upload.id), runtime.settings.contention_seconds)
    except InputError as error:
        await _reject(runtime, upload, error)
    except Exception as error:
        if is_outage(error) and not contention_in(error):
            await take_back_attempt(runtime, upload.id, error, time.monotonic() - began)
        raise


async def _read_and_store(runtime: Runtime, upload_id: str) -> None:
    """Goes on from the last batch that was stored. A file that cannot be used raises `InputError`."""
    async with runtime.background() as tx:
        upload = await tx.one(sa.select(UploadRow).where(UploadRow.id == upload_id))
    if upload.attempts > _MAX_ATTEMPTS:
        raise InputError("The service failed each time that it read this file. Its log has the cause.", "failed")
    reader = await scan_original(runtime, upload)
    with closing(reader), tempfile.TemporaryFile() as spool_file:
        account_names = await name_by_account(runtime, upload.sender, reader)
        async with runtime.background() as tx:
            routes = await find_routes(tx, upload.sender, reader.meters, reader.unnamed, upload.id)
        spool = BatchSpool(spool_file, routes)
        parts = reader.parts(routes.history(upload.received_at.timestamp()))
        await asyncio.to_thread(spool.write, while_there_is_room(runtime.disks, parts))
        if account_names.new_rows:
            async with runtime.background() as tx:
                await tx.insert_all(LabelAccountRow, account_names.new_rows, skip_existing=True)
        async for batch in spool.read(after=upload.stored_batches):
            runtime.disks.require_room()
            async with runtime.background() as tx:
                await store_batch(tx, upload.id, routes, batch)
    # A meter may have been mapped, or its site registered, while the file was being read.
    is_of_upload, is_releasing = UnknownMeterRow.upload_id == upload.id, bool(routes.held)
    while is_releasing:
        async with runtime.background() as tx:
            is_releasing = await release(tx, is_of_upload, is_of_upload)
    async with runtime.background() as tx:
        outcome: Values = {
            UploadRow.status: "accepted",
            UploadRow.meter_count: 0 if upload.weather else spool.meter_count,
            UploadRow.warnings: to_jsonable_python(
                reader.warnings + account_names.warnings + routes.warnings + await review_warnings(tx, upload, routes)
            ),
            UploadRow.understood: to_jsonable_python(reader.understood),
        }
        await tx.update(UploadRow, upload.id, outcome)
        tx.wakes_jobs = True


async def _reject(runtime: Runtime, upload: UploadRow, error: InputError) -> None:
    """What an earlier attempt stored is withdrawn, since no part of a rejected file counts."""
    async with runtime.background() as tx:
        changes: Values = {UploadRow.status: "rejected", UploadRow.errors: [upload_error(error).model_dump()]}
        if (await tx.update(UploadRow, upload.id, changes)).stored_batches:
            await tx.update(UploadRow, upload.id, {UploadRow.is_withdrawn: True})
            await tx.insert(
                WithdrawalRow(
                    upload_seq=upload.seq,
                    is_withdrawn=True,
                    by="peakcall",
                    by_participant=False,
                    at=tx.now,
                    reason=str(error),
                )
            )
            await mark_upload_stale(tx, upload)
        tx.wakes_jobs = True
