"""Work that one service has started and another finishes: its page, and the note on the pages that start it.

Each service that starts any has the same routes under its own name, so the registry's stand for them all.
"""

import asyncio
from dataclasses import replace

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.web import display, tables
from peakcall_console.web.blocks import Notes, note
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, Table, listing
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.base import Page, Route
from peakcall_contracts.api.replies import Operation

router = page_router()

_TITLES = {
    "market": "Offers, nominations and awards",
    "vtn": "Events by OpenADR 3",
    "settlement": "Estimates",
    "registry": "Variance tests",
}
_NAMES = {
    "accept_offer": "Offer's acceptance",
    "set_nomination": "Nomination",
    "call_award": "Award's call",
    "request_event": "Request about an event",
    "accept_estimate": "Estimate's acceptance",
    "test_variance": "Variance test",
}
_COLLECTIONS = {
    "set_nomination": "resources",
    "accept_estimate": "estimates",
    "call_award": "events",
    "request_event": "events",
}
"""For each kind whose subject has a page, that page's collection."""
_MOST_NOTES = 3


def _list_route(service: str) -> Route[Page[Operation]]:
    return replace(routes.LIST_OPERATIONS_IN_REGISTRY, path=f"/operations/{service}")


def _name(operation: Operation) -> str:
    return _NAMES.get(operation.kind) or display.title(operation.kind)


async def pending_notes(visit: Visit, service: str, **filters: str) -> Notes:
    """Says which of a service's operations are unfinished, so that the page below is not taken for the outcome."""
    pending = await visit.api.items(_list_route(service), most=_MOST_NOTES + 1, status="pending", **filters)
    lines = [
        Markup(
            "The {} for {} is not finished: it has waited for the {} service since {}. It goes on by itself. {}"
        ).format(
            _name(operation).lower(),
            display.code(operation.subject),
            operation.waits_for,
            display.moment(operation.started_at, visit.zone),
            display.link("Follow it", "/operations"),
        )
        for operation in pending[:_MOST_NOTES]
    ]
    if len(pending) > _MOST_NOTES:
        lines.append(display.link("More operations are pending", "/operations"))
    return Notes("warn", lines)


def _subject(operation: Operation) -> object:
    """An event has a page only once it has been called."""
    collection = _COLLECTIONS.get(operation.kind)
    if collection is None or (collection == "events" and operation.status != "done"):
        return operation.subject
    return display.id_link(operation.subject, collection)


def _outcome(operation: Operation) -> object:
    if operation.status == "pending":
        return f"It waits for the {operation.waits_for} service."
    if operation.refusal:
        return operation.refusal.detail
    return display.joined((warning.message for warning in operation.warnings), "<br>") if operation.warnings else None


async def _operations_in(visit: Visit, service: str) -> Table | None:
    columns: Columns[Operation] = [
        tables.moment("Started", lambda operation: operation.started_at, visit.zone, "started_at"),
        Column("Operation", _name, "kind"),
        Column("About", _subject, "subject"),
        tables.participant(visit),
        None if visit.participant else Column("By", lambda operation: operation.by),
        tables.badge("Status", lambda operation: operation.status, "status"),
        Column("Remarks", _outcome),
    ]
    title = _TITLES[service]
    return await visit.if_available(
        title, listing(visit, title, _list_route(service), columns, prefix=f"{service}_", sort="-")
    )


@router.get("/operations")
async def list_operations(visit: SignedIn) -> Response:
    services = [service for service in _TITLES if service in visit.console.directory.urls]
    lists = await asyncio.gather(*(_operations_in(visit, service) for service in services))
    return visit.page(
        "Operations",
        *lists,
        None if any(lists) else note("plain", "No operation was started in the last 30 days."),
        lead="Changes that a second service finishes, such as an award's call. A pending one needs no repeating.",
    )
