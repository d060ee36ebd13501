import asyncio
import io
import tempfile
from collections.abc import AsyncIterator
from dataclasses import replace
from itertools import count
from typing import Annotated, Literal

import orjson
import sqlalchemy as sa
import zstandard
from fastapi import Request
from fastapi.responses import StreamingResponse
from pydantic import Field

from peakcall_core.findings import Finding
from peakcall_ingest.senders.ids import SenderId
from peakcall_ingest.tables import flags, sites, totals, uploads
from peakcall_ingest.uploads.models import METERS_SHOWN, FlagView, Upload
from peakcall_ingest.uploads.originals import Arrival, Packer, keep_original, stored_part
from peakcall_ingest.uploads.receiving import FORM, UploadFields, receive
from peakcall_meterdata.parsing.intervals.summaries import MeterSummary
from peakcall_rules.basics.fields import Id, Instant, Name, Strict
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.lookups import matching
from peakcall_runtime.legacy.paging import Browsing, Paging
from peakcall_runtime.legacy.tables import outbox
from peakcall_runtime.problems import not_found
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller, Reader, Uploader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router, attachment
from peakcall_runtime.web.paging import Page

router = api_router("Meter data")

# An upload is accepted only once its readings are on the bus, so that the next call can rely on them.
_UNPUBLISHED = sa.exists().where(outbox.c.seq == uploads.c.last_message, outbox.c.cluster.is_(None))
_UPLOADS = sa.select(uploads, _UNPUBLISHED.label("unpublished"))
_REPEAT = Finding(
    "already_received",
    "This file came before, so nothing changes. To put its readings back over later ones, send it with a new id.",
)


class Reading(Strict):
    site: Id = Field(description="A site's id, or a name that is mapped to one.")
    meter: Id | None = None
    start: Instant
    end: Instant | None = Field(
        None, description="For all readings or none. Without it, their spacing is their length."
    )
    kwh: float | None = Field(description="Net: negative is export. Null is a gap.", strict=True, allow_inf_nan=False)


class NewReadings(Strict):
    id: Id | None = None
    sender: SenderId | None = None
    interval_minutes: int | None = None
    readings: Annotated[list[Reading], Field(min_length=1, max_length=100_000)]


def _view(row: Row) -> Upload:
    return Upload(**{**row._mapping, "status": "processing" if row.unpublished else row.status})


async def _find(tx: Transaction, caller: Caller, upload_id: str) -> Row:
    if (
        row := await tx.legacy.first(_UPLOADS.where(uploads.c.id == upload_id, caller.own(uploads.c.participant)))
    ) is None:
        raise not_found("upload", upload_id)
    return row


async def _whole_view(tx: Transaction, caller: Caller, upload_id: str) -> Upload:
    view = _view(await _find(tx, caller, upload_id))
    if view.status == "accepted":
        query = sa.select(totals.c.summary).filter_by(upload_id=upload_id).order_by(totals.c.place).limit(METERS_SHOWN)
        view.meters = [MeterSummary(**orjson.loads(each)) for each in await tx.legacy.values(query)]
    return view


@router.post("/meter-data", status_code=202, openapi_extra=FORM)
async def upload_meter_data(request: Request, runtime: CurrentRuntime, caller: Uploader) -> Upload:
    """Answers once the file is stored; it is read after. Sending the same file again changes nothing."""
    return await _take_file(request, runtime, caller, weather=False)


@router.post("/weather", status_code=202, openapi_extra=FORM)
async def upload_weather(request: Request, runtime: CurrentRuntime, caller: Uploader) -> Upload:
    """A file of `site`, `start` and `temperature_f`. The site `*`, or none, is for all that have none of their own.

    Follow it at `/meter-data/{id}`.
    """
    return await _take_file(request, runtime, caller, weather=True)


async def _take_file(request: Request, runtime: Runtime, caller: Caller, *, weather: bool) -> Upload:
    with tempfile.TemporaryFile() as spool:
        packer = Packer(spool)
        fields, filename = await receive(request, packer.add)
        async with runtime.transaction() as tx:
            return await _keep(
                tx, caller, await fields.arrival(tx, caller, weather=weather, via="file", filename=filename), packer
            )


