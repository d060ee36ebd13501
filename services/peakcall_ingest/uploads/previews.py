"""Show how a file would be read, and store nothing."""

import asyncio
import tempfile
from contextlib import closing
from datetime import UTC, datetime
from typing import Literal

import numpy as np
from fastapi import Request
from pydantic import BaseModel, Field

from peakcall_core.findings import InputError
from peakcall_ingest.mappings.routing import MeterRoutes, find_routes
from peakcall_ingest.uploads.accounts import name_by_account
from peakcall_ingest.uploads.models import METERS_SHOWN, FileReport, FlagView, upload_error
from peakcall_ingest.uploads.receiving import OPENAPI_FORM, incoming_upload, receive_form
from peakcall_ingest.uploads.review_warnings import new_meter_warnings
from peakcall_meterdata.quality.validation import QualityFlag
from peakcall_meterdata.reader import FileReader
from peakcall_meterdata.series.days import DAY_SECONDS, DayBlock, Meter
from peakcall_runtime.web.auth import Uploader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router

router = api_router("Meter data")

_READINGS_SHOWN = 24
_FLAGS_SHOWN = 200
_ONE_AT_A_TIME = asyncio.Lock()


class SampleReading(BaseModel):
    meter: str
    start: datetime
    kwh: float


class Preview(FileReport):
    status: Literal["accepted", "rejected"] = Field(description="What an upload of the file would come to.")
    sites: dict[str, str | None] = Field(
        {}, description="Where each of `meters` would go. Null means that its readings would wait."
    )
    readings: list[SampleReading] = Field([], description="The first meter's first readings.")
    flags: list[FlagView] = Field([], description=f"The first {_FLAGS_SHOWN} flags.")


@router.post("/meter-data/previews", openapi_extra=OPENAPI_FORM)
async def preview_meter_data(request: Request, runtime: CurrentRuntime, caller: Uploader) -> Preview:
    with tempfile.TemporaryFile() as file:
        fields, filename = await receive_form(request, runtime.disks, file.write)
        async with runtime.transaction() as tx:
            incoming = await incoming_upload(tx, caller, fields, "file", filename)
        try:
            async with _ONE_AT_A_TIME:
                with closing(await asyncio.to_thread(FileReader, file, incoming.options, filename)) as reader:
                    account_names = await name_by_account(runtime, incoming.sender, reader)
                    async with runtime.transaction() as tx:
                        routes = await find_routes(tx, incoming.sender, reader.meters, reader.unnamed, "preview")
                    preview = await asyncio.to_thread(_read_preview, reader, routes, tx.now)
            preview.warnings += account_names.warnings
            return preview
        except InputError as error:
            return Preview(status="rejected", errors=[upload_error(error)])


def _read_preview(reader: FileReader, routes: MeterRoutes, now: datetime) -> Preview:
    preview = Preview(status="accepted")
    for batch in reader.parts(routes.history(now.timestamp())):
        preview.meter_count += len(batch.meters)
        preview.meters += batch.meters[: METERS_SHOWN - len(preview.meters)]
        preview.readings = preview.readings or _first_readings(batch.block)
        preview.flags += [_flag_view(flag) for flag in batch.flags[: _FLAGS_SHOWN - len(preview.flags)]]
    for summary in preview.meters:
        target = routes.targets.get(Meter(summary.site, summary.meter or ""))
        preview.sites[summary.id] = target.id if target else None
    preview.warnings = reader.warnings + routes.warnings + new_meter_warnings(routes.new_meters)
    preview.understood = reader.understood
    return preview


def _flag_view(flag: QualityFlag) -> FlagView:
    return FlagView(
        site=flag.meter.site,
        meter=flag.meter.name,
        start=datetime.fromtimestamp(flag.start, UTC),
        end=datetime.fromtimestamp(flag.end, UTC),
        code=flag.code,
        message=flag.message,
    )


def _first_readings(block: DayBlock) -> list[SampleReading]:
    first_meter = block.meter_index[0]
    days = block.take(block.meter_index == first_meter).take(slice(_READINGS_SHOWN))
    return [
        SampleReading(
            meter=block.meters[first_meter].id,
            start=datetime.fromtimestamp(int(days.day[row]) * DAY_SECONDS + slot * days.slot_seconds, UTC),
            kwh=days.kwh[row, slot],
        )
        for row, slot in np.argwhere(~np.isnan(days.kwh))[:_READINGS_SHOWN].tolist()
    ]
