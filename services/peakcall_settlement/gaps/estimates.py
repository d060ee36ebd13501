"""Estimates for a site's gaps. They are worked out here, where event days are known, and count once accepted."""

import asyncio
from datetime import date, datetime, timedelta
from typing import Literal, Self
from urllib.parse import quote

import sqlalchemy as sa
from fastapi import Response
from pydantic import BaseModel, Field, model_validator
from pydantic_core import to_jsonable_python

from peakcall_contracts.topics import EVENTS, TELEMETRY
from peakcall_contracts.v1.reports_pb2 import EstimateAccepted
from peakcall_contracts.v1.telemetry_pb2 import EstimateStored
from peakcall_meterdata.quality.estimation import SEARCH_DAYS, MeterSeries, estimate_gaps
from peakcall_meterdata.series.days import DAY_SECONDS, TEMPERATURE_METER, joined_days, slots_by_meter
from peakcall_meterdata.series.gap_filling import without_substitutes
from peakcall_rules.basics.fields import Id, Instant, Strict, refuse
from peakcall_rules.basics.holidays import holiday_on
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.filters import matching
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.operations import OperationKind
from peakcall_runtime.problems import Problem
from peakcall_runtime.web.auth import Analyst, Caller, OperatorOrAnalyst, Reader
from peakcall_runtime.web.creates import OptionalId, find_repeat
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.lookups import find_own, find_row
from peakcall_runtime.web.operations import (
    PendingOperation,
    may_be_pending,
    pending_after_wait,
    reply_pending,
)
from peakcall_runtime.web.paging import Browsing, Page
from peakcall_runtime.web.revisions import STEP, Reviewable, require_unchanged
from peakcall_settlement.inputs.facts import event_and_excluded_days
from peakcall_settlement.inputs.readings import StoredReadings
from peakcall_settlement.tables.gaps import EstimateRow, EstimateStatus
from peakcall_settlement.tables.inputs import EnrolledSiteRow, EnrollmentRow

router = api_router("Meter data")

_LONGEST_SPAN = timedelta(days=62)
ACCEPT_ESTIMATE = OperationKind("accept_estimate", waits_for="ingest", wait_seconds=3)
"""An accepted estimate counts once ingest has stored it with the readings, and has published it."""


class NewEstimate(Strict):
    id: OptionalId
    site: Id
    start: Instant
    end: Instant

    @model_validator(mode="after")
    def _check_span(self) -> Self:
        if not timedelta() < self.end - self.start <= _LONGEST_SPAN:
            raise refuse(f"it must be after the start, by at most {_LONGEST_SPAN.days} days.", "end")
        return self


class Run(BaseModel):
    meter: str
    start: datetime
    end: datetime
    interval_minutes: int
    method: Literal["straight_line", "like_days", "none"] = Field(
        description="`none` means that there are too few like days."
    )
    source_days: list[date]
    on_event_day: bool
    kwh: list[float]


class Estimate(Reviewable):
    id: str
    site: str
    status: EstimateStatus
    runs: list[Run]
    proposed_by: str
    proposed_at: datetime
    decided_by: str | None
    decided_at: datetime | None
    operation: PendingOperation = None


def _view(row: EstimateRow) -> Estimate:
    return Estimate(
        id=row.id,
        site=row.site,
        status=row.status,
        runs=[Run.model_validate(run) for run in row.runs],
        proposed_by=row.proposed_by,
        proposed_at=row.proposed_at,
        decided_by=row.decided_by,
        decided_at=row.decided_at,
    )


