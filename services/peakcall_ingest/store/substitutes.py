"""Store and publish telemetry and accepted estimates, which count only where a site's meters have a gap."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime

import numpy as np
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import distinct_on

from peakcall_ingest.counting.fold import FoldedDay
from peakcall_ingest.store.publishing import PublishedDay, new_version, readings_messages
from peakcall_ingest.tables.readings import MeterDayRow, ReadingsBatchRow
from peakcall_meterdata.series.days import DAY_SECONDS, Meter, MeterDay, overlay, pack, unpack
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction

_DAY_COLUMNS = (MeterDayRow.site, MeterDayRow.meter, MeterDayRow.day, MeterDayRow.version, MeterDayRow.kwh)

# Each statement takes the days as arrays, so that it runs once and not once for each meter.
_GIVEN_METERS = "unnest(CAST(:sites AS text[]), CAST(:meters AS text[])"
_LATEST_DAYS = sa.text(f"""
    SELECT wanted.n, latest.kwh
    FROM {_GIVEN_METERS}, CAST(:days AS int[])) WITH ORDINALITY AS wanted (site, meter, day, n),
         LATERAL (SELECT kwh FROM meter_days AS d
                  WHERE (d.site, d.meter, d.day) = (wanted.site, wanted.meter, wanted.day)
                  ORDER BY version DESC LIMIT 1) AS latest
""")
_WIDEN_METERS = sa.text(f"""
    INSERT INTO meters AS m (site, meter, last_end, last_version)
    SELECT site, meter, max(last_end), :version
    FROM {_GIVEN_METERS}, CAST(:last_ends AS bigint[])) AS given (site, meter, last_end) GROUP BY site, meter
    ON CONFLICT (site, meter) DO UPDATE
    SET last_end = greatest(m.last_end, excluded.last_end), last_version = excluded.last_version
""").bindparams(sa.bindparam("version", type_=sa.BigInteger))


async def store_substitutes(tx: Transaction, new_days: Iterable[MeterDay]) -> None:
    """Where a day has gaps, what was known before still stands. A day that changes nothing is not stored."""
    if not (days := await _changed(tx, list(new_days))):
        return
    batch = await new_version(tx)
    await tx.copy(_DAY_COLUMNS, [(*meter, day, batch.id, pack(kwh)) for meter, day, kwh in days])
    await tx.execute(
        _WIDEN_METERS.bindparams(**_as_arrays(days), last_ends=list(map(_last_end, days)), version=batch.id)
    )
    for message in readings_messages(batch, ((*meter, day, FoldedDay(kwh)) for meter, day, kwh in days)):
        tx.publish(message, key=message.sites[0])


async def publish_substitutes_again(tx: Transaction, sites: Sequence[str]) -> None:
    """Each day goes out under the version that it has."""
    query = (
        sa.select(*_DAY_COLUMNS)
        .where(among(MeterDayRow.site, sites))
        .ext(distinct_on(MeterDayRow.site, MeterDayRow.meter, MeterDayRow.day))
        .order_by(MeterDayRow.site, MeterDayRow.meter, MeterDayRow.day, MeterDayRow.version.desc())
    )
    by_version: dict[int, list[PublishedDay]] = defaultdict(list)
    for site, meter, day, version, kwh in await tx.rows(query):
        by_version[version].append((site, meter, day, FoldedDay(unpack(kwh))))
    for batch in await tx.all(sa.select(ReadingsBatchRow).where(ReadingsBatchRow.id.in_(by_version))):
        for message in readings_messages(batch, by_version[batch.id]):
            tx.publish(message, key=message.sites[0])


async def read_substitutes(tx: Transaction, site: str, days: range, as_of: datetime | None) -> list[MeterDay]:
    query = (
        sa.select(MeterDayRow.meter, MeterDayRow.day, MeterDayRow.kwh)
        .join(ReadingsBatchRow, ReadingsBatchRow.id == MeterDayRow.version)
        .where(MeterDayRow.site == site, MeterDayRow.day.between(days.start, days.stop - 1))
        .where(sa.true() if as_of is None else ReadingsBatchRow.known_at <= as_of)
        .ext(distinct_on(MeterDayRow.meter, MeterDayRow.day))
        .order_by(MeterDayRow.meter, MeterDayRow.day, MeterDayRow.version.desc())
    )
    return [MeterDay(Meter(site, meter), day, unpack(kwh)) for meter, day, kwh in await tx.rows(query)]


async def _changed(tx: Transaction, days: Sequence[MeterDay]) -> list[MeterDay]:
    if not days:
        return []
    latest = await tx.connection.execute(_LATEST_DAYS.bindparams(**_as_arrays(days), days=[each.day for each in days]))
    stored = {ordinal - 1: kwh for ordinal, kwh in latest}
    changed = []
    for place, (meter, day, kwh) in enumerate(days):
        merged = overlay(unpack(stored[place]), kwh) if place in stored else kwh
        if pack(merged) != stored.get(place):
            changed.append(MeterDay(meter, day, merged))
    return changed


def _as_arrays(days: Sequence[MeterDay]) -> dict[str, list[str]]:
    return {"sites": [day.meter.site for day in days], "meters": [day.meter.name for day in days]}


def _last_end(day: MeterDay) -> int:
    trailing_gaps = int(np.isnan(day.kwh[::-1]).argmin())
    return (day.day + 1) * DAY_SECONDS - trailing_gaps * DAY_SECONDS // len(day.kwh)
