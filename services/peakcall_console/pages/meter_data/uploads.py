"""Uploads, meters that have no site, and how fresh each site's readings are."""

import asyncio

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.meter_data.upload_form import how_it_was_read, upload_button
from peakcall_console.web import cells, tables
from peakcall_console.web.actions import Action
from peakcall_console.web.blocks import Notes
from peakcall_console.web.forms import Field
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, listing
from peakcall_console.web.visit import SignedIn

router = page_router()

_MAP = Action(
    "map-meter",
    "Map the meter",
    "POST /meter-mappings",
    "The meter is mapped, and its readings count.",
    [
        Field("source", "Its name in the file"),
        Field("site", hint="The site's id."),
        Field("meter", "Meter?", hint="Where the site has several."),
        Field("sender", kind="hidden"),
    ],
    creates=True,
)
_SENDER = Column("Sender", lambda each: each["sender"].removeprefix("participant:"), "sender")
_TRAIL = [("Meter data", "/meter-data")]


@router.get("/meter-data")
async def list_uploads(visit: SignedIn) -> Response:
    uploads = [
        Column(
            "File", lambda each: cells.link(each["filename"] or each["id"], "/meter-data/{}", each["id"]), "filename"
        ),
        None if visit.participant else _SENDER,
        tables.status(sort="status"),
        Column(">Meters", "meter_count"),
        Column(">Warnings", lambda each: len(each["warnings"])),
        tables.when(visit, "Received", "received_at", "received_at"),
    ]
    unknown = [
        Column("Name in the file", "source", "source"),
        _SENDER,
        tables.when(visit, "Readings until", "last_end"),
        tables.buttons(
            lambda each: [_MAP.button(visit, "Map to a site", source=each["source"], sender=each["sender"])]
        ),
    ]
    found = await asyncio.gather(
        listing(visit, "Meters with no site, whose readings wait", "/unknown-meters", unknown, key="unknown_"),
        listing(
            visit,
            "Uploads",
            "/meter-data",
            uploads,
            "No file has come yet. Upload one, and see it read first.",
            sort="-",
        ),
    )
    return visit.page(
        "Meter data", *found, buttons=[cells.button("Freshness by site", "/freshness"), upload_button(visit)]
    )


@router.get("/meter-data/{id}")
async def show_upload(id: str, visit: SignedIn) -> Response:
    upload = await visit.api.get("/meter-data/{}", id)
    is_processing = upload["status"] == "processing"
    flags = [
        Column("Site", "site"),
        Column("When", lambda each: cells.span(each, visit.zone)),
        Column("Finding", "message"),
    ]
    return visit.page(
        upload["filename"] or id,
        Notes("plain", ["It is being read. This page shows the result when it is done."] * is_processing),
        *how_it_was_read(visit, upload),
        await listing(visit, "Readings to look at", "/flags", flags, upload=id),
        trail=_TRAIL,
        state=upload["status"],
        lead=Markup("{} bytes, received {}").format(
            f"{upload['bytes']:,}", cells.moment(upload["received_at"], visit.zone)
        ),
        buttons=[cells.download("The original file", "/meter-data/{}/original", id), upload_button(visit)],
        is_live=is_processing,
    )


@router.get("/freshness")
async def list_freshness(visit: SignedIn) -> Response:
    columns = [
        tables.linked("Site", "site", "sites", "site"),
        tables.owner(visit),
        tables.when(visit, "Metered until", "metered_until", "newest"),
        tables.when(visit, "Telemetry until", "telemetry_until"),
        tables.when(visit, "Last received", "received_at"),
    ]
    empty = "No site has readings yet. Upload a meter file."
    found = await listing(visit, "Sites that have readings", "/freshness", columns, empty, sort="newest", metered=True)
    return visit.page("Freshness by site", found, trail=_TRAIL)
