"""The routes that take meter files, weather and JSON readings, and that show what became of them."""

import asyncio
import io
import tempfile
from collections.abc import AsyncIterator
from dataclasses import replace
from itertools import count

import orjson
import sqlalchemy as sa
import zstandard
from fastapi import Request
from fastapi.responses import StreamingResponse

from peakcall_core.findings import Finding
from peakcall_ingest.tables.sites import SiteRow
from peakcall_ingest.tables.uploads import FlagRow, MeterSummaryRow, UploadChannel, UploadRow, WithdrawalRow, WorkRow
from peakcall_ingest.uploads.models import METERS_SHOWN, FlagView, NewReadings, Upload, UploadWithdrawal
from peakcall_ingest.uploads.originals import IncomingUpload, OriginalWriter, keep_original, stored_part
from peakcall_ingest.uploads.receiving import OPENAPI_FORM, UploadFields, incoming_upload, receive_form
from peakcall_meterdata.parsing.intervals.summaries import MeterSummary
from peakcall_rules.basics.fields import Id, Name
from peakcall_runtime.db.filters import matching
from peakcall_runtime.db.tables import OutboxRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import not_found
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller, Reader, Uploader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router, attachment
from peakcall_runtime.web.paging import Browsing, Page, Paging

router = api_router("Meter data")

_IS_UNPUBLISHED = sa.or_(
    sa.exists().where(WorkRow.id == UploadRow.id),
    sa.exists().where(OutboxRow.seq == UploadRow.last_message, OutboxRow.cluster.is_(None)),
)
_UPLOADS = sa.select(UploadRow, _IS_UNPUBLISHED)
_ALREADY_RECEIVED = Finding(
    "already_received",
    "This file came before, so nothing changes. To put its readings back over later ones, send it with a new id.",
)


def _view(row: UploadRow, is_unpublished: bool) -> Upload:
    """An upload shows as accepted only once its readings are on the bus, so that the next call can rely on them."""
    return Upload(
        id=row.id,
        status="processing" if is_unpublished else row.status,
        via=row.via,
        sender=row.sender,
        filename=row.filename,
        bytes=row.bytes,
        received_at=row.received_at,
        errors=row.errors,
        warnings=row.warnings,
        understood=row.understood,
        meter_count=row.meter_count,
        withdrawn=row.is_withdrawn,
    )


def _meter_summary(stored_json: str) -> MeterSummary:
    return MeterSummary(**orjson.loads(stored_json))


def _flag_view(row: FlagRow) -> FlagView:
    return FlagView(
        site=row.site,
        meter=row.meter,
        start=row.start,
        end=row.end,
        code=row.code,
        message=row.message,
        upload_id=row.upload_id,
    )


def _summaries_in(upload_id: str) -> sa.Select[str]:
    return sa.select(MeterSummaryRow.summary).where(MeterSummaryRow.upload_id == upload_id)


async def _find_upload(tx: Transaction, caller: Caller, upload_id: str) -> Upload:
    row = await tx.first_row(_UPLOADS.where(UploadRow.id == upload_id, caller.own(UploadRow.participant)))
    if row is None:
        raise not_found("upload", upload_id)
    return _view(*row)


async def find_whole_upload(tx: Transaction, caller: Caller, upload_id: str) -> Upload:
    upload = await _find_upload(tx, caller, upload_id)
    if upload.status == "accepted":
        summaries = await tx.all(_summaries_in(upload_id).order_by(MeterSummaryRow.place).limit(METERS_SHOWN))
        upload.meters = [_meter_summary(summary) for summary in summaries]
        withdrawals = sa.select(WithdrawalRow).join(UploadRow, UploadRow.seq == WithdrawalRow.upload_seq)
        upload.withdrawals = [
            UploadWithdrawal(withdrawn=row.is_withdrawn, by=row.by, at=row.at, reason=row.reason)
            for row in await tx.all(withdrawals.where(UploadRow.id == upload_id).order_by(WithdrawalRow.id))
        ]
    return upload


@router.post("/meter-data", status_code=202, openapi_extra=OPENAPI_FORM)
async def upload_meter_data(request: Request, runtime: CurrentRuntime, caller: Uploader) -> Upload:
    """The reply comes once the file is stored, and before it is read. Sending the same file again changes nothing."""
    return await _receive_file(request, runtime, caller, weather=False)


@router.post("/weather", status_code=202, openapi_extra=OPENAPI_FORM)
async def upload_weather(request: Request, runtime: CurrentRuntime, caller: Uploader) -> Upload:
    """Send a file of `site`, `start` and `temperature_f`, and follow it at `/meter-data/{id}`.

    Temperatures for the site `*`, or for no site, apply to every site that has none of its own.
    """
    return await _receive_file(request, runtime, caller, weather=True)


