"""Why a statement pays what it does: an event's sites, and a site's load, baseline and days."""

from datetime import date, datetime, timedelta

from starlette.responses import Response

from peakcall_console.pages.statements.details import TRAIL
from peakcall_console.web import cells, tables
from peakcall_console.web.api import Item, url
from peakcall_console.web.blocks import Figure, Figures, Part, messages
from peakcall_console.web.charts import Step, load_chart
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Table, listing, table
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_rules.basics.phrases import say_stratum, say_time
from peakcall_runtime.problems import Problem, not_found

router = page_router()

_AROUND = timedelta(hours=5)
_WHY = {
    "other_day_type": "Not a like day",
    "not_among_highest": "Not among the highest",
    "not_among_closest": "Not among the closest",
}


async def _find(visit: Visit, statement_id: str, event_id: str, version: int | None) -> tuple[Item, Item]:
    statement = await visit.api.get("/statements/{}", statement_id, version=version, sites=False)
    if (event := next((each for each in statement["events"] if each["id"] == event_id), None)) is None:
        raise not_found("event in this statement named", event_id)
    return statement, event


def _trail(statement: Item) -> list[tuple[str, str]]:
    return [*TRAIL, (statement["enrollment"], url("/statements/{}", statement["id"], version=statement["version"]))]


def _times(event: Item) -> tuple[datetime, datetime]:
    return cells.instant(event["start"]), cells.instant(event["end"])


def _steps(event: Item, values: list[float | None]) -> list[Step]:
    edges = [cells.instant(each) for each in (*event["hours"], event["end"])]
    return [(start, end, kw) for start, end, kw in zip(edges, edges[1:], values, strict=False) if kw is not None]


def _hours(visit: Visit, statement: Item, event: Item, own: Item) -> Table | None:
    rows = [
        dict(zip(("start", "baseline", "load"), each, strict=True))
        for each in zip(event["hours"], own["baseline_kw"], own["load_kw"], strict=False)
    ]
    columns = [
        Column("From", lambda each: say_time(cells.instant(each["start"]), visit.zone_of(statement["program"]))),
        tables.tenths(">Baseline kW", "baseline"),
        tables.tenths(">Load kW", "load"),
        Column(">Difference kW", lambda e: None if None in e.values() else cells.tenths(e["baseline"] - e["load"])),
    ]
    return table("Hour by hour", rows, columns)


@router.get("/statements/{id}/events/{event_id}")
async def show_settled_event(id: str, event_id: str, visit: SignedIn, version: int | None = None) -> Response:
    statement, event = await _find(visit, id, event_id, version)
    zone, version = visit.zone_of(statement["program"]), statement["version"]
    figures = [
        Figure(
            "Relief",
            cells.number(event["performance_kw"]),
            "kW",
            f"of {cells.number(event['committed_kw'])} kW committed",
        ),
        *(Figure(cells.title(step), cells.number(value, 4)) for step, value in event["figures"].items()),
    ]
    columns = [
        Column(
            "Site",
            lambda e: cells.link(e["id"], "/statements/{}/events/{}/sites/{}", id, event_id, e["id"], version=version),
            "id",
        ),
        tables.status(sort="status"),
        Column("Baseline", "baseline", "baseline"),
        tables.tenths(">Relief kW", "performance_kw", "performance_kw"),
    ]
    path = url("/statements/{}/events/{}/sites", id, event_id)
    return visit.page(
        f"{cells.title(event['kind'])} {event_id}",
        Figures(figures),
        load_chart(
            "All measured sites",
            _steps(event, event["baseline_kw"]),
            _steps(event, event["load_kw"]),
            _times(event),
            zone,
        ),
        table(
            "Strata",
            event["strata"],
            [
                Column("Stratum", "stratum"),
                Column("How", say_stratum),
                tables.tenths(">Relief kW", "relief_kw"),
            ],
        ),
        await listing(
            visit, "Sites", path, columns, "It called none of this enrollment's sites.", sort="id", version=version
        ),
        _hours(visit, statement, event, event),
        trail=_trail(statement),
        lead=cells.span(event, zone),
        buttons=[cells.button("Notices and answers", url("/events/{}", event_id))],
    )


async def _load_around(visit: Visit, statement: Item, event: Item, site: Item) -> list[Step]:
    """As it was known when this version was worked out. In the event's own hours, it is the load that was settled."""
    start, end = _times(event)
    query = {
        "start": (start - _AROUND).isoformat(),
        "end": (end + _AROUND).isoformat(),
        "as_of": statement["computed_at"],
    }
    try:
        found = (await visit.api.get("/sites/{}/readings", site["id"], **query, minutes=15))["items"]
    except Problem:
        # The site may have passed to another participant since.
        found = []
    around = [(*_times(each), each["kw"]) for each in found if each["kw"] is not None]
    during = _steps(event, site["load_kw"])
    return [each for each in around if each[1] <= start] + during + [each for each in around if each[0] >= end]


def _calendar(site: Item, event_day: date) -> Part | None:
    marks = {
        date.fromisoformat(day): ("skipped", _WHY.get(why) or cells.title(why))
        for day, why in site["skipped_days"].items()
    }
    marks |= dict.fromkeys(map(date.fromisoformat, site["baseline_days"]), ("used", "Used"))
    if not marks:
        return None
    marks[event_day] = ("event", "This event")
    mondays = sorted({day - day.weekday() * ONE_DAY for day in marks})
    weeks = [[(day := monday + n * ONE_DAY, *marks.get(day, ("", ""))) for n in range(7)] for monday in mondays]
    return Part("calendar.html", {"weeks": weeks})


@router.get("/statements/{id}/events/{event_id}/sites/{site_id}")
async def show_settled_site(
    id: str, event_id: str, site_id: str, visit: SignedIn, version: int | None = None
) -> Response:
    statement, event = await _find(visit, id, event_id, version)
    zone, version = visit.zone_of(statement["program"]), statement["version"]
    site = await visit.api.get("/statements/{}/events/{}/sites/{}", id, event_id, site_id, version=version)
    figures = [
        Figure("Relief", cells.number(site["performance_kw"]), "kW"),
        Figure("Baseline", len(site["baseline_days"]), "days", site["baseline"]),
        *(Figure(cells.title(name), cells.number(value, 3)) for name, value in (site["fit"] or {}).items()),
    ]
    if adjustment := site["adjustment"]:
        note = (
            cells.words(adjustment["kind"])
            + f"; limited from {cells.number(adjustment['raw'], 3)}" * adjustment["capped"]
        )
        figures.append(Figure("Same-day adjustment", cells.number(adjustment["value"], 3), note=note))
    load = await _load_around(visit, statement, event, site)
    return visit.page(
        site_id,
        messages(site["warnings"]),
        Figures(figures),
        load_chart("Load against baseline", _steps(event, site["baseline_kw"]), load, _times(event), zone),
        _calendar(site, _times(event)[0].astimezone(zone).date()),
        _hours(visit, statement, event, site),
        trail=[*_trail(statement), (event_id, url("/statements/{}/events/{}", id, event_id, version=version))],
        state=site["status"],
        lead=cells.span(event, zone),
    )
