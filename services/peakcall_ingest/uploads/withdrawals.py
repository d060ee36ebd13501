"""The routes that take readings back: a whole upload, or a span of one meter."""

import io
from datetime import timedelta

import orjson
import sqlalchemy as sa
from pydantic import Field
from pydantic_core import to_jsonable_python

from peakcall_core.findings import Finding, quoted
from peakcall_ingest.counting.contributions import Arrival, voids_of
from peakcall_ingest.counting.meters import is_real
from peakcall_ingest.senders.ids import UTILITY
from peakcall_ingest.store.progress import announce_finished_work
from peakcall_ingest.store.refold import refolding
from peakcall_ingest.store.stale import mark_upload_stale, refold_stale_sites
from peakcall_ingest.tables.reviews import ReviewRow
from peakcall_ingest.tables.sites import SiteRow
from peakcall_ingest.tables.uploads import UploadRow, WithdrawalRow
from peakcall_ingest.uploads.api import find_whole_upload
from peakcall_ingest.uploads.models import Upload
from peakcall_ingest.uploads.originals import IncomingUpload, OriginalWriter, keep_original
from peakcall_meterdata.options import ReadOptions
from peakcall_meterdata.series.days import Meter
from peakcall_rules.basics.fields import Id, Instant, Name, Remark, Strict
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Analyst, Caller, Uploader
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_own, find_row

router = api_router("Meter data")

_LONGEST_VOID = timedelta(days=366)


class UploadChange(Strict):
    reason: Remark | None = None


class NewVoid(Strict):
    id: OptionalId
    meter: Name | None = Field(None, description="Without it, the readings of all of the site's meters are voided.")
    start: Instant
    end: Instant
    reason: Remark


@router.post("/meter-data/{id}/withdraw")
async def withdraw_upload(
    id: Id, runtime: CurrentRuntime, caller: Uploader, body: UploadChange | None = None
) -> Upload:
    """The upload's readings stop counting, and those that they had replaced count again. The file is kept."""
    return await _set_withdrawn(runtime, caller, id, body, is_withdrawn=True)


@router.post("/meter-data/{id}/restore")
async def restore_upload(id: Id, runtime: CurrentRuntime, caller: Uploader, body: UploadChange | None = None) -> Upload:
    """A withdrawn upload counts again, in its old place among the others."""
    return await _set_withdrawn(runtime, caller, id, body, is_withdrawn=False)


async def _set_withdrawn(
    runtime: Runtime, caller: Caller, upload_id: str, body: UploadChange | None, *, is_withdrawn: bool
) -> Upload:
    async with runtime.transaction() as tx:
        upload = await find_own(tx, caller, UploadRow, "upload", upload_id, for_update=True)
        if upload.status == "processing":
            raise Problem(409, "upload_not_accepted", "The upload is still being read. Try again once it is accepted.")
        if upload.status == "rejected":
            raise Problem(409, "upload_not_accepted", "The upload was rejected, so none of its readings count.")
        if upload.is_withdrawn != is_withdrawn:
            if caller.participant:
                await _refuse_to_overrule_staff(tx, upload)
            await tx.update(UploadRow, upload.id, {UploadRow.is_withdrawn: is_withdrawn})
            await tx.insert(
                WithdrawalRow(
                    upload_seq=upload.seq,
                    is_withdrawn=is_withdrawn,
                    by=caller.name,
                    by_participant=caller.participant is not None,
                    at=tx.now,
                    reason=body.reason if body else None,
                )
            )
            await mark_upload_stale(tx, upload)
    # An upload of a few sites is thus folded before the reply. The job takes the rest of a large one.
    await refold_stale_sites(runtime)
    await announce_finished_work(runtime)
    await runtime.bus.published()
    async with runtime.transaction() as tx:
        return await find_whole_upload(tx, caller, upload_id)


async def _refuse_to_overrule_staff(tx: Transaction, upload: UploadRow) -> None:
    latest = sa.select(WithdrawalRow).where(WithdrawalRow.upload_seq == upload.seq).order_by(WithdrawalRow.id.desc())
    last_change = await tx.first(latest.limit(1))
    if last_change and not last_change.by_participant:
        raise Problem(409, "decided_by_staff", "Staff have withdrawn or restored this upload. Ask them to change that.")
    if await tx.exists(ReviewRow.upload_seq == upload.seq, ReviewRow.status == "accepted"):
        raise Problem(409, "decided_by_staff", "An analyst has accepted these readings. Ask staff to withdraw them.")


@router.post("/sites/{id}/voids", status_code=201)
async def void_readings(id: Id, body: NewVoid, runtime: CurrentRuntime, caller: Analyst) -> Upload:
    """The readings that have come for these times become a gap, which later ones can fill.

    The reply is an upload. Withdraw it to have the readings back.
    """
    if not timedelta(0) < body.end - body.start <= _LONGEST_VOID:
        raise invalid_field("end", f"it must be after the start, by at most {_LONGEST_VOID.days} days.")
    for name, moment in (("start", body.start), ("end", body.end)):
        if moment.timestamp() % 60:
            raise invalid_field(name, "it must be a whole minute.")
    original = OriginalWriter(io.BytesIO())
    original.add(orjson.dumps({"site": id, **body.model_dump(mode="json", exclude={"id"})}))
    incoming = IncomingUpload(
        id=body.id,
        via="void",
        sender=UTILITY,
        sent_by=caller.name,
        participant=None,
        options=ReadOptions(),
        filename=f"Voided readings of {id}.json",
    )
    async with runtime.transaction() as tx:
        await find_row(tx, SiteRow, "site", id)
        _, is_new = await keep_original(tx, incoming, original)
        if is_new:
            await _store_void(tx, id, body)
    await announce_finished_work(runtime)
    await runtime.bus.published()
    async with runtime.transaction() as tx:
        return await find_whole_upload(tx, caller, body.id)


async def _store_void(tx: Transaction, site: str, body: NewVoid) -> None:
    start, end = int(body.start.timestamp()), int(body.end.timestamp())
    async with refolding(tx, [site], body.id) as change:
        names = [
            meter.name
            for meter in change.rules[site].meters.values()
            if is_real(meter.name) and body.meter in (None, meter.name)
            if meter.first_start is not None and meter.first_start < end and start < meter.last_end
        ]
        if not names:
            whose = site if body.meter is None else f"The meter {quoted(body.meter)} at {site}"
            raise Problem(409, "no_readings", f"{whose} has no readings at these times.")
        note = Finding("voided", f"The readings from {body.start.isoformat()} to {body.end.isoformat()}: {body.reason}")
        outcome: Values = {
            UploadRow.status: "accepted",
            UploadRow.known_at: tx.now,
            UploadRow.warnings: to_jsonable_python([note]),
        }
        upload = await tx.update(UploadRow, body.id, outcome)
        for name in names:
            change.add(voids_of(Meter(site, name), Arrival(upload.seq, tx.now), start, end))
