"""A change that a page offers: a button, perhaps a form, and one request to the API."""

import inspect
import re
import secrets
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar
from zoneinfo import ZoneInfo

from markupsafe import Markup
from starlette.datastructures import UploadFile
from starlette.responses import Response

from peakcall_console.proxy import passed_back
from peakcall_console.web import cells, forms, guards
from peakcall_console.web.api import Item, segment, url
from peakcall_console.web.blocks import Notes, Part, causes, messages
from peakcall_console.web.routing import page_router
from peakcall_console.web.visit import MOST_FLASHED, SignedIn, Visit
from peakcall_runtime.problems import Problem, not_found
from peakcall_runtime.web.http import FORMS

router = page_router()

T = TypeVar("T")
_ACTIONS: dict[str, "Action"] = {}
_MOST_CHOICES = 300
_AT_ONCE = Markup(
    '<form method="post" action="{}"><input type="hidden" name="form_token" value="{}">{}'
    '<button class="{}">{}</button></form>'
)


@dataclass(frozen=True)
class Action:
    name: str
    label: str
    route: str
    """The API's method and path. Each `{name}` in it comes from `_name` in the button's address, or from a field."""
    done: str
    fields: Sequence[forms.Field] | Callable[[Visit], Sequence[forms.Field]] = ()
    explain: str = ""
    """With this, it is always confirmed on a page of its own."""
    style: Literal["", "primary", "danger"] = ""
    creates: bool = False
    """Its form carries a new id, so that sending it twice makes one."""
    about: Callable[[Visit], Awaitable[Sequence[object]]] | None = None
    """Blocks above the form, which say what it would change."""
    start: Callable[[Visit], Awaitable[Item]] | None = None
    """The form's first values."""
    body: Callable[[Visit, Item], Item | Awaitable[Item]] | None = None
    """From the form's values, where they are not the body as they stand."""
    then: Callable[[Item], str] | None = None
    shows: Callable[[Visit, Item], Sequence[object] | Awaitable[Sequence[object]]] | None = None
    """For a result that is seen only once."""
    allowed_as: str = ""
    """Where `route` stands for one in each service: any of those, for its roles."""

    def __post_init__(self) -> None:
        assert _ACTIONS.setdefault(self.name, self) is self

    def is_allowed(self, visit: Visit) -> bool:
        return visit.may(*(self.allowed_as or self.route).split())

    def button(self, visit: Visit, label: str = "", style: str | None = None, **given: object) -> Markup | None:
        """`given` has the ids as `_name`, and values for fields. Nothing, for a role that may not."""
        if not self.is_allowed(visit):
            return None
        label, style = label or self.label, self.style if style is None else style
        back = visit.here if visit.request.method == "GET" else "/"
        if self.explain or callable(self.fields) or any(each.kind != "hidden" for each in self.fields):
            return cells.button(label, url(FORMS + self.name, **given, _back=back), style)
        ids = {name: value for name, value in given.items() if name.startswith("_")}
        hidden = Markup().join(
            Markup('<input type="hidden" name="{}" value="{}">').format(*pair)
            for pair in given.items()
            if pair[0] not in ids
        )
        return _AT_ONCE.format(url(FORMS + self.name, **ids, _back=back), visit.form_token, hidden, style, label)

    def fields_for(self, visit: Visit) -> list[forms.Field]:
        own = self.fields(visit) if callable(self.fields) else self.fields
        return [*own, *[forms.Field("id", kind="hidden")] * self.creates]


def new_id(stem: str) -> str:
    return f"{stem}-{secrets.token_hex(4)}"


def participant_field(visit: Visit) -> list[forms.Field]:
    return [] if visit.participant else [forms.Field("participant", hint="Its id.")]


def program_field(visit: Visit, part: str = "") -> forms.Field:
    """Among the programs whose terms have that part."""
    fitting = [each for each in visit.programs.values() if not part or getattr(each.at(visit.now), part)]
    return forms.Field("program", choices={each.id: each.name for each in fitting})


async def _ready(value: T | Awaitable[T]) -> T:
    return await value if inspect.isawaitable(value) else value


def _find(visit: Visit, name: str) -> Action:
    if (action := _ACTIONS.get(name)) is None:
        raise not_found("form", name)
    if not action.is_allowed(visit):
        raise Problem(403, "forbidden", f"The role {visit.me['role']} cannot do this.")
    return action


