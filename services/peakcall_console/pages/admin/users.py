"""The people who can sign in, and the links with which they set a password."""

from typing import get_args

from starlette.responses import Response

from peakcall_console.web import display, tables
from peakcall_console.web.actions import Action, Blocks, target_id
from peakcall_console.web.blocks import LabeledValues, note
from peakcall_console.web.forms import Field, FormValues, titled_choices
from peakcall_console.web.routing import page_router
from peakcall_console.web.subjects import Subject, by_id
from peakcall_console.web.tables import Column, Columns, listing
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import SignInLink, User
from peakcall_runtime.web.auth import StaffRole

router = page_router()

_ACCESS_FIELDS = [
    Field("role", choices=titled_choices(*get_args(StaffRole), "participant")),
    Field("participant", hint="Its id, for that role.", optional=True),
]


def _show_link(visit: Visit, link: SignInLink) -> Blocks:
    pairs = {"Link": display.code(link.url), "Works until": display.moment(link.expires_at, visit.zone)}
    return [
        note("warn", "Give it to this person alone. It works once, and is not shown again."),
        LabeledValues("To set a password", pairs),
    ]


async def _invite(visit: Visit, user: User) -> Blocks:
    return _show_link(visit, await visit.api.send(routes.CREATE_SIGN_IN_LINK, user.id))


async def _current_values(visit: Visit) -> FormValues:
    user = await visit.api.get(routes.GET_USER, target_id(visit))
    return {"name": user.name, "role": user.role, "participant": user.participant, "disabled": user.disabled}


def _describe_user(_: Visit, user: User) -> Blocks:
    pairs = {
        "Name": user.name,
        "Role": display.title(user.role),
        "Participant": user.participant,
        "Can sign in": "No" if user.disabled else "Yes",
    }
    return [LabeledValues(user.email, pairs)]


_USER = Subject("user", by_id(routes.GET_USER), _describe_user)
_ADD = Action(
    "add-user",
    "Add a user",
    routes.CREATE_USER,
    "The user is added",
    [Field("name"), Field("email", "E-mail address", "email"), *_ACCESS_FIELDS],
    style="primary",
    creates=True,
    result=_invite,
)
_CHANGE = Action(
    "change-user",
    "Save the user",
    routes.CHANGE_USER,
    "The user is saved.",
    [Field("name"), *_ACCESS_FIELDS, Field("disabled", "Disabled: cannot sign in", "check")],
    initial_values=_current_values,
    subject=_USER,
)
_NEW_LINK = Action("new-link", "Password link", routes.CREATE_SIGN_IN_LINK, "The link is made", result=_show_link)


@router.get("/users")
async def list_users(visit: SignedIn) -> Response:
    columns: Columns[User] = [
        Column("Name", lambda user: user.name, "name"),
        Column("E-mail address", lambda user: user.email, "email"),
        Column("Role", lambda user: display.badge("disabled") if user.disabled else display.title(user.role), "role"),
        tables.participant(visit),
        tables.moment("Last signed in", lambda user: user.signed_in_at, visit.zone, "signed_in_at"),
        tables.buttons(
            lambda user: [_CHANGE.button(visit, "Edit", seen=user, _id=user.id), _NEW_LINK.button(visit, _id=user.id)]
        ),
    ]
    empty = "There are none yet. Add the first."
    users = await listing(visit, "People who can sign in", routes.LIST_USERS, columns, empty, sort="name")
    return visit.page("Users", users, buttons=[_ADD.button(visit)])
