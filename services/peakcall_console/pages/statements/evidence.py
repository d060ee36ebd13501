"""Why a statement pays what it does: an event's sites, and a site's load, baseline and days."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.statements.lists import TRAIL
from peakcall_console.web import display, tables
from peakcall_console.web.api import url
from peakcall_console.web.blocks import Figure, Figures, View, messages
from peakcall_console.web.charts import PowerInterval, load_chart
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, Table, listing, table
from peakcall_console.web.visit import SignedIn, Trail, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import EventResult, SiteBrief, SiteResult, StatementView, StratumResult
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_rules.basics.phrases import say_stratum, say_time
from peakcall_runtime.problems import Problem, not_found

router = page_router()

_CHART_MARGIN = timedelta(hours=5)
_SKIP_REASONS = {
    "other_day_type": "Not a like day",
    "not_among_highest": "Not among the highest",
    "not_among_closest": "Not among the closest",
}


async def _fetch_event(
    visit: Visit, statement_id: str, event_id: str, version: int | None
) -> tuple[StatementView, EventResult]:
    statement = await visit.api.get(routes.GET_STATEMENT, statement_id, version=version, sites=False)
    for event in statement.events:
        if event.id == event_id:
            return statement, event
    raise not_found("event in this statement named", event_id)


def _trail(statement: StatementView) -> Trail:
    return [*TRAIL, (statement.enrollment, url("/statements/{}", statement.id, version=statement.version))]


def _steps(event: EventResult, hourly_kw: Sequence[float | None]) -> list[PowerInterval]:
    edges = [*event.hours, event.end]
    return [
        PowerInterval(start, end, kw)
        for start, end, kw in zip(edges, edges[1:], hourly_kw, strict=False)
        if kw is not None
    ]


class _Hour(NamedTuple):
    start: datetime
    baseline_kw: float | None
    load_kw: float | None

    @property
    def difference_kw(self) -> float | None:
        if self.baseline_kw is None or self.load_kw is None:
            return None
        return self.baseline_kw - self.load_kw


def _hour_by_hour(event: EventResult, result: EventResult | SiteResult, zone: ZoneInfo) -> Table | None:
    hours = [_Hour(*values) for values in zip(event.hours, result.baseline_kw, result.load_kw, strict=False)]
    columns: Columns[_Hour] = [
        Column("From", lambda hour: say_time(hour.start, zone)),
        tables.tenths("Baseline kW", lambda hour: hour.baseline_kw),
        tables.tenths("Load kW", lambda hour: hour.load_kw),
        tables.tenths("Difference kW", lambda hour: hour.difference_kw),
    ]
    return table("Hour by hour", hours, columns)


def _strata(event: EventResult) -> Table | None:
    def arithmetic(result: StratumResult) -> str:
        return say_stratum(
            {
                "mean_kw": result.mean_kw,
                "sampled": result.sampled,
                "homes": result.homes,
                "low_kw": result.low_kw,
                "high_kw": result.high_kw,
            }
        )

    columns: Columns[StratumResult] = [
        Column("Stratum", lambda result: result.stratum),
        Column("How", arithmetic),
        tables.tenths("Relief kW", lambda result: result.relief_kw),
    ]
    return table("Strata", event.strata, columns)


async def _site_list(visit: Visit, statement: StatementView, event: EventResult) -> Table | None:
    def link(site: SiteBrief) -> Markup:
        return display.link(
            site.id, "/statements/{}/events/{}/sites/{}", statement.id, event.id, site.id, version=statement.version
        )

    columns: Columns[SiteBrief] = [
        Column("Site", link, "id"),
        tables.badge("Status", lambda site: site.status, "status"),
        Column("Baseline", lambda site: site.baseline, "baseline"),
        tables.tenths("Relief kW", lambda site: site.performance_kw, "performance_kw"),
    ]
    return await listing(
        visit,
        "Sites",
        routes.LIST_SETTLED_SITES,
        columns,
        "It called none of this enrollment's sites.",
        ids=[statement.id, event.id],
        filters={"version": statement.version},
        sort="id",
    )


@router.get("/statements/{id}/events/{event_id}")
async def show_settled_event(id: str, event_id: str, visit: SignedIn, version: int | None = None) -> Response:
    statement, event = await _fetch_event(visit, id, event_id, version)
    zone = visit.program_zone(statement.program)
    commitment = f"of {display.number(event.committed_kw)} kW committed"
    figures = [
        Figure("Relief", display.number(event.performance_kw), "kW", commitment),
        *(Figure(display.title(step), display.number(value, 4)) for step, value in event.figures.items()),
    ]
    baseline, load = _steps(event, event.baseline_kw), _steps(event, event.load_kw)
    return visit.page(
        f"{display.title(event.kind)} {event_id}",
        Figures(figures),
        load_chart("All measured sites", baseline, load, event.start, event.end, zone),
        _strata(event),
        await _site_list(visit, statement, event),
        _hour_by_hour(event, event, zone),
        trail=_trail(statement),
        lead=display.span(event.start, event.end, zone),
        buttons=[display.button("Notices and answers", url("/events/{}", event_id))],
    )


async def _load_around(
    visit: Visit, statement: StatementView, event: EventResult, site: SiteResult
) -> list[PowerInterval]:
    """Gives the settled load during the event, and around it the readings as known when this version was computed."""
    try:
        series = await visit.api.get(
            routes.READ_SERIES,
            site.id,
            start=(event.start - _CHART_MARGIN).isoformat(),
            end=(event.end + _CHART_MARGIN).isoformat(),
            as_of=statement.computed_at.isoformat(),
            minutes=15,
        )
        readings = [
            PowerInterval(reading.start, reading.end, reading.kw) for reading in series.items if reading.kw is not None
        ]
    except Problem:
        # The site may have passed to another participant since.
        readings = []
    before = [step for step in readings if step.end <= event.start]
    after = [step for step in readings if step.start >= event.end]
    return before + _steps(event, site.load_kw) + after


class _CalendarDay(NamedTuple):
    date: date
    style: str = ""
    reason: str = ""


@dataclass(frozen=True)
class _BaselineCalendar(View):
    weeks: list[list[_CalendarDay]]
    template = "calendar.html"


def _calendar(site: SiteResult, event_day: date) -> _BaselineCalendar | None:
    days = [
        _CalendarDay(date.fromisoformat(day), "skipped", _SKIP_REASONS.get(reason) or display.title(reason))
        for day, reason in site.skipped_days.items()
    ]
    days += [_CalendarDay(day, "used", "Used") for day in site.baseline_days]
    if not days:
        return None
    marked = {day.date: day for day in (*days, _CalendarDay(event_day, "event", "This event"))}
    mondays = sorted({day - day.weekday() * ONE_DAY for day in marked})
    weeks = [[monday + n * ONE_DAY for n in range(7)] for monday in mondays]
    return _BaselineCalendar([[marked.get(day, _CalendarDay(day)) for day in week] for week in weeks])


def _site_figures(site: SiteResult) -> Figures:
    figures = [
        Figure("Relief", display.number(site.performance_kw), "kW"),
        Figure("Baseline", len(site.baseline_days), "days", site.baseline),
        *(Figure(display.title(name), display.number(value, 3)) for name, value in (site.fit or {}).items()),
    ]
    if adjustment := site.adjustment:
        how = display.words(adjustment.kind)
        if adjustment.capped:
            how += f"; limited from {display.number(adjustment.raw, 3)}"
        figures.append(Figure("Same-day adjustment", display.number(adjustment.value, 3), note=how))
    return Figures(figures)


@router.get("/statements/{id}/events/{event_id}/sites/{site_id}")
async def show_settled_site(
    id: str, event_id: str, site_id: str, visit: SignedIn, version: int | None = None
) -> Response:
    statement, event = await _fetch_event(visit, id, event_id, version)
    zone, version = visit.program_zone(statement.program), statement.version
    site = await visit.api.get(routes.GET_SETTLED_SITE, id, event_id, site_id, version=version)
    load = await _load_around(visit, statement, event, site)
    return visit.page(
        site_id,
        messages(site.warnings),
        _site_figures(site),
        load_chart("Load against baseline", _steps(event, site.baseline_kw), load, event.start, event.end, zone),
        _calendar(site, event.start.astimezone(zone).date()),
        _hour_by_hour(event, site, zone),
        trail=[*_trail(statement), (event_id, url("/statements/{}/events/{}", id, event_id, version=version))],
        state=site.status,
        lead=display.span(event.start, event.end, zone),
    )
