"""API tokens. A VEN's credential is one too, and is shown and revoked in the same way."""

from typing import get_args

from starlette.responses import Response

from peakcall_console.web import display, tables
from peakcall_console.web.actions import Action, Blocks
from peakcall_console.web.blocks import LabeledValues, note
from peakcall_console.web.forms import Field, titled_choices
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, listing
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import Credential, IssuedToken, IssuedVen
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.web.auth import StaffRole

router = page_router()


def show_token_once(_: Visit, issued: IssuedToken | IssuedVen) -> Blocks:
    pairs = {"ID": issued.id, "Token": display.code(issued.token)}
    return [note("warn", "Copy the token now. It is not shown again."), LabeledValues("The credential", pairs)]


_ADD = Action(
    "add-token",
    "Make a token",
    routes.CREATE_STAFF_TOKEN,
    "The token is made",
    [
        Field("name"),
        Field("role", choices=titled_choices(*get_args(StaffRole))),
        Field("expires_at", "Expires", "moment", optional=True),
    ],
    style="primary",
    creates=True,
    result=show_token_once,
)
REVOKE = Action(
    "revoke-token",
    "Revoke it",
    routes.REVOKE_TOKEN,
    "It is revoked.",
    explanation="Whatever uses it is refused from now on. This cannot be undone.",
    style="danger",
)


def _state(token: Credential) -> str:
    if token.revoked_at:
        return "revoked"
    if token.expires_at and token.expires_at <= real_time():
        return "expired"
    return "valid"


@router.get("/tokens")
async def list_tokens(visit: SignedIn) -> Response:
    columns: Columns[Credential] = [
        Column("Name", lambda token: token.name, "name"),
        Column("ID", lambda token: token.id, "id"),
        tables.titled("Role", lambda token: token.role, "role"),
        tables.participant(visit),
        tables.badge("State", _state, "revoked_at"),
        tables.moment("Expires", lambda token: token.expires_at, visit.zone, "expires_at"),
        tables.buttons(lambda token: [] if token.revoked_at else [REVOKE.button(visit, "Revoke", _id=token.id)]),
    ]
    empty = "There are none. A system that calls the API needs one, and an admin makes it."
    tokens = await listing(visit, "For systems and VENs", routes.LIST_TOKENS, columns, empty, sort="name")
    return visit.page("Tokens", tokens, buttons=[_ADD.button(visit)])
