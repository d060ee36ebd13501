"""Sending a meter file: a preview of how it is read, and then the upload. Both stream through to ingest."""

from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.web import display, tables
from peakcall_console.web.actions import Blocks
from peakcall_console.web.api import url
from peakcall_console.web.blocks import LabeledValues, SideBySide, View, messages, note, refusal_notes
from peakcall_console.web.forms import FILE_OPTIONS, Field, titled_choices
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, Table, table
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.base import Route
from peakcall_contracts.api.replies import IngestPreview, MeterSummary, SampleReading, Understood, Upload
from peakcall_runtime.problems import Problem

router = page_router()

ReplyT = TypeVar("ReplyT")

PATH = "/upload"
_FILE = Field("file", "Meter file", "file", "CSV, a workbook or Green Button XML, also zipped.")
_OPTIONS = [
    Field("timezone", "Time zone", hint="Like America/New_York.", optional=True),
    Field("unit", choices={unit: unit for unit in ("kWh", "kW", "Wh", "W", "MWh", "MW")}, optional=True),
    Field("stamps", "A time marks the", choices=titled_choices("start", "end"), optional=True),
    Field("clock", choices=titled_choices("prevailing", "standard"), optional=True),
    *FILE_OPTIONS,
    Field("site", hint="For a file that names none.", optional=True),
    Field("interval_minutes", "Interval in minutes", "number", optional=True),
    Field("encoding", optional=True),
]


@dataclass(frozen=True)
class _UploadForm(View):
    file: Field
    options: list[Field]
    preview: Blocks
    template = "upload.html"


def upload_button(visit: Visit) -> Markup | None:
    return display.button("Upload a file", PATH, "primary") if visit.may(routes.UPLOAD_METER_DATA) else None


def _meters(visit: Visit, file: Upload | IngestPreview) -> Table | None:
    def covers(meter: MeterSummary) -> Markup | None:
        if not meter.first_start:
            return None
        start, end = datetime.fromisoformat(meter.first_start), datetime.fromisoformat(meter.last_end)
        return display.two_lines(display.moment(start, visit.zone), display.moment(end, visit.zone))

    sites = file.sites if isinstance(file, IngestPreview) else None
    columns: Columns[MeterSummary] = [
        Column("Meter", lambda meter: meter.id),
        None if sites is None else Column("Goes to", lambda meter: sites.get(meter.id) or "No site yet"),
        Column("Covers", covers),
        tables.number("Minutes", lambda meter: meter.interval_minutes),
        tables.number("Readings", lambda meter: display.number(meter.intervals)),
        tables.number("Missing", lambda meter: display.number(meter.missing_intervals)),
        tables.tenths("Net kWh", lambda meter: meter.import_kwh - meter.export_kwh),
    ]
    shown = file.meters[:50]
    title = display.counted(file.meter_count, "meter")
    if len(shown) < file.meter_count:
        title += f", of which the first {len(shown)}"
    return table(title, shown, columns)


def _layout(part: Understood) -> LabeledValues:
    uses = [f"{heading}: {use}" for heading, use in part.columns.items()]
    pairs = {
        "Part": part.part,
        "Format": f"{part.format}, {display.words(part.layout)}",
        "Columns": display.joined(uses[:12], "<br>"),
        "Unit": part.unit,
        "A time marks the": part.stamps,
        "Time zone": part.timezone,
        "Date order": part.date_order,
    }
    return LabeledValues("How it is read", pairs)


def how_it_was_read(visit: Visit, file: Upload | IngestPreview) -> Blocks:
    """Only a preview has the file's first readings, and the site that each meter would go to."""
    readings = file.readings[:6] if isinstance(file, IngestPreview) else []
    columns: Columns[SampleReading] = [
        tables.moment("From", lambda reading: reading.start, visit.zone),
        tables.number("kWh", lambda reading: display.number(reading.kwh, 4)),
    ]
    return [
        messages(file.errors, "bad"),
        messages(file.warnings[:10]),
        _meters(visit, file),
        SideBySide([*map(_layout, file.understood[:2]), table("First readings", readings, columns)]),
    ]


def _form_page(visit: Visit, preview: Blocks, status: int = 200) -> Response:
    if not visit.may(routes.UPLOAD_METER_DATA):
        raise Problem(403, "forbidden", "A viewer cannot upload.")
    if visit.is_from_script:
        return visit.fragment(preview)
    form = _UploadForm(_FILE, _OPTIONS, preview)
    return visit.page("Upload meter data", form, trail=[("Meter data", "/meter-data")], status=status)


async def _stream_to(visit: Visit, route: Route[ReplyT]) -> ReplyT:
    sent = visit.request.headers
    headers = {name: sent[name] for name in ("content-type", "content-length") if sent.get(name)}
    return await visit.api.send(route, content=visit.request.stream(), headers=headers, timeout=600)


@router.get(PATH)
async def show_form(visit: SignedIn) -> Response:
    return _form_page(visit, [])


@router.post(f"{PATH}/preview")
async def preview(visit: SignedIn, form_token: str = "") -> Response:
    visit.check_form(form_token)
    try:
        file = await _stream_to(visit, routes.PREVIEW_METER_DATA)
    except Problem as problem:
        return _form_page(visit, [refusal_notes(problem)], problem.status_code)
    readable = note("good", Markup("<b>It can be read.</b> Nothing is stored until you upload it."))
    blocks = [None if file.errors else readable, *how_it_was_read(visit, file), messages(file.flags[:10])]
    return _form_page(visit, blocks)


@router.post(PATH)
async def upload(visit: SignedIn, form_token: str = "") -> Response:
    visit.check_form(form_token)
    try:
        stored = await _stream_to(visit, routes.UPLOAD_METER_DATA)
    except Problem as problem:
        return _form_page(visit, [refusal_notes(problem)], problem.status_code)
    repeats = [warning for warning in stored.warnings if warning.code == "already_received"]
    return visit.redirect(url("/meter-data/{}", stored.id), "The file is already here." if repeats else "", repeats)
