"""The readings that later ones replaced."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from itertools import groupby, pairwise
from math import lcm

import numpy as np
import sqlalchemy as sa
from pydantic import BaseModel

from peakcall_ingest.readings.series import Cursor
from peakcall_ingest.tables import batches, meter_days, sites
from peakcall_meterdata.series.days import DAY_SECONDS, split_slots, unpack
from peakcall_rules.basics.fields import Id, Instant
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.legacy.creates import find_own
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Meter data")


class Correction(BaseModel):
    meter: str
    start: datetime
    end: datetime
    old_kwh: float
    new_kwh: float
    known_at: datetime
    upload_id: str | None


@router.get("/sites/{id}/corrections")
async def list_corrections(
    id: Id,
    runtime: CurrentRuntime,
    caller: Reader,
    start: Instant | None = None,
    end: Instant | None = None,
    cursor: Cursor = None,
) -> Page[Correction]:
    """Each reading that a later one replaced, with both values, for the UTC days of these times."""
    c = meter_days.c
    own = [
        c.site == id,
        ~c.meter.startswith("/"),
        c.day >= (cursor or (int(start.timestamp()) // DAY_SECONDS if start else 0)),
    ]
    own += [c.day < end.timestamp() / DAY_SECONDS] if end else []
    changed = sa.select(c.day).where(*own).group_by(c.day).having(sa.func.count() > sa.func.count(c.meter.distinct()))
    async with runtime.transaction() as tx:
        await find_own(tx, caller, sites, "site", id)
        days = await tx.legacy.values(changed.order_by(c.day).limit(8))
        query = sa.select(meter_days, batches.c.known_at, batches.c.upload_id).join(batches, batches.c.id == c.version)
        rows = await tx.legacy.all(query.where(*own, c.day.in_(days[:7])).order_by(c.day, c.meter, c.version))
    return Page(items=list(_corrections(rows)), next=str(days[7]) if days[7:] else None)


def _corrections(rows: Sequence[Row]) -> Iterator[Correction]:
    for _, versions in groupby(rows, lambda row: (row.day, row.meter)):
        for older, newer in pairwise(versions):
            slots = lcm(len(older.kwh), len(newer.kwh)) // 8
            old, new = (split_slots(unpack(row.kwh), slots) for row in (older, newer))
            for slot in np.flatnonzero(np.abs(old - new) > 1e-9).tolist():
                start, end = (
                    datetime.fromtimestamp((newer.day * slots + n) * (DAY_SECONDS // slots), UTC)
                    for n in (slot, slot + 1)
                )
                yield Correction(**newer._mapping, start=start, end=end, old_kwh=old[slot], new_kwh=new[slot])
