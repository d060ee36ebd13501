"""Calling an event: a form that is checked as it is filled in, and one confirmation."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any
from zoneinfo import ZoneInfo

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.events.actions import event_title
from peakcall_console.web import display, forms, tables
from peakcall_console.web.actions import Blocks, new_id, program_field
from peakcall_console.web.api import url
from peakcall_console.web.blocks import Figure, Figures, Notes, SideBySide, Text, View, messages, note, refusal_notes
from peakcall_console.web.forms import Field, FormValues, titled_choices
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, Table, table
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import EventCheck, Reached, Span
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_runtime.problems import Problem

router = page_router()

_TARGET_NAMES = ("area", "feeder", "node", "rate_class")
_NARROWING_FIELDS = [
    Field("area", "Areas", "list", "With commas between.", optional=True),
    Field("feeder", "Feeders", "list", optional=True),
    Field("node", "Nodes", "list", optional=True),
    Field("rate_class", "Rate classes", "list", optional=True),
    Field("enrollments", kind="list", optional=True),
    Field("sites", kind="list", optional=True),
]
_TIME_TO_CONFIRM = timedelta(minutes=2)
_MOST_DELAY_TO_CONFIRM = timedelta(minutes=20)
_MOST_PARTICIPANTS_NAMED = 10


@dataclass(frozen=True)
class _CallForm(View):
    fields: list[Field]
    narrowing: list[Field]
    is_narrowed: bool
    filled: FormValues
    verdict: Blocks
    template = "call.html"


@dataclass(frozen=True)
class _Confirmation(View):
    question: Markup
    filled: FormValues
    back: str
    template = "confirm_call.html"


@dataclass(frozen=True)
class _Verdict:
    blocks: Blocks
    passed_check: EventCheck | None = None
    """The API's check, if it allows the call."""


def _fields(visit: Visit) -> list[Field]:
    return [
        program_field(visit),
        Field("kind", choices=titled_choices("event", "test", "discretionary", "real_time", "communication_test")),
        Field("date", kind="date", hint="The date and times are in the program's own zone."),
        Field("start", kind="time"),
        Field("end", kind="time"),
        Field("reason", kind="remark", hint="Participants are shown it.", optional=True),
    ]


def _filled(visit: Visit, sent: Mapping[str, Any]) -> FormValues:
    """Keeps the values that belong to the form's fields and are not empty."""
    return {field.name: sent[field.name] for field in (*_fields(visit), *_NARROWING_FIELDS) if sent.get(field.name)}


def _request_body(visit: Visit, filled: FormValues) -> FormValues:
    """An end that is not after the start is taken to be on the next day."""
    values = forms.parse([*_fields(visit), *_NARROWING_FIELDS], filled, visit.zone)
    zone, day = visit.program_zone(values.get("program")), values.pop("date", "")
    start, end = (forms.parse_local_time(name, f"{day}T{values.get(name, '')}", zone) for name in ("start", "end"))
    target = {name: values.pop(name) for name in _TARGET_NAMES if name in values}
    return values | {"start": start, "end": end if end > start else end + ONE_DAY, "target": target or None}


async def _earliest_with_time_to_confirm(visit: Visit, body: FormValues, earliest: Span) -> Span:
    """Leaves the operator a moment to confirm the call, unless that would put the event off much longer."""
    delayed = body | {"start": earliest.start, "end": earliest.end, "notify_at": visit.now + _TIME_TO_CONFIRM}
    later = (await visit.api.send(routes.CHECK_EVENT, json=delayed)).earliest
    return later if later and later.start - earliest.start < _MOST_DELAY_TO_CONFIRM else earliest


async def _refusal(visit: Visit, filled: FormValues, body: FormValues, check: EventCheck) -> Notes:
    lines = [Markup("<b>This cannot be called.</b>"), *(violation.message for violation in check.violations)]
    if check.earliest:
        zone = visit.program_zone(body["program"])
        earliest = await _earliest_with_time_to_confirm(visit, body, check.earliest)
        start, end = earliest.start.astimezone(zone), earliest.end.astimezone(zone)
        refilled = filled | {"date": f"{start:%Y-%m-%d}", "start": f"{start:%H:%M}", "end": f"{end:%H:%M}"}
        button = display.button("Use the earliest legal time", url("/call", **refilled), "primary")
        lines.append(Markup("{} {}").format(button, display.span(start, end, zone)))
    return Notes("bad", lines)


def _figures(visit: Visit, check: EventCheck, zone: ZoneInfo) -> Figures:
    participants = display.counted(check.participants, "participant")
    figures = [Figure("It would call", display.number(check.committed_kw), "kW", participants)]
    for label, at in (("Notice is due", check.deadline), ("Confirmation is due", check.confirm_by)):
        if at:
            figures.append(Figure(label, display.countdown(at, visit.now), note=display.moment(at, zone, year=False)))
    return Figures(figures)


