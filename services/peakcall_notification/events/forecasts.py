"""Day-ahead load forecasts: a high forecast permits an advisory, and a higher one prompts the operator to call it."""

from datetime import date, datetime
from decimal import Decimal
from typing import Literal

import sqlalchemy as sa
from pydantic import Field
from sqlalchemy.orm import aliased

from peakcall_core.findings import Finding
from peakcall_notification.notices.fixed_texts import render
from peakcall_notification.notices.operator_alerts import queue_for_operators
from peakcall_notification.tables.events import EventRow, ForecastRow
from peakcall_rules.basics.calendars import at_clock
from peakcall_rules.basics.fields import Day, Id, Strict
from peakcall_rules.notice.check import Span, is_program_day
from peakcall_rules.notice.kinds import Kind
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.filters import matching
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import invalid_field
from peakcall_runtime.web.auth import Operator, Staff
from peakcall_runtime.web.creates import OptionalId, find_repeat
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page, Paging

router = api_router("Events")


class NewForecast(Strict):
    id: OptionalId
    program: Id
    date: Day
    forecast_mw: Decimal = Field(ge=0, le=10**7, decimal_places=10, description="The day's forecast peak load.")
    season_peak_mw: Decimal = Field(ge=1, le=10**7, decimal_places=10, description="The season's forecast peak.")


class ForecastView(NewForecast):
    share: float
    advisory: Literal["not_permitted", "permitted", "required"]
    event: str | None = Field(description="An event that has been called for that day.")
    call: Span | None = Field(description="The event to call, while one is required and is still possible.")
    call_by: datetime | None


async def forecast_violations(tx: Transaction, program: Program, kind: Kind, day: date) -> list[Finding]:
    """The day's latest forecast decides. With no forecast on record, the operator's judgment does."""
    rules = program.on(day).kinds.get(kind)
    if not (rules and rules.forecast):
        return []
    shares = sa.select(ForecastRow.share).where(ForecastRow.program == program.id, ForecastRow.date == day)
    share = await tx.first(shares.order_by(ForecastRow.seq.desc()).limit(1))
    if share is None or share >= rules.forecast.permits:
        return []
    message = (
        f"{program.name} needs a load forecast of {rules.forecast.permits:.0%} of the season's peak; "
        f"that for {day} is {share:.2%}. If it has risen, post the new forecast."
    )
    return [Finding("forecast_too_low", message)]


@router.post("/forecasts", status_code=201)
async def post_forecast(body: NewForecast, runtime: CurrentRuntime, _: Operator) -> ForecastView:
    """A later forecast for the same day replaces an earlier one. Operators get an e-mail if it requires an event."""
    program = runtime.programs[body.program]
    rules = program.on(body.date).kinds.get("event")
    if not (rules and rules.forecast):
        raise invalid_field("program", f"{program.name} has no rule on load forecasts.")
    async with runtime.transaction() as tx:
        if repeated := await find_repeat(tx, ForecastRow, "forecast", body.id, body):
            return await _view(tx, program, repeated)
        share = float(body.forecast_mw / body.season_peak_mw)
        request = body.model_dump(mode="json")
        row = await tx.insert(
            ForecastRow(id=body.id, program=body.program, date=body.date, share=share, request=request)
        )
        view = await _view(tx, program, row)
        if view.call_by:
            text = render("prompt.txt", runtime.settings, program.zone, program=program, forecast=view)
            await queue_for_operators(tx, text, view.call_by)
        return view


@router.get("/forecasts")
async def list_forecasts(
    runtime: CurrentRuntime, _: Staff, paging: Paging, program: Id | None = None, date: Day | None = None
) -> Page[ForecastView]:
    """List the latest forecast of each day."""
    newer = aliased(ForecastRow)
    is_replaced = sa.exists().where(
        newer.program == ForecastRow.program, newer.date == ForecastRow.date, newer.seq > ForecastRow.seq
    )
    query = sa.select(ForecastRow).where(~is_replaced)
    query = query.where(matching({ForecastRow.program: program, ForecastRow.date: date}))
    async with runtime.transaction() as tx:
        rows, cursor = await paging.fetch(tx, query, ForecastRow.date, ForecastRow.seq)
        return Page(items=[await _view(tx, runtime.programs[row.program], row) for row in rows], next=cursor)


async def _view(tx: Transaction, program: Program, row: ForecastRow) -> ForecastView:
    day_start, day_end = (at_clock(row.date, minutes, program.zone) for minutes in (0, 24 * 60))
    that_day = sa.select(EventRow.id).where(
        EventRow.program == program.id,
        EventRow.kind == "event",
        EventRow.start.between(day_start, day_end),
        EventRow.is_standing(),
    )
    event_id = await tx.first(that_day.order_by(EventRow.start))
    rules = program.on(row.date).kinds.get("event")
    advisory, call, call_by = "not_permitted", None, None
    if rules and rules.forecast and is_program_day(program, row.date) and row.share >= rules.forecast.permits:
        advisory = "required" if row.share >= rules.forecast.requires else "permitted"
        if advisory == "required" and rules.window and event_id is None:
            start, end = (
                at_clock(row.date, minutes, program.zone) for minutes in (rules.window.start, rules.window.end)
            )
            deadline = rules.deadline(start, program.zone) or start
            if tx.now <= deadline:
                call, call_by = Span(start, end), deadline
    outlook = {"share": row.share, "advisory": advisory, "event": event_id, "call": call, "call_by": call_by}
    return ForecastView.model_validate(row.request | outlook)
