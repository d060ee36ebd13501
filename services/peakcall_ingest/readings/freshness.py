"""How recent each site's readings are."""

from datetime import UTC, datetime
from typing import Annotated

import sqlalchemy as sa
from fastapi import Query
from pydantic import BaseModel, Field

from peakcall_ingest.tables.readings import MeterRow, ReadingsBatchRow, is_real_meter
from peakcall_ingest.tables.sites import SiteRow
from peakcall_meterdata.series.telemetry import TELEMETRY_METER
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Browsing, Page

router = api_router("Meter data")


class Freshness(BaseModel):
    site: str
    participant: str
    metered_until: datetime | None = Field(description="The end of the latest reading, at the site's stalest meter.")
    telemetry_until: datetime | None
    age_minutes: float | None = Field(
        description="The time since the later of the two. It is null if the site has neither."
    )
    received_at: datetime | None = Field(description="When something new last came.")


@router.get("/freshness")
async def list_freshness(
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Browsing,
    older_than_minutes: Annotated[
        float | None, Query(ge=0, le=1e8, description="Sites with no readings are listed too.")
    ] = None,
    metered: Annotated[bool, Query(description="True leaves out sites that have never had a reading.")] = False,
) -> Page[Freshness]:
    is_real, is_telemetry = is_real_meter(MeterRow.meter), MeterRow.meter == TELEMETRY_METER
    site_meters = (
        sa.select(
            sa.func.min(MeterRow.counted_until).filter(is_real).label("metered_until"),
            sa.func.max(MeterRow.last_end).filter(is_telemetry).label("telemetry_until"),
            sa.func.max(MeterRow.last_version).filter(is_real | is_telemetry).label("last_version"),
        )
        .where(MeterRow.site == SiteRow.id)
        .lateral()
    )
    metered_until, telemetry_until, last_version = site_meters.columns
    latest = sa.func.greatest(metered_until, telemetry_until)
    query = (
        sa.select(SiteRow, metered_until, telemetry_until, latest, sa.Nullable(ReadingsBatchRow.known_at))
        .join_from(SiteRow, site_meters, sa.true())
        .outerjoin(ReadingsBatchRow, ReadingsBatchRow.id == last_version)
        .where(caller.own(SiteRow.participant))
    )
    if metered:
        query = query.where(SiteRow.id.in_(sa.select(MeterRow.site).where(MeterRow.last_end > 0)))
    browsing = paging.by(participant=SiteRow.participant, site=SiteRow.id, newest=sa.cast(latest, sa.Double))
    async with runtime.transaction() as tx:
        now = tx.now.timestamp()
        if older_than_minutes is not None:
            threshold = sa.literal(int(now - older_than_minutes * 60), sa.BigInteger)
            query = query.where(sa.func.coalesce(latest < threshold, True))
        rows, cursor = await browsing.fetch_rows(tx, query, SiteRow.id)
    items = [
        Freshness(
            site=site.id,
            participant=site.participant,
            metered_until=_instant(metered_end),
            telemetry_until=_instant(telemetry_end),
            age_minutes=None if latest_end is None else round((now - latest_end) / 60, 1),
            received_at=received_at,
        )
        for site, metered_end, telemetry_end, latest_end, received_at in rows
    ]
    return Page(items=items, next=cursor)


def _instant(seconds: int | None) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC)
