"""Keep what is known of each meter."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from operator import attrgetter
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import QueryableAttribute

from peakcall_ingest.counting.contributions import Contribution
from peakcall_ingest.counting.meters import MeterFacts
from peakcall_ingest.store.contributions import IS_NOT_WITHDRAWN, IS_SITES
from peakcall_ingest.tables.readings import ContributionRow, MeterRow, is_real_meter
from peakcall_ingest.tables.uploads import UploadRow
from peakcall_meterdata.series.days import TEMPERATURE_METER, Meter
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction

SiteMeters = dict[str, MeterFacts]

FACT_COLUMNS = (
    MeterRow.role,
    MeterRow.replaces,
    MeterRow.is_mapped,
    MeterRow.counted_before,
    MeterRow.in_service_from,
    MeterRow.in_service_until,
    MeterRow.first_seen_at,
    MeterRow.first_upload,
    MeterRow.first_start,
    MeterRow.last_end,
    MeterRow.has_utility_readings,
)
"""The fields of `MeterFacts` after its name, in their order."""
fact_values = attrgetter(*(column.key for column in FACT_COLUMNS))


async def read_meters(tx: Transaction, sites: Collection[str]) -> dict[str, SiteMeters]:
    """Each site's real meters, and its weather."""
    is_uploaded = is_real_meter(MeterRow.meter) | (MeterRow.meter == TEMPERATURE_METER)
    query = sa.select(MeterRow.site, MeterRow.meter, *FACT_COLUMNS).where(among(MeterRow.site, sites), is_uploaded)
    meters: dict[str, SiteMeters] = {site: {} for site in sites}
    rows: Iterable[Sequence[Any]] = await tx.connection.execute(query)
    for site, name, *facts in rows:
        meters[site][name] = MeterFacts(name, *facts)
    return meters


def widen(meters: SiteMeters, contributions: Iterable[Contribution]) -> None:
    """Take new readings into their meters' facts."""
    for each in contributions:
        if each.is_void:
            continue
        meter = meters.get(each.meter.name) or meters.setdefault(each.meter.name, MeterFacts(each.meter.name))
        if meter.first_seen_at is None:
            meter.first_seen_at, meter.first_upload = each.arrival.known_at, each.arrival.upload
        meter.first_start = min(meter.first_start or each.start, each.start)
        meter.last_end = max(meter.last_end, each.end)
        meter.has_utility_readings |= not each.arrival.from_participant


async def measure(tx: Transaction, meters: Mapping[str, SiteMeters]) -> None:
    """Work out the facts that follow from the meters' readings afresh, as after a withdrawal."""
    row = ContributionRow
    query = (
        sa.select(
            row.site,
            row.meter,
            sa.func.min(row.known_at),
            sa.func.min(row.upload_seq),
            sa.func.min(row.start),
            sa.func.max(row.end),
            sa.func.bool_or(~row.from_participant),
        )
        .where(among(row.site, meters), IS_SITES, IS_NOT_WITHDRAWN)
        .where(row.upload_seq.not_in(sa.select(UploadRow.seq).where(UploadRow.via == "void")))
        .group_by(row.site, row.meter)
    )
    for meter in (meter for site_meters in meters.values() for meter in site_meters.values()):
        meter.first_start, meter.last_end, meter.has_utility_readings = None, 0, False
    for site, name, known_at, upload, first_start, last_end, has_utility_readings in await tx.rows(query):
        meter = meters[site].setdefault(name, MeterFacts(name))
        if meter.first_seen_at is None:
            meter.first_seen_at, meter.first_upload = known_at, upload
        meter.first_start, meter.last_end, meter.has_utility_readings = first_start, last_end, has_utility_readings


async def write_meters(
    tx: Transaction,
    columns: Sequence[QueryableAttribute[Any]],
    rows: Mapping[Meter, Sequence[object]],
    *,
    keep_if_null: Collection[QueryableAttribute[Any]] = (),
) -> None:
    """Set these columns of each meter, and add those that are new. One statement takes them all, as arrays."""
    if not rows:
        return
    named: list[QueryableAttribute[Any]] = [MeterRow.site, MeterRow.meter, *columns]
    values = zip(*((*meter, *row) for meter, row in rows.items()), strict=True)
    types = (sa.Text() if isinstance(column.type, sa.Text) else column.type for column in named)
    arrays = [sa.literal(list(each), sa.ARRAY(kind)) for kind, each in zip(types, values, strict=True)]
    given = sa.func.unnest(*arrays).table_valued(*(column.key for column in named)).render_derived()
    new = insert(MeterRow).from_select(named, sa.select(given))
    changes: dict[str, Any] = {column.key: new.excluded[column.key] for column in columns}
    changes |= {column.key: sa.func.coalesce(changes[column.key], column) for column in keep_if_null}
    await tx.execute(new.on_conflict_do_update(index_elements=[MeterRow.site, MeterRow.meter], set_=changes))
