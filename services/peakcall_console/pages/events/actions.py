"""What can be done to an event, and when."""

from markupsafe import Markup

from peakcall_console.web import cells
from peakcall_console.web.actions import Action
from peakcall_console.web.api import Item
from peakcall_console.web.blocks import Notes
from peakcall_console.web.forms import Field, as_local, choice
from peakcall_console.web.visit import Visit

_WHY = Field("reason", "Reason?", "remark", "Participants are shown it.")
_REVISION = Field("revision", kind="hidden")
_ANSWERS = "POST /events/{id}/acknowledgements"


def _summary(visit: Visit, event: Item) -> Markup:
    name, when = visit.name_of(event["program"]), cells.span(event, visit.zone_of(event["program"]))
    return Markup("<b>{} {}</b>, {}, for {} kW.").format(
        name, cells.words(event["kind"]), when, cells.number(event["committed_kw"])
    )


async def _about(visit: Visit) -> list[object]:
    return [Notes("plain", [_summary(visit, await visit.api.get("/events/{}", visit.query.get("_id", "")))])]


async def _with_linked(visit: Visit) -> list[object]:
    coming = await visit.api.items("/events", ends_after=visit.now.isoformat())
    linked = [each for each in coming if each["linked_to"] == visit.query.get("_id") and is_open(each)]
    lines = [
        Markup("This also applies to the event that it called: {}").format(_summary(visit, each)) for each in linked
    ]
    return [*await _about(visit), Notes("warn", lines)]


async def _with_also_called(visit: Visit) -> list[object]:
    event = await visit.api.get("/events/{}", visit.query.get("_id", ""))
    program = visit.programs.get(event["program"])
    rules = program.at(cells.instant(event["start"])).kinds.get(event["kind"]) if program else None
    other = rules and rules.confirmation and rules.confirmation.also_calls
    lines = [f"This also calls {visit.name_of(other)}, for the same hours."] if other else []
    return [Notes("plain", [_summary(visit, event)]), Notes("warn", lines)]


CONFIRM = Action(
    "confirm-event",
    "Confirm the event",
    "POST /events/{id}/confirm",
    "The event is confirmed.",
    [_WHY],
    "The advisory becomes a dispatch, and every participant is told now.",
    "primary",
    about=_with_also_called,
)
MOVE = Action(
    "move-event",
    "Move the event",
    "POST /events/{id}/move",
    "The event is moved.",
    [Field("start", "New start", "moment"), Field("end", "New end", "moment"), _WHY],
    "An earlier start needs full notice again. Participants are asked to answer again.",
    about=_with_linked,
)
EXTEND = Action(
    "extend-event",
    "Extend the event",
    "POST /events/{id}/extend",
    "The event is extended.",
    [Field("end", "New end", "moment"), _WHY],
    about=_about,
)
END = Action(
    "end-event",
    "End the event",
    "POST /events/{id}/end",
    "The event ends early.",
    [Field("end", "End at?", "moment"), _WHY],
    "Without a time, it ends at the next minute. It is settled for the time that it ran.",
    "danger",
    about=_with_linked,
)
CANCEL = Action(
    "cancel-event",
    "Cancel the event",
    "POST /events/{id}/cancel",
    "The event is cancelled.",
    [_WHY],
    "Every participant is told now, and the event counts for nothing. This cannot be undone.",
    "danger",
    about=_with_linked,
)
ANSWER = Action("answer", "Answer", _ANSWERS, "Your answer is recorded.", [Field("answer", kind="hidden"), _REVISION])
_BACK_OUT = Action(
    "back-out",
    "Decline after all",
    _ANSWERS,
    "Your answer is recorded.",
    ANSWER.fields,
    "You have accepted, and the control room is counting on this relief.",
    "danger",
    about=_about,
)
PHONED = Action(
    "phoned-answer",
    "Record a phoned answer",
    _ANSWERS,
    "The answer is recorded.",
    [Field("participant"), choice("answer", "", "accepted", "declined", "started", "stopped"), _REVISION],
    about=_about,
)


def control_buttons(visit: Visit, event: Item) -> list[Markup | None]:
    labels = {
        "advisory": {"Confirm": CONFIRM, "Move": MOVE, "Extend": EXTEND, "Cancel": CANCEL},
        "scheduled": {"Move": MOVE, "Extend": EXTEND, "Cancel": CANCEL},
        "active": {"Extend": EXTEND, "End early": END, "Cancel": CANCEL},
    }.get(event["status"], {})
    times = {name: as_local(event[name], visit.zone_of(event["program"])) for name in ("start", "end")}
    times["_revision"] = event["revision"]
    return [
        action.button(
            visit, label, _id=event["id"], _program=event["program"], **(times if action in (MOVE, EXTEND) else {})
        )
        for label, action in labels.items()
    ]


def is_open(event: Item) -> bool:
    return event["status"] in ("advisory", "scheduled", "active")


def own_answer(visit: Visit, event: Item, standing: Item) -> tuple[object, list[Markup | None]]:
    """What a participant has said, and what it can say now."""
    state, offered = standing["state"], {}
    if is_open(event):
        offered = {"accepted": "Accept", "declined": "Decline"}
        offered.pop(state, None)
    for name, answer in (("start", "started"), ("stop", "stopped")):
        if standing[name] and standing[name]["state"] in ("pending", "overdue"):
            offered = {answer: f"We have {answer}"} | offered
    buttons = [
        (_BACK_OUT if (state, answer) == ("accepted", "declined") else ANSWER).button(
            visit,
            label,
            "danger" if answer == "declined" else "primary",
            _id=event["id"],
            answer=answer,
            revision=event["revision"],
        )
        for answer, label in offered.items()
    ]
    if state in ("accepted", "declined") or not is_open(event):
        return Markup("Your answer: {}").format(cells.state(state if state != "pending" else "none")), buttons
    asked = "Can you take part? Your answer was due {}." if state == "overdue" else "Can you take part? Answer {}."
    return Markup(asked).format(cells.countdown(standing["answer_by"], visit.now)), buttons
