"""Estimates for a site's gaps. They are worked out here, where event days are known, and count once accepted."""

import asyncio
from datetime import date, datetime, timedelta
from typing import Literal, Self

import sqlalchemy as sa
from pydantic import BaseModel, Field, model_validator
from pydantic_core import to_jsonable_python

from peakcall_contracts.topics import EVENTS, TELEMETRY
from peakcall_contracts.v1.reports_pb2 import EstimateAccepted
from peakcall_meterdata.quality.estimation import SEARCH_DAYS, MeterSeries, estimate_gaps
from peakcall_meterdata.series.days import DAY_SECONDS, TEMPERATURE_METER, joined_days, slots_by_meter
from peakcall_meterdata.series.gap_filling import ESTIMATE_METER_PREFIX, without_substitutes
from peakcall_rules.basics.fields import Id, Instant, Strict, refuse
from peakcall_rules.basics.holidays import holiday_on
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.creates import find_own, find_repeat
from peakcall_runtime.legacy.lookups import find_row, update_row
from peakcall_runtime.legacy.paging import Browsing
from peakcall_runtime.problems import Problem
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Analyst, Caller, OperatorOrAnalyst, Reader
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page
from peakcall_settlement.inputs.facts import unusual_days
from peakcall_settlement.inputs.readings import StoredReadings
from peakcall_settlement.tables import enrolled_sites, enrollments, estimates, meter_days

router = api_router("Meter data")

_LONGEST = timedelta(days=62)
_PATIENCE_SECONDS = 3
Status = Literal["proposed", "accepted", "rejected"]


class NewEstimate(Strict):
    id: OptionalId
    site: Id
    start: Instant
    end: Instant

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not timedelta() < self.end - self.start <= _LONGEST:
            raise refuse(f"it must be after the start, by at most {_LONGEST.days} days.", "end")
        return self


class Run(BaseModel):
    meter: str
    start: datetime
    end: datetime
    interval_minutes: int
    method: Literal["straight_line", "like_days", "none"] = Field(description="`none` has too few like days.")
    source_days: list[date]
    on_event_day: bool
    kwh: list[float]


class Estimate(BaseModel):
    id: str
    site: str
    status: Status
    runs: list[Run]
    proposed_by: str
    proposed_at: datetime
    decided_by: str | None
    decided_at: datetime | None


def _runs(
    readings: StoredReadings, asked: NewEstimate, days: range, program: Program, events: set[date], excluded: set[date]
) -> list[Run]:
    """From real readings alone, and never from another estimate."""
    blocks, holidays, zone = (
        without_substitutes(readings.as_stored([asked.site])),
        program.at(asked.start).holidays,
        program.zone,
    )

    def is_working(day: date) -> bool:
        return day.weekday() < 5 and not holiday_on(day, holidays)

    runs = []
    for meter, slots in sorted(slots_by_meter(blocks).items()):
        if meter.site == asked.site and meter.name != TEMPERATURE_METER:
            series = MeterSeries(
                days.start * DAY_SECONDS, DAY_SECONDS // slots, joined_days(blocks, meter, days, slots)
            )
            span = int(asked.start.timestamp()), int(asked.end.timestamp())
            for each in estimate_gaps(
                series, *span, zone, is_working, lambda day: day not in events and day not in excluded
            ):
                start, end = (datetime.fromtimestamp(edge, zone) for edge in (each.start, each.end))
                about = {
                    "meter": meter.name,
                    "interval_minutes": series.slot // 60,
                    "on_event_day": start.date() in events,
                }
                runs.append(Run.model_validate(vars(each) | about | {"start": start, "end": end}))
    return runs


