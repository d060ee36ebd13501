"""Changes that may reach many sites are stored at once, and a job then folds those sites a few at a time."""

from collections import defaultdict
from collections.abc import Iterable

import sqlalchemy as sa

from peakcall_ingest.store.contributions import IS_SITES
from peakcall_ingest.store.progress import begin_work
from peakcall_ingest.store.refold import refolding
from peakcall_ingest.tables.readings import ContributionRow, MeterRow, StaleSiteRow
from peakcall_ingest.tables.uploads import UploadRow
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.creates import new_id

_SITES_AT_ONCE = 100
_HAS_RANK = ContributionRow.from_participant & ~ContributionRow.before_ranking


async def mark_upload_stale(tx: Transaction, upload: UploadRow) -> None:
    work_id = f"withdrawal/{new_id()}"
    await begin_work(tx, work_id, upload.participant)
    sites = sa.select(ContributionRow.site, sa.literal(work_id), ContributionRow.upload_seq).distinct()
    columns = [StaleSiteRow.site, StaleSiteRow.work_id, StaleSiteRow.upload_seq]
    await tx.execute(
        sa.insert(StaleSiteRow).from_select(columns, sites.where(ContributionRow.upload_seq == upload.seq, IS_SITES))
    )


async def mark_record_stale(tx: Transaction, sites: Iterable[str], participant: str) -> None:
    """Sites with no readings are marked too, since their first may be about to commit."""
    if not (sites := sorted(sites)):
        return
    work_id = None
    if await tx.exists(among(ContributionRow.site, sites), _HAS_RANK):
        work_id = f"enrollment/{new_id()}"
        await begin_work(tx, work_id, participant)
    await tx.copy((StaleSiteRow.site, StaleSiteRow.work_id), [(site, work_id) for site in sites])


async def refold_stale_sites(runtime: Runtime) -> bool:
    some = sa.select(StaleSiteRow.id).order_by(StaleSiteRow.id).limit(_SITES_AT_ONCE).with_for_update(skip_locked=True)
    async with runtime.background() as tx:
        stale = await tx.all(sa.select(StaleSiteRow).where(StaleSiteRow.id.in_(await tx.all(some))))
        if not stale:
            return False
        await tx.execute(sa.delete(StaleSiteRow).where(StaleSiteRow.id.in_([row.id for row in stale])))
        sites_by_upload = defaultdict(list)
        for row in stale:
            sites_by_upload[row.upload_seq].append(row.site)
        sites = {row.site for row in stale}
        async with refolding(tx, sites) as change:
            for upload_seq, some_sites in sites_by_upload.items():
                is_in_sites = among(ContributionRow.site, some_sites)
                if upload_seq is None:
                    await change.touch(is_in_sites, _HAS_RANK)
                    await change.touch(is_in_sites, ContributionRow.from_participant, publish=False)
                else:
                    await change.touch(is_in_sites, ContributionRow.upload_seq == upload_seq)
            await change.measure_meters()
        # A withdrawn file in the wrong unit must not be the measure of the one that corrects it.
        forgotten = {MeterRow.usual_peak_kw: None, MeterRow.usual_kw: None, MeterRow.usual_low_kw: None}
        await tx.execute(
            sa.update(MeterRow).where(among(MeterRow.site, sites), MeterRow.first_start.is_(None)).values(forgotten)
        )
        tx.wakes_jobs = True
    return True
