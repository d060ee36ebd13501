"""What needs attention now."""

import asyncio
from functools import partial

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.events.actions import is_open
from peakcall_console.pages.events.details import event_columns
from peakcall_console.pages.events.progress import Watch
from peakcall_console.web import cells, tables
from peakcall_console.web.api import Item
from peakcall_console.web.blocks import Beside, Notes
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Table, table
from peakcall_console.web.visit import SignedIn, Visit

router = page_router()

_MOST_CARDS, _MOST_ROWS = 8, 5
_STALE_HOURS = 24


@router.get("/")
async def show_now(visit: SignedIn) -> Response:
    coming, past, silent, stale = await asyncio.gather(
        visit.api.items("/events", ends_after=visit.now.isoformat()),
        visit.api.items("/events", most=_MOST_ROWS, sort="-start", ends_before=visit.now.isoformat()),
        _silent_vens(visit),
        _stale_meters(visit),
    )
    standing = sorted(filter(is_open, coming), key=lambda each: each["status"] != "active")
    watches = await asyncio.gather(*(Watch.of(visit, each) for each in standing[:_MOST_CARDS]))
    cards: list[object] = [each.card(has_heading=True) for each in watches]
    charts = [chart for each in watches if (chart := each.chart(visit.name_of(each.event["program"])))]
    return visit.page(
        "Now",
        *(cards or [Notes("plain", [await _what_next(visit, has_past=bool(past))])]),
        charts and Beside(charts),
        table("Later", standing[_MOST_CARDS:], event_columns(visit)),
        Beside([silent, stale]),
        table("Latest events", past, event_columns(visit), buttons=[cells.button("All events", "/events")]),
        lead=Markup("{}. This page keeps itself current.").format(cells.moment(visit.now, visit.zone)),
        buttons=[visit.may("POST", "/events") and cells.button("Call an event", "/call", "primary")],
        is_live=True,
    )


async def _what_next(visit: Visit, *, has_past: bool) -> object:
    if not has_past and visit.may("POST", "/participants"):
        some = await visit.attempt("Enrollments", visit.api.items("/enrollments", most=1, sites=False))
        if some == []:
            links = cells.link("Add a participant", "/participants"), cells.link("an application", "/applications")
            return Markup("Nobody is enrolled yet. {}, and then approve {} for its sites.").format(*links)
    return "No event is under way or coming. One appears here as soon as it is called."


def _more(found: list[Item], address: str) -> list[Markup]:
    return [cells.button("See all", address)] * (len(found) > _MOST_ROWS)


async def _silent_vens(visit: Visit) -> Table | None:
    if (found := await visit.attempt("VENs", visit.api.items("/vens", most=_MOST_ROWS + 1, silent=True))) is None:
        return None
    heard = Column(
        "Last heard", lambda ven: cells.countdown(ven["last_contact"], visit.now) if ven["last_contact"] else "Never"
    )
    columns = [Column("VEN", "ven_id"), tables.owner(visit), heard]
    return table("Silent VENs", found[:_MOST_ROWS], columns, "No VEN is silent.", _more(found, "/vens?silent=true"))


async def _stale_meters(visit: Visit) -> Table | None:
    query = {"older_than_minutes": _STALE_HOURS * 60, "metered": True}
    fetch = partial(visit.api.items, "/freshness", most=_MOST_ROWS + 1, **query)
    if (found := await visit.attempt("Meters", visit.console.recent(("stale", visit.participant), 10, fetch))) is None:
        return None
    newest = Column(
        "Newest reading",
        lambda site: cells.countdown(max(filter(None, (site["metered_until"], site["telemetry_until"]))), visit.now),
    )
    columns = [tables.linked("Site", "site", "sites"), tables.owner(visit), newest]
    empty = f"No meter is more than {_STALE_HOURS} hours behind."
    return table("Stale meters", found[:_MOST_ROWS], columns, empty, _more(found, "/freshness"))
