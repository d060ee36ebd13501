"""A site's stored readings, in steps of any length, for dashboards and analysts."""

import asyncio
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta
from itertools import islice, pairwise
from math import gcd
from typing import Annotated, Literal

import numpy as np
from fastapi import Query
from pydantic import BaseModel, Field

from peakcall_ingest.counting.meters import Service, channels_of, is_real
from peakcall_ingest.store.history import SiteHistory, read_history
from peakcall_ingest.store.substitutes import read_substitutes
from peakcall_ingest.tables.sites import SiteRow
from peakcall_meterdata.options import zone_named
from peakcall_meterdata.series.arrays import Floats, Ints
from peakcall_meterdata.series.days import (
    DAY_SECONDS,
    HOUR_SECONDS,
    Meter,
    MeterDay,
    blocks_of,
)
from peakcall_meterdata.series.steps import LoadSteps, Source, days_between, load_in_steps
from peakcall_rules.basics.fields import Id, Instant, Name
from peakcall_runtime.problems import invalid_field
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_own
from peakcall_runtime.web.paging import Page

router = api_router("Meter data")

_MOST_STEPS = 10_000
_MOST_DAYS = 1100
_DAY_MINUTES = 1440
_CalendarUnit = Literal["day", "week", "month"]
TimeCursor = Annotated[int | None, Query(ge=0, lt=1 << 32, description="The `next` of the page before.")]


class Step(BaseModel):
    start: datetime
    end: datetime
    kwh: float | None = Field(description="Net energy over the time that is known. It is null if no time is known.")
    kw: float | None = Field(description="The mean power over the time that is known.")
    coverage: float = Field(description="The share of the step that is known.")
    sources: list[Source]
    from_participant: bool = Field(
        False, description="Some of the readings are a participant's, in the record's place."
    )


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
        history = await read_history(tx, id, days_between(edges))
        substitutes = await read_substitutes(tx, id, days_between(edges), as_of)
    load, participant_seconds = await asyncio.to_thread(_load, id, history, substitutes, as_of, edges)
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
                from_participant=bool(participant_seconds[index] > 0),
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


def _load(
    site: str, history: SiteHistory, substitutes: list[MeterDay], as_of: datetime | None, edges: Ints
) -> tuple[LoadSteps, Floats]:
    """The site's load, and for each step the seconds in which a participant's readings stand for the record."""
    meters = [meter for meter in history.rules.meters.values() if is_real(meter.name)]
    if as_of:
        meters = [meter for meter in meters if meter.first_seen_at and meter.first_seen_at <= as_of]
    channels, folded = channels_of(meters, history.rules.standings), history.folded(as_of)
    days = [MeterDay(Meter(site, channel), day, each.kwh) for (channel, day), each in folded.items()]
    blocks = [*blocks_of(days + substitutes), *blocks_of(_out_of_service(site, channels, days_between(edges)))]
    minutes = np.zeros((len(days_between(edges)), _DAY_MINUTES), bool)
    for (_, day), each in folded.items():
        if each.from_participant is not None:
            minutes[day - days_between(edges).start] |= np.repeat(each.from_participant, _DAY_MINUTES // len(each.kwh))
    minute_edges = days_between(edges).start * DAY_SECONDS + 60 * np.arange(minutes.size + 1)
    participant_seconds = np.diff(np.interp(edges, minute_edges, np.append(0, np.cumsum(minutes) * 60)))
    return load_in_steps(blocks, site, list(channels), edges), participant_seconds


def _out_of_service(site: str, channels: Mapping[str, Service], days: range) -> Iterator[MeterDay]:
    """Zeros for each channel while it is out of service and another is in, so that it leaves no gap."""
    dates = [moment for service in channels.values() for moment in service if moment is not None]
    if not dates:
        return
    slot_seconds = max(gcd(HOUR_SECONDS, *dates) // 60, 1) * 60
    starts = np.arange(days.start * DAY_SECONDS, days.stop * DAY_SECONDS, slot_seconds)
    in_service = {
        name: (starts >= (start or 0)) & (starts < (end or np.inf)) for name, (start, end) in channels.items()
    }
    has_any = np.any(list(in_service.values()), axis=0)
    for name, is_in in in_service.items():
        zeros = np.where(has_any & ~is_in, 0.0, np.nan).reshape(len(days), -1)
        yield from (MeterDay(Meter(site, name), day, kwh) for day, kwh in zip(days, zeros, strict=True))
