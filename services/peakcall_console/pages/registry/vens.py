"""VENs, and when each was last heard."""

from starlette.responses import Response

from peakcall_console.pages.admin.tokens import REVOKE, show_token_once
from peakcall_console.web import display, tables
from peakcall_console.web.actions import Action, warnings_of
from peakcall_console.web.forms import Field
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, Table, listing
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import VenView

router = page_router()

ADD_VEN = Action(
    "add-ven",
    "Add a VEN",
    routes.CREATE_VEN,
    "The VEN has its credential",
    [Field("name")],
    creates=True,
    warnings=warnings_of,
    result=show_token_once,
)


def _state(ven: VenView) -> str:
    if ven.silent:
        return "silent"
    return "online" if ven.last_contact else "never_heard"


async def ven_list(
    visit: Visit, title: str, *buttons: object, participant: str | None = None, silent: bool | None = None
) -> Table | None:
    columns: Columns[VenView] = [
        Column("VEN", lambda ven: display.two_lines(ven.name, ven.ven_id), "name"),
        None if participant else tables.participant(visit),
        tables.badge("State", _state),
        Column("Protocol", lambda ven: ven.protocol),
        tables.moment("Last heard", lambda ven: ven.last_contact, visit.zone, "last_contact"),
        tables.buttons(lambda ven: [REVOKE.button(visit, "Revoke", _id=ven.ven_id)]),
    ]
    empty = "There are none. A VEN gets its credential on its participant's page."
    filters = {"participant": participant, "silent": silent}
    return await listing(
        visit, title, routes.LIST_VENS, columns, empty, filters=filters, prefix="ven_", buttons=buttons
    )


@router.get("/vens")
async def list_vens(visit: SignedIn, silent: bool | None = None) -> Response:
    if silent:
        title, switch = "Silent VENs", display.button("Show all", "/vens")
    else:
        title, switch = "OpenADR clients", display.button("Show only the silent", "/vens?silent=true")
    buttons = [ADD_VEN.button(visit, style="primary", _id=visit.participant)] if visit.participant else []
    return visit.page("VENs", await ven_list(visit, title, switch, silent=silent), buttons=buttons)
