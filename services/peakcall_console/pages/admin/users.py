"""Users, tokens, programs, the audit log and parked messages."""

import asyncio
from typing import get_args

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.admin.tokens import REVOKE, shown_once
from peakcall_console.web import cells, tables
from peakcall_console.web.actions import Action
from peakcall_console.web.api import Item, url
from peakcall_console.web.blocks import Facts, Notes, Text
from peakcall_console.web.forms import Field, choice
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, listing, table
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_rules.basics.phrases import say_kind
from peakcall_rules.notice.kinds import say_notice
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.web.auth import StaffRole

router = page_router()

_STAFF = get_args(StaffRole)
_ACCESS = [
    choice("role", "", *_STAFF, "participant"),
    Field("participant", "Participant?", hint="Its id, for that role."),
]


def _link_shown(visit: Visit, link: Item) -> list[object]:
    pairs: dict[str, object] = {
        "Link": Markup("<code>{}</code>").format(link["url"]),
        "Works until": cells.moment(link["expires_at"], visit.zone),
    }
    return [
        Notes("warn", ["Give it to this person alone. It works once, and is not shown again."]),
        Facts("To set a password", pairs),
    ]


async def _invite(visit: Visit, user: Item) -> list[object]:
    return _link_shown(visit, await visit.api.send("POST", url("/users/{}/links", user["id"])))


_ADD_USER = Action(
    "add-user",
    "Add a user",
    "POST /users",
    "The user is added",
    [Field("name"), Field("email", "E-mail address", "email"), *_ACCESS],
    style="primary",
    creates=True,
    shows=_invite,
)
_CHANGE_USER = Action(
    "change-user",
    "Save the user",
    "PUT /users/{id}",
    "The user is saved.",
    [Field("name"), *_ACCESS, Field("disabled", "Disabled: cannot sign in", "check")],
    start=lambda visit: visit.api.get("/users/{}", visit.query.get("_id", "")),
)
_RESET = Action("new-link", "Password link", "POST /users/{id}/links", "The link is made", shows=_link_shown)
_ADD_TOKEN = Action(
    "add-token",
    "Make a token",
    "POST /tokens",
    "The token is made",
    [Field("name"), choice("role", "", *_STAFF), Field("expires_at", "Expires?", "moment")],
    style="primary",
    creates=True,
    shows=shown_once,
)
_REPLAY = Action(
    "replay",
    "Replay",
    "POST /parked-messages/{service}/{id}/replay",
    "The message is applied.",
    allowed_as="POST /parked-messages/registry/{id}/replay",
)
_ROLE = tables.titled("Role", "role", "role")


@router.get("/users")
async def list_users(visit: SignedIn) -> Response:
    columns = [
        Column("Name", "name", "name"),
        Column("E-mail address", "email", "email"),
        Column("Role", lambda e: cells.state("disabled") if e["disabled"] else cells.title(e["role"]), "role"),
        tables.owner(visit),
        tables.when(visit, "Last signed in", "signed_in_at", "signed_in_at"),
        tables.buttons(
            lambda each: [_CHANGE_USER.button(visit, "Edit", _id=each["id"]), _RESET.button(visit, _id=each["id"])]
        ),
    ]
    found = await listing(
        visit, "People who can sign in", "/users", columns, "There are none yet. Add the first.", sort="name"
    )
    return visit.page("Users", found, buttons=[_ADD_USER.button(visit)])


def _standing(token: Item) -> str:
    has_expired = token["expires_at"] and cells.instant(token["expires_at"]) <= real_time()
    return "revoked" if token["revoked_at"] else "expired" if has_expired else "valid"


@router.get("/tokens")
async def list_tokens(visit: SignedIn) -> Response:
    columns = [
        Column("Name", "name", "name"),
        Column("ID", "id", "id"),
        _ROLE,
        tables.owner(visit),
        Column("State", lambda each: cells.state(_standing(each)), "revoked_at"),
        tables.when(visit, "Expires", "expires_at", "expires_at"),
        tables.buttons(lambda each: [] if each["revoked_at"] else [REVOKE.button(visit, "Revoke", _id=each["id"])]),
    ]
    empty = "There are none. A system that calls the API needs one, and an admin makes it."
    return visit.page(
        "Tokens",
        await listing(visit, "For systems and VENs", "/tokens", columns, empty, sort="name"),
        buttons=[_ADD_TOKEN.button(visit)],
    )


@router.get("/programs")
async def list_programs(visit: SignedIn) -> Response:
    def notice(each: Item) -> str | None:
        rules = visit.programs[each["id"]].at(visit.now).kinds.get("event") if each["id"] in visit.programs else None
        return say_notice(rules) if rules else None

    columns = [
        Column("Program", lambda each: cells.link(each["name"], "/programs/{}", each["id"])),
        Column("Utility", "utility"),
        Column("Notice", notice),
        Column("Time zone", "timezone"),
    ]
    return visit.page("Programs", table("In force", await visit.api.items("/programs"), columns))


@router.get("/programs/{id}")
async def show_program(id: str, visit: SignedIn) -> Response:
    own = await visit.api.get("/programs/{}", id)
    kinds = visit.programs[id].at(visit.now).kinds if id in visit.programs else {}
    rows = [
        {"kind": say_kind(name).capitalize(), "notice": say_notice(rules), "most": rules.most_in_season}
        for name, rules in kinds.items()
    ]
    return visit.page(
        own["name"],
        table(
            "What can be called",
            rows,
            [Column("Kind", "kind"), Column("Notice", "notice"), Column(">Most in a season", "most")],
        ),
        Text(f"Its file, version {own['version']}", own["file"]),
        trail=[("Programs", "/programs")],
        lead=f"{own['utility']}. To change a rule, put an edited file in PEAKCALL_PROGRAMS_DIR, and restart.",
    )


@router.get("/audit-log")
async def list_changes(visit: SignedIn) -> Response:
    columns = [
        Column("When", lambda each: cells.moment(each["at"], visit.zone, seconds=True), "at"),
        Column("Who", "by", "by"),
        _ROLE,
        tables.titled("Did", "action", "action"),
        Column("To", "subject", "subject"),
    ]
    return visit.page(
        "Audit log", await listing(visit, "Changes", "/audit-log", columns, "Nothing has been changed yet.", sort="-")
    )


@router.get("/parked-messages")
async def list_parked(visit: SignedIn) -> Response:
    async def parked_in(name: str) -> object:
        columns = [
            tables.when(visit, "Parked", "parked_at"),
            Column("Message", lambda each: cells.below(each["type"], each["topic"])),
            Column("Error", "error"),
            tables.buttons(lambda each: [_REPLAY.button(visit, _service=name, _id=each["id"])]),
        ]
        return await visit.attempt(
            name, listing(visit, f"In the {name} service", f"/parked-messages/{name}", columns, key=f"{name}_")
        )

    found = await asyncio.gather(*map(parked_in, visit.console.directory.urls))
    none = ["No message is parked. One that a service cannot apply waits here until it is replayed."]
    return visit.page("Parked messages", *found, Notes("plain", none * (not any(found))))
