"""Sites, and each one's latest readings."""

from datetime import timedelta

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.web import cells, tables
from peakcall_console.web.actions import Action
from peakcall_console.web.api import url
from peakcall_console.web.blocks import Facts
from peakcall_console.web.forms import Field
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Table, listing, table
from peakcall_console.web.visit import SignedIn, Visit

router = page_router()

ADD_SITE = Action(
    "add-site",
    "Add a site",
    "POST /sites",
    "The site is added.",
    [
        Field("id", "ID", hint="As meter files name it."),
        Field("name"),
        Field("participant"),
        *(Field(each, f"{cells.title(each)}?") for each in ("area", "feeder", "account_number", "address")),
    ],
    then=lambda site: url("/sites/{}", site["id"]),
)


async def site_list(visit: Visit, title: str, *buttons: object, participant: str | None = None) -> Table | None:
    columns = [
        tables.linked("Site", "id", "sites", "id"),
        Column("Name", "name", "name"),
        None if participant else tables.owner(visit),
        Column("Area", "area", "area"),
        Column("Account", "account_number", "account_number"),
    ]
    empty = Markup("There are none yet. A site is added when {} is approved.").format(
        cells.link("its application", "/applications")
    )
    return await listing(
        visit, title, "/sites", columns, empty, key="site_", sort="id", buttons=buttons, participant=participant
    )


@router.get("/sites")
async def list_sites(visit: SignedIn) -> Response:
    return visit.page("Sites", await site_list(visit, "All sites"), buttons=[ADD_SITE.button(visit, style="primary")])


@router.get("/sites/{id}")
async def show_site(id: str, visit: SignedIn) -> Response:
    site = await visit.api.get("/sites/{}", id)
    pairs = {cells.title(name): value for name, value in site.items() if name != "name"}
    today = visit.now.astimezone(visit.zone).replace(hour=0, minute=0, second=0, microsecond=0)
    times = {"start": (today - timedelta(days=13)).isoformat(), "end": (today + timedelta(days=1)).isoformat()}
    days = await visit.attempt(
        "Readings", visit.api.get("/sites/{}/readings", id, **times, per="day", timezone=visit.zone.key)
    )
    columns = [
        Column("Day", lambda each: cells.day(each["start"][:10])),
        Column("From", lambda each: cells.joined(each["sources"])),
        Column(">Covered", lambda each: f"{each['coverage']:.0%}"),
        tables.tenths(">kWh", "kwh"),
    ]
    read = [each for each in reversed(days["items"]) if each["coverage"]] if days else []
    return visit.page(
        site["name"],
        Facts("Details", pairs | {"Participant": cells.named(site["participant"], "participants")}),
        table(
            f"Readings of the last two weeks, by days in {visit.zone.key}",
            read,
            columns,
            "None has come. Upload its meter file.",
        ),
        trail=[("Sites", "/sites")],
    )
