"""How recent each site's readings are."""

from datetime import datetime
from typing import Annotated

import sqlalchemy as sa
from fastapi import Query
from pydantic import BaseModel, Field

from peakcall_ingest.readings.series import IS_REAL
from peakcall_ingest.tables import batches, meters, sites
from peakcall_meterdata.series.telemetry import TELEMETRY_METER
from peakcall_runtime.legacy.paging import Browsing
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Meter data")


class Freshness(BaseModel):
    site: str
    participant: str
    metered_until: datetime | None = Field(description="The end of the latest reading, at its stalest meter.")
    telemetry_until: datetime | None
    age_minutes: float | None = Field(description="Since the later of the two. Null if it has neither.")
    received_at: datetime | None = Field(description="When something new last came.")


@router.get("/freshness")
async def list_freshness(
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Browsing,
    older_than_minutes: Annotated[
        float | None, Query(ge=0, le=1e8, description="Also lists sites with no readings.")
    ] = None,
    metered: Annotated[bool, Query(description="True leaves out sites that have never had a reading.")] = False,
) -> Page[Freshness]:
    ends = meters.c.last_end
    known = (
        sa.select(
            sa.func.min(ends).filter(IS_REAL).label("metered"),
            sa.func.max(ends).filter(meters.c.meter == TELEMETRY_METER).label("reported"),
            sa.func.max(meters.c.last_version).filter(IS_REAL | (meters.c.meter == TELEMETRY_METER)).label("version"),
        )
        .where(meters.c.site == sites.c.id)
        .lateral()
    )
    latest = sa.func.greatest(known.c.metered, known.c.reported)
    query = sa.select(sites.c.id, sites.c.participant, known, latest.label("latest"), batches.c.known_at)
    query = query.join_from(sites, known, sa.true()).outerjoin(batches, batches.c.id == known.c.version)
    query = query.where(sites.c.id.in_(sa.select(meters.c.site))) if metered else query
    async with runtime.transaction() as tx:
        now = tx.now.timestamp()
        if older_than_minutes is not None:
            query = query.where(
                sa.func.coalesce(latest < sa.literal(int(now - older_than_minutes * 60), sa.BigInteger), True)
            )
        rows, cursor = await paging.by("participant", site=sites.c.id, newest=sa.cast(latest, sa.Double)).fetch(
            tx, query.where(caller.own(sites.c.participant)), sites.c.id
        )
    items = [
        Freshness(
            site=row.id,
            participant=row.participant,
            metered_until=row.metered,
            telemetry_until=row.reported,
            age_minutes=None if row.latest is None else round((now - row.latest) / 60, 1),
            received_at=row.known_at,
        )
        for row in rows
    ]
    return Page(items=items, next=cursor)