def _who_is_called(check: EventCheck) -> Table | None:
    largest = check.largest[:_MOST_PARTICIPANTS_NAMED]
    columns: Columns[Reached] = [
        Column("Participant", lambda participant: participant.name),
        tables.tenths("kW", lambda participant: participant.committed_kw),
    ]
    return table("Who is called" if check.participants <= len(largest) else "The ten largest", largest, columns)


async def _preview(visit: Visit, body: FormValues, check: EventCheck) -> Blocks:
    zone = visit.program_zone(body["program"])
    example = {name: body[name] for name in ("kind", "start", "end", "reason") if body.get(name)}
    if check.largest:
        example["committed_kw"] = check.largest[0].committed_kw
    notices = await visit.api.send(routes.PREVIEW_NOTICES, body["program"], json=example)
    by_channel = {notice.channel: notice for notice in notices.items}
    sms, email = by_channel["sms"], by_channel["email"]
    return [
        note("good", Markup("<b>The rules allow it.</b> {}").format(display.span(body["start"], body["end"], zone))),
        messages(check.warnings),
        _figures(visit, check, zone),
        SideBySide([_who_is_called(check), Text("The text message", sms.text)]),
        Text("The e-mail, for an example participant", f"{email.subject}\n\n{email.text}"),
    ]


async def _verdict(visit: Visit, filled: FormValues) -> _Verdict:
    if not all(filled.get(name) for name in ("program", "date", "start", "end")):
        return _Verdict([note("plain", "Choose a program and a time. Its rules are checked as you go.")])
    try:
        body = _request_body(visit, filled)
        check = await visit.api.send(routes.CHECK_EVENT, json=body)
    except Problem as problem:
        if problem.status_code != 422:
            raise
        return _Verdict([refusal_notes(problem)])
    if not check.allowed:
        return _Verdict([await _refusal(visit, filled, body, check)])
    return _Verdict(await _preview(visit, body, check), check)


async def _form_page(visit: Visit, filled: FormValues, *notes: Notes, status: int = 200) -> Response:
    if not visit.may(routes.CALL_EVENT):
        raise Problem(403, "forbidden", "Only an operator or an admin can call an event.")
    is_narrowed = any(filled.get(field.name) for field in _NARROWING_FIELDS)
    verdict = await _verdict(visit, filled)
    form = _CallForm(_fields(visit), _NARROWING_FIELDS, is_narrowed, filled, verdict.blocks)
    return visit.page("Call an event", *notes, form, status=status)


@router.get("/call")
async def show_form(visit: SignedIn) -> Response:
    tomorrow = (visit.now.astimezone(visit.zone) + ONE_DAY).date()
    defaults = {"kind": "event", "date": tomorrow.isoformat(), "start": "14:00", "end": "18:00"}
    return await _form_page(visit, defaults | _filled(visit, visit.query))


@router.get("/call/check")
async def check_form(visit: SignedIn) -> Response:
    verdict = await _verdict(visit, _filled(visit, visit.query))
    return visit.fragment(verdict.blocks)


@router.get("/call/review")
async def review(visit: SignedIn) -> Response:
    filled = _filled(visit, visit.query)
    verdict = await _verdict(visit, filled)
    check = verdict.passed_check
    if check is None:
        return await _form_page(visit, filled, status=422)
    body = _request_body(visit, filled)
    question = Markup("Call this <b>{}</b> for <b>{}</b>? {} {} told at once{}.").format(
        event_title(visit, body["program"], body.get("kind", "event")),
        display.span(body["start"], body["end"], visit.program_zone(body["program"])),
        display.counted(check.participants, "participant"),
        "is" if check.participants == 1 else "are",
        ", as an advisory that you must confirm later" if check.confirm_by else "",
    )
    # The id is made here, so that however often this page is sent, it makes one event.
    event_id = new_id(f"{body['program'][:70]}-{body['start']:%m%d}")
    back = url("/call", **filled)
    # The question takes the place of the verdict's first block, which says only that the call is allowed.
    blocks = [_Confirmation(question, filled | {"id": event_id}, back), *verdict.blocks[1:]]
    return visit.page("Confirm the call", *blocks, trail=[("Call an event", back)])


@router.post("/call")
async def call(visit: SignedIn) -> Response:
    form = await visit.request.form(max_files=0, max_fields=50)
    visit.check_form(form.get("form_token"))
    filled = _filled(visit, form)
    try:
        event = await visit.api.send(routes.CALL_EVENT, json=_request_body(visit, filled) | {"id": form.get("id")})
    except Problem as problem:
        if problem.status_code != 422:
            raise
        return await _form_page(
            visit, filled, note("bad", "The event was not called, and nobody was told."), status=422
        )
    # The event's page shows its stored warnings, so only the others are carried there.
    stored = await visit.if_available("The event", visit.api.get(routes.GET_EVENT, event.id))
    warnings = [warning for warning in event.warnings if not stored or warning not in stored.warnings]
    return visit.redirect(url("/events/{}", event.id), "The event is called.", warnings)
