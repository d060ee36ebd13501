"""Hold the readings of meters that are no site's, and release them once there is a mapping or a site with their id."""

from collections.abc import Mapping
from datetime import datetime
from itertools import groupby
from operator import itemgetter

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from peakcall_ingest.mappings.routing import mapped_meter
from peakcall_ingest.readings.store import READINGS_LOCK, packed_days, store_readings, update_meter_history
from peakcall_ingest.senders.ids import may_send_for
from peakcall_ingest.tables.mappings import HeldDayRow, MappingRow, UnknownMeterRow
from peakcall_ingest.tables.sites import SiteRow
from peakcall_ingest.tables.uploads import FlagRow, UploadRow
from peakcall_meterdata.parsing.intervals.summaries import MeterSummary
from peakcall_meterdata.series.days import DayBlock, Meter, MeterDay, blocks_of, unpack
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.records import Values, by_column_name, table_of
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime

_RELEASED_AT_ONCE = 100
_HELD_COLUMNS = (
    HeldDayRow.sender,
    HeldDayRow.site,
    HeldDayRow.meter,
    HeldDayRow.upload_seq,
    HeldDayRow.day,
    HeldDayRow.kwh,
)


async def hold_days(tx: Transaction, upload: UploadRow, block: DayBlock) -> None:
    sender, seq = upload.sender, upload.seq
    await tx.copy(_HELD_COLUMNS, [(sender, *meter, seq, day, kwh) for meter, day, kwh in packed_days(block)])


async def keep_unknown_meters(tx: Transaction, upload: UploadRow, summaries: Mapping[Meter, MeterSummary]) -> None:
    """A meter that is listed already has its span widened."""
    rows: list[Values] = [
        {
            UnknownMeterRow.sender: upload.sender,
            UnknownMeterRow.site: meter.site,
            UnknownMeterRow.meter: meter.name,
            UnknownMeterRow.source: meter.id,
            UnknownMeterRow.interval_seconds: summary.interval_minutes * 60,
            UnknownMeterRow.first_start: datetime.fromisoformat(summary.first_start),
            UnknownMeterRow.last_end: datetime.fromisoformat(summary.last_end),
            UnknownMeterRow.upload_id: upload.id,
        }
        for meter, summary in summaries.items()
    ]
    table = table_of(UnknownMeterRow)
    new = insert(table)
    widened = {
        UnknownMeterRow.first_start: sa.func.least(
            UnknownMeterRow.first_start, new.excluded[UnknownMeterRow.first_start.key]
        ),
        UnknownMeterRow.last_end: sa.func.greatest(
            UnknownMeterRow.last_end, new.excluded[UnknownMeterRow.last_end.key]
        ),
        UnknownMeterRow.interval_seconds: new.excluded[UnknownMeterRow.interval_seconds.key],
        UnknownMeterRow.upload_id: new.excluded[UnknownMeterRow.upload_id.key],
    }
    upsert = new.on_conflict_do_update(index_elements=table.primary_key.columns, set_=widened)
    await tx.execute(upsert, [by_column_name(row) for row in rows])


def is_held_for(unknown: UnknownMeterRow) -> sa.ColumnElement[bool]:
    return sa.and_(
        HeldDayRow.sender == unknown.sender, HeldDayRow.site == unknown.site, HeldDayRow.meter == unknown.meter
    )


async def release_held_readings(runtime: Runtime) -> bool:
    async with runtime.background() as tx:
        if not await tx.lock(READINGS_LOCK, wait=False):
            return False
        return await release_for_new_mappings_and_sites(tx)


async def release_for_new_mappings_and_sites(tx: Transaction) -> bool:
    """Take up some of the new mappings and sites, and say whether there were any. The caller holds `READINGS_LOCK`."""
    new_mappings, new_sites = await _take_new(tx, MappingRow), await _take_new(tx, SiteRow)
    if new_mappings:
        now_mapped = (
            sa.select(UnknownMeterRow, MappingRow.site, MappingRow.meter)
            .join(
                MappingRow,
                (MappingRow.sender == UnknownMeterRow.sender) & (MappingRow.source == UnknownMeterRow.source),
            )
            .where(among(MappingRow.id, new_mappings))
        )
        for unknown, site, name in await tx.rows(now_mapped):
            await _release(tx, unknown, mapped_meter(Meter(unknown.site, unknown.meter), site, name))
    if new_sites:
        now_registered = (
            sa.select(UnknownMeterRow)
            .join(SiteRow, SiteRow.id == UnknownMeterRow.site)
            .where(among(SiteRow.id, new_sites), may_send_for(UnknownMeterRow.sender, SiteRow.participant))
        )
        for unknown in await tx.all(now_registered):
            await _release(tx, unknown, Meter(unknown.site, unknown.meter))
    return bool(new_mappings or new_sites)


async def _take_new(tx: Transaction, kind: type[MappingRow] | type[SiteRow]) -> list[str]:
    some_new = sa.select(kind.id).where(kind.is_new).limit(_RELEASED_AT_ONCE)
    return await tx.all(sa.update(kind).where(kind.id.in_(some_new)).values({kind.is_new: False}).returning(kind.id))


async def _release(tx: Transaction, unknown: UnknownMeterRow, target: Meter) -> None:
    """The readings are stored upload by upload, so that corrections land in their order."""
    held_days = await tx.rows(
        sa.delete(HeldDayRow)
        .where(is_held_for(unknown))
        .returning(HeldDayRow.upload_seq, HeldDayRow.day, HeldDayRow.kwh)
    )
    for upload_seq, days in groupby(sorted(held_days), itemgetter(0)):
        upload_id = await tx.first(sa.select(UploadRow.id).where(UploadRow.seq == upload_seq))
        for block in blocks_of(MeterDay(target, day, unpack(kwh)) for _, day, kwh in days):
            await store_readings(tx, block, upload_id)
        await tx.execute(
            sa.update(FlagRow)
            .where(FlagRow.upload_id == upload_id, FlagRow.is_held)
            .where(FlagRow.site == unknown.site, FlagRow.meter == unknown.meter)
            .values({FlagRow.site: target.site, FlagRow.meter: target.name, FlagRow.is_held: False})
        )
    await update_meter_history(tx, {target: unknown.interval_seconds}, {})
    await tx.execute(
        sa.delete(UnknownMeterRow).where(
            UnknownMeterRow.sender == unknown.sender,
            UnknownMeterRow.site == unknown.site,
            UnknownMeterRow.meter == unknown.meter,
        )
    )
