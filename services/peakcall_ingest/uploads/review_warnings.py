"""Tell the sender which of an upload's readings do not count yet."""

from collections.abc import Sequence

import sqlalchemy as sa

from peakcall_core.findings import Finding, some_of
from peakcall_ingest.mappings.routing import MeterRoutes
from peakcall_ingest.tables.reviews import ReviewRow
from peakcall_ingest.tables.uploads import UploadRow
from peakcall_meterdata.series.days import Meter
from peakcall_runtime.db.transaction import Transaction


async def review_warnings(tx: Transaction, upload: UploadRow, routes: MeterRoutes) -> list[Finding]:
    """The file's reader has warned of impossible readings."""
    is_its_own = (ReviewRow.cause == "participant_readings") & (ReviewRow.upload_seq == upload.seq)
    query = sa.select(ReviewRow.cause, ReviewRow.site, ReviewRow.meter).where(
        ReviewRow.status == "waiting", ~ReviewRow.counts, is_its_own | (ReviewRow.cause == "new_meter")
    )
    waiting, meters = await tx.rows(query.order_by(ReviewRow.site)), set(routes.targets.values())
    differing = [Meter(site, name).id for cause, site, name in waiting if cause == "participant_readings"]
    new = [Meter(site, name) for cause, site, name in waiting if cause == "new_meter" and (site, name) in meters]
    warnings = []
    if differing:
        advice = "Where they differ, the utility's count until an analyst accepts these."
        warnings.append(
            Finding("differs_from_record", f"The readings of {some_of(differing)} differ from the utility's. {advice}")
        )
    return warnings + new_meter_warnings(new)


def new_meter_warnings(meters: Sequence[Meter]) -> list[Finding]:
    if not meters:
        return []
    names = some_of([meter.id for meter in meters])
    advice = "Their readings wait until an analyst says whether each adds to the site's meters or replaces one."
    return [Finding("several_meters", f"These meters are new at sites that have readings: {names}. {advice}")]
