"""Enrollments that a call left out, since their records had not arrived, and the button that adds them."""

from collections.abc import Sequence

from markupsafe import Markup

from peakcall_console.pages.events.actions import EVENT, event_title, is_open
from peakcall_console.web import display
from peakcall_console.web.actions import Action, target_id, warnings_of
from peakcall_console.web.blocks import Notes
from peakcall_console.web.forms import FormValues
from peakcall_console.web.visit import Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import EventView
from peakcall_runtime.problems import Problem


async def _those_left_out(visit: Visit, _: FormValues) -> FormValues:
    event = await visit.api.get(routes.GET_EVENT, target_id(visit))
    if not event.left_out:
        raise Problem(409, "nobody_left_out", "Nobody is left out of this event any more.")
    return {"enrollments": event.left_out}


_ADD = Action(
    "add-left-out",
    "Add those left out",
    routes.WIDEN_EVENT,
    "They are added, and are being told now.",
    explanation="They are called as the others were. If the time for notice has passed, their notice counts as late.",
    style="primary",
    body=_those_left_out,
    warnings=warnings_of,
    subject=EVENT,
)


def add_left_out_button(visit: Visit, event: EventView) -> Markup | None:
    if not (event.left_out and is_open(event)):
        return None
    return _ADD.button(visit, seen=event, _id=event.id, _program=event.program)


def left_out_notes(visit: Visit, events: Sequence[EventView]) -> Notes:
    """A line for each such event, for the Now page."""
    lines = []
    for event in events:
        title = display.link(event_title(visit, event.program, event.kind), "/events/{}", event.id)
        if event.left_out:
            count = display.counted(len(event.left_out), "enrollment")
            text = Markup("<b>The {} {} left out {}</b>, whose records arrived after the call. {}")
            lines.append(text.format(title, event.id, count, add_left_out_button(visit, event) or ""))
        elif any(warning.code == "registry_unheard" for warning in event.warnings):
            text = Markup("The {} {} may have left out someone who was enrolled just before. It is being checked.")
            lines.append(text.format(title, event.id))
    return Notes("bad" if any(event.left_out for event in events) else "warn", lines)
