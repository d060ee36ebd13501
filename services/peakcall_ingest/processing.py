"""Read stored uploads one at a time, in the order that they came, so that a correction lands last."""

import asyncio
from typing import Any

import sqlalchemy as sa
from pydantic_core import to_jsonable_python

from peakcall_ingest.store import known_intervals, store_readings
from peakcall_ingest.tables import originals, sites, uploads
from peakcall_meterdata.days import EVERYWHERE
from peakcall_meterdata.findings import Finding, InputError
from peakcall_meterdata.intervals import some_of
from peakcall_meterdata.options import ReadOptions
from peakcall_meterdata.reader import MeterFile, read_meter_file
from peakcall_runtime.service import Runtime
from peakcall_runtime.tables import outbox
from peakcall_runtime.transaction import Row, Transaction, among

_MAX_ATTEMPTS = 8


async def process_next_upload(runtime: Runtime) -> bool:
    async with runtime.background() as tx:
        waiting = uploads.select().where(uploads.c.status == "processing").order_by(uploads.c.seq).limit(1)
        if not await tx.lock("uploads", wait=False) or (upload := await tx.first(waiting)) is None:
            return False
        update = uploads.update().where(uploads.c.id == upload.id)
        # Committed apart, so that a file that brings the process down cannot hold up the rest for ever.
        async with runtime.background() as counting:
            await counting.execute(update.values(attempts=upload.attempts + 1))
        try:
            outcome = await _accept(tx, upload)
        except InputError as error:
            place = {"line": getattr(error, "line", None), "column": getattr(error, "column", None)}
            outcome = {"status": "rejected", "errors": [{"code": error.code, "message": str(error), **place}]}
        await tx.execute(update.values(outcome))
    return True


async def _accept(tx: Transaction, upload: Row) -> dict[str, Any]:
    if upload.attempts >= _MAX_ATTEMPTS:
        raise InputError("The service failed each time that it read this file. Its log has the cause.", "failed")
    parts = sa.select(originals.c.content).where(originals.c.upload_id == upload.id).order_by(originals.c.part)
    content = b"".join(await tx.values(parts))
    options, known = ReadOptions(**upload.options), await known_intervals(tx)
    file = await asyncio.to_thread(read_meter_file, content, options, known, weather=upload.weather)
    warnings = file.warnings + await _check_sites(tx, upload.participant, file)
    await store_readings(tx, upload.id, file)
    return {
        "status": "accepted",
        "meters": [] if upload.weather else to_jsonable_python(file.meters),
        "warnings": to_jsonable_python(warnings),
        "last_message": await tx.value(sa.select(sa.func.max(outbox.c.seq))),
    }


async def _check_sites(tx: Transaction, participant: str | None, file: MeterFile) -> list[Finding]:
    named = list(dict.fromkeys(meter.site for meter in file.meters))
    query = sa.select(sites.c.id).where(among(sites.c.id, named))
    known = set(await tx.values(query.where(sites.c.participant == participant) if participant else query))
    if participant is None:
        known.add(EVERYWHERE)
    if not (others := [site for site in named if site not in known]):
        return []
    if participant:
        message = f"These are not sites of {participant}: {some_of(others)}. No reading in the file was stored."
        raise InputError(message, "not_your_site")
    message = f"These sites are not registered: {some_of(others)}. Their readings are kept, and count once they are."
    return [Finding("unknown_site", message)]
