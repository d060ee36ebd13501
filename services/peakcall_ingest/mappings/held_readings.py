"""Readings of meters that are no site's. They wait for a mapping, or for a site with their id."""

from collections.abc import Sequence
from datetime import datetime
from itertools import groupby

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from peakcall_ingest.mappings.routing import mapped
from peakcall_ingest.readings.store import WRITING, Writer, learn, packed_rows
from peakcall_ingest.senders.ids import may_reach
from peakcall_ingest.tables import flags, held_days, mappings, sites, unknown_meters, uploads
from peakcall_meterdata.parsing.intervals.summaries import MeterSummary
from peakcall_meterdata.series.days import DayBlock, Meter, MeterDay, blocks_of, unpack
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime

_AT_ONCE = 100
_unknown = unknown_meters.c


async def hold_days(tx: Transaction, upload: Row, block: DayBlock) -> None:
    rows = [(upload.sender, *meter, upload.seq, day, kwh) for meter, day, kwh in packed_rows(block)]
    await tx.legacy.copy(held_days.name, ["sender", "site", "meter", "upload_seq", "day", "kwh"], rows)


async def note_unknown(tx: Transaction, upload: Row, found: Sequence[tuple[Meter, MeterSummary]]) -> None:
    new = insert(unknown_meters).values(sender=upload.sender, upload_id=upload.id)
    widened = {
        "first_start": sa.func.least(_unknown.first_start, new.excluded.first_start),
        "last_end": sa.func.greatest(_unknown.last_end, new.excluded.last_end),
        **{name: new.excluded[name] for name in ("interval_seconds", "upload_id")},
    }
    rows = [
        {"site": meter.site, "meter": meter.name, "source": meter.id, "interval_seconds": each.interval_minutes * 60}
        | {name: datetime.fromisoformat(getattr(each, name)) for name in ("first_start", "last_end")}
        for meter, each in found
    ]
    await tx.execute(new.on_conflict_do_update(index_elements=unknown_meters.primary_key.columns, set_=widened), rows)


async def release_held_readings(runtime: Runtime) -> bool:
    async with runtime.background() as tx:
        return await tx.lock(WRITING, wait=False) and await release(tx)


async def release(tx: Transaction) -> bool:
    """For some of the new mappings and sites, under the lock WRITING. Whether there were any."""
    new_mappings, new_sites = [await _take_new(tx, table) for table in (mappings, sites)]
    by_mapping = sa.select(unknown_meters, mappings.c.site.label("to_site"), mappings.c.meter.label("to_meter"))
    by_mapping = by_mapping.join(
        mappings, (mappings.c.sender == _unknown.sender) & (mappings.c.source == _unknown.source)
    )
    by_site = sa.select(unknown_meters, _unknown.site.label("to_site"), _unknown.meter.label("to_meter"))
    by_site = by_site.join(sites, sites.c.id == _unknown.site).where(may_reach(_unknown.sender, sites.c.participant))
    for query, table, ids in ((by_mapping, mappings, new_mappings), (by_site, sites, new_sites)):
        for row in await tx.legacy.all(query.where(among(table.c.id, ids))) if ids else ():
            await _release(tx, row, mapped(Meter(row.site, row.meter), row.to_site, row.to_meter))
    return bool(new_mappings or new_sites)


async def _take_new(tx: Transaction, table: sa.Table) -> list[str]:
    some = sa.select(table.c.id).where(table.c.is_new).limit(_AT_ONCE)
    return await tx.legacy.values(table.update().where(table.c.id.in_(some)).values(is_new=False).returning(table.c.id))


async def _release(tx: Transaction, unknown: Row, meter: Meter) -> None:
    """Upload by upload, so that corrections land in their order."""
    own = {"sender": unknown.sender, "site": unknown.site, "meter": unknown.meter}
    held = await tx.legacy.all(
        held_days.delete().filter_by(**own).returning(held_days.c.upload_seq, held_days.c.day, held_days.c.kwh)
    )
    for seq, days in groupby(sorted(held), lambda row: row.upload_seq):
        upload_id = await tx.legacy.value(sa.select(uploads.c.id).filter_by(seq=seq))
        for block in blocks_of(MeterDay(meter, row.day, unpack(row.kwh)) for row in days):
            await Writer(tx, upload_id).store(block)
        flagged = flags.update().filter_by(upload_id=upload_id, site=unknown.site, meter=unknown.meter, is_held=True)
        await tx.execute(flagged.values(site=meter.site, meter=meter.name, is_held=False))
    await learn(tx, {meter: unknown.interval_seconds}, {})
    await tx.execute(unknown_meters.delete().filter_by(**own))
