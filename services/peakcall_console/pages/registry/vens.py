"""VENs, and when each was last heard."""

from starlette.responses import Response

from peakcall_console.pages.admin.tokens import REVOKE, shown_once
from peakcall_console.web import cells, tables
from peakcall_console.web.actions import Action
from peakcall_console.web.forms import Field
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Table, listing
from peakcall_console.web.visit import SignedIn, Visit

router = page_router()

ADD_VEN = Action(
    "add-ven",
    "Add a VEN",
    "POST /participants/{id}/vens",
    "The VEN has its credential",
    [Field("name")],
    creates=True,
    shows=shown_once,
)


async def ven_list(visit: Visit, title: str, *buttons: object, **query: object) -> Table | None:
    columns = [
        Column("VEN", lambda each: cells.below(each["name"], each["ven_id"]), "name"),
        None if "participant" in query else tables.owner(visit),
        Column(
            "State",
            lambda e: cells.state("silent" if e["silent"] else "online" if e["last_contact"] else "never_heard"),
        ),
        Column("Protocol", "protocol"),
        tables.when(visit, "Last heard", "last_contact", "last_contact"),
        tables.buttons(lambda each: [REVOKE.button(visit, "Revoke", _id=each["ven_id"])]),
    ]
    empty = "There are none. A VEN gets its credential on its participant's page."
    return await listing(visit, title, "/vens", columns, empty, key="ven_", buttons=buttons, **query)  # type: ignore[arg-type]


@router.get("/vens")
async def list_vens(visit: SignedIn, silent: bool | None = None) -> Response:
    switch = cells.button("Show all", "/vens") if silent else cells.button("Show only the silent", "/vens?silent=true")
    add = visit.participant and ADD_VEN.button(visit, style="primary", _id=visit.participant)
    return visit.page(
        "VENs",
        await ven_list(visit, "Silent VENs" if silent else "OpenADR clients", switch, silent=silent),
        buttons=[add],
    )
