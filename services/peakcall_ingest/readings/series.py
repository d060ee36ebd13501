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

from peakcall_ingest.tables.readings import MeterDayRow, MeterRow, ReadingsBatchRow, is_real_meter
from peakcall_ingest.tables.sites import SiteRow
from peakcall_meterdata.options import zone_named
from peakcall_meterdata.series.days import DAY_SECONDS, TEMPERATURE_METER, DayBlock, Meter, MeterDay, blocks_of, unpack
from peakcall_meterdata.series.steps import Source, days_between, load_in_steps
from peakcall_rules.basics.fields import Id, Instant, Name
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import invalid_field
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.paging import Page

router = api_router("Meter data")

_MOST_STEPS = 10_000
_MOST_DAYS = 1100
_CalendarUnit = Literal["day", "week", "month"]
TimeCursor = Annotated[int | None, Query(ge=0, lt=1 << 32, description="The `next` of the page before.")]


class Step(BaseModel):
    start: datetime
    end: datetime
    kwh: float | None = Field(description="Net energy over the time that is known. It is null if no time is known.")
    kw: float | None = Field(description="The mean power over the time that is known.")
    coverage: float = Field(description="The share of the step that is known.")
    sources: list[Source]


@router.get("/sites/{id}/readings")
async def read_series(
    id: Id,
    runtime: CurrentRuntime,
    caller: Reader,
    start: Instant | None = None,
    end: Instant | None = None,
    minutes: Annotated[int, Query(ge=1, le=527_040, description="The length of a step.")] = 15,
    per: Annotated[_CalendarUnit | None, Query(description="This gives steps by the calendar instead.")] = None,
    timezone: Annotated[Name, Query(description="The zone of the calendar, and of the times shown.")] = "UTC",
    as_of: Annotated[Instant | None, Query(description="Only what was known at this instant is shown.")] = None,
    cursor: TimeCursor = None,
) -> Page[Step]:
    """Show the site's load as settlement counts it: its meters, then accepted estimates, then telemetry.

    By default the series ends at the next hour, and starts a day before its end.
    """
    zone = zone_named(timezone)
    async with runtime.transaction() as tx:
        await find_own(tx, caller, SiteRow, "site", id)
        end = end or tx.now.replace(minute=0, second=0, microsecond=0) + timedelta(hours=1)
        start = datetime.fromtimestamp(cursor, zone) if cursor else (start or end - timedelta(days=1)).astimezone(zone)
        if end.timestamp() < start.timestamp() + 1:
            raise invalid_field("end", "it must be after the start.")
        edges = np.array(list(islice(_step_edges(start, end, minutes, per), _MOST_STEPS + 1)))
        edges = edges[edges <= edges[0] + _MOST_DAYS * DAY_SECONDS]
        blocks, real_meters = await _known_readings(tx, id, days_between(edges), as_of)
    load = await asyncio.to_thread(load_in_steps, blocks, id, real_meters, edges)
    items = []
    for index, (step_start, step_end) in enumerate(pairwise(edges.tolist())):
        known_seconds = sum(seconds[index] for seconds in load.seconds.values())
        kwh = float(load.kwh[index])
        items.append(
            Step(
                start=datetime.fromtimestamp(step_start, zone),
                end=datetime.fromtimestamp(step_end, zone),
                kwh=_rounded(kwh) if known_seconds else None,
                kw=_rounded(kwh * 3600 / known_seconds) if known_seconds else None,
                coverage=round(known_seconds / (step_end - step_start), 6),
                sources=[source for source, seconds in load.seconds.items() if seconds[index]],
            )
        )
    return Page(items=items, next=str(edges[-1]) if edges[-1] < int(end.timestamp()) else None)


def _rounded(value: float) -> float:
    """Adding zero turns -0.0 into 0.0."""
    return round(value, 6) + 0.0


def _step_edges(start: datetime, end: datetime, minutes: int, per: _CalendarUnit | None) -> Iterator[int]:
    """Yield seconds since 1970. Days, weeks and months are those of `start`'s zone."""
    edge = start
    while edge.timestamp() < end.timestamp():
        yield int(edge.timestamp())
        midnight = edge.replace(hour=0, minute=0, second=0, microsecond=0)
        match per:
            case "day":
                edge = midnight + timedelta(days=1)
            case "week":
                edge = midnight + timedelta(days=7 - edge.weekday())
            case "month":
                edge = (midnight.replace(day=1) + timedelta(days=32)).replace(day=1)
            case None:
                edge = edge.astimezone(UTC) + timedelta(minutes=minutes)
    yield int(end.timestamp())


async def _known_readings(
    tx: Transaction, site: str, days: range, as_of: datetime | None
) -> tuple[list[DayBlock], list[str]]:
    """Return the latest version of each of the site's days, and the names of the site's real meters."""
    was_known = sa.true() if as_of is None else ReadingsBatchRow.known_at <= as_of
    latest_days = await tx.rows(
        sa.select(MeterDayRow.meter, MeterDayRow.day, MeterDayRow.kwh)
        .join(ReadingsBatchRow, ReadingsBatchRow.id == MeterDayRow.version)
        .where(MeterDayRow.site == site, MeterDayRow.meter != TEMPERATURE_METER, was_known)
        .where(MeterDayRow.day.between(days.start, days.stop - 1))
        .ext(distinct_on(MeterDayRow.meter, MeterDayRow.day))
        .order_by(MeterDayRow.meter, MeterDayRow.day, MeterDayRow.version.desc())
    )
    real_meters = await tx.all(
        sa.select(MeterRow.meter)
        .join(ReadingsBatchRow, ReadingsBatchRow.id == MeterRow.first_version)
        .where(MeterRow.site == site, is_real_meter(MeterRow.meter), was_known)
    )
    blocks = blocks_of(MeterDay(Meter(site, meter), day, unpack(kwh)) for meter, day, kwh in latest_days)
    return list(blocks), real_meters
