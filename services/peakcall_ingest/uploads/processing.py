"""The job that reads stored uploads one at a time, in the order that they came, so that a correction lands last."""

import asyncio
import io
import tempfile
from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing, closing
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import orjson
import sqlalchemy as sa
from pydantic_core import to_jsonable_python

from peakcall_core.findings import InputError
from peakcall_ingest.mappings.held_readings import hold_days, keep_unknown_meters, release_for_new_mappings_and_sites
from peakcall_ingest.mappings.routing import MeterRoutes, find_routes
from peakcall_ingest.readings.store import READINGS_LOCK, store_readings, update_meter_history
from peakcall_ingest.tables.readings import ReadingsBatchRow
from peakcall_ingest.tables.uploads import FlagRow, MeterSummaryRow, UploadRow
from peakcall_ingest.uploads.models import upload_error
from peakcall_ingest.uploads.originals import OriginalReader
from peakcall_meterdata.options import ReadOptions
from peakcall_meterdata.quality.validation import QualityFlag
from peakcall_meterdata.reader import FileReader, MeterBatch
from peakcall_meterdata.series.days import DayBlock, Meter
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.tables import OutboxRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime

_MAX_ATTEMPTS = 8
_NEXT_UPLOAD = sa.select(UploadRow).where(UploadRow.status == "processing").order_by(UploadRow.seq).limit(1)
_SUMMARY_COLUMNS = (MeterSummaryRow.upload_id, MeterSummaryRow.place, MeterSummaryRow.summary)
_FLAG_COLUMNS = (
    FlagRow.upload_id,
    FlagRow.site,
    FlagRow.meter,
    FlagRow.is_held,
    FlagRow.start,
    FlagRow.end,
    FlagRow.code,
    FlagRow.message,
)


async def process_next_upload(runtime: Runtime) -> bool:
    async with runtime.background() as tx:
        if await tx.first(_NEXT_UPLOAD) is None:
            return False
        await tx.lock(READINGS_LOCK)
        # Readings that were held are older than this file's, and must not land on top of them.
        if await release_for_new_mappings_and_sites(tx):
            return True
        upload = await tx.first(_NEXT_UPLOAD)
        if upload is None:
            return True
        # The attempt is committed on its own, so that a file that brings the process down cannot block the rest.
        async with runtime.background() as counting:
            await counting.update(UploadRow, upload.id, {UploadRow.attempts: upload.attempts + 1})
        try:
            async with tx.savepoint():
                outcome = await _read_and_store(tx, upload)
        except InputError as error:
            outcome = {UploadRow.status: "rejected", UploadRow.errors: [upload_error(error).model_dump()]}
        await tx.update(UploadRow, upload.id, outcome)
    return True


async def _read_and_store(tx: Transaction, upload: UploadRow) -> Values:
    """Return the changes that mark the upload as accepted. A file that cannot be used raises `InputError`."""
    if upload.attempts >= _MAX_ATTEMPTS:
        raise InputError("The service failed each time that it read this file. Its log has the cause.", "failed")
    with tempfile.TemporaryFile() as spool:
        original = OriginalReader(spool)
        await original.fetch(tx, upload.id)
        file, options = io.BufferedReader(original), ReadOptions(**upload.options)
        reader = await asyncio.to_thread(FileReader, file, options, upload.filename, weather=upload.weather)
    version_before = await tx.one(sa.select(sa.func.coalesce(sa.func.max(ReadingsBatchRow.id), 0)))
    meter_count = 0
    with closing(reader):
        routes = await find_routes(tx, upload.sender, reader.meters, reader.unnamed, upload.id)
        async with aclosing(_read_ahead(reader.parts(routes.history(upload.received_at.timestamp())))) as batches:
            async for batch in batches:
                await _store_batch(tx, upload, routes, batch, meter_count)
                meter_count += len(batch.meters)
    # The readings count as known from now, and not from when reading began, since nobody could see them before.
    new_versions = sa.update(ReadingsBatchRow).where(
        ReadingsBatchRow.id > version_before, ReadingsBatchRow.upload_id == upload.id
    )
    await tx.execute(new_versions.values({ReadingsBatchRow.known_at: real_time() + tx.clock_offset}))
    return {
        UploadRow.status: "accepted",
        UploadRow.meter_count: 0 if upload.weather else meter_count,
        UploadRow.warnings: to_jsonable_python(reader.warnings + routes.warnings),
        UploadRow.understood: to_jsonable_python(reader.understood),
        UploadRow.last_message: await tx.one(sa.select(sa.func.max(OutboxRow.seq))),
    }


async def _read_ahead(batches: Iterator[MeterBatch]) -> AsyncGenerator[MeterBatch, None]:
    """Each batch is read in a thread while the one before it is being stored."""
    next_batch = asyncio.ensure_future(asyncio.to_thread(next, batches, None))
    try:
        while batch := await next_batch:
            next_batch = asyncio.ensure_future(asyncio.to_thread(next, batches, None))
            yield batch
    finally:
        await asyncio.gather(next_batch, return_exceptions=True)


async def _store_batch(
    tx: Transaction, upload: UploadRow, routes: MeterRoutes, batch: MeterBatch, first_place: int
) -> None:
    """`first_place` is the number of the file's meters that came before this batch."""
    upload_id, targets, held = upload.id, routes.targets, routes.held
    if routed_block := _renamed(batch.block, targets):
        await store_readings(tx, routed_block, upload_id)
    if held_block := _renamed(batch.block, held):
        await hold_days(tx, upload, held_block)
    summaries = {Meter(summary.site, summary.meter or ""): summary for summary in batch.meters}
    await keep_unknown_meters(
        tx, upload, {held[meter]: summary for meter, summary in summaries.items() if meter in held}
    )
    await update_meter_history(
        tx,
        {targets[meter]: summary.interval_minutes * 60 for meter, summary in summaries.items() if meter in targets},
        {targets[meter]: typical_day for meter, typical_day in batch.usual.items() if meter in targets},
    )
    if batch.meters and not upload.weather:
        numbered = enumerate(batch.meters, first_place)
        await tx.copy(
            _SUMMARY_COLUMNS, [(upload_id, place, orjson.dumps(summary).decode()) for place, summary in numbered]
        )
    if batch.flags:
        await tx.copy(_FLAG_COLUMNS, [_flag_row(upload_id, routes, flag) for flag in batch.flags])


def _renamed(block: DayBlock, names: dict[Meter, Meter]) -> DayBlock | None:
    """Return the rows of the meters that are keys of `names`, under their new names; or None if there are none."""
    is_named = np.array([meter in names for meter in block.meters])
    if not is_named.any():
        return None
    kept = block if is_named.all() else block.take(is_named[block.meter_index])
    meters = [names[meter] for meter in block.meters if meter in names]
    return replace(kept, meters=meters, meter_index=(np.cumsum(is_named) - 1)[kept.meter_index])


def _flag_row(upload_id: str, routes: MeterRoutes, flag: QualityFlag) -> tuple[object, ...]:
    """The values are in the order of `_FLAG_COLUMNS`."""
    is_held = flag.meter in routes.held
    meter = routes.held[flag.meter] if is_held else routes.targets[flag.meter]
    start, end = datetime.fromtimestamp(flag.start, UTC), datetime.fromtimestamp(flag.end, UTC)
    return upload_id, meter.site, meter.name, is_held, start, end, flag.code, flag.message
