"""The button that sends an event's latest notice again."""

from markupsafe import Markup

from peakcall_console.pages.events.actions import event_summary
from peakcall_console.web.actions import Action
from peakcall_console.web.blocks import note
from peakcall_console.web.forms import Field
from peakcall_console.web.subjects import Subject, by_id
from peakcall_console.web.visit import Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import EventView, Resent


def _nothing_sent(_tag_read: str, resent: Resent) -> str | None:
    return None if resent.messages else "Nothing was sent: it has reached every address. Name who should get it again."


_RESEND = Action(
    "resend-notices",
    "Send again",
    routes.RESEND_NOTICES,
    "The notices are on their way.",
    [Field("participants", kind="list", hint="Their ids, with commas between.", optional=True)],
    explanation=(
        "The latest notice goes to each address that it has not reached. "
        "Participants that you name get it in any case. Answers stand."
    ),
    objection=_nothing_sent,
    subject=Subject(
        "event", by_id(routes.GET_EVENT), lambda visit, event: [note("plain", event_summary(visit, event))]
    ),
)


def resend_button(visit: Visit, event: EventView) -> Markup | None:
    if event.notify_at > visit.now or (event.end < visit.now and event.change != "ended"):
        return None
    return _RESEND.button(visit, seen=event, _id=event.id)
