"""Sending a meter file: a preview of how it is read, and then the upload. Both stream through to ingest."""

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.web import cells, tables
from peakcall_console.web.api import Item, url
from peakcall_console.web.blocks import Beside, Facts, Notes, Part, causes, messages
from peakcall_console.web.forms import FILE_OPTIONS, Field, choice
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, table
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_runtime.problems import Problem

router = page_router()

PATH = "/upload"
_FILE = Field("file", "Meter file", "file", "CSV, a workbook or Green Button XML, also zipped.")
_OPTIONS = [
    Field("timezone", "Time zone?", hint="Like America/New_York."),
    Field("unit", "Unit?", choices={each: each for each in ("kWh", "kW", "Wh", "W", "MWh", "MW")}),
    choice("stamps", "A time marks the?", "start", "end"),
    choice("clock", "Clock?", "prevailing", "standard"),
    *FILE_OPTIONS,
    Field("site", "Site?", hint="For a file that names none."),
    Field("interval_minutes", "Interval in minutes?", "number"),
    Field("encoding", "Encoding?"),
]


def upload_button(visit: Visit) -> Markup | None:
    return cells.button("Upload a file", PATH, "primary") if visit.may("POST", "/meter-data") else None


def how_it_was_read(visit: Visit, upload: Item) -> list[object]:
    """For a preview, or an upload."""
    sites = upload.get("sites")
    columns = [
        Column("Meter", "id"),
        None if sites is None else Column("Goes to", lambda each: sites.get(each["id"]) or "No site yet"),
        Column(
            "Covers",
            lambda each: (
                each["first_start"]
                and cells.below(*(cells.moment(each[n], visit.zone) for n in ("first_start", "last_end")))
            ),
        ),
        Column(">Minutes", "interval_minutes"),
        Column(">Readings", lambda each: cells.number(each["intervals"])),
        Column(">Missing", lambda each: cells.number(each["missing_intervals"])),
        Column(">Net kWh", lambda each: cells.tenths(each["import_kwh"] - each["export_kwh"])),
    ]
    shown = upload["meters"][:50]
    title = cells.counted(upload["meter_count"], "meter") + f", of which the first {len(shown)}" * (
        len(shown) < upload["meter_count"]
    )
    readings = [tables.when(visit, "From", "start"), Column(">kWh", lambda each: cells.number(each["kwh"], 4))]
    return [
        messages(upload["errors"], "bad"),
        messages(upload["warnings"][:10]),
        table(title, shown, columns),
        Beside(
            [
                *map(_understood, upload["understood"][:2]),
                table("First readings", upload.get("readings", [])[:6], readings),
            ]
        ),
    ]


def _understood(part: Item) -> Facts:
    uses = [f"{heading}: {use}" for heading, use in list(part["columns"].items())[:12]]
    pairs = {
        "Part": part["part"],
        "Format": f"{part['format']}, {cells.words(part['layout'])}",
        "Columns": cells.joined(uses, "<br>"),
        "Unit": part["unit"],
        "A time marks the": part["stamps"],
        "Time zone": part["timezone"],
        "Date order": part["date_order"],
    }
    return Facts("How it is read", pairs)


def _page(visit: Visit, preview: list[object], status: int = 200) -> Response:
    if not visit.may("POST", "/meter-data"):
        raise Problem(403, "forbidden", "A viewer cannot upload.")
    if "x-fragment" in visit.request.headers:
        return visit.render("fragment.html", blocks=preview)
    form = Part("upload.html", {"file": _FILE, "options": _OPTIONS, "preview": preview})
    return visit.page("Upload meter data", form, trail=[("Meter data", "/meter-data")], status=status)


async def _pass_on(visit: Visit, path: str) -> Item:
    headers = {name: value for name in ("content-type", "content-length") if (value := visit.request.headers.get(name))}
    return await visit.api.send("POST", path, content=visit.request.stream(), headers=headers, timeout=600)


@router.get(PATH)
async def show_form(visit: SignedIn) -> Response:
    return _page(visit, [])


@router.post(f"{PATH}/preview")
async def preview(visit: SignedIn, form_token: str = "") -> Response:
    visit.check_form(form_token)
    try:
        found = await _pass_on(visit, "/meter-data/previews")
    except Problem as problem:
        return _page(visit, [Notes("bad", causes(problem))], problem.status_code)
    verdict = Notes(
        "good", [Markup("<b>It can be read.</b> Nothing is stored until you upload it.")] * (not found["errors"])
    )
    return _page(visit, [verdict, *how_it_was_read(visit, found), messages(found["flags"][:10])])


@router.post(PATH)
async def upload(visit: SignedIn, form_token: str = "") -> Response:
    visit.check_form(form_token)
    try:
        stored = await _pass_on(visit, "/meter-data")
    except Problem as problem:
        return _page(visit, [Notes("bad", causes(problem))], problem.status_code)
    repeats = [each for each in stored["warnings"] if each["code"] == "already_received"]
    return visit.go(url("/meter-data/{}", stored["id"]), "The file is already here." * bool(repeats), repeats)
