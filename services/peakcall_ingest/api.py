import asyncio
import hashlib
from dataclasses import asdict
from datetime import datetime
from itertools import count
from typing import Annotated, Literal

import sqlalchemy as sa
from fastapi import Form, UploadFile
from pydantic import BaseModel, Field

from peakcall_ingest.tables import originals, uploads
from peakcall_meterdata.findings import Finding
from peakcall_meterdata.rows import MeterSummary
from peakcall_rules.fields import Id
from peakcall_rules.read_options import OptionFields
from peakcall_runtime.app import Here
from peakcall_runtime.auth import Caller, Reader, Uploader
from peakcall_runtime.creates import new_id
from peakcall_runtime.http import api_router
from peakcall_runtime.paging import Page, Paging
from peakcall_runtime.problems import id_taken, not_found
from peakcall_runtime.service import Runtime
from peakcall_runtime.tables import outbox
from peakcall_runtime.transaction import Row

router = api_router("Meter data")

_PART_BYTES = 4 << 20
# An upload is accepted only once its readings are on the bus, so that the next call can rely on them.
_UNPUBLISHED = sa.exists().where(outbox.c.seq == uploads.c.last_message, outbox.c.cluster.is_(None))
_UPLOADS = sa.select(uploads, _UNPUBLISHED.label("unpublished"))
_REPEAT = Finding(
    "already_received",
    "This file came before, so nothing changes. To put its readings back over later ones, send it with a new id.",
)


class UploadForm(OptionFields):
    file: UploadFile
    id: Id | None = None


class UploadError(BaseModel):
    code: str
    message: str
    line: int | None
    column: str | None


class Upload(BaseModel):
    id: str
    status: Literal["processing", "accepted", "rejected"]
    filename: str
    bytes: int
    received_at: datetime
    errors: list[UploadError] = Field(description="A rejected file stores no readings.")
    warnings: list[Finding]
    meters: list[MeterSummary]


def _view(row: Row) -> Upload:
    return Upload(**{**row._mapping, "status": "processing" if row.unpublished else row.status})


@router.post("/meter-data", status_code=202)
async def upload_meter_data(
    form: Annotated[UploadForm, Form(media_type="multipart/form-data")], runtime: Here, caller: Uploader
) -> Upload:
    """Answers once the file is stored; it is read after. Sending the same file again changes nothing."""
    return await _receive(form, runtime, caller, weather=False)


@router.post("/weather", status_code=202)
async def upload_weather(
    form: Annotated[UploadForm, Form(media_type="multipart/form-data")], runtime: Here, caller: Uploader
) -> Upload:
    """A CSV file of `site`, `start` and `temperature_f`. The site `*` is for all that have none of their own.

    Follow it at `/meter-data/{id}`.
    """
    return await _receive(form, runtime, caller, weather=True)


async def _receive(form: UploadForm, runtime: Runtime, caller: Caller, weather: bool) -> Upload:
    options = form.options()
    digest = await asyncio.to_thread(hashlib.file_digest, form.file.file, "sha256")  # type: ignore[arg-type]
    digest.update(repr((options, weather, caller.participant)).encode())
    fingerprint = digest.hexdigest()
    async with runtime.transaction() as tx:
        await tx.lock(f"upload/{form.id or fingerprint}")
        same = (uploads.c.fingerprint == fingerprint) & (uploads.c.status != "rejected")
        if earlier := await tx.first(_UPLOADS.where(uploads.c.id == form.id if form.id else same)):
            if earlier.fingerprint != fingerprint:
                raise id_taken("upload", earlier.id)
            shown = _view(earlier)
            shown.warnings.append(_REPEAT)
            return shown
        upload_id = form.id or new_id()
        new = uploads.insert().values(
            id=upload_id,
            participant=caller.participant,
            sent_by=caller.name,
            filename="".join(filter(str.isprintable, form.file.filename or ""))[:200],
            bytes=form.file.size,
            fingerprint=fingerprint,
            options=asdict(options),
            weather=weather,
            received_at=tx.now,
        )
        await tx.execute(new)
        await form.file.seek(0)
        for part in count():
            if not (content := await form.file.read(_PART_BYTES)):
                break
            await tx.execute(originals.insert().values(upload_id=upload_id, part=part, content=content))
        tx.wakes_jobs = True
        return _view(await tx.one(_UPLOADS.where(uploads.c.id == upload_id)))


@router.get("/meter-data")
async def list_uploads(runtime: Here, caller: Reader, paging: Paging) -> Page[Upload]:
    async with runtime.transaction() as tx:
        rows, cursor = await paging.fetch(tx, _UPLOADS.where(caller.own(uploads.c.participant)), uploads.c.seq)
    return Page(items=[_view(row) for row in rows], next=cursor)


@router.get("/meter-data/{id}")
async def get_upload(id: Id, runtime: Here, caller: Reader) -> Upload:
    async with runtime.transaction() as tx:
        row = await tx.first(_UPLOADS.where(uploads.c.id == id, caller.own(uploads.c.participant)))
    if row is None:
        raise not_found("upload", id)
    return _view(row)
