"""The readings that later ones replaced."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from itertools import groupby, pairwise
from math import lcm

import numpy as np
import sqlalchemy as sa
from pydantic import BaseModel

from peakcall_ingest.readings.series import TimeCursor
from peakcall_ingest.tables.readings import MeterDayRow, ReadingsBatchRow, is_real_meter
from peakcall_ingest.tables.sites import SiteRow
from peakcall_meterdata.series.days import DAY_SECONDS, split_slots, unpack
from peakcall_rules.basics.fields import Id, Instant
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.paging import Page

router = api_router("Meter data")

_DAYS_PER_PAGE = 7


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
    cursor: TimeCursor = None,
) -> Page[Correction]:
    """List each reading that a later one replaced, with both values, for the UTC days of these times."""
    first_day = cursor or (int(start.timestamp()) // DAY_SECONDS if start else 0)
    conditions = [MeterDayRow.site == id, is_real_meter(MeterDayRow.meter), MeterDayRow.day >= first_day]
    if end:
        conditions.append(MeterDayRow.day < end.timestamp() / DAY_SECONDS)
    days_with_several_versions = (
        sa.select(MeterDayRow.day)
        .where(*conditions)
        .group_by(MeterDayRow.day)
        .having(sa.func.count() > sa.func.count(MeterDayRow.meter.distinct()))
        .order_by(MeterDayRow.day)
    )
    async with runtime.transaction() as tx:
        await find_own(tx, caller, SiteRow, "site", id)
        days = await tx.all(days_with_several_versions.limit(_DAYS_PER_PAGE + 1))
        versions = await tx.rows(
            sa.select(MeterDayRow, ReadingsBatchRow)
            .join(ReadingsBatchRow, ReadingsBatchRow.id == MeterDayRow.version)
            .where(*conditions, MeterDayRow.day.in_(days[:_DAYS_PER_PAGE]))
            .order_by(MeterDayRow.day, MeterDayRow.meter, MeterDayRow.version)
        )
    return Page(items=list(_corrections(versions)), next=str(days[-1]) if len(days) > _DAYS_PER_PAGE else None)


def _corrections(versions: Sequence[tuple[MeterDayRow, ReadingsBatchRow]]) -> Iterator[Correction]:
    """The versions must be in order of day, meter and version."""
    for _, versions_of_day in groupby(versions, lambda pair: (pair[0].day, pair[0].meter)):
        for (older, _), (newer, batch) in pairwise(versions_of_day):
            slots = lcm(len(older.kwh), len(newer.kwh)) // 8
            slot_seconds = DAY_SECONDS // slots
            old_kwh, new_kwh = (split_slots(unpack(row.kwh), slots) for row in (older, newer))
            for slot in np.flatnonzero(np.abs(old_kwh - new_kwh) > 1e-9).tolist():
                start = (newer.day * slots + slot) * slot_seconds
                yield Correction(
                    meter=newer.meter,
                    start=datetime.fromtimestamp(start, UTC),
                    end=datetime.fromtimestamp(start + slot_seconds, UTC),
                    old_kwh=old_kwh[slot],
                    new_kwh=new_kwh[slot],
                    known_at=batch.known_at,
                    upload_id=batch.upload_id,
                )
