"""Keep this service's copy of readings, and of what ingest says about meters, reviews and uploads."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import sqlalchemy as sa

from peakcall_contracts.convert import instant, instant_or_none
from peakcall_contracts.v1.meters_pb2 import MeterRecorded, ReviewRecorded, UploadProgressed
from peakcall_contracts.v1.telemetry_pb2 import ReadingsStored
from peakcall_meterdata.series.days import check_packed, unpack
from peakcall_runtime.copies.declarations import AnyCopy, Copy, CustomCopy, Stored
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_settlement.inputs.changes import ALL_DAYS, readings_changed, review_changed
from peakcall_settlement.tables.readings import MeterDayRow, MeterRow, ReviewRow, ServiceDatesRow, UploadRow

_ALWAYS_IN_SERVICE = (None, None, False)

# The database cuts the message's packed readings into days, so that Python builds no object for each of them.
# The statement returns each site's first and last new day, and whether one of its meters is new.
# A day that is published again is left out if it is here already, so that the table does not double.
_KEEP_DAYS = sa.text("""
    WITH kept AS (
        INSERT INTO meter_days (site, meter, day, version, marks, empty_slots, kwh)
        SELECT * FROM (
            SELECT site, meter, day, :version, coalesce(marks, 0) AS marks, empty_slots,
                   substring(CAST(:kwh AS bytea) FROM CAST((n - 1) * :size + 1 AS int) FOR :size - 8 * empty_slots)
                   AS kwh
            FROM unnest(CAST(:sites AS text[]), CAST(:meters AS text[]), CAST(:days AS int[]),
                        CAST(:marks AS smallint[]), CAST(:empty_slots AS smallint[]))
                 WITH ORDINALITY AS arrays (site, meter, day, marks, empty_slots, n)) AS given
        WHERE NOT :is_again OR coalesce((
            SELECT (d.marks, d.empty_slots, d.kwh) <> (given.marks, given.empty_slots, given.kwh)
            FROM meter_days AS d WHERE (d.site, d.meter, d.day) = (given.site, given.meter, given.day)
            ORDER BY d.version DESC LIMIT 1), true)
        ON CONFLICT DO NOTHING RETURNING site, meter, day),
    spans AS (SELECT site, meter, min(day) AS first_day, max(day) AS last_day FROM kept GROUP BY site, meter),
    new_meters AS (INSERT INTO meters SELECT site, meter, last_day FROM spans ON CONFLICT DO NOTHING RETURNING site)
    SELECT site, min(first_day), max(last_day), site IN (SELECT site FROM new_meters) FROM spans GROUP BY site
""").bindparams(sa.bindparam("version", type_=sa.BigInteger), sa.bindparam("size", type_=sa.Integer))


async def _keep_readings(tx: Transaction, messages: Sequence[ReadingsStored]) -> None:
    for message in messages:
        await _keep_days(tx, message)


async def _keep_days(tx: Transaction, message: ReadingsStored) -> None:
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
        is_again=message.published_again,
    )
    # A site's new meter is a gap on every day that the meter has no readings for, so all of the site's days change.
    spans = await tx.connection.execute(keep_days)
    readings_changed(
        tx, {site: ALL_DAYS if has_new_meter else (first, last) for site, first, last, has_new_meter in spans}
    )


async def _keep_service_dates(tx: Transaction, messages: Sequence[MeterRecorded]) -> None:
    """Dates that are published again have a new version, and are left out if they say nothing new."""
    sites = {message.site for message in messages if message.published_again}
    stored = sa.select(ServiceDatesRow).where(among(ServiceDatesRow.site, sites)).order_by(ServiceDatesRow.version)
    latest = {(row.site, row.meter): _dates_of(row) for row in await tx.all(stored)}
    metered = set(await tx.rows(sa.select(MeterRow.site, MeterRow.meter).where(among(MeterRow.site, sites))))
    rows = []
    for message in messages:
        row = ServiceDatesRow(
            site=message.site,
            meter=message.meter,
            version=message.version,
            in_service_from=instant_or_none(message, "in_service_from"),
            in_service_until=instant_or_none(message, "in_service_until"),
            is_removed=message.removed,
        )
        meter = row.site, row.meter
        is_unheard_of = row.is_removed and meter not in latest and meter not in metered
        if not (message.published_again and (is_unheard_of or _dates_of(row) == latest.get(meter, _ALWAYS_IN_SERVICE))):
            rows.append(row)
    if rows:
        await tx.insert_all(ServiceDatesRow, rows, skip_existing=True)
        readings_changed(tx, {row.site: ALL_DAYS for row in rows})


def _dates_of(row: ServiceDatesRow) -> tuple[datetime | None, datetime | None, bool]:
    return row.in_service_from, row.in_service_until, row.is_removed


def _review_row(review: ReviewRecorded) -> ReviewRow:
    return ReviewRow(
        id=review.id,
        version=review.version,
        site=review.site,
        cause=review.cause,
        is_waiting=review.status == "waiting",
        start=instant(review.start),
        end=instant(review.end),
        counts=review.counts,
    )


async def _note_reviews(tx: Transaction, stored: Sequence[Stored[ReviewRecorded, ReviewRow]]) -> None:
    for site in {each.message.site for each in stored}:
        review_changed(tx, site)


def _upload_row(upload: UploadProgressed) -> UploadRow:
    return UploadRow(
        id=upload.id,
        version=upload.version,
        is_processing=upload.status == "processing",
        participant=upload.participant or None,
        parked_message=upload.parked_message or None,
    )


COPIES: list[AnyCopy] = [
    CustomCopy(ReadingsStored, [MeterDayRow, MeterRow], _keep_readings, is_batched=False),
    CustomCopy(MeterRecorded, [ServiceDatesRow], _keep_service_dates),
    Copy(ReviewRecorded, ReviewRow.version, _review_row, after=_note_reviews),
    Copy(UploadProgressed, UploadRow.version, _upload_row),
]
