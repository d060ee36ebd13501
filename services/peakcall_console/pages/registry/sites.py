"""Sites, and each one's latest readings."""

from datetime import timedelta

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.web import display, tables
from peakcall_console.web.actions import Action, target_id
from peakcall_console.web.api import url
from peakcall_console.web.blocks import LabeledValues
from peakcall_console.web.forms import Field
from peakcall_console.web.routing import page_router
from peakcall_console.web.subjects import Subject, Tagged, get_tagged
from peakcall_console.web.tables import Column, Columns, Table, listing, table
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import replies, routes
from peakcall_contracts.api.replies import Site

router = page_router()

ADD_SITE = Action(
    "add-site",
    "Add a site",
    routes.CREATE_SITE,
    "The site is added.",
    [
        Field("id", "ID", hint="As meter files name it."),
        Field("name"),
        Field("participant"),
        Field("area", optional=True),
        Field("feeder", optional=True),
        Field("account_number", optional=True),
        Field("address", optional=True),
    ],
    next_page=lambda site: url("/sites/{}", site.id),
)


def _details(site: Site) -> LabeledValues:
    # Every field but the name is listed, so a field that is added to a site is shown without a change here.
    details = {display.title(name): value for name, value in site.model_dump(mode="json", exclude={"name"}).items()}
    details["Participant"] = display.id_link(site.participant, "participants")
    return LabeledValues("Details", details)


_SITE: Subject[Tagged[Site]] = Subject(
    "site", lambda visit: get_tagged(visit, routes.GET_SITE, target_id(visit)), lambda _, site: [_details(site.reply)]
)
_CORRECT_ACCOUNT = Action(
    "correct-account-number",
    "Correct the account number",
    routes.CORRECT_ACCOUNT_NUMBER,
    "The account number is corrected.",
    [Field("account_number")],
    subject=_SITE,
)


async def site_list(visit: Visit, title: str, *buttons: object, participant: str | None = None) -> Table | None:
    columns: Columns[Site] = [
        tables.id_link("Site", lambda site: site.id, "sites", "id"),
        Column("Name", lambda site: site.name, "name"),
        None if participant else tables.participant(visit),
        Column("Area", lambda site: site.area, "area"),
        Column("Account", lambda site: site.account_number, "account_number"),
    ]
    application = display.link("its application", "/applications")
    empty = Markup("There are none yet. A site is added when {} is approved.").format(application)
    filters = {"participant": participant}
    return await listing(
        visit, title, routes.LIST_SITES, columns, empty, filters=filters, prefix="site_", sort="id", buttons=buttons
    )


@router.get("/sites")
async def list_sites(visit: SignedIn) -> Response:
    return visit.page("Sites", await site_list(visit, "All sites"), buttons=[ADD_SITE.button(visit, style="primary")])


async def _recent_readings(visit: Visit, site: Site) -> Table | None:
    today = visit.now.astimezone(visit.zone).replace(hour=0, minute=0, second=0, microsecond=0)
    start, end = (today - timedelta(days=13)).isoformat(), (today + timedelta(days=1)).isoformat()
    series = await visit.if_available(
        "Readings", visit.api.get(routes.READ_SERIES, site.id, start=start, end=end, per="day", timezone=visit.zone.key)
    )
    days = [day for day in reversed(series.items) if day.coverage] if series else []
    columns: Columns[replies.Step] = [
        Column("Day", lambda day: display.day(day.start.date())),
        Column("From", lambda day: display.joined([*day.sources, "the participant" if day.from_participant else None])),
        tables.number("Covered", lambda day: f"{day.coverage:.0%}"),
        tables.tenths("kWh", lambda day: day.kwh),
    ]
    meters = display.button("Meters", url("/sites/{}/meters", site.id))
    title = f"Readings of the last two weeks, by days in {visit.zone.key}"
    return table(title, days, columns, "None has come. Upload its meter file.", [meters])


@router.get("/sites/{id}")
async def show_site(id: str, visit: SignedIn) -> Response:
    seen = await get_tagged(visit, routes.GET_SITE, id)
    site = seen.reply
    return visit.page(
        site.name,
        _details(site),
        await _recent_readings(visit, site),
        trail=[("Sites", "/sites")],
        buttons=[_CORRECT_ACCOUNT.button(visit, seen=seen, _id=id, account_number=site.account_number or "")],
    )