def _zone(visit: Visit) -> ZoneInfo:
    return visit.zone_of(visit.query.get("_program"))


async def _with_participants(visit: Visit, fields: list[forms.Field]) -> list[forms.Field]:
    """A participant is chosen by name, unless there are too many to list."""
    if not any(each.name == "participant" and each.kind == "text" for each in fields):
        return fields
    known = await visit.attempt("Participants", visit.api.items("/participants", most=_MOST_CHOICES, sort="name"))
    if not known or len(known) == _MOST_CHOICES:
        return fields
    choices = {each["id"]: f"{each['name']} ({each['id']})" for each in known}
    return [replace(each, choices=choices, hint="") if each.name == "participant" else each for each in fields]


async def _form(
    visit: Visit, action: Action, values: Mapping[str, object], *notes: Notes, status: int = 200
) -> Response:
    shown = {
        "action": action,
        "fields": await _with_participants(visit, action.fields_for(visit)),
        "values": values,
        "zone": _zone(visit),
        "back": guards.own_path(visit.query.get("_back")),
    }
    named = [visit.name_of(visit.query.get("_program", "")), *(visit.query.get(name) for name in ("_id", "_contact"))]
    about = await visit.attempt("What this changes", action.about(visit)) if action.about else None
    lead = cells.joined(named) if any(named) and not about else None
    return visit.page(action.label, *notes, *about or (), Part("action.html", shown), status=status, lead=lead)


@router.get(FORMS + "{name}")
async def show_form(name: str, visit: SignedIn) -> Response:
    action = _find(visit, name)
    values = {**visit.query, **(await action.start(visit) if action.start else {})}
    return await _form(visit, action, values | ({"id": new_id(name.rpartition("-")[2])} if action.creates else {}))


async def _send(visit: Visit, action: Action, form: Mapping[str, Any]) -> Item:
    values = forms.parse(
        action.fields_for(visit), form, visit.zone_of(form.get("program") or visit.query.get("_program"))
    )
    method, template = action.route.split()
    path = re.sub(r"{(\w+)}", lambda at: segment(visit.query.get(f"_{at[1]}") or values.pop(at[1], "")), template)
    body = await _ready(action.body(visit, values)) if action.body else values
    if isinstance(file := form.get("file"), UploadFile):
        files = {"file": (file.filename or "file", await file.read())}
        return await visit.api.send(method, path, data=body, files=files, timeout=600)
    return await visit.api.send(method, path, **({} if method == "DELETE" else {"json": body}), timeout=600)


@router.post(FORMS + "{name}")
async def take_form(name: str, visit: SignedIn) -> Response:
    action = _find(visit, name)
    async with visit.request.form(max_files=1, max_fields=100) as form:
        visit.check_form(form.get("form_token"))
        try:
            result = await _send(visit, action, form)
        except Problem as problem:
            if problem.status_code == 401:
                raise
            return await _form(visit, action, form, Notes("bad", causes(problem)), status=problem.status_code)
    warnings, back = result.get("warnings", []), guards.own_path(visit.query.get("_back"))
    if form.get("dry_run"):
        return await _form(
            visit, action, form, Notes("good", ["No mistake was found. Nothing is stored yet."]), messages(warnings)
        )
    if visit.query.get("_revision") == str(result.get("revision")):
        return await _form(
            visit, action, form, Notes("bad", ["Nothing changed: those are its times already."]), status=422
        )
    if action.shows or len(warnings) > MOST_FLASHED:
        blocks = await _ready(action.shows(visit, result)) if action.shows else ()
        back = action.then(result) if action.then else back
        return visit.page(
            action.done.removesuffix("."),
            messages(warnings),
            *blocks,
            buttons=[cells.button("Continue", back, "primary")],
        )
    return visit.go(action.then(result) if action.then else back, action.done, warnings)


@router.get("/download/{path:path}")
async def download(path: str, visit: SignedIn) -> Response:
    """A file of the API's, for a browser, which has a cookie and no token."""
    quoted = "".join(f"/{segment(part)}" for part in path.split("/"))
    response = passed_back(await visit.api.request("GET", quoted + url("", **visit.query), stream=True))
    response.headers.setdefault("Content-Disposition", "attachment")
    response.headers.update(guards.PAGE_HEADERS)
    return response
