"""Test messages, and what came of each."""

from starlette.responses import Response

from peakcall_console.web import display, tables
from peakcall_console.web.actions import Action, warnings_of
from peakcall_console.web.forms import Field, titled_choices
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, listing
from peakcall_console.web.visit import SignedIn
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import TestMessage

router = page_router()

SEND_TEST = Action(
    "send-test-message",
    "Send a test message",
    routes.SEND_TEST_MESSAGE,
    "The test message is on its way. Ask its receiver whether it came.",
    [
        Field("channel", choices=titled_choices("email", "sms")),
        Field("to", hint="An e-mail address, or a number with its country code. Empty: the operators.", optional=True),
    ],
    explanation="The message says that it is a test, that no event is called, and that no answer is needed.",
    warnings=warnings_of,
    next_page=lambda _: "/test-messages",
)


@router.get("/test-messages")
async def list_test_messages(visit: SignedIn) -> Response:
    columns: Columns[TestMessage] = [
        tables.moment("When", lambda message: message.at, visit.zone, seconds=True),
        tables.titled("Channel", lambda message: message.channel),
        Column("To", lambda message: message.to),
        tables.badge("Status", lambda message: message.status),
        tables.number("Attempts", lambda message: message.attempts),
        Column("Last reply", lambda message: message.detail),
    ]
    messages = await listing(visit, "Newest first", routes.LIST_TEST_MESSAGES, columns, "None was sent.", sort="-")
    return visit.page(
        "Test messages",
        messages,
        trail=[("Checkup", "/checkup")],
        lead="Sent means that the mail server took an e-mail, or that the carrier confirmed a text.",
        buttons=[display.button("Who is reachable", "/reachability"), SEND_TEST.button(visit, style="primary")],
        is_live=True,
    )
