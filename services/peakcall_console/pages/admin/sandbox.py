"""A sandbox's clock, and the notices that it caught."""

import re
from datetime import timedelta

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.web import display, tables
from peakcall_console.web.actions import Action
from peakcall_console.web.blocks import LabeledValues
from peakcall_console.web.forms import Field, local_time
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, listing
from peakcall_console.web.visit import SignedIn
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import CaughtMessage

router = page_router()

_CLOCK_MOVED = "The clock has moved."
_SET_CLOCK = Action(
    "set-clock",
    "Set the clock",
    routes.SET_CLOCK,
    _CLOCK_MOVED,
    [Field("now", "To", "moment")],
    explanation="It only moves forward.",
)
_SKIP_AHEAD = Action(
    "skip-ahead",
    "Skip ahead",
    routes.SET_CLOCK,
    _CLOCK_MOVED,
    [Field("hours", kind="hidden")],
    body=lambda visit, values: {"now": visit.now + timedelta(hours=24 if values.get("hours") == "24" else 1)},
)
_REPLY = Action(
    "reply",
    "Reply",
    routes.REPLY_TO_MESSAGE,
    "The reply is heard",
    [Field("text", "Words, or a key", hint="Empty sends a call to voicemail.", optional=True)],
    result=lambda _, heard: [LabeledValues("In return", {"They are told": heard.text})],
)


def _folded(message: CaughtMessage) -> Markup:
    summary = message.subject or message.body[:80]
    return Markup("<details><summary>{}</summary><pre>{}</pre></details>").format(summary, message.body)


@router.get("/sandbox")
async def show_sandbox(visit: SignedIn) -> Response:
    def buttons(message: CaughtMessage) -> list[Markup | None]:
        answer_link = re.search(r"/answer/[\w.-]+\.[\w-]+", message.body)
        return [
            display.button("Open its link", answer_link[0]) if answer_link else None,
            _REPLY.button(visit, _id=message.id) if message.channel != "email" else None,
        ]

    columns: Columns[CaughtMessage] = [
        tables.moment("When", lambda message: message.at, visit.zone, "at"),
        Column("To", lambda message: display.two_lines(message.to, display.title(message.channel)), "to"),
        Column("Message", _folded),
        tables.buttons(buttons),
    ]
    empty = "Nothing has been sent. Call an event, and its e-mail, texts and calls land here."
    return visit.page(
        "Sandbox",
        await listing(visit, "Caught notices", routes.LIST_CAUGHT_MESSAGES, columns, empty, sort="-"),
        lead=Markup("Its clock says {}, and runs at normal speed.").format(display.moment(visit.now, visit.zone)),
        buttons=[
            _SKIP_AHEAD.button(visit, "Skip an hour", hours=1),
            _SKIP_AHEAD.button(visit, "Skip a day", hours=24),
            _SET_CLOCK.button(visit, now=local_time(visit.now, visit.zone)),
        ],
    )
