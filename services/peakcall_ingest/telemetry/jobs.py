"""Keep what VENs report, and roll it up into each site's days."""

from collections import defaultdict
from datetime import timedelta
from functools import reduce
from typing import Any

import numpy as np
import sqlalchemy as sa

from peakcall_contracts.v1.reports_pb2 import TelemetryReported
from peakcall_ingest.readings.store import Writer
from peakcall_ingest.tables import samples, unrolled
from peakcall_meterdata.series.arrays import Floats
from peakcall_meterdata.series.days import DAY_SECONDS, Meter, MeterDay, blocks_of, overlay
from peakcall_meterdata.series.telemetry import MAX_SAMPLE_SECONDS, TELEMETRY_METER, day_of_samples
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime

_KEPT = timedelta(days=7)
_DAYS_AT_ONCE = 100
_LEAST_TRUSTED_FIRST = ("kw", "register", "kwh")


async def keep_samples(tx: Transaction, message: TelemetryReported) -> None:
    tx.gather(_keep_samples, message)


async def _keep_samples(tx: Transaction, messages: list[TelemetryReported]) -> None:
    rows, days = [], {}
    for message in messages:
        series = {"site": message.site, "source": message.source, "quantity": message.quantity}
        for each in message.samples:
            start = each.start.ToMilliseconds() / 1000
            rows.append({**series, "start": start, "seconds": each.seconds, "value": each.value})
            before, after = (MAX_SAMPLE_SECONDS,) * 2 if message.quantity == "register" else (0, each.seconds)
            for moment in (start - before, start + after):
                days[message.site, int(moment // DAY_SECONDS)] = list(message.sources)
    await tx.lock(unrolled.name)
    await tx.legacy.upsert(samples, rows)
    await tx.legacy.upsert(
        unrolled, [{"site": site, "day": day, "sources": names} for (site, day), names in days.items()]
    )


async def roll_up_samples(runtime: Runtime) -> bool:
    """A day gets a new version only when a slot has changed."""
    async with runtime.background() as tx:
        await tx.lock(unrolled.name)
        some = sa.select(unrolled.c.site, unrolled.c.day).limit(_DAYS_AT_ONCE)
        due = await tx.legacy.all(
            unrolled.delete().where(sa.tuple_(unrolled.c.site, unrolled.c.day).in_(some)).returning(unrolled)
        )
        days = [MeterDay(Meter(row.site, TELEMETRY_METER), row.day, await _site_day(tx, row)) for row in due]
        writer = Writer(tx)
        for block in blocks_of(day for day in days if not np.isnan(day.kwh).all()):
            await writer.store(block)
    return len(due) == _DAYS_AT_ONCE


async def _site_day(tx: Transaction, row: Row) -> Floats:
    """The sum of its sources. One that is missing makes a gap."""
    c, midnight, margin = samples.c, row.day * DAY_SECONDS, 2 * MAX_SAMPLE_SECONDS
    query = sa.select(c.source, c.quantity, c.start, c.seconds, c.value).where(
        c.site == row.site, among(c.source, row.sources)
    )
    query = query.where(c.start.between(float(midnight - margin), float(midnight + DAY_SECONDS + margin)))
    series: dict[tuple[str, str], list[Any]] = defaultdict(list)
    for source, quantity, *sample in await tx.legacy.all(query.order_by(c.start)):
        series[source, quantity].append(sample)

    def day_of(source: str, quantity: str) -> Floats:
        starts, seconds, values = np.array(series[source, quantity], dtype=float).reshape(-1, 3).T
        return day_of_samples(quantity, starts, seconds, values, row.day)

    parts = [reduce(overlay, (day_of(source, each) for each in _LEAST_TRUSTED_FIRST)) for source in row.sources]
    total: Floats = np.sum(parts, axis=0)
    return total


async def forget_old_samples(runtime: Runtime) -> bool:
    async with runtime.background() as tx:
        await tx.lock(unrolled.name)
        await tx.execute(samples.delete().where(samples.c.received_at < sa.func.now() - _KEPT))
    return False
