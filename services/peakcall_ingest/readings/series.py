"""A site's stored readings, in steps of any length, for dashboards and analysts."""

import asyncio
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import islice, pairwise
from typing import Annotated, Literal

import numpy as np
import sqlalchemy as sa
from fastapi import Query
from pydantic import BaseModel, Field
from sqlalchemy.dialects.postgresql import distinct_on

from peakcall_ingest.tables import batches, meter_days, meters, sites
from peakcall_meterdata.options import zone_named
from peakcall_meterdata.series.days import DAY_SECONDS, TEMPERATURE_METER, Meter, MeterDay, blocks_of, unpack
from peakcall_meterdata.series.steps import Source, days_between, load_in_steps
from peakcall_rules.basics.fields import Id, Instant, Name
from peakcall_runtime.legacy.creates import find_own
from peakcall_runtime.problems import invalid_field
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Meter data")

_MOST_STEPS = 10_000
_MOST_DAYS = 1100
IS_REAL = ~meters.c.meter.startswith("/")
Cursor = Annotated[int | None, Query(ge=0, lt=1 << 32, description="The `next` of the page before.")]


class Step(BaseModel):
    start: datetime
    end: datetime
    kwh: float | None = Field(description="Net, over the time that is known. Null if none is.")
    kw: float | None = Field(description="The mean over that time.")
    coverage: float = Field(description="The share of the step that is known.")
    sources: list[Source]


def _edges(start: datetime, end: datetime, minutes: int, per: str | None) -> Iterator[int]:
    """Days, weeks and months are those of `start`'s zone."""
    edge = start
    while edge.timestamp() < end.timestamp():
        yield int(edge.timestamp())
        midnight = edge.replace(hour=0, minute=0, second=0, microsecond=0)
        match per:
            case "day" | "week":
                edge = midnight + timedelta(1 if per == "day" else 7 - edge.weekday())
            case "month":
                edge = (midnight.replace(day=1) + timedelta(32)).replace(day=1)
            case _:
                edge = edge.astimezone(UTC) + timedelta(minutes=minutes)
    yield int(end.timestamp())


@router.get("/sites/{id}/readings")
async def read_series(
    id: Id,
    runtime: CurrentRuntime,
    caller: Reader,
    start: Instant | None = None,
    end: Instant | None = None,
    minutes: Annotated[int, Query(ge=1, le=527_040, description="The length of a step.")] = 15,
    per: Annotated[Literal["day", "week", "month"] | None, Query(description="Steps by the calendar instead.")] = None,
    timezone: Annotated[Name, Query(description="For the calendar, and for the times shown.")] = "UTC",
    as_of: Annotated[Instant | None, Query(description="Only what was known then.")] = None,
    cursor: Cursor = None,
) -> Page[Step]:
    """The site's load as settlement counts it: its meters, then accepted estimates, then telemetry.

    It ends by default at the next hour, and starts a day before its end.
    """
    zone = zone_named(timezone)
    async with runtime.transaction() as tx:
        await find_own(tx, caller, sites, "site", id)
        end = end or tx.now.replace(minute=0, second=0, microsecond=0) + timedelta(hours=1)
        start = datetime.fromtimestamp(cursor, zone) if cursor else (start or end - timedelta(days=1)).astimezone(zone)
        if end.timestamp() < start.timestamp() + 1:
            raise invalid_field("end", "it must be after the start.")
        edges = np.array(list(islice(_edges(start, end, minutes, per), _MOST_STEPS + 1)))
        edges = edges[edges <= edges[0] + _MOST_DAYS * DAY_SECONDS]
        days, c = days_between(edges), meter_days.c
        known = sa.true() if as_of is None else batches.c.known_at <= as_of
        query = sa.select(c.meter, c.day, c.kwh).join(batches, batches.c.id == c.version)
        query = query.where(c.site == id, c.meter != TEMPERATURE_METER, c.day.between(days.start, days.stop - 1), known)
        rows = await tx.legacy.all(query.ext(distinct_on(c.meter, c.day)).order_by(c.meter, c.day, c.version.desc()))
        real = sa.select(meters.c.meter).join(batches, batches.c.id == meters.c.first_version)
        names = await tx.legacy.values(real.where(meters.c.site == id, IS_REAL, known))
    blocks = list(blocks_of(MeterDay(Meter(id, row.meter), row.day, unpack(row.kwh)) for row in rows))
    steps = await asyncio.to_thread(load_in_steps, blocks, id, names, edges)
    items = []
    for n, (a, b) in enumerate(pairwise(edges.tolist())):
        seconds, kwh = sum(each[n] for each in steps.seconds.values()), float(steps.kwh[n])
        items.append(
            Step(
                start=datetime.fromtimestamp(a, zone),
                end=datetime.fromtimestamp(b, zone),
                kwh=round(kwh, 6) + 0.0 if seconds else None,
                kw=round(kwh * 3600 / seconds, 6) + 0.0 if seconds else None,
                coverage=round(seconds / (b - a), 6),
                sources=[source for source, each in steps.seconds.items() if each[n]],
            )
        )
    return Page(items=items, next=str(edges[-1]) if edges[-1] < int(end.timestamp()) else None)
