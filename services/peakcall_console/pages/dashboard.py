"""The first page, "Now", which shows what needs attention."""

import asyncio
from contextlib import suppress

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.admin.parked_messages import hold_up_notes
from peakcall_console.pages.checkup.disks import disk_warning
from peakcall_console.pages.checkup.report import public_url_warning
from peakcall_console.pages.events.actions import call_button, is_open
from peakcall_console.pages.events.delivery_notes import delivery_notes
from peakcall_console.pages.events.details import event_columns
from peakcall_console.pages.events.left_out import left_out_notes
from peakcall_console.pages.events.progress import EventProgress
from peakcall_console.pages.events.still_shedding import still_shedding_notes
from peakcall_console.web import display, tables
from peakcall_console.web.blocks import (
    Block,
    SideBySide,
    note,
)
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, Table, table
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import Freshness, VenView

router = page_router()

_MOST_CARDS = 8
_MOST_ROWS = 5
_STALE_HOURS = 24
_HINT_SECONDS = 2


@router.get("/")
async def show_now(visit: SignedIn) -> Response:
    coming, past, silent_vens, stale_meters, hold_ups = await asyncio.gather(
        visit.api.items(routes.LIST_EVENTS, ends_after=visit.now.isoformat()),
        visit.api.items(routes.LIST_EVENTS, most=_MOST_ROWS, sort="-start", ends_before=visit.now.isoformat()),
        _silent_vens(visit),
        _stale_meters(visit),
        hold_up_notes(visit),
    )
    open_events = sorted(filter(is_open, coming), key=lambda event: event.status != "active")
    followed = await asyncio.gather(*(EventProgress.fetch(visit, event) for event in open_events[:_MOST_CARDS]))
    cards: list[Block] = [progress.card(has_heading=True) for progress in followed]
    if not cards:
        cards.append(note("plain", await _what_next(visit, has_past_events=bool(past))))
    charts = [progress.chart(visit.program_name(progress.event.program)) for progress in followed]
    delivery = await delivery_notes(visit)
    return visit.page(
        "Now",
        await still_shedding_notes(visit),
        left_out_notes(visit, open_events),
        *delivery.alarms,
        await disk_warning(visit),
        hold_ups,
        public_url_warning(visit),
        *cards,
        delivery.missed,
        SideBySide(charts) if any(charts) else None,
        table("Later", open_events[_MOST_CARDS:], event_columns(visit)),
        SideBySide([silent_vens, stale_meters]),
        table("Latest events", past, event_columns(visit), buttons=[display.button("All events", "/events")]),
        lead=Markup("{}. This page keeps itself current.").format(display.moment(visit.now, visit.zone)),
        buttons=[call_button(visit)],
        is_live=True,
    )


async def _what_next(visit: Visit, *, has_past_events: bool) -> str:
    if not has_past_events and visit.may(routes.CREATE_PARTICIPANT) and await _is_nobody_enrolled(visit):
        return Markup("Nobody is enrolled yet. {}, and then approve {} for its sites.").format(
            display.link("Add a participant", "/participants"), display.link("an application", "/applications")
        )
    return "No event is under way or coming. One appears here as soon as it is called."


async def _is_nobody_enrolled(visit: Visit) -> bool:
    """The answer is only for a hint, so the page does not wait for a busy registry."""
    with suppress(TimeoutError):
        async with asyncio.timeout(_HINT_SECONDS):
            first = visit.api.items(routes.LIST_ENROLLMENTS, most=1, sites=False)
            return await visit.if_available("Enrollments", first) == []
    return False


def _see_all(count: int, address: str) -> list[Markup]:
    return [display.button("See all", address)] if count > _MOST_ROWS else []


async def _silent_vens(visit: Visit) -> Table | None:
    vens = await visit.if_available("VENs", visit.api.items(routes.LIST_VENS, most=_MOST_ROWS + 1, silent=True))
    if vens is None:
        return None
    columns: Columns[VenView] = [
        Column("VEN", lambda ven: ven.ven_id),
        tables.participant(visit),
        Column(
            "Last heard", lambda ven: display.countdown(ven.last_contact, visit.now) if ven.last_contact else "Never"
        ),
    ]
    buttons = _see_all(len(vens), "/vens?silent=true")
    return table("Silent VENs", vens[:_MOST_ROWS], columns, "No VEN is silent.", buttons)


async def _stale_meters(visit: Visit) -> Table | None:
    async def fetch() -> list[Freshness]:
        return await visit.api.items(
            routes.LIST_FRESHNESS, most=_MOST_ROWS + 1, older_than_minutes=_STALE_HOURS * 60, metered=True
        )

    def newest_reading(site: Freshness) -> Markup:
        return display.countdown(max(end for end in (site.metered_until, site.telemetry_until) if end), visit.now)

    sites = await visit.if_available("Meters", visit.console.cache.get(("stale", visit.participant), 10, fetch))
    if sites is None:
        return None
    columns: Columns[Freshness] = [
        tables.id_link("Site", lambda freshness: freshness.site, "sites"),
        tables.participant(visit),
        Column("Newest reading", newest_reading),
    ]
    empty = f"No meter is more than {_STALE_HOURS} hours behind."
    return table("Stale meters", sites[:_MOST_ROWS], columns, empty, _see_all(len(sites), "/freshness"))
