"""The jobs that roll samples up into each site's days of telemetry, and delete old samples."""

from collections import defaultdict
from datetime import timedelta
from functools import reduce

import numpy as np
import sqlalchemy as sa

from peakcall_ingest.store.substitutes import store_substitutes
from peakcall_ingest.tables.telemetry import PendingRollUpRow, SampleRow
from peakcall_meterdata.series.arrays import Floats
from peakcall_meterdata.series.days import DAY_SECONDS, Meter, MeterDay, overlay
from peakcall_meterdata.series.telemetry import MAX_SAMPLE_SECONDS, TELEMETRY_METER, day_of_samples
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime

_KEEP_SAMPLES_FOR = timedelta(days=7)
_DAYS_AT_ONCE = 100
_LEAST_TRUSTED_FIRST = ("kw", "register", "kwh")


async def roll_up_samples(runtime: Runtime) -> bool:
    """A day gets a new version only when a slot has changed."""
    key = PendingRollUpRow.site, PendingRollUpRow.day
    take_some = sa.delete(PendingRollUpRow).where(sa.tuple_(*key).in_(sa.select(*key).limit(_DAYS_AT_ONCE)))
    async with runtime.background() as tx:
        await tx.lock(Lock.TELEMETRY)
        pending = await tx.all(take_some.returning(PendingRollUpRow))
        days = [MeterDay(Meter(row.site, TELEMETRY_METER), row.day, await _rolled_up_kwh(tx, row)) for row in pending]
        await store_substitutes(tx, (day for day in days if not np.isnan(day.kwh).all()))
    return len(pending) == _DAYS_AT_ONCE


async def _rolled_up_kwh(tx: Transaction, pending: PendingRollUpRow) -> Floats:
    """A site's load is the sum of its sources. Where any source is missing, the sum has a gap."""
    midnight, margin = pending.day * DAY_SECONDS, 2 * MAX_SAMPLE_SECONDS
    query = (
        sa.select(SampleRow.source, SampleRow.quantity, SampleRow.start, SampleRow.seconds, SampleRow.value)
        .where(SampleRow.site == pending.site, among(SampleRow.source, pending.sources))
        .where(SampleRow.start.between(float(midnight - margin), float(midnight + DAY_SECONDS + margin)))
        .order_by(SampleRow.start)
    )
    samples: dict[tuple[str, str], list[tuple[float, float, float]]] = defaultdict(list)
    for source, quantity, start, seconds, value in await tx.rows(query):
        samples[source, quantity].append((start, seconds, value))

    def kwh_from(source: str, quantity: str) -> Floats:
        starts, lengths, values = np.array(samples[source, quantity], dtype=float).reshape(-1, 3).T
        return day_of_samples(quantity, starts, lengths, values, pending.day)

    kwh_by_source = [
        reduce(overlay, (kwh_from(source, quantity) for quantity in _LEAST_TRUSTED_FIRST)) for source in pending.sources
    ]
    total: Floats = np.sum(kwh_by_source, axis=0)
    return total


async def forget_old_samples(runtime: Runtime) -> bool:
    async with runtime.background() as tx:
        await tx.lock(Lock.TELEMETRY)
        await tx.execute(sa.delete(SampleRow).where(SampleRow.received_at < sa.func.now() - _KEEP_SAMPLES_FOR))
    return False
