"""The readings that later ones replaced."""

import asyncio
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from itertools import pairwise
from math import ceil, lcm

import numpy as np
import sqlalchemy as sa
from pydantic import BaseModel

from peakcall_ingest.readings.series import TimeCursor
from peakcall_ingest.store.contributions import ALL_DAYS, IS_SITES, touches
from peakcall_ingest.store.history import SiteHistory, read_history
from peakcall_ingest.tables.readings import ContributionRow, is_real_meter
from peakcall_ingest.tables.sites import SiteRow
from peakcall_ingest.tables.uploads import UploadRow
from peakcall_meterdata.series.days import DAY_SECONDS, split_slots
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
    """List each reading that another took the place of, with both values, for the UTC days of these times.

    A change that came of a decision or of a withdrawal has no `upload_id`.
    """
    first_day = cursor or (int(start.timestamp()) // DAY_SECONDS if start else 0)
    days = range(first_day, ceil(end.timestamp() / DAY_SECONDS) if end else ALL_DAYS.stop)
    row = ContributionRow
    spans = sa.select(row.start, row.end).where(row.site == id, is_real_meter(row.meter), IS_SITES, touches(days))
    async with runtime.transaction() as tx:
        await find_own(tx, caller, SiteRow, "site", id)
        overlapping = [day for day in _days_with_overlaps(await tx.rows(spans.order_by(row.start))) if day in days]
        shown = overlapping[:_DAYS_PER_PAGE]
        histories = [await read_history(tx, id, range(day, day + 1)) for day in shown]
        seqs = {each.arrival.upload for history in histories for each in history.contributions}
        upload_ids = dict(await tx.rows(sa.select(UploadRow.seq, UploadRow.id).where(UploadRow.seq.in_(seqs))))
    items = await asyncio.to_thread(list, (each for history in histories for each in _corrections(history, upload_ids)))
    return Page(items=items, next=str(overlapping[len(shown)]) if len(overlapping) > len(shown) else None)


def _days_with_overlaps(spans: Iterable[tuple[int, int]]) -> list[int]:
    """The spans must be in order of their starts."""
    days, covered_until = set[int](), 0
    for start, end in spans:
        if start < covered_until:
            days.update(range(start // DAY_SECONDS, -(-min(end, covered_until) // DAY_SECONDS)))
        covered_until = max(covered_until, end)
    return sorted(days)


def _corrections(history: SiteHistory, upload_ids: Mapping[int, str]) -> list[Correction]:
    """The history must be of one day."""
    corrections, moments = [], history.moments()
    for (_, before), (moment, after) in pairwise((moment, history.folded(moment)) for moment in moments):
        for channel, day in before.keys() & after.keys():
            older, newer = before[channel, day].kwh, after[channel, day].kwh
            slots = lcm(len(older), len(newer))
            slot_seconds = DAY_SECONDS // slots
            old_kwh, new_kwh = split_slots(older, slots), split_slots(newer, slots)
            for slot in np.flatnonzero(np.abs(old_kwh - new_kwh) > 1e-9).tolist():
                start = (day * slots + slot) * slot_seconds
                corrections.append(
                    Correction(
                        meter=channel,
                        start=datetime.fromtimestamp(start, UTC),
                        end=datetime.fromtimestamp(start + slot_seconds, UTC),
                        old_kwh=old_kwh[slot],
                        new_kwh=new_kwh[slot],
                        known_at=moment,
                        upload_id=upload_ids.get(moments[moment] or 0),
                    )
                )
    return sorted(corrections, key=lambda correction: correction.meter)
