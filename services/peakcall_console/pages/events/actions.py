"""What an operator can do to an event, and when."""

from markupsafe import Markup

from peakcall_console.web import display
from peakcall_console.web.actions import Action, Blocks, target_id, warnings_of
from peakcall_console.web.blocks import messages, note
from peakcall_console.web.forms import Field, local_time
from peakcall_console.web.subjects import Subject, bare_tag, by_id
from peakcall_console.web.visit import Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import EventView

_REASON = Field("reason", kind="remark", hint="Participants are shown it.", optional=True)


def is_open(event: EventView) -> bool:
    return event.status in ("advisory", "scheduled", "active")


def event_title(visit: Visit, program: str, kind: str) -> str:
    return f"{visit.program_name(program)} {display.words(kind)}"


def say_change(change: str) -> str:
    return "Ended early" if change == "ended" else display.title(change)


def event_times(visit: Visit, event: EventView) -> Markup:
    return display.span(event.start, event.end, visit.program_zone(event.program))


def event_summary(visit: Visit, event: EventView) -> Markup:
    return Markup("<b>{}</b>, {}, for {} kW. {}").format(
        event_title(visit, event.program, event.kind),
        event_times(visit, event),
        display.number(event.committed_kw),
        display.badge(event.status),
    )


EVENT = Subject("event", by_id(routes.GET_EVENT), lambda visit, event: [note("plain", event_summary(visit, event))])


async def _linked_events(visit: Visit) -> Blocks:
    event = await visit.api.get(routes.GET_EVENT, target_id(visit))
    linked = await visit.api.get(routes.GET_EVENT, event.linked_event) if event.linked_event else None
    if linked and is_open(linked):
        text = Markup("This also applies to the event that it called: {}")
        return [note("warn", text.format(event_summary(visit, linked)))]
    return []


async def _program_also_called(visit: Visit) -> Blocks:
    linked = await visit.api.get(routes.GET_LINKED_CALL, target_id(visit))
    if linked.program is None:
        return []
    other = visit.program_name(linked.program)
    places = [f"{name} {', '.join(values)}" for name, values in (linked.place or {}).items()]
    where = f" in {' and '.join(places)}" if places else ""
    whom = f"{display.counted(linked.participants, 'participant')}, {display.number(linked.committed_kw)} kW"
    if not linked.participants:
        line = note("plain", f"This calls nobody in {other}{where}.")
    elif linked.only_if_asked:
        text = f"This event is for chosen enrollments or sites, so {other} is called only if you check the box below."
        line = note("warn", f"{text} That calls its sites{where or ' everywhere'}, for the same hours: {whom}.")
    else:
        line = note("warn", f"This also calls {other}{where}, for the same hours: {whom}.")
    return [line, messages(linked.warnings)]


def _confirm_fields(visit: Visit) -> list[Field]:
    if visit.query.get("_offers_linked_call"):
        return [_REASON, Field("call_linked", "Call the other program too", "check")]
    return [_REASON]


def _nothing_changed(tag_read: str, event: EventView) -> str | None:
    """The API accepts an event's present times as a repeat of the last change, and makes no new revision."""
    if tag_read == bare_tag(event):
        return "Nothing changed: those are its times already."
    return None


_CONFIRM = Action(
    "confirm-event",
    "Confirm the event",
    routes.CONFIRM_EVENT,
    "The event is confirmed.",
    _confirm_fields,
    explanation="The advisory becomes a dispatch, and every participant is told now.",
    style="primary",
    preamble=_program_also_called,
    warnings=warnings_of,
    subject=EVENT,
)
_MOVE = Action(
    "move-event",
    "Move the event",
    routes.MOVE_EVENT,
    "The event is moved.",
    [Field("start", "New start", "moment"), Field("end", "New end", "moment"), _REASON],
    explanation="An earlier start, or another day, needs full notice again. Participants are asked to answer again.",
    preamble=_linked_events,
    warnings=warnings_of,
    objection=_nothing_changed,
    subject=EVENT,
)
_EXTEND = Action(
    "extend-event",
    "Extend the event",
    routes.EXTEND_EVENT,
    "The event is extended.",
    [Field("end", "New end", "moment"), _REASON],
    preamble=_linked_events,
    warnings=warnings_of,
    objection=_nothing_changed,
    subject=EVENT,
)
_END = Action(
    "end-event",
    "End the event",
    routes.END_EVENT,
    "The event ends early.",
    [Field("end", "End at", "moment", optional=True), _REASON],
    explanation="Without a time, it ends at the next minute. It is settled for the time that it ran.",
    style="danger",
    preamble=_linked_events,
    warnings=warnings_of,
    subject=EVENT,
)
_CANCEL = Action(
    "cancel-event",
    "Cancel the event",
    routes.CANCEL_EVENT,
    "The event is cancelled.",
    [_REASON],
    explanation=(
        "Every participant is told now. Before its start, the event counts for nothing. "
        "A running event is settled for the time that it ran. This cannot be undone."
    ),
    style="danger",
    preamble=_linked_events,
    warnings=warnings_of,
    subject=EVENT,
)

_OFFERED_BY_STATUS = {
    "advisory": {"Move": _MOVE, "Extend": _EXTEND, "Cancel": _CANCEL},
    "scheduled": {"Move": _MOVE, "Extend": _EXTEND, "Cancel": _CANCEL},
    "active": {"Extend": _EXTEND, "End early": _END, "Cancel": _CANCEL},
}


def call_button(visit: Visit) -> Markup | None:
    return display.button("Call an event", "/call", "primary") if visit.may(routes.CALL_EVENT) else None


def confirm_button(visit: Visit, event: EventView) -> Markup | None:
    if event.status != "advisory":
        return None
    offer = "yes" if event.offers_linked_call else None
    return _CONFIRM.button(
        visit, "Confirm", seen=event, _id=event.id, _program=event.program, _offers_linked_call=offer
    )


def control_buttons(visit: Visit, event: EventView) -> list[Markup | None]:
    zone = visit.program_zone(event.program)
    times = {"start": local_time(event.start, zone), "end": local_time(event.end, zone)}
    changes = [
        action.button(
            visit,
            label,
            seen=event,
            _id=event.id,
            _program=event.program,
            **(times if action in (_MOVE, _EXTEND) else {}),
        )
        for label, action in _OFFERED_BY_STATUS.get(event.status, {}).items()
    ]
    return [confirm_button(visit, event), *changes]
