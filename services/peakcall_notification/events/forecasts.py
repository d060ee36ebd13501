"""Day-ahead load forecasts: a high one permits an advisory, and a higher one prompts the operator for it."""

from datetime import date, datetime
from decimal import Decimal
from typing import Literal

from pydantic import Field

from peakcall_core.findings import Finding
from peakcall_notification.events.audience import STANDING
from peakcall_notification.notices.fixed_texts import render
from peakcall_notification.notices.queue import queue_for_operators
from peakcall_notification.tables import events, forecasts
from peakcall_rules.basics.calendars import at_clock
from peakcall_rules.basics.fields import Day, Id, Strict
from peakcall_rules.notice.check import Span, is_program_day
from peakcall_rules.notice.kinds import Kind
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.creates import find_repeat
from peakcall_runtime.legacy.lookups import insert_row
from peakcall_runtime.legacy.paging import Paging
from peakcall_runtime.problems import invalid_field
from peakcall_runtime.web.auth import Operator, Staff
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Events")


class NewForecast(Strict):
    id: OptionalId
    program: Id
    date: Day
    forecast_mw: Decimal = Field(ge=0, le=10**7, decimal_places=10, description="That day's forecast peak load.")
    season_peak_mw: Decimal = Field(ge=1, le=10**7, decimal_places=10, description="The season's forecast peak.")


class ForecastView(NewForecast):
    share: float
    advisory: Literal["not_permitted", "permitted", "required"]
    event: str | None = Field(description="An event that has been called for that day.")
    call: Span | None = Field(description="The event to call, while one is required and is still possible.")
    call_by: datetime | None


async def forecast_violations(tx: Transaction, program: Program, kind: Kind, day: date) -> list[Finding]:
    """The day's latest forecast decides. With none on record, the operator's judgment does."""
    rules = program.on(day).kinds.get(kind)
    if not (rules and rules.forecast):
        return []
    latest = await tx.legacy.first(
        forecasts.select().filter_by(program=program.id, date=day).order_by(forecasts.c.seq.desc())
    )
    if latest is None or latest.share >= rules.forecast.permits:
        return []
    message = (
        f"{program.name} needs a load forecast of {rules.forecast.permits:.0%} of the season's peak; "
        f"that for {day} is {latest.share:.2%}. If it has risen, post the new forecast."
    )
    return [Finding("forecast_too_low", message)]


async def _view(tx: Transaction, program: Program, row: Row) -> ForecastView:
    rules = program.on(row.date).kinds.get("event")
    advisory, call, call_by = "not_permitted", None, None
    first, last = (at_clock(row.date, minutes, program.zone) for minutes in (0, 24 * 60))
    same_day = (
        events.select().filter_by(program=program.id, kind="event").where(events.c.start.between(first, last), STANDING)
    )
    event = await tx.legacy.first(same_day.order_by(events.c.start))
    if rules and rules.forecast and is_program_day(program, row.date) and row.share >= rules.forecast.permits:
        advisory = "required" if row.share >= rules.forecast.requires else "permitted"
        if advisory == "required" and rules.window and event is None:
            span = Span(*(at_clock(row.date, each, program.zone) for each in (rules.window.start, rules.window.end)))
            deadline = rules.deadline(span.start, program.zone) or span.start
            call, call_by = (span, deadline) if tx.now <= deadline else (None, None)
    more = {"share": row.share, "advisory": advisory, "event": event and event.id, "call": call, "call_by": call_by}
    return ForecastView.model_validate(row.request | more)


@router.post("/forecasts", status_code=201)
async def post_forecast(body: NewForecast, runtime: CurrentRuntime, _: Operator) -> ForecastView:
    """A later forecast for the same day replaces an earlier one. One that requires an event e-mails the operators."""
    program = runtime.programs[body.program]
    if not ((rules := program.on(body.date).kinds.get("event")) and rules.forecast):
        raise invalid_field("program", f"{program.name} has no rule on load forecasts.")
    async with runtime.transaction() as tx:
        if row := await find_repeat(tx, forecasts, "forecast", body.id, body):
            return await _view(tx, program, row)
        values = body.model_dump(include={"id", "program", "date"})
        share = float(body.forecast_mw / body.season_peak_mw)
        row = await insert_row(tx, forecasts, **values, share=share, request=body.model_dump(mode="json"))
        shown = await _view(tx, program, row)
        if shown.call_by:
            text = render("prompt.txt", runtime.settings, program.zone, program=program, forecast=shown)
            await queue_for_operators(tx, text, shown.call_by)
        return shown


@router.get("/forecasts")
async def list_forecasts(runtime: CurrentRuntime, _: Staff, paging: Paging) -> Page[ForecastView]:
    """Each day's latest."""
    newer = forecasts.alias()
    same_day = (newer.c.program == forecasts.c.program) & (newer.c.date == forecasts.c.date)
    query = forecasts.select().where(~newer.select().where(same_day, newer.c.seq > forecasts.c.seq).exists())
    async with runtime.transaction() as tx:
        rows, cursor = await paging.fetch(tx, query, forecasts.c.date, forecasts.c.seq)
        return Page(items=[await _view(tx, runtime.programs[row.program], row) for row in rows], next=cursor)
