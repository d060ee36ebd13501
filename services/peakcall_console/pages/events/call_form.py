"""Calling an event: a form that is checked as it is filled in, and one confirmation."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any
from zoneinfo import ZoneInfo

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.events.progress import event_address, event_title
from peakcall_console.web import cells, forms, tables
from peakcall_console.web.actions import new_id, program_field
from peakcall_console.web.api import Item, url
from peakcall_console.web.blocks import Beside, Figure, Figures, Notes, Part, Text, causes, messages
from peakcall_console.web.forms import Field
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, table
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_runtime.problems import Problem

router = page_router()

_TARGETS = ("area", "feeder", "node", "rate_class")
_NARROWING = [
    Field(name, f"{label}?", "list", "With commas between." * (name == "area"))
    for name, label in zip(
        (*_TARGETS, "enrollments", "sites"),
        ("Areas", "Feeders", "Nodes", "Rate classes", "Enrollments", "Sites"),
        strict=True,
    )
]
_TIME_TO_CONFIRM = timedelta(minutes=2)


def _fields(visit: Visit) -> list[Field]:
    return [
        program_field(visit),
        forms.choice("kind", "", "event", "test", "discretionary", "real_time", "communication_test"),
        Field("date", kind="date", hint="The date and times are in the program's own zone."),
        Field("start", kind="time"),
        Field("end", kind="time"),
        Field("reason", "Reason?", "remark", "Participants are shown it."),
    ]


def _body(visit: Visit, given: Mapping[str, Any]) -> Item:
    values = forms.parse([*_fields(visit), *_NARROWING], given, visit.zone)
    zone, day = visit.zone_of(values.get("program")), values.pop("date", "")
    start, end = (forms.local_moment(name, f"{day}T{values.get(name, '')}", zone) for name in ("start", "end"))
    target = {name: values.pop(name) for name in _TARGETS if name in values}
    return values | {"start": start, "end": end if end > start else end + ONE_DAY, "target": target or None}


def _times(span: Item, zone: ZoneInfo) -> dict[str, str]:
    start, end = (cells.instant(span[name]).astimezone(zone) for name in ("start", "end"))
    return {"date": f"{start:%Y-%m-%d}", "start": f"{start:%H:%M}", "end": f"{end:%H:%M}"}


async def _earliest(visit: Visit, body: Item, exact: Item) -> Item:
    """With a moment to confirm it in, unless that would cost a day."""
    times = {name: exact[name] for name in ("start", "end")}
    later = await visit.api.send(
        "POST", "/event-checks", json=body | times | {"notify_at": visit.now + _TIME_TO_CONFIRM}
    )
    roomy = later["earliest"]
    return (
        roomy
        if roomy and cells.instant(roomy["start"]) - cells.instant(exact["start"]) < timedelta(minutes=20)
        else exact
    )


async def _verdict(visit: Visit, given: Mapping[str, Any]) -> tuple[Item | None, list[object]]:
    """The check, if the call is allowed; and what to show of it."""
    if not all(given.get(name) for name in ("program", "date", "start", "end")):
        return None, [Notes("plain", ["Choose a program and a time. Its rules are checked as you go."])]
    try:
        check = await visit.api.send("POST", "/event-checks", json=(body := _body(visit, given)))
    except Problem as problem:
        if problem.status_code != 422:
            raise
        return None, [Notes("bad", causes(problem))]
    zone = visit.zone_of(body["program"])
    if not check["allowed"]:
        lines: list[object] = [
            Markup("<b>This cannot be called.</b>"),
            *(each["message"] for each in check["violations"]),
        ]
        if check["earliest"]:
            earliest = await _earliest(visit, body, check["earliest"])
            use = cells.button(
                "Use the earliest legal time", url("/call", **{**given, **_times(earliest, zone)}), "primary"
            )
            lines.append(Markup("{} {}").format(use, cells.span(earliest, zone)))
        return None, [Notes("bad", lines)]

    figures = [
        Figure(
            "It would call",
            cells.number(check["committed_kw"]),
            "kW",
            cells.counted(check["participants"], "participant"),
        )
    ]
    for label, name in (("Notice is due", "deadline"), ("Confirmation is due", "confirm_by")):
        if check[name]:
            figures.append(
                Figure(
                    label, cells.countdown(check[name], visit.now), note=cells.moment(check[name], zone, is_near=True)
                )
            )
    about = {name: body.get(name) for name in ("kind", "start", "end", "reason") if body.get(name)}
    about |= {"committed_kw": check["largest"][0]["committed_kw"]} if check["largest"] else {}
    previews = await visit.api.send("POST", url("/programs/{}/notice-previews", body["program"]), json=about)
    texts = {each["channel"]: each for each in previews["items"]}
    reached = table(
        "Who is called" if check["participants"] <= len(check["largest"][:10]) else "The ten largest",
        check["largest"][:10],
        [Column("Participant", "name"), tables.tenths(">kW", "committed_kw")],
    )
    return check, [
        Notes("good", [Markup("<b>The rules allow it.</b> {}").format(cells.span(body, zone))]),
        messages(check["warnings"]),
        Figures(figures),
        Beside([reached, Text("The text message", texts["sms"]["text"])]),
        Text("The e-mail, for an example participant", f"{texts['email']['subject']}\n\n{texts['email']['text']}"),
    ]


def _given(visit: Visit, values: Mapping[str, Any]) -> dict[str, Any]:
    return {each.name: values[each.name] for each in (*_fields(visit), *_NARROWING) if values.get(each.name)}


async def _form(visit: Visit, given: Mapping[str, Any], *notes: Notes, status: int = 200) -> Response:
    if not visit.may("POST", "/events"):
        raise Problem(403, "forbidden", "Only an operator or an admin can call an event.")
    shown = {
        "fields": _fields(visit),
        "narrowing": _NARROWING,
        "is_narrowed": any(given.get(each.name) for each in _NARROWING),
        "values": given,
        "verdict": (await _verdict(visit, given))[1],
    }
    return visit.page("Call an event", *notes, Part("call.html", shown), status=status)


@router.get("/call")
async def show_form(visit: SignedIn) -> Response:
    tomorrow = (visit.now.astimezone(visit.zone) + ONE_DAY).date()
    usual = {"kind": "event", "date": tomorrow.isoformat(), "start": "14:00", "end": "18:00"}
    return await _form(visit, usual | _given(visit, visit.query))


@router.get("/call/check")
async def check_form(visit: SignedIn) -> Response:
    return visit.render("fragment.html", blocks=(await _verdict(visit, _given(visit, visit.query)))[1])


@router.get("/call/review")
async def review(visit: SignedIn) -> Response:
    check, blocks = await _verdict(visit, given := _given(visit, visit.query))
    if check is None:
        return await _form(visit, given, status=422)
    body = _body(visit, given)
    question = Markup("Call this <b>{}</b> for <b>{}</b>? {} told at once{}.").format(
        event_title(visit, {"kind": "event"} | body),
        cells.span(body, visit.zone_of(body["program"])),
        cells.counted(check["participants"], "participant") + (" is" if check["participants"] == 1 else " are"),
        ", as an advisory that you must confirm later" * bool(check["confirm_by"]),
    )
    # The id is made here, so that however often this page is sent, it makes one event.
    values = given | {"id": new_id(f"{body['program'][:70]}-{body['start']:%m%d}")}
    confirmation = Part("confirm_call.html", {"question": question, "values": values, "back": url("/call", **given)})
    return visit.page("Confirm the call", confirmation, *blocks[1:], trail=[("Call an event", url("/call", **given))])


@router.post("/call")
async def call(visit: SignedIn) -> Response:
    form = await visit.request.form(max_files=0, max_fields=50)
    visit.check_form(form.get("form_token"))
    given = _given(visit, form)
    try:
        event = await visit.api.send("POST", "/events", json=_body(visit, given) | {"id": form.get("id")})
    except Problem as problem:
        if problem.status_code != 422:
            raise
        return await _form(visit, given, Notes("bad", ["The event was not called, and nobody was told."]), status=422)
    stored = (await visit.api.get("/events/{}", event["id"]))["warnings"]
    return visit.go(
        event_address(event), "The event is called.", [each for each in event["warnings"] if each not in stored]
    )
