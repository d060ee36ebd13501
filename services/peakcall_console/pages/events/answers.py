"""Answers to an event: the buttons with which a participant gives one, and staff's table of them all."""

from zoneinfo import ZoneInfo

from markupsafe import Markup

from peakcall_console.pages.events.actions import describe_event, is_open
from peakcall_console.web import display, tables
from peakcall_console.web.actions import Action
from peakcall_console.web.api import url
from peakcall_console.web.forms import Field, titled_choices
from peakcall_console.web.tables import Column, Columns, Table, listing
from peakcall_console.web.visit import Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import Acknowledgement, EventView

_REVISION = Field("revision", kind="hidden")
_OWN_ANSWER_FIELDS = [Field("answer", kind="hidden"), _REVISION]
_UNANSWERED = ("pending", "overdue")

_ANSWER = Action("answer", "Answer", routes.ANSWER_EVENT, "Your answer is recorded.", _OWN_ANSWER_FIELDS)
_BACK_OUT = Action(
    "back-out",
    "Decline after all",
    routes.ANSWER_EVENT,
    "Your answer is recorded.",
    _OWN_ANSWER_FIELDS,
    explanation="You have accepted, and the control room is counting on this relief.",
    style="danger",
    preamble=describe_event,
)
_RECORD_PHONED = Action(
    "phoned-answer",
    "Record a phoned answer",
    routes.ANSWER_EVENT,
    "The answer is recorded.",
    [
        Field("participant"),
        Field("answer", choices=titled_choices("accepted", "declined", "started", "stopped")),
        _REVISION,
    ],
    preamble=describe_event,
)


def answer_prompt(visit: Visit, event: EventView, acknowledgement: Acknowledgement) -> Markup:
    """Tells a participant what it has answered, or asks it to answer."""
    state = acknowledgement.state
    if state in ("accepted", "declined") or not is_open(event):
        return Markup("Your answer: {}").format(display.badge("none" if state == "pending" else state))
    question = "Can you take part? Your answer was due {}." if state == "overdue" else "Can you take part? Answer {}."
    return Markup(question).format(display.countdown(acknowledgement.answer_by, visit.now))


def answer_buttons(visit: Visit, event: EventView, acknowledgement: Acknowledgement) -> list[Markup | None]:
    """Gives a button for each answer that the participant can give now."""
    labels = {}
    for answer, milestone in (("stopped", acknowledgement.stop), ("started", acknowledgement.start)):
        if milestone and milestone.state in _UNANSWERED:
            labels[answer] = f"We have {answer}"
    if is_open(event):
        labels |= {"accepted": "Accept", "declined": "Decline"}
        labels.pop(acknowledgement.state, None)

    def button(answer: str, label: str) -> Markup | None:
        action = _BACK_OUT if acknowledgement.state == "accepted" and answer == "declined" else _ANSWER
        style = "danger" if answer == "declined" else "primary"
        return action.button(visit, label, style, _id=event.id, answer=answer, revision=event.revision)

    return [button(answer, label) for answer, label in labels.items()]


def _state(acknowledgement: Acknowledgement) -> Markup:
    milestones = {"start": acknowledgement.start, "stop": acknowledgement.stop}
    states = [f"{name} {display.words(milestone.state)}" for name, milestone in milestones.items() if milestone]
    return display.two_lines(display.badge(acknowledgement.state), ", ".join(states))


def _told_by(acknowledgement: Acknowledgement, zone: ZoneInfo) -> Markup:
    if not acknowledgement.delivered_at:
        return display.badge("not_delivered")
    channels = display.joined(map(display.title, acknowledgement.delivered_by))
    return display.two_lines(channels, display.moment(acknowledgement.delivered_at, zone))


def _answered_by(acknowledgement: Acknowledgement, zone: ZoneInfo) -> str | None:
    answer = acknowledgement.last_answer
    if answer is None:
        return f"Escalated to {display.words(acknowledgement.escalated_to)}" if acknowledgement.escalated_to else None
    if answer.channel == "operator":
        how = f"Phoned in to {answer.address}"
    elif answer.channel == "api":
        how = "Console or API"
    else:
        how = display.title(answer.channel)
    if acknowledgement.state in _UNANSWERED:
        how += f", to revision {answer.revision}"
    return display.two_lines(how, display.moment(answer.at, zone))


async def answer_list(visit: Visit, event: EventView) -> Table | None:
    zone = visit.program_zone(event.program)

    def buttons(row: Acknowledgement) -> list[Markup | None]:
        phoned = _RECORD_PHONED.button(
            visit, "Record answer", _id=event.id, participant=row.participant, revision=event.revision
        )
        proof = display.button("Proof", url("/events/{}/proofs/{}", event.id, row.participant))
        return [phoned, proof] if is_open(event) else [proof]

    columns: Columns[Acknowledgement] = [
        Column("Participant", lambda row: display.link(row.name, "/participants/{}", row.participant), "name"),
        Column("Answer", _state, "urgency"),
        tables.tenths("kW", lambda row: row.committed_kw, "committed_kw"),
        Column("Told by", lambda row: _told_by(row, zone)),
        Column("Answered by", lambda row: _answered_by(row, zone)),
        tables.buttons(buttons),
    ]
    title, empty = "Who was told, and who answered", "It calls nobody: no enrollment was in force on its day."
    return await listing(visit, title, routes.LIST_ACKNOWLEDGEMENTS, columns, empty, ids=[event.id], sort="urgency")