@router.post("/readings", status_code=202)
async def send_readings(body: NewReadings, runtime: CurrentRuntime, caller: Uploader) -> Upload:
    """The same as an upload, from JSON. An error's `line` counts the readings from 1."""
    packer, fields = Packer(io.BytesIO()), UploadFields(**body.model_dump(exclude={"readings"}))
    rows = body.model_dump(mode="json", include={"readings"}, exclude_none=True)["readings"]
    await asyncio.to_thread(packer.add, orjson.dumps([{"kwh": None, **row} for row in rows]))
    async with runtime.transaction() as tx:
        arrival = await fields.arrival(tx, caller, via="json", filename="readings.json")
        return await _keep(tx, caller, replace(arrival, options=fields.options()), packer)


async def _keep(tx: Transaction, caller: Caller, arrival: Arrival, packer: Packer) -> Upload:
    upload_id, is_new = await keep_original(tx, arrival, packer)
    view = await _whole_view(tx, caller, upload_id)
    view.warnings += [_REPEAT] * (not is_new)
    return view


@router.get("/meter-data")
async def list_uploads(
    runtime: CurrentRuntime, caller: Reader, paging: Browsing, via: Literal["file", "json", "topic"] | None = None
) -> Page[Upload]:
    """What came by the metering topic is listed only when asked for."""
    query = _UPLOADS.where(caller.own(uploads.c.participant), uploads.c.via == via if via else uploads.c.via != "topic")
    async with runtime.transaction() as tx:
        rows, cursor = await paging.by("filename", "sender", "status", "received_at").fetch(tx, query, uploads.c.seq)
    return Page(items=[_view(row) for row in rows], next=cursor)


@router.get("/meter-data/{id}")
async def get_upload(id: Id, runtime: CurrentRuntime, caller: Reader) -> Upload:
    async with runtime.transaction() as tx:
        return await _whole_view(tx, caller, id)


@router.get("/meter-data/{id}/meters")
async def list_meters_in_upload(id: Id, runtime: CurrentRuntime, caller: Reader, paging: Paging) -> Page[MeterSummary]:
    async with runtime.transaction() as tx:
        await _find(tx, caller, id)
        rows, cursor = await paging.fetch(tx, totals.select().filter_by(upload_id=id), totals.c.place)
    return Page(items=[MeterSummary(**orjson.loads(row.summary)) for row in rows], next=cursor)


@router.get("/meter-data/{id}/original", response_class=StreamingResponse)
async def get_original(id: Id, runtime: CurrentRuntime, caller: Reader) -> StreamingResponse:
    """The file, byte for byte, also if it was rejected."""
    async with runtime.transaction() as tx:
        upload = await _find(tx, caller, id)

    async def part(number: int) -> bytes | None:
        async with runtime.background() as tx:
            return await stored_part(tx, id, number)

    async def content() -> AsyncIterator[bytes]:
        numbers = count()
        while piece := await asyncio.shield(part(next(numbers))):
            yield await asyncio.to_thread(zstandard.decompress, piece)

    headers = dict(attachment(upload.filename or id, "application/octet-stream", b"").headers)
    return StreamingResponse(content(), headers=headers | {"content-length": str(upload.bytes)})


@router.get("/flags")
async def list_flags(
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Paging,
    site: Id | None = None,
    upload: Id | None = None,
    code: Name | None = None,
) -> Page[FlagView]:
    """Readings that failed a check when they came. They count all the same, until they are corrected."""
    query = flags.select().where(matching(flags, site=site, upload_id=upload, code=code))
    if caller.participant:
        own_sites, own_uploads = (
            sa.select(each.c.id).filter_by(participant=caller.participant) for each in (sites, uploads)
        )
        query = query.where((flags.c.site.in_(own_sites) & ~flags.c.is_held) | flags.c.upload_id.in_(own_uploads))
    async with runtime.transaction() as tx:
        return await paging.of(tx, FlagView, query, flags.c.id)
