"""A site's meters and their dates of service."""

from datetime import datetime

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.meter_data.reviews import review_list
from peakcall_console.web import display, tables
from peakcall_console.web.actions import Action, warnings_of
from peakcall_console.web.api import url
from peakcall_console.web.forms import REASON, Field, local_time
from peakcall_console.web.routing import page_router
from peakcall_console.web.subjects import Subject, by_id
from peakcall_console.web.tables import Column, Columns, Table, table
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import SiteMeter, SiteMeters

router = page_router()


def _meter_table(visit: Visit, meters: SiteMeters, *, with_buttons: bool = False) -> Table | None:
    def readings(meter: SiteMeter) -> Markup | None:
        start, end = meter.first_start, meter.last_end
        return display.span(start, end, visit.zone) if start and end else None

    def typed(moment: datetime | None) -> str:
        return local_time(moment, visit.zone) if moment else ""

    def change(meter: SiteMeter) -> Markup | None:
        dates = {"in_service_from": typed(meter.in_service_from), "in_service_until": typed(meter.in_service_until)}
        return _DECLARE.button(visit, "Change", None, seen=meters, _id=meter.site, meter=meter.meter, **dates)

    columns: Columns[SiteMeter] = [
        Column("Meter", lambda meter: meter.meter or "No name"),
        tables.badge("Status", lambda meter: meter.status),
        Column("Replaces", lambda meter: None if meter.replaces is None else meter.replaces or "The one with no name"),
        Column("Readings", readings),
        tables.moment("In service from", lambda meter: meter.in_service_from or meter.counts_from, visit.zone),
        tables.moment("Until", lambda meter: meter.in_service_until, visit.zone),
        tables.buttons(lambda meter: [change(meter)]) if with_buttons else None,
    ]
    return table("Meters", meters.items, columns, "No meter is known yet. The first file's meters are the site's.")


_DECLARE: Action[SiteMeter] = Action(
    "declare-meter",
    "Declare a meter",
    routes.DECLARE_METER,
    "The meter is recorded.",
    [
        Field("meter", hint="Its name in the files. Leave it empty if they give none.", optional=True),
        Field(
            "role",
            hint="Left empty, a new meter adds, and a known one stays as it is.",
            choices={"adds": "It adds to the others", "replaces": "It replaces one", "ignored": "It is ignored"},
            optional=True,
        ),
        Field("replaces", "The meter that it replaces", hint="Only where the site has several.", optional=True),
        Field("in_service_from", kind="moment", hint="An added meter starts at its first reading.", optional=True),
        Field("in_service_until", kind="moment", optional=True),
    ],
    explanation="Outside its dates of service, a meter adds nothing to the site's load and leaves no gap in it.",
    subject=Subject("list of meters", by_id(routes.LIST_SITE_METERS), lambda visit, each: [_meter_table(visit, each)]),
)
_VOID = Action(
    "void-readings",
    "Void readings",
    routes.VOID_READINGS,
    "The readings are void.",
    [
        Field("start", kind="moment"),
        Field("end", kind="moment"),
        Field("meter", hint="Leave it empty for all of the site's meters.", optional=True),
        REASON,
    ],
    explanation="The readings between these times become a gap. The void is listed as an upload, and can be withdrawn.",
    creates=True,
    next_page=lambda upload: url("/meter-data/{}", upload.id),
    warnings=warnings_of,
)


@router.get("/sites/{id}/meters")
async def show_meters(id: str, visit: SignedIn) -> Response:
    meters = await visit.api.get(routes.LIST_SITE_METERS, id)
    return visit.page(
        f"Meters of {id}",
        _meter_table(visit, meters, with_buttons=True),
        await review_list(visit, "Reviews", site=id),
        trail=[("Sites", "/sites"), (id, url("/sites/{}", id))],
        buttons=[_VOID.button(visit, _id=id), _DECLARE.button(visit, seen=meters, _id=id)],
    )
