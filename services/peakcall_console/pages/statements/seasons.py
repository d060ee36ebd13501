"""Each season's totals, by program."""

from starlette.responses import Response

from peakcall_console.pages.statements.details import NONE_YET, by_event
from peakcall_console.web import cells, tables
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, table
from peakcall_console.web.visit import SignedIn

router = page_router()


@router.get("/seasons")
async def list_seasons(visit: SignedIn) -> Response:
    seasons = (await visit.api.get("/season-totals"))["items"]
    seasons.sort(key=lambda each: each["season"]["start"] > visit.now.date().isoformat())
    columns = [
        Column(
            "Program", lambda each: cells.link(visit.name_of(each["program"]), "/statements", program=each["program"])
        ),
        Column("Season", lambda each: cells.period(each["season"])),
        Column(
            "Statements", lambda each: ", ".join(f"{count:,} {status}" for status, count in each["statements"].items())
        ),
        Column(">Events", lambda each: len(each["events"])),
        Column(
            "Lines",
            lambda e: cells.joined(
                (f"{cells.title(kind)} {cells.money(own)}" for kind, own in e["lines"].items()), "<br>"
            ),
        ),
        tables.money(">Missed", "missed"),
        tables.money(">Total", "total"),
    ]
    charts = [
        by_event(f"{visit.name_of(e['program'])}, {e['season']['start'][:4]}", e["events"])
        for e in seasons
        if e["events"]
    ]
    return visit.page("Seasons", table("Totals by program", seasons, columns, NONE_YET), *charts[:8])
