"""Read stored uploads one at a time, in the order that they came, so that a correction lands last."""

import asyncio
import io
import tempfile
from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing, closing
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np
import orjson
import sqlalchemy as sa
from pydantic_core import to_jsonable_python

from peakcall_core.findings import InputError
from peakcall_ingest.mappings.held_readings import hold_days, note_unknown, release
from peakcall_ingest.mappings.routing import Routes, find_routes
from peakcall_ingest.readings.store import WRITING, Writer, learn
from peakcall_ingest.tables import batches, flags, totals, uploads
from peakcall_ingest.uploads.models import describe_error
from peakcall_ingest.uploads.originals import Original
from peakcall_meterdata.options import ReadOptions
from peakcall_meterdata.quality.validation import QualityFlag
from peakcall_meterdata.reader import FileReader, MeterBatch
from peakcall_meterdata.series.days import DayBlock, Meter
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.tables import outbox
from peakcall_runtime.service import Runtime

_MAX_ATTEMPTS = 8


async def process_next_upload(runtime: Runtime) -> bool:
    async with runtime.background() as tx:
        waiting = uploads.select().where(uploads.c.status == "processing").order_by(uploads.c.seq).limit(1)
        if await tx.legacy.first(waiting) is None:
            return False
        await tx.lock(WRITING)
        # Readings that were waiting are older than this file's, and must not land on top of them.
        if await release(tx) or (upload := await tx.legacy.first(waiting)) is None:
            return True
        update = uploads.update().where(uploads.c.id == upload.id)
        # Committed apart, so that a file that brings the process down cannot hold up the rest forever.
        async with runtime.background() as counting:
            await counting.execute(update.values(attempts=upload.attempts + 1))
        try:
            async with tx.savepoint():
                outcome = await _accept(tx, upload)
        except InputError as error:
            outcome = {"status": "rejected", "errors": [describe_error(error)]}
        await tx.execute(update.values(outcome))
    return True


async def _accept(tx: Transaction, upload: Row) -> dict[str, Any]:
    if upload.attempts >= _MAX_ATTEMPTS:
        raise InputError("The service failed each time that it read this file. Its log has the cause.", "failed")
    with tempfile.TemporaryFile() as spool:
        await (original := Original(spool)).fetch(tx, upload.id)
        file, options = io.BufferedReader(original), ReadOptions(**upload.options)
        reader = await asyncio.to_thread(FileReader, file, options, upload.filename, weather=upload.weather)
    meter_count, before = 0, await tx.legacy.value(sa.select(sa.func.coalesce(sa.func.max(batches.c.id), 0)))
    with closing(reader):
        routes = await find_routes(tx, upload.sender, reader.meters, reader.unnamed, upload.id)
        async with aclosing(_ahead(reader.parts(routes.known(upload.received_at.timestamp())))) as parts:
            async for part in parts:
                await _store(tx, upload, routes, part, meter_count)
                meter_count += len(part.meters)
    # Nobody could see these readings before now.
    own = batches.update().where(batches.c.id > before, batches.c.upload_id == upload.id)
    await tx.execute(own.values(known_at=real_time() + tx.clock_offset))
    return {
        "status": "accepted",
        "meter_count": 0 if upload.weather else meter_count,
        "warnings": to_jsonable_python(reader.warnings + routes.warnings),
        "understood": to_jsonable_python(reader.understood),
        "last_message": await tx.legacy.value(sa.select(sa.func.max(outbox.c.seq))),
    }


async def _ahead(parts: Iterator[MeterBatch]) -> AsyncGenerator[MeterBatch, None]:
    """Each is worked out in a thread, while the one before it is stored."""
    coming = asyncio.ensure_future(asyncio.to_thread(next, parts, None))
    try:
        while part := await coming:
            coming = asyncio.ensure_future(asyncio.to_thread(next, parts, None))
            yield part
    finally:
        await asyncio.gather(coming, return_exceptions=True)


def _renamed(block: DayBlock, names: dict[Meter, Meter]) -> DayBlock | None:
    """The rows of those meters that have a name in `names`."""
    is_named = np.array([meter in names for meter in block.meters])
    if not is_named.any():
        return None
    own = block if is_named.all() else block.take(is_named[block.meter_index])
    meters = [names[meter] for meter in block.meters if meter in names]
    return replace(own, meters=meters, meter_index=(np.cumsum(is_named) - 1)[own.meter_index])


async def _store(tx: Transaction, upload: Row, routes: Routes, part: MeterBatch, first_place: int) -> None:
    if block := _renamed(part.block, routes.to):
        await Writer(tx, upload.id).store(block)
    if block := _renamed(part.block, routes.held):
        await hold_days(tx, upload, block)
    summed = {Meter(each.site, each.meter or ""): each for each in part.meters}
    await note_unknown(
        tx, upload, [(routes.held[meter], each) for meter, each in summed.items() if meter in routes.held]
    )
    seconds = {routes.to[meter]: each.interval_minutes * 60 for meter, each in summed.items() if meter in routes.to}
    await learn(tx, seconds, {routes.to[meter]: usual for meter, usual in part.usual.items() if meter in routes.to})
    if part.meters and not upload.weather:
        rows = [(upload.id, place, orjson.dumps(each).decode()) for place, each in enumerate(part.meters, first_place)]
        await tx.legacy.copy(totals.name, totals.c.keys(), rows)
    if part.flags:
        await tx.legacy.copy(
            flags.name, flags.c.keys()[1:], [_flag_row(upload.id, routes, flag) for flag in part.flags]
        )


def _flag_row(upload_id: str, routes: Routes, flag: QualityFlag) -> tuple[object, ...]:
    meter = routes.to.get(flag.meter) or routes.held[flag.meter]
    times = (datetime.fromtimestamp(each, UTC) for each in (flag.start, flag.end))
    return upload_id, *meter, flag.meter in routes.held, *times, flag.code, flag.message
