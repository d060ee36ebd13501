"""A sandbox's clock, and the notices that it caught."""

import re
from datetime import timedelta

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.web import cells, tables
from peakcall_console.web.actions import Action
from peakcall_console.web.api import Item
from peakcall_console.web.blocks import Facts
from peakcall_console.web.forms import Field, as_local
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, listing
from peakcall_console.web.visit import SignedIn

router = page_router()

_CLOCK, _MOVED = "PUT /sandbox/clock", "The clock has moved."
_SET = Action("set-clock", "Set the clock", _CLOCK, _MOVED, [Field("now", "To", "moment")], "It only moves forward.")
_SKIP = Action(
    "skip-ahead",
    "Skip ahead",
    _CLOCK,
    _MOVED,
    [Field("hours", kind="hidden")],
    body=lambda visit, own: {"now": visit.now + timedelta(hours=24 if own.get("hours") == "24" else 1)},
)
_REPLY = Action(
    "reply",
    "Reply",
    "POST /sandbox/messages/{id}/reply",
    "The reply is heard",
    [Field("text", "Words, or a key?", hint="Empty sends a call to voicemail.")],
    shows=lambda _, heard: [Facts("In return", {"They are told": heard["text"]})],
)


@router.get("/sandbox")
async def show_sandbox(visit: SignedIn) -> Response:
    def message(each: Item) -> Markup:
        return Markup("<details><summary>{}</summary><pre>{}</pre></details>").format(
            each["subject"] or each["body"][:80], each["body"]
        )

    def offered(each: Item) -> list[Markup | None]:
        link = re.search(r"/answer/[\w.-]+\.[\w-]+", each["body"])
        return [
            link and cells.button("Open its link", link[0]),
            _REPLY.button(visit, _id=each["id"]) if each["channel"] != "email" else None,
        ]

    columns = [
        tables.when(visit, "When", "at", "at"),
        Column("To", lambda each: cells.below(each["to"], cells.title(each["channel"])), "to"),
        Column("Message", message),
        tables.buttons(offered),
    ]
    empty = "Nothing has been sent. Call an event, and its e-mail, texts and calls land here."
    return visit.page(
        "Sandbox",
        await listing(visit, "Caught notices", "/sandbox/messages", columns, empty, sort="-"),
        lead=Markup("Its clock says {}, and runs at normal speed.").format(cells.moment(visit.now, visit.zone)),
        buttons=[
            *(_SKIP.button(visit, label, hours=hours) for label, hours in (("Skip an hour", 1), ("Skip a day", 24))),
            _SET.button(visit, now=as_local(visit.now, visit.zone)),
        ],
    )
