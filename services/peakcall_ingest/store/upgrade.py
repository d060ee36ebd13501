"""Look once through the readings that were stored before there were reviews. They keep counting as they did."""

import asyncio
from collections import defaultdict
from collections.abc import Sequence

import sqlalchemy as sa

from peakcall_ingest.counting.contributions import Contribution, as_blocks, with_impossible
from peakcall_ingest.store.contributions import ALL_DAYS, IS_SITES, read_contributions
from peakcall_ingest.store.meters import write_meters
from peakcall_ingest.store.progress import begin_work
from peakcall_ingest.store.refold import refolding
from peakcall_ingest.tables.readings import ContributionRow, MeterRow
from peakcall_meterdata.quality.impossible import impossible_readings, site_peaks_kw, usual_peaks_kw
from peakcall_meterdata.series.days import Meter
from peakcall_runtime.copies.republishing import move_past, next_keys
from peakcall_runtime.db.tables import RepublishingRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime

EARLIER_READINGS = "earlier readings"
"""The name of the job, which a migration asks for, and of its work."""
_SITES_AT_ONCE = 50


async def review_earlier_readings(runtime: Runtime) -> bool:
    async with runtime.background() as tx:
        return await review_next_sites(tx)


async def review_next_sites(tx: Transaction) -> bool:
    progress = await tx.get(RepublishingRow, EARLIER_READINGS, for_update=True)
    if progress is None:
        return False
    sites = await next_keys(tx, progress, MeterRow.site, MeterRow.counted_before.is_(True), size=_SITES_AT_ONCE)
    await move_past(tx, progress, sites)
    if sites:
        if not progress.after:
            await begin_work(tx, EARLIER_READINGS, participant=None)
        await _review(tx, sites)
    return True


async def _review(tx: Transaction, sites: Sequence[str]) -> None:
    row = ContributionRow
    async with refolding(tx, sites) as change:
        peaks, marked = await asyncio.to_thread(
            _check, await read_contributions(tx, sites, ALL_DAYS, row.before_ranking)
        )
        for each in marked:
            is_row = sa.tuple_(row.site, row.meter, row.start, row.end, row.upload_seq) == sa.tuple_(
                *map(sa.literal, (*each.meter, each.start, each.end, each.arrival.upload))
            )
            assert each.quality is not None
            has_its_slots = sa.func.length(row.kwh) == each.kwh.nbytes
            await tx.execute(
                sa.update(row).where(is_row, has_its_slots, IS_SITES).values({row.quality: each.quality.tobytes()})
            )
        await write_meters(tx, [MeterRow.usual_peak_kw], {meter: [peak] for meter, peak in peaks.items()})
        await change.touch(row.from_participant | row.quality.is_not(None), publish=False)


def _check(contributions: Sequence[Contribution]) -> tuple[dict[Meter, float], list[Contribution]]:
    """Each meter's usual peak, and the contributions that have impossible readings."""
    blocks = as_blocks(contributions)
    peaks = usual_peaks_kw(blocks)
    site_peaks, marked = site_peaks_kw(peaks), []
    for contribution in contributions:
        spans = defaultdict(list)
        for block in as_blocks([contribution]):
            for reading in impossible_readings(block, site_peaks):
                spans[reading.meter].append((reading.start, reading.end))
        if spans:
            marked.append(with_impossible(contribution, spans))
    return peaks, marked
