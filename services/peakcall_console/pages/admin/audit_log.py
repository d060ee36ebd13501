"""Who changed what, and when."""

from starlette.responses import Response

from peakcall_console.web import tables
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, listing
from peakcall_console.web.visit import SignedIn
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import Change

router = page_router()


@router.get("/audit-log")
async def list_changes(visit: SignedIn) -> Response:
    columns: Columns[Change] = [
        tables.moment("When", lambda change: change.at, visit.zone, "at", seconds=True),
        Column("Who", lambda change: change.by, "by"),
        tables.titled("Role", lambda change: change.role, "role"),
        tables.titled("Did", lambda change: change.action, "action"),
        Column("To", lambda change: change.subject, "subject"),
        tables.titled("Outcome", lambda change: change.outcome, "outcome"),
    ]
    changes = await listing(visit, "Changes", routes.LIST_CHANGES, columns, "Nothing has been changed yet.", sort="-")
    return visit.page("Audit log", changes)
