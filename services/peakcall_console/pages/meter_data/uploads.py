"""Uploads, meters that have no site, and how fresh each site's readings are."""

import asyncio

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.meter_data.reviews import review_list
from peakcall_console.pages.meter_data.upload_form import how_it_was_read, upload_button
from peakcall_console.web import display, tables
from peakcall_console.web.actions import (
    Action,
    warnings_of,
)
from peakcall_console.web.blocks import (
    note,
)
from peakcall_console.web.forms import (
    Field,
)
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, Table, listing
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import FlagView, Freshness, UnknownMeter, Upload, UploadWithdrawal

router = page_router()

_TRAIL = [("Meter data", "/meter-data")]
_SENDER_COLUMN: Column[Upload | UnknownMeter] = Column(
    "Sender", lambda row: row.sender.removeprefix("participant:"), "sender"
)
_MAP_METER = Action(
    "map-meter",
    "Map the meter",
    routes.MAP_METER,
    "The meter is mapped, and its readings are the site's.",
    [
        Field("source", "Its name in the file"),
        Field("site", hint="The site's id."),
        Field("meter", hint="Where the site has several.", optional=True),
        Field("sender", kind="hidden"),
    ],
    creates=True,
)
_REASON = Field("reason", kind="remark", optional=True)
_WITHDRAW = Action(
    "withdraw-upload",
    "Withdraw",
    routes.WITHDRAW_UPLOAD,
    "The upload is withdrawn.",
    [_REASON],
    explanation="Its readings stop counting, and those that they replaced count again. It can be restored.",
    style="danger",
    warnings=warnings_of,
)
_RESTORE = Action(
    "restore-upload",
    "Restore",
    routes.RESTORE_UPLOAD,
    "The upload is restored.",
    [_REASON],
    explanation="Its readings count again, except where later uploads have replaced them.",
    warnings=warnings_of,
)


def _state(upload: Upload) -> str:
    return "withdrawn" if upload.withdrawn and upload.status == "accepted" else upload.status


def _withdrawals(visit: Visit, upload: Upload) -> Table | None:
    columns: Columns[UploadWithdrawal] = [
        Column("Change", lambda change: "Withdrawn" if change.withdrawn else "Restored"),
        Column("By", lambda change: change.by),
        tables.moment("When", lambda change: change.at, visit.zone),
        Column("Reason", lambda change: change.reason),
    ]
    return tables.table("Withdrawals", upload.withdrawals, columns)


async def _unknown_meter_list(visit: Visit) -> Table | None:
    columns: Columns[UnknownMeter] = [
        Column("Name in the file", lambda meter: meter.source, "source"),
        _SENDER_COLUMN,
        tables.moment("Readings until", lambda meter: meter.last_end, visit.zone),
        tables.buttons(
            lambda meter: [_MAP_METER.button(visit, "Map to a site", source=meter.source, sender=meter.sender)]
        ),
    ]
    title = "Meters with no site, whose readings wait"
    return await listing(visit, title, routes.LIST_UNKNOWN_METERS, columns, prefix="unknown_")


async def _upload_list(visit: Visit) -> Table | None:
    columns: Columns[Upload] = [
        Column(
            "File", lambda upload: display.link(upload.filename or upload.id, "/meter-data/{}", upload.id), "filename"
        ),
        None if visit.participant else _SENDER_COLUMN,
        tables.badge("Status", _state, "status"),
        tables.number("Meters", lambda upload: upload.meter_count),
        tables.number("Warnings", lambda upload: len(upload.warnings)),
        tables.moment("Received", lambda upload: upload.received_at, visit.zone, "received_at"),
    ]
    empty = "No file has come yet. Upload one, and see it read first."
    return await listing(visit, "Uploads", routes.LIST_UPLOADS, columns, empty, sort="-")


@router.get("/meter-data")
async def list_uploads(visit: SignedIn) -> Response:
    waiting = review_list(visit, "Readings and meters that wait for review", status="waiting")
    lists = await asyncio.gather(waiting, _unknown_meter_list(visit), _upload_list(visit))
    links = [display.button("All reviews", "/reading-reviews"), display.button("Freshness by site", "/freshness")]
    return visit.page("Meter data", *lists, buttons=[*links, upload_button(visit)])


@router.get("/meter-data/{id}")
async def show_upload(id: str, visit: SignedIn) -> Response:
    upload = await visit.api.get(routes.GET_UPLOAD, id)
    is_processing = upload.status == "processing"
    is_being_read = is_processing and not any(warning.code == "waiting_for_room" for warning in upload.warnings)
    action = _RESTORE if upload.withdrawn else _WITHDRAW
    take_back = action.button(visit, _id=id) if upload.status == "accepted" else None
    flags: Columns[FlagView] = [
        Column("Site", lambda flag: flag.site),
        Column("When", lambda flag: display.span(flag.start, flag.end, visit.zone)),
        Column("Finding", lambda flag: flag.message),
    ]
    return visit.page(
        upload.filename or id,
        note("plain", "It is being read. This page shows the result when it is done.") if is_being_read else None,
        _withdrawals(visit, upload),
        await review_list(visit, "Reviews", upload=id),
        *how_it_was_read(visit, upload),
        await listing(visit, "Readings to look at", routes.LIST_FLAGS, flags, filters={"upload": id}),
        trail=_TRAIL,
        state=_state(upload),
        lead=Markup("{:,} bytes, received {}").format(upload.bytes, display.moment(upload.received_at, visit.zone)),
        buttons=[display.download("The original file", routes.GET_ORIGINAL, id), take_back, upload_button(visit)],
        is_live=is_processing,
    )


@router.get("/freshness")
async def list_freshness(visit: SignedIn) -> Response:
    columns: Columns[Freshness] = [
        tables.id_link("Site", lambda row: row.site, "sites", "site"),
        tables.participant(visit),
        tables.moment("Metered until", lambda row: row.metered_until, visit.zone, "newest"),
        tables.moment("Telemetry until", lambda row: row.telemetry_until, visit.zone),
        tables.moment("Last received", lambda row: row.received_at, visit.zone),
    ]
    title, empty = "Sites that have readings", "No site has readings yet. Upload a meter file."
    sites = await listing(visit, title, routes.LIST_FRESHNESS, columns, empty, filters={"metered": True}, sort="newest")
    return visit.page("Freshness by site", sites, trail=_TRAIL)