@router.post("/estimates", status_code=201)
async def propose_estimate(body: NewEstimate, runtime: CurrentRuntime, caller: OperatorOrAnalyst) -> Estimate:
    """For each gap between these times. Nothing counts until an analyst accepts it."""
    await runtime.bus.catch_up(EVENTS, TELEMETRY)
    async with runtime.transaction() as tx:
        if repeat := await find_repeat(tx, estimates, "estimate", body.id, body):
            return Estimate(**repeat._mapping)
        owner = await _enrollment_of(tx, body)
        if body.end > tx.now:
            raise Problem(422, "in_the_future", "end: only the past can be estimated.")
        program = runtime.programs[owner.program]
        first, last = (int(edge.timestamp()) // DAY_SECONDS for edge in (body.start, body.end))
        days = range(first - SEARCH_DAYS - 1, last + SEARCH_DAYS + 2)
        unusual = await unusual_days(tx, program, body.site)
        runs = await asyncio.to_thread(_runs, StoredReadings(runtime.engine, days), body, days, program, *unusual)
        if not any(run.kwh for run in runs):
            why = (
                "it has fewer than three like days"
                if runs
                else "its meters have no gap then, or it has no readings at all"
            )
            raise Problem(422, "nothing_to_estimate", f"Nothing can be estimated for {body.site}: {why}.")
        about = {
            "id": body.id,
            "site": body.site,
            "participant": owner.participant,
            "request": body.model_dump(mode="json"),
        }
        new = estimates.insert().values(
            **about, status="proposed", runs=to_jsonable_python(runs), proposed_by=caller.name, proposed_at=tx.now
        )
        return Estimate(**(await tx.legacy.one(new.returning(estimates)))._mapping)


async def _enrollment_of(tx: Transaction, body: NewEstimate) -> Row:
    """Its program gives the site's zone and holidays."""
    query = enrollments.select().join(enrolled_sites, enrolled_sites.c.enrollment == enrollments.c.id)
    has_begun = enrollments.c.period["start"].astext <= str(body.end.date())
    order = (
        enrolled_sites.c.is_enrolled.desc(),
        has_begun.desc(),
        enrollments.c.period["start"].astext.desc(),
        enrollments.c.id,
    )
    if (row := await tx.legacy.first(query.where(enrolled_sites.c.site == body.site).order_by(*order))) is None:
        raise Problem(
            422, "not_enrolled", f"site: {body.site} is in no enrollment, so its zone and event days are unknown."
        )
    return row


@router.get("/estimates")
async def list_estimates(
    runtime: CurrentRuntime, caller: Reader, paging: Browsing, site: Id | None = None, status: Status | None = None
) -> Page[Estimate]:
    wanted = {name: value for name, value in {"site": site, "status": status}.items() if value}
    async with runtime.transaction() as tx:
        rows, cursor = await paging.by("site", "status", "proposed_at").fetch(
            tx, estimates.select().filter_by(**wanted).where(caller.own(estimates.c.participant)), estimates.c.seq
        )
    return Page(items=[Estimate(**row._mapping) for row in rows], next=cursor)


@router.get("/estimates/{id}")
async def get_estimate(id: Id, runtime: CurrentRuntime, caller: Reader) -> Estimate:
    async with runtime.transaction() as tx:
        return Estimate(**(await find_own(tx, caller, estimates, "estimate", id))._mapping)


@router.post("/estimates/{id}/accept")
async def accept_estimate(id: Id, runtime: CurrentRuntime, caller: Analyst) -> Estimate:
    """It then counts until real readings come."""
    async with runtime.transaction() as tx:
        estimate, is_new = await _decide(tx, caller, id, "accepted")
        before = await _newest_version(tx, estimate.site)
        if is_new:
            runs = [
                run.model_dump(include={"meter", "start", "interval_minutes", "kwh"})
                for run in estimate.runs
                if run.kwh
            ]
            tx.publish(EstimateAccepted(id=id, site=estimate.site, runs=runs), key=estimate.site)
    if is_new:
        await _await_return(runtime, estimate.site, before)
    return estimate


@router.post("/estimates/{id}/reject")
async def reject_estimate(id: Id, runtime: CurrentRuntime, caller: Analyst) -> Estimate:
    async with runtime.transaction() as tx:
        return (await _decide(tx, caller, id, "rejected"))[0]


async def _decide(tx: Transaction, caller: Caller, estimate_id: str, status: Status) -> tuple[Estimate, bool]:
    row = await find_row(tx, estimates, "estimate", estimate_id, for_update=True)
    if row.status == status:
        return Estimate(**row._mapping), False
    if row.status != "proposed":
        raise Problem(409, "already_decided", f"The estimate was {row.status} by {row.decided_by}.")
    row = await update_row(tx, estimates, estimate_id, status=status, decided_by=caller.name, decided_at=tx.now)
    return Estimate(**row._mapping), True


async def _newest_version(tx: Transaction, site: str) -> int:
    query = sa.select(sa.func.max(meter_days.c.version)).filter_by(site=site)
    return int(await tx.legacy.value(query.where(meter_days.c.meter.startswith(ESTIMATE_METER_PREFIX))) or 0)


async def _await_return(runtime: Runtime, site: str, before: int) -> None:
    """Ingest keeps it with the readings and publishes it. The caller's next request should find it counted."""
    newer = sa.select(meter_days.c.version).filter_by(site=site).where(meter_days.c.version > before)
    await runtime.wait_for(newer.where(meter_days.c.meter.startswith(ESTIMATE_METER_PREFIX)), _PATIENCE_SECONDS)
