"""Hold the readings of meters that are no site's, and release them once there is a mapping or a site with their id."""

from collections.abc import Mapping, Sequence
from datetime import datetime

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from peakcall_ingest.mappings.routing import mapped_meter
from peakcall_ingest.senders.ids import may_send_for
from peakcall_ingest.store.meters import write_meters
from peakcall_ingest.store.progress import begin_work
from peakcall_ingest.store.refold import refolding
from peakcall_ingest.tables.mappings import MappingRow, UnknownMeterRow
from peakcall_ingest.tables.readings import ContributionRow, MeterRow
from peakcall_ingest.tables.sites import SiteRow
from peakcall_ingest.tables.uploads import FlagRow, UploadRow
from peakcall_meterdata.parsing.intervals.summaries import MeterSummary
from peakcall_meterdata.series.days import Meter
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.records import Values, by_column_name, table_of
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.creates import new_id

_RELEASED_AT_ONCE = 100
_IS_MAPPED = (MappingRow.sender == UnknownMeterRow.sender) & (MappingRow.source == UnknownMeterRow.source)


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


def is_held_for(unknown: UnknownMeterRow | type[UnknownMeterRow]) -> sa.ColumnElement[bool]:
    row = ContributionRow
    return sa.and_(row.held_for == unknown.sender, row.site == unknown.site, row.meter == unknown.meter)


async def release_held_readings(runtime: Runtime) -> bool:
    """Take up some of the new mappings and sites."""
    async with runtime.background() as tx:
        new_mappings, new_sites = await _take_new(tx, MappingRow), await _take_new(tx, SiteRow)
        if new_mappings or new_sites:
            await release(tx, among(MappingRow.id, new_mappings), among(SiteRow.id, new_sites), limit=None)
    return bool(new_mappings or new_sites)


async def _take_new(tx: Transaction, kind: type[MappingRow] | type[SiteRow]) -> list[str]:
    some_new = await tx.all(sa.select(kind.id).where(kind.is_new).limit(_RELEASED_AT_ONCE))
    if not some_new:
        return []
    return await tx.all(sa.update(kind).where(among(kind.id, some_new)).values({kind.is_new: False}).returning(kind.id))


async def release(
    tx: Transaction,
    if_mapped: sa.ColumnElement[bool],
    if_registered: sa.ColumnElement[bool],
    *,
    limit: int | None = _RELEASED_AT_ONCE,
) -> bool:
    """Give sites the unknown meters that have a mapping, or a site's id, and that meet the condition for that case.

    Says whether there were any.
    """
    unknown = sa.select(UnknownMeterRow).with_for_update(of=UnknownMeterRow).order_by(UnknownMeterRow.site).limit(limit)
    mapped = unknown.add_columns(MappingRow.site, MappingRow.meter).join(MappingRow, _IS_MAPPED).where(if_mapped)
    moves = [(row, mapped_meter(Meter(row.site, row.meter), site, name)) for row, site, name in await tx.rows(mapped)]
    registered = unknown.join(SiteRow, SiteRow.id == UnknownMeterRow.site).where(
        if_registered, may_send_for(UnknownMeterRow.sender, SiteRow.participant), ~sa.exists().where(_IS_MAPPED)
    )
    moves += [(row, Meter(row.site, row.meter)) for row in await tx.all(registered)]
    if moves:
        await _move(tx, moves)
    return bool(moves)


async def _move(tx: Transaction, moves: Sequence[tuple[UnknownMeterRow, Meter]]) -> None:
    """The readings keep their place in the order of arrival, so that corrections land as they came."""
    row, subject = ContributionRow, tx.subject
    await begin_work(tx, f"mapping/{new_id()}", None)
    async with refolding(tx, {target.site for _, target in moves}) as change:
        for unknown, target in moves:
            given: Values = {row.site: target.site, row.meter: target.name, row.held_for: None, row.known_at: tx.now}
            await tx.execute(sa.update(row).where(is_held_for(unknown)).values(by_column_name(given)))
            senders_uploads = sa.select(UploadRow.id).where(UploadRow.sender == unknown.sender)
            await tx.execute(
                sa.update(FlagRow)
                .where(FlagRow.upload_id.in_(senders_uploads), FlagRow.is_held)
                .where(FlagRow.site == unknown.site, FlagRow.meter == unknown.meter)
                .values({FlagRow.site: target.site, FlagRow.meter: target.name, FlagRow.is_held: False})
            )
            await tx.execute(
                sa.delete(UnknownMeterRow).where(
                    UnknownMeterRow.sender == unknown.sender,
                    UnknownMeterRow.site == unknown.site,
                    UnknownMeterRow.meter == unknown.meter,
                )
            )
        await change.measure_meters()
        await change.touch(row.known_at == tx.now)
    await write_meters(tx, [MeterRow.interval_seconds], {target: [each.interval_seconds] for each, target in moves})
    tx.subject = subject