@router.post("/estimates", status_code=201)
async def propose_estimate(body: NewEstimate, runtime: CurrentRuntime, caller: OperatorOrAnalyst) -> Estimate:
    """Estimate each of the site's gaps between these times. Nothing counts until an analyst accepts the estimate."""
    await runtime.bus.catch_up(EVENTS, TELEMETRY)
    async with runtime.transaction() as tx:
        if repeat := await find_repeat(tx, EstimateRow, "estimate", body.id, body):
            return _view(repeat)
        participant, program_id = await _participant_and_program(tx, body)
        if body.end > tx.now:
            raise Problem(422, "in_the_future", "end: only the past can be estimated.")
        program = runtime.programs[program_id]
        first_day, last_day = (int(edge.timestamp()) // DAY_SECONDS for edge in (body.start, body.end))
        days = range(first_day - SEARCH_DAYS - 1, last_day + SEARCH_DAYS + 2)
        event_days, excluded_days = await event_and_excluded_days(tx, program, body.site)
        readings = StoredReadings(runtime.engine, days)
        runs = await asyncio.to_thread(_estimate_runs, readings, body, days, program, event_days, excluded_days)
        if not any(run.kwh for run in runs):
            if runs:
                cause = "it has fewer than three like days"
            else:
                cause = "its meters have no gap then, or it has no readings at all"
            raise Problem(422, "nothing_to_estimate", f"Nothing can be estimated for {body.site}: {cause}.")
        estimate = EstimateRow(
            id=body.id,
            site=body.site,
            participant=participant,
            status="proposed",
            runs=to_jsonable_python(runs),
            proposed_by=caller.name,
            proposed_at=tx.now,
            request=body.model_dump(mode="json"),
        )
        return _view(await tx.insert(estimate))


async def _participant_and_program(tx: Transaction, request: NewEstimate) -> tuple[str, str]:
    """The site's latest enrollment that has begun is preferred. Its program gives the site's zone and holidays."""
    period_start = EnrollmentRow.period["start"].astext
    has_begun = period_start <= str(request.end.date())
    row = await tx.first_row(
        sa.select(EnrollmentRow.participant, EnrollmentRow.program)
        .join(EnrolledSiteRow, EnrolledSiteRow.enrollment == EnrollmentRow.id)
        .where(EnrolledSiteRow.site == request.site)
        .order_by(EnrolledSiteRow.is_enrolled.desc(), has_begun.desc(), period_start.desc(), EnrollmentRow.id)
    )
    if row is None:
        message = f"site: {request.site} is in no enrollment, so its zone and event days are unknown."
        raise Problem(422, "not_enrolled", message)
    return row


def _estimate_runs(
    readings: StoredReadings,
    request: NewEstimate,
    days: range,
    program: Program,
    event_days: set[date],
    excluded_days: set[date],
) -> list[Run]:
    """A gap is estimated from real readings alone, and never from another estimate."""
    blocks = without_substitutes(readings.as_stored([request.site]))
    holidays = program.at(request.start).holidays
    start, end = int(request.start.timestamp()), int(request.end.timestamp())

    def is_working_day(day: date) -> bool:
        return day.weekday() < 5 and not holiday_on(day, holidays)

    def is_ordinary_day(day: date) -> bool:
        return day not in event_days and day not in excluded_days

    runs = []
    for meter, slots in sorted(slots_by_meter(blocks).items()):
        if meter.site != request.site or meter.name == TEMPERATURE_METER:
            continue
        series = MeterSeries(days.start * DAY_SECONDS, DAY_SECONDS // slots, joined_days(blocks, meter, days, slots))
        for gap in estimate_gaps(series, start, end, program.zone, is_working_day, is_ordinary_day):
            gap_start = datetime.fromtimestamp(gap.start, program.zone)
            runs.append(
                Run(
                    meter=meter.name,
                    start=gap_start,
                    end=datetime.fromtimestamp(gap.end, program.zone),
                    interval_minutes=series.slot // 60,
                    method=gap.method,
                    source_days=gap.source_days,
                    on_event_day=gap_start.date() in event_days,
                    kwh=gap.kwh,
                )
            )
    return runs


@router.get("/estimates")
async def list_estimates(
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Browsing,
    site: Id | None = None,
    status: EstimateStatus | None = None,
    participant: Id | None = None,
) -> Page[Estimate]:
    query = sa.select(EstimateRow).where(
        matching({EstimateRow.site: site, EstimateRow.status: status}), caller.own(EstimateRow.participant)
    )
    query = query.where(matching({EstimateRow.participant: participant}))
    browsing = paging.by(site=EstimateRow.site, status=EstimateRow.status, proposed_at=EstimateRow.proposed_at)
    async with runtime.transaction() as tx:
        return await browsing.of(tx, _view, query, EstimateRow.seq)


@router.get("/estimates/{id}")
async def get_estimate(id: Id, runtime: CurrentRuntime, caller: Reader) -> Estimate:
    async with runtime.transaction() as tx:
        return _view(await find_own(tx, caller, EstimateRow, "estimate", id))


@router.post("/estimates/{id}/accept", dependencies=STEP, responses=may_be_pending(Estimate))
async def accept_estimate(id: Id, runtime: CurrentRuntime, caller: Analyst, response: Response) -> Estimate:
    """An accepted estimate counts until real readings come."""
    async with runtime.transaction() as tx:
        row, is_newly_decided = await _decide(tx, caller, id, "accepted")
        estimate = _view(row)
        if is_newly_decided:
            runs = [
                run.model_dump(include={"meter", "start", "interval_minutes", "kwh"})
                for run in estimate.runs
                if run.kwh
            ]
            tx.publish(EstimateAccepted(id=id, site=estimate.site, runs=runs), key=estimate.site)
            await ACCEPT_ESTIMATE.start(
                tx, id, awaits=[id], result=f"/estimates/{quote(id)}", by=caller.name, participant=row.participant
            )
    pending = await pending_after_wait(runtime, ACCEPT_ESTIMATE, [id])
    estimate.operation = reply_pending(response, runtime, caller, *pending)
    return estimate


async def finish_acceptance(tx: Transaction, message: EstimateStored) -> None:
    await ACCEPT_ESTIMATE.record_answer(tx, message.id)


@router.post("/estimates/{id}/reject", dependencies=STEP)
async def reject_estimate(id: Id, runtime: CurrentRuntime, caller: Analyst) -> Estimate:
    async with runtime.transaction() as tx:
        row, _ = await _decide(tx, caller, id, "rejected")
        return _view(row)


async def _decide(
    tx: Transaction, caller: Caller, estimate_id: str, status: EstimateStatus
) -> tuple[EstimateRow, bool]:
    """Return the estimate, and whether this call decided it. The same decision may be repeated."""
    row = await find_row(tx, EstimateRow, "estimate", estimate_id, for_update=True)
    require_unchanged("estimate", _view(row))
    if row.status == status:
        return row, False
    if row.status != "proposed":
        raise Problem(409, "already_decided", f"The estimate was {row.status} by {row.decided_by}.")
    decided = await tx.update(
        EstimateRow,
        estimate_id,
        {EstimateRow.status: status, EstimateRow.decided_by: caller.name, EstimateRow.decided_at: tx.now},
    )
    return decided, True
