"""A change that a page offers: a button, perhaps a form, and one request to the API."""

import secrets
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Generic, Literal, Protocol, TypeVar

from markupsafe import Markup

from peakcall_console.web import display
from peakcall_console.web.api import url
from peakcall_console.web.blocks import Block, HasMessage
from peakcall_console.web.forms import Field, FormValues
from peakcall_console.web.subjects import ETAG, HasEtag, Subject, bare_tag
from peakcall_console.web.visit import Visit
from peakcall_contracts.api.base import Route
from peakcall_rules.programs.program import Terms
from peakcall_runtime.web.http import FORMS

ReplyT = TypeVar("ReplyT")
Blocks = Sequence[Block | None]

ACTIONS: dict[str, "Action[Any]"] = {}
"""Every action, by its name. An action enters itself when it is made."""

_ONE_CLICK_FORM = Markup(
    '<form method="post" action="{}"><input type="hidden" name="form_token" value="{}">{}'
    '<button class="{}">{}</button></form>'
)
_HIDDEN_INPUT = Markup('<input type="hidden" name="{}" value="{}">')


@dataclass(frozen=True)
class Action(Generic[ReplyT]):
    """`pages/action_forms.py` shows each action's form and takes it, at `/do/{name}`."""

    name: str
    label: str
    route: Route[ReplyT]
    """Each `{name}` in the route's path is filled from `_name` in the button's address, or else from a field."""
    done_message: str
    fields: Sequence[Field] | Callable[[Visit], Sequence[Field]] = ()
    _: KW_ONLY
    explanation: str = ""
    """An action with an explanation is always confirmed on a page of its own."""
    style: Literal["", "primary", "danger"] = ""
    creates: bool = False
    """Whether the form carries a new id, so that sending it twice makes one record."""
    subject: Subject[Any] | None = None
    """The record that the action follows a review of. An action whose route takes If-Match must have one."""
    preamble: Callable[[Visit], Awaitable[Blocks]] | None = None
    """Gives the blocks above the form, which say what it would change beside its subject."""
    initial_values: Callable[[Visit], Awaitable[FormValues]] | None = None
    body: Callable[[Visit, FormValues], FormValues | Awaitable[FormValues]] | None = None
    """Makes the request's body, where the form's values are not the body as they stand."""
    query: Mapping[str, object] | None = None
    """The request's query parameters."""
    warnings: Callable[[ReplyT], Sequence[HasMessage]] | None = None
    """An action whose reply has warnings must pass `warnings_of`, or the visitor would not see them."""
    objection: Callable[[str, ReplyT], str | None] | None = None
    """Gives a reason to show the form again although the API accepted it, from the tag that was read and the reply."""
    result: Callable[[Visit, ReplyT], Blocks | Awaitable[Blocks]] | None = None
    """Gives the blocks of a result that is shown only once, such as a new token."""
    next_page: Callable[[ReplyT], str] | None = None
    """Without this, the visitor returns to the page that had the button."""
    allowed_as: Route[object] | None = None
    """The route whose roles may take the action, where `route` stands for one route in each service."""

    def __post_init__(self) -> None:
        if ACTIONS.setdefault(self.name, self) is not self:
            raise ValueError(f"Two actions are named {self.name}.")

    def is_allowed(self, visit: Visit) -> bool:
        return visit.may(self.allowed_as or self.route)

    def button(
        self, visit: Visit, label: str = "", style: str | None = None, *, seen: HasEtag | None = None, **values: object
    ) -> Markup | None:
        """Gives None to a role that may not take the action.

        A value whose name starts with `_` goes into the form's address, and any other fills the field of that name.
        `seen` is the action's subject, as the page with the button shows it.
        """
        if self.subject:
            assert seen, f"The button of {self.name} must say which revision its page shows."
            values[ETAG] = bare_tag(seen)
        if not self.is_allowed(visit):
            return None
        label = label or self.label
        style = self.style if style is None else style
        back = visit.address if visit.request.method == "GET" else "/"
        if self.explanation or callable(self.fields) or any(field.kind != "hidden" for field in self.fields):
            return display.button(label, url(FORMS + self.name, **values, _back=back), style)
        ids = {name: value for name, value in values.items() if name.startswith("_")}
        inputs = Markup().join(_HIDDEN_INPUT.format(name, value) for name, value in values.items() if name not in ids)
        return _ONE_CLICK_FORM.format(url(FORMS + self.name, **ids, _back=back), visit.form_token, inputs, style, label)

    def fields_for(self, visit: Visit) -> list[Field]:
        fields = list(self.fields(visit) if callable(self.fields) else self.fields)
        if self.creates:
            fields.append(Field("id", kind="hidden"))
        return fields


class HasWarnings(Protocol):
    @property
    def warnings(self) -> Sequence[HasMessage]: ...


def warnings_of(reply: HasWarnings) -> Sequence[HasMessage]:
    return reply.warnings


def new_id(stem: str) -> str:
    return f"{stem}-{secrets.token_hex(4)}"


def target_id(visit: Visit) -> str:
    """Gives the id of the record that the form being shown or taken would change."""
    return visit.query.get("_id", "")


def participant_fields(visit: Visit) -> list[Field]:
    """Staff say which participant they act for. A participant acts for itself, and gets no field."""
    return [] if visit.participant else [Field("participant", hint="Its id.")]


def program_names(visit: Visit, where: Callable[[Terms], object] | None = None) -> dict[str, str]:
    """Gives each program's name by its id. `where` keeps only the programs whose current terms pass it."""
    return {
        program.id: program.name for program in visit.programs.values() if where is None or where(program.at(visit.now))
    }


def program_field(visit: Visit, where: Callable[[Terms], object] | None = None) -> Field:
    return Field("program", choices=program_names(visit, where))
