"""Show how a file would be read, and store nothing."""

import asyncio
import tempfile
from contextlib import closing
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Literal

import numpy as np
from fastapi import Request
from pydantic import BaseModel, Field

from peakcall_core.findings import InputError
from peakcall_ingest.mappings.routing import Routes, find_routes
from peakcall_ingest.uploads.models import METERS_SHOWN, FlagView, Outcome, UploadError, describe_error
from peakcall_ingest.uploads.receiving import FORM, receive
from peakcall_meterdata.reader import FileReader
from peakcall_meterdata.series.days import DAY_SECONDS, DayBlock, Meter
from peakcall_runtime.web.auth import Uploader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router

router = api_router("Meter data")

_SAMPLE = 24
_MOST_FLAGS = 200
_ONE_AT_A_TIME = asyncio.Lock()


class SampleReading(BaseModel):
    meter: str
    start: datetime
    kwh: float


class Preview(Outcome):
    status: Literal["accepted", "rejected"] = Field(description="What an upload of it would come to.")
    sites: dict[str, str | None] = Field({}, description="Where each of `meters` would go. Null would wait.")
    readings: list[SampleReading] = Field([], description="The first meter's first ones.")
    flags: list[FlagView] = Field([], description=f"The first {_MOST_FLAGS}.")


@router.post("/meter-data/previews", openapi_extra=FORM)
async def preview_meter_data(request: Request, runtime: CurrentRuntime, caller: Uploader) -> Preview:
    with tempfile.TemporaryFile() as file:
        fields, filename = await receive(request, file.write)
        async with runtime.transaction() as tx:
            arrival = await fields.arrival(tx, caller, via="file")
        try:
            async with _ONE_AT_A_TIME:
                with closing(await asyncio.to_thread(FileReader, file, arrival.options, filename)) as reader:
                    async with runtime.transaction() as tx:
                        routes = await find_routes(tx, arrival.sender, reader.meters, reader.unnamed, "preview")
                    return await asyncio.to_thread(_look, reader, routes, tx.now)
        except InputError as error:
            return Preview(status="rejected", errors=[UploadError(**describe_error(error))])


def _look(reader: FileReader, routes: Routes, now: datetime) -> Preview:
    preview = Preview(status="accepted")
    for part in reader.parts(routes.known(now.timestamp())):
        preview.meter_count += len(part.meters)
        preview.meters += part.meters[: METERS_SHOWN - len(preview.meters)]
        preview.readings = preview.readings or _first_readings(part.block)
        preview.flags += [
            FlagView.model_validate({**asdict(flag), "site": flag.meter.site, "meter": flag.meter.name})
            for flag in part.flags[: _MOST_FLAGS - len(preview.flags)]
        ]
    found = {each.id: routes.to.get(Meter(each.site, each.meter or "")) for each in preview.meters}
    preview.sites = {name: meter.id if meter else None for name, meter in found.items()}
    preview.warnings, preview.understood = reader.warnings + routes.warnings, reader.understood
    return preview


def _first_readings(block: DayBlock) -> list[SampleReading]:
    own = block.take(block.meter_index == block.meter_index[0]).take(slice(_SAMPLE))
    return [
        SampleReading(
            meter=block.meters[block.meter_index[0]].id,
            start=datetime.fromtimestamp(int(own.day[row]) * DAY_SECONDS + slot * own.slot_seconds, UTC),
            kwh=own.kwh[row, slot],
        )
        for row, slot in np.argwhere(~np.isnan(own.kwh))[:_SAMPLE].tolist()
    ]
