"""Keep this service's copy of readings, and of what ingest says about meters, reviews and uploads."""

import numpy as np
import sqlalchemy as sa

from peakcall_contracts.convert import instant, instant_or_none
from peakcall_contracts.v1.meters_pb2 import MeterRecorded, ReviewRecorded, UploadProgressed
from peakcall_contracts.v1.telemetry_pb2 import ReadingsStored
from peakcall_meterdata.series.days import check_packed, unpack
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Handlers
from peakcall_settlement.inputs.changes import ALL_DAYS, readings_changed, review_changed
from peakcall_settlement.tables.readings import ReviewRow, ServiceDatesRow, UploadRow

# The database cuts the message's packed readings into days, so that Python builds no object for each of them.
# The statement returns each site's first and last new day, and whether one of its meters is new.
_KEEP_DAYS = sa.text("""
    WITH kept AS (
        INSERT INTO meter_days (site, meter, day, version, marks, empty_slots, kwh)
        SELECT site, meter, day, :version, coalesce(marks, 0), empty_slots,
               substring(CAST(:kwh AS bytea) FROM CAST((n - 1) * :size + 1 AS int) FOR :size - 8 * empty_slots)
        FROM unnest(CAST(:sites AS text[]), CAST(:meters AS text[]), CAST(:days AS int[]), CAST(:marks AS smallint[]),
                    CAST(:empty_slots AS smallint[]))
             WITH ORDINALITY AS given (site, meter, day, marks, empty_slots, n)
        ON CONFLICT DO NOTHING RETURNING site, meter, day),
    spans AS (SELECT site, meter, min(day) AS first_day, max(day) AS last_day FROM kept GROUP BY site, meter),
    new_meters AS (INSERT INTO meters SELECT site, meter, last_day FROM spans ON CONFLICT DO NOTHING RETURNING site)
    SELECT site, min(first_day), max(last_day), site IN (SELECT site FROM new_meters) FROM spans GROUP BY site
""").bindparams(sa.bindparam("version", type_=sa.BigInteger), sa.bindparam("size", type_=sa.Integer))


async def keep_readings(tx: Transaction, message: ReadingsStored) -> None:
    kwh = message.kwh
    if not len(message.sites) == len(message.meters) == len(message.days) or len(message.marks) > len(message.days):
        raise ValueError("the message's columns differ in length")
    day_bytes = check_packed(kwh, len(message.days))
    is_gap = np.isnan(unpack(kwh).reshape(len(message.days), -1))
    keep_days = _KEEP_DAYS.bindparams(
        sites=list(message.sites),
        meters=list(message.meters),
        days=list(message.days),
        marks=list(message.marks),
        empty_slots=is_gap[:, ::-1].argmin(axis=1).tolist(),
        version=message.version,
        kwh=kwh,
        size=day_bytes,
    )
    # A site's new meter is a gap on every day that the meter has no readings for, so all of the site's days change.
    spans = await tx.connection.execute(keep_days)
    readings_changed(
        tx, {site: ALL_DAYS if has_new_meter else (first, last) for site, first, last, has_new_meter in spans}
    )


async def keep_service_dates(tx: Transaction, message: MeterRecorded) -> None:
    dates = ServiceDatesRow(
        site=message.site,
        meter=message.meter,
        version=message.version,
        in_service_from=instant_or_none(message, "in_service_from"),
        in_service_until=instant_or_none(message, "in_service_until"),
        is_removed=message.removed,
    )
    tx.gather(_keep_service_dates, dates)


async def _keep_service_dates(tx: Transaction, rows: list[ServiceDatesRow]) -> None:
    await tx.insert_all(ServiceDatesRow, rows, skip_existing=True)
    readings_changed(tx, {row.site: ALL_DAYS for row in rows})


async def keep_review(tx: Transaction, message: ReviewRecorded) -> None:
    review = ReviewRow(
        id=message.id,
        version=message.version,
        site=message.site,
        cause=message.cause,
        is_waiting=message.status == "waiting",
        start=instant(message.start),
        end=instant(message.end),
        counts=message.counts,
    )
    tx.keep_newer_later(ReviewRow.version, review)
    review_changed(tx, message.site)


async def keep_upload(tx: Transaction, message: UploadProgressed) -> None:
    upload = UploadRow(
        id=message.id,
        version=message.version,
        is_processing=message.status == "processing",
        participant=message.participant or None,
        parked_message=message.parked_message or None,
    )
    tx.keep_newer_later(UploadRow.version, upload)


HANDLERS: Handlers = {
    ReadingsStored: keep_readings,
    MeterRecorded: keep_service_dates,
    ReviewRecorded: keep_review,
    UploadProgressed: keep_upload,
}