async def _receive_file(request: Request, runtime: Runtime, caller: Caller, *, weather: bool) -> Upload:
    with tempfile.TemporaryFile() as spool:
        original = OriginalWriter(spool)
        fields, filename = await receive_form(request, runtime.disks, original.add)
        # The database holds the file twice for a while: in its table, and in its log.
        runtime.disks.require_room(2 * spool.tell())
        async with runtime.transaction() as tx:
            incoming = await incoming_upload(tx, caller, fields, "file", filename, weather=weather)
            return await _keep_upload(tx, caller, incoming, original)


@router.post("/readings", status_code=202)
async def send_readings(body: NewReadings, runtime: CurrentRuntime, caller: Uploader) -> Upload:
    """Send readings as JSON. They become an upload, and an error's `line` counts the readings from 1."""
    runtime.disks.require_room()
    original, fields = OriginalWriter(io.BytesIO()), UploadFields(**body.model_dump(exclude={"readings"}))
    readings = body.model_dump(mode="json", include={"readings"}, exclude_none=True)["readings"]
    await asyncio.to_thread(original.add, orjson.dumps([{"kwh": None, **reading} for reading in readings]))
    async with runtime.transaction() as tx:
        incoming = await incoming_upload(tx, caller, fields, "json", "readings.json")
        # The sender's saved options describe its files, and do not apply to JSON.
        return await _keep_upload(tx, caller, replace(incoming, options=fields.options()), original)


async def _keep_upload(tx: Transaction, caller: Caller, incoming: IncomingUpload, original: OriginalWriter) -> Upload:
    upload_id, is_new = await keep_original(tx, incoming, original)
    upload = await find_whole_upload(tx, caller, upload_id)
    if not is_new:
        upload.warnings.append(_ALREADY_RECEIVED)
    return upload


@router.get("/meter-data")
async def list_uploads(
    runtime: CurrentRuntime, caller: Reader, paging: Browsing, via: UploadChannel | None = None
) -> Page[Upload]:
    """What came by the metering topic is listed only when asked for."""
    query = _UPLOADS.where(caller.own(UploadRow.participant), UploadRow.via == via if via else UploadRow.via != "topic")
    browsing = paging.by(
        filename=UploadRow.filename, sender=UploadRow.sender, status=UploadRow.status, received_at=UploadRow.received_at
    )
    async with runtime.transaction() as tx:
        rows, cursor = await browsing.fetch_rows(tx, query, UploadRow.seq)
    return Page(items=[_view(*row) for row in rows], next=cursor)


@router.get("/meter-data/{id}")
async def get_upload(id: Id, runtime: CurrentRuntime, caller: Reader) -> Upload:
    async with runtime.transaction() as tx:
        return await find_whole_upload(tx, caller, id)


@router.get("/meter-data/{id}/meters")
async def list_meters_in_upload(id: Id, runtime: CurrentRuntime, caller: Reader, paging: Paging) -> Page[MeterSummary]:
    async with runtime.transaction() as tx:
        await _find_upload(tx, caller, id)
        return await paging.of(tx, _meter_summary, _summaries_in(id), MeterSummaryRow.place)


@router.get("/meter-data/{id}/original", response_class=StreamingResponse)
async def get_original(id: Id, runtime: CurrentRuntime, caller: Reader) -> StreamingResponse:
    """Get the file byte for byte, also if it was rejected."""
    async with runtime.transaction() as tx:
        upload = await _find_upload(tx, caller, id)

    async def read_part(number: int) -> bytes | None:
        async with runtime.background() as tx:
            return await stored_part(tx, id, number)

    async def content() -> AsyncIterator[bytes]:
        for number in count():
            part = await asyncio.shield(read_part(number))
            if not part:
                return
            yield await asyncio.to_thread(zstandard.decompress, part)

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
    """List the readings that failed a check when they came. All but the impossible ones count all the same."""
    query = sa.select(FlagRow).where(matching({FlagRow.site: site, FlagRow.upload_id: upload, FlagRow.code: code}))
    if caller.participant:
        own_sites = sa.select(SiteRow.id).where(SiteRow.participant == caller.participant)
        own_uploads = sa.select(UploadRow.id).where(UploadRow.participant == caller.participant)
        query = query.where((FlagRow.site.in_(own_sites) & ~FlagRow.is_held) | FlagRow.upload_id.in_(own_uploads))
    async with runtime.transaction() as tx:
        return await paging.of(tx, _flag_view, query, FlagRow.id)
