"""The two routes that show and take the form of every `Action`."""

import inspect
from collections.abc import Awaitable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from markupsafe import Markup
from starlette.datastructures import UploadFile
from starlette.responses import Response

from peakcall_console.web import display, forms, security
from peakcall_console.web.actions import ACTIONS, Action, Blocks, new_id
from peakcall_console.web.api import PATH_PARAMETER
from peakcall_console.web.blocks import Block, Notes, View, messages, note, refusal_notes
from peakcall_console.web.forms import Field
from peakcall_console.web.routing import page_router
from peakcall_console.web.subjects import ETAG, Subject, bare_tag, if_match, tag_read
from peakcall_console.web.visit import MOST_FLASHED_WARNINGS, SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_runtime.messaging.lag import UNSENT
from peakcall_runtime.problems import Problem, not_found
from peakcall_runtime.web.http import FORMS

router = page_router()

T = TypeVar("T")
_MOST_CHOICES = 300
_TIMEOUT_SECONDS = 600


@dataclass(frozen=True)
class _ActionForm(View):
    action: Action[Any]
    fields: list[Field]
    filled: Mapping[str, object]
    zone: ZoneInfo
    back: str
    template = "action.html"


async def _awaited(value: T | Awaitable[T]) -> T:
    return await value if inspect.isawaitable(value) else value


def _allowed_action(visit: Visit, name: str) -> Action[Any]:
    action = ACTIONS.get(name)
    if action is None:
        raise not_found("form", name)
    if not action.is_allowed(visit):
        raise Problem(403, "forbidden", f"The role {visit.role} cannot do this.")
    return action


def _way_back(visit: Visit) -> str:
    return security.local_path(visit.query.get("_back"))


async def _with_participant_choices(visit: Visit, fields: list[Field]) -> list[Field]:
    """A participant is chosen by name, unless there are too many to list."""
    if not any(field.name == "participant" and field.kind == "text" for field in fields):
        return fields
    participants = await visit.if_available(
        "Participants", visit.api.items(routes.LIST_PARTICIPANTS, most=_MOST_CHOICES, sort="name")
    )
    if not participants or len(participants) == _MOST_CHOICES:
        return fields
    choices = {participant.id: f"{participant.name} ({participant.id})" for participant in participants}
    return [replace(field, choices=choices, hint="") if field.name == "participant" else field for field in fields]


async def _review(
    visit: Visit, subject: Subject[Any], filled: Mapping[str, object], status: int
) -> tuple[Blocks, Mapping[str, object]]:
    """Gives the blocks that show the subject as it is now, and the form's values with the tag that it is to send."""
    tag = tag_read(visit, filled)
    record = await visit.if_available(f"The {subject.noun}", subject.fetch(visit))
    if record is None:
        return (), {**filled, ETAG: tag}
    warning = None
    if not tag or status in (409, 412):
        tag = bare_tag(record)
        filled = {**filled, **(subject.hidden_values(record) if subject.hidden_values else {})}
    elif tag != bare_tag(record):
        way_back = Markup('<a href="{}">Go back</a>').format(_way_back(visit))
        text = Markup("The {} has changed since you read it. {}, and read it again before you go on.")
        warning = note("warn", text.format(subject.noun, way_back))
    return [warning, *subject.describe(visit, record)], {**filled, ETAG: tag}


async def _form_page(
    visit: Visit, action: Action[Any], filled: Mapping[str, object], *notes: Notes, status: int = 200
) -> Response:
    program = visit.query.get("_program", "")
    fields = await _with_participant_choices(visit, action.fields_for(visit))
    about: list[Block | None] = []
    if action.subject:
        review, filled = await _review(visit, action.subject, filled, status)
        about += review
        fields.append(Field(ETAG, kind="hidden"))
    if action.preamble:
        about += await visit.if_available("What this changes", action.preamble(visit)) or ()
    form = _ActionForm(action, fields, filled, visit.program_zone(program), _way_back(visit))
    names = [visit.program_name(program), visit.query.get("_id")]
    lead = display.joined(names) if any(names) else None
    return visit.page(action.label, *notes, *about, form, status=status, lead=lead)


def _refusal(action: Action[Any], problem: Problem) -> Notes:
    """The API's words about a stale revision are for programs."""
    if action.subject and problem.status_code == 412:
        cause = f"Nothing was done: the {action.subject.noun} has changed since you read it."
        return note("bad", f"{cause} Below is how it stands now. If this step is still right, send the form again.")
    return refusal_notes(problem)


@router.get(FORMS + "{name}")
async def show_form(name: str, visit: SignedIn) -> Response:
    action = _allowed_action(visit, name)
    filled: dict[str, object] = dict(visit.query)
    if action.initial_values:
        filled |= await action.initial_values(visit)
    if action.creates:
        filled["id"] = new_id(name.rpartition("-")[2])
    return await _form_page(visit, action, filled)


async def _send(visit: Visit, action: Action[T], form: Mapping[str, Any]) -> T:
    route, zone = action.route, visit.program_zone(form.get("program") or visit.query.get("_program"))
    values = forms.parse(action.fields_for(visit), form, zone)
    ids = [visit.query.get(f"_{name}") or values.pop(name, "") for name in PATH_PARAMETER.findall(route.path)]
    options: dict[str, Any] = {"timeout": _TIMEOUT_SECONDS, "params": action.query}
    if action.subject:
        # Even a request that names no revision must not build its body from one and overwrite the next.
        options["headers"] = if_match(tag_read(visit, form) or bare_tag(await action.subject.fetch(visit)))
    body = await _awaited(action.body(visit, values)) if action.body else values
    file = form.get("file")
    if isinstance(file, UploadFile):
        files = {"file": (file.filename or "file", await file.read())}
        return await visit.api.send(route, *ids, data=body, files=files, **options)
    if route.method == "DELETE":
        return await visit.api.send(route, *ids, **options)
    return await visit.api.send(route, *ids, json=body, **options)


async def _outcome(visit: Visit, action: Action[T], form: Mapping[str, Any], reply: T) -> Response:
    warnings = list(action.warnings(reply)) if action.warnings else []
    if visit.api.has_unsent_change and not action.warnings:
        warnings.append(UNSENT)
    if form.get("dry_run"):
        passed = note("good", "No mistake was found. Nothing is stored yet.")
        return await _form_page(visit, action, form, passed, messages(warnings))
    objection = action.objection(tag_read(visit, form), reply) if action.objection else None
    if objection:
        return await _form_page(visit, action, form, note("bad", objection), status=422)
    next_page = action.next_page(reply) if action.next_page else _way_back(visit)
    if not action.result and len(warnings) <= MOST_FLASHED_WARNINGS:
        return visit.redirect(next_page, action.done_message, warnings)
    result = await _awaited(action.result(visit, reply)) if action.result else ()
    buttons = [display.button("Continue", next_page, "primary")]
    return visit.page(action.done_message.removesuffix("."), messages(warnings), *result, buttons=buttons)


@router.post(FORMS + "{name}")
async def take_form(name: str, visit: SignedIn) -> Response:
    action = _allowed_action(visit, name)
    async with visit.request.form(max_files=1, max_fields=100) as form:
        visit.check_form(form.get("form_token"))
        try:
            reply = await _send(visit, action, form)
        except Problem as problem:
            if problem.status_code == 401:
                raise
            return await _form_page(visit, action, form, _refusal(action, problem), status=problem.status_code)
    return await _outcome(visit, action, form, reply)
