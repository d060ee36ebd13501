"""The list of events, and each event's page."""

import asyncio
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from starlette.responses import Response

from peakcall_console.pages.events.actions import (
    call_button,
    control_buttons,
    event_times,
    event_title,
    is_open,
    say_change,
)
from peakcall_console.pages.events.answers import answer_list
from peakcall_console.pages.events.left_out import add_left_out_button
from peakcall_console.pages.events.progress import EventProgress
from peakcall_console.pages.events.resending import resend_button
from peakcall_console.pages.events.still_shedding import still_shedding_blocks
from peakcall_console.web import display, tables
from peakcall_console.web.api import url
from peakcall_console.web.blocks import LabeledValues, SideBySide, messages
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, Table, listing, table
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import EventView, Revision

router = page_router()

TRAIL = [("Events", "/events")]
_MOST_SITES_NAMED = 20


def event_columns(visit: Visit) -> Columns[EventView]:
    columns: Columns[EventView] = [
        Column("When", lambda event: display.link(event_times(visit, event), "/events/{}", event.id), "start"),
        tables.program(visit),
        tables.titled("Kind", lambda event: event.kind, "kind"),
        tables.badge("Status", lambda event: event.status, "status"),
        tables.tenths("Called kW", lambda event: event.committed_kw),
    ]
    return columns


@router.get("/events")
async def list_events(visit: SignedIn) -> Response:
    columns: Columns[EventView] = [*event_columns(visit), Column("ID", lambda event: event.id, "id")]
    advice = "Call the first one." if visit.may(routes.CALL_EVENT) else "Each will be listed here."
    empty = f"No event has been called. {advice}"
    events = await listing(visit, "All events", routes.LIST_EVENTS, columns, empty, sort="-start")
    return visit.page("Events", events, buttons=[call_button(visit)])


class _TimelineEntry(NamedTuple):
    at: datetime
    what: str


def _revision_entries(visit: Visit, event: EventView, revisions: Sequence[Revision]) -> Iterator[_TimelineEntry]:
    """A reason is shown where it is new. To a participant, the event was called when its notices went out."""
    zone, earlier_reason = visit.program_zone(event.program), None
    for revision in revisions:
        at, change = revision.at, revision.change
        if visit.participant and revision is revisions[0]:
            at, change = max(at, event.notify_at), "called"
        by = "" if visit.participant else f" by {revision.by}"
        sets_times = change in ("called", "moved", "extended", "ended")
        details = [
            display.span(revision.start, revision.end, zone) if sets_times else None,
            revision.reason if revision.reason != earlier_reason else None,
        ]
        earlier_reason = revision.reason
        what = f"{say_change(change)}{by}, revision {revision.revision}"
        yield _TimelineEntry(at, display.two_lines(what, display.joined(details, ". ") if any(details) else None))


async def _timeline(visit: Visit, event: EventView) -> Table | None:
    zone = visit.program_zone(event.program)
    entries = list(_revision_entries(visit, event, await visit.api.items(routes.LIST_REVISIONS, event.id)))
    if event.status not in ("cancelled", "lapsed"):
        schedule = {
            "Notice due": event.notice_deadline,
            "Confirmation due": event.confirm_by,
            "Start": event.start,
            "End": event.end,
        }
        entries += [_TimelineEntry(at, what) for what, at in schedule.items() if at]
    entries.sort(key=lambda entry: entry.at)
    columns: Columns[_TimelineEntry] = [
        tables.moment("When", lambda entry: entry.at, zone),
        Column("What", lambda entry: entry.what),
    ]
    return table("Timeline", entries, columns)


def _details(visit: Visit, event: EventView) -> LabeledValues:
    sites = event.sites or []
    named_sites = ", ".join(sites[:_MOST_SITES_NAMED])
    change = say_change(event.change).lower()
    if event.late and event.change == "cancelled":
        change += " after the last notice was due"
    # The event that called a participant's event belongs to another program, and may be hidden from it.
    caller = event.linked_to if visit.participant else display.id_link(event.linked_to, "events")
    pairs = {
        "ID": event.id,
        "Reason": event.reason,
        "Revision": f"{event.revision}, {change}",
        "Called by the confirmation of": caller,
        "Its confirmation called": display.id_link(event.linked_event, "events"),
        "Enrollments": f"{len(event.enrollments):,}",
        "Only these sites": f"{named_sites} …" if len(sites) > _MOST_SITES_NAMED else named_sites,
    }
    if visit.participant:
        proof = display.button("Proof of notice", url("/events/{}/proofs/{}", event.id, visit.participant))
    else:
        proof = display.download("Proofs of notice, PDF", routes.LIST_PROOFS, event.id, format="pdf", limit=1000)
    return LabeledValues(
        "Details",
        pairs,
        [display.button("Messages", url("/events/{}/messages", event.id)), resend_button(visit, event), proof],
    )


@router.get("/events/{id}")
async def show_event(id: str, visit: SignedIn) -> Response:
    event = await visit.api.get(routes.GET_EVENT, id)
    progress, timeline = await asyncio.gather(EventProgress.fetch(visit, event), _timeline(visit, event))
    still_shedding = await still_shedding_blocks(visit, event, progress.totals)
    return visit.page(
        event_title(visit, event.program, event.kind),
        *still_shedding,
        messages(event.warnings),
        progress.card(has_heading=False),
        progress.chart(),
        None if visit.participant else await visit.if_available("Answers", answer_list(visit, event)),
        SideBySide([timeline, _details(visit, event)]),
        trail=TRAIL,
        state=event.status,
        lead=event_times(visit, event),
        buttons=[add_left_out_button(visit, event), *control_buttons(visit, event)],
        is_live=is_open(event) or bool(still_shedding),
    )
