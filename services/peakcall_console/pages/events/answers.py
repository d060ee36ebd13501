"""Answers to an event: the buttons with which a participant gives one, and staff's table of them all."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

from markupsafe import Markup

from peakcall_console.pages.events.actions import event_summary, is_open, say_change
from peakcall_console.web import display, tables
from peakcall_console.web.actions import Action, Blocks, target_id
from peakcall_console.web.api import url
from peakcall_console.web.blocks import Notes, note
from peakcall_console.web.forms import Field, titled_choices
from peakcall_console.web.subjects import Subject
from peakcall_console.web.tables import Column, Columns, Table, listing
from peakcall_console.web.visit import Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.base import Reply, Route
from peakcall_contracts.api.replies import Acknowledgement, EventView, News

_ANSWER_EVENT = Route(routes.ANSWER_EVENT.method, routes.ANSWER_EVENT.path, Reply)
"""The reply is not read, since an answer that is held for its event has another."""
_REVISION = Field("revision", kind="hidden")
_OWN_ANSWER_FIELDS = [Field("answer", kind="hidden"), _REVISION]
_UNANSWERED = ("pending", "overdue")


@dataclass(frozen=True)
class _Standing:
    """An event, and one participant's answer to it."""

    event: EventView
    acknowledgement: Acknowledgement | None
    """None where staff's form names no participant."""

    @property
    def etag(self) -> str:
        return (self.acknowledgement or self.event).etag


async def _fetch_standing(visit: Visit) -> _Standing:
    event_id, participant = target_id(visit), visit.participant or visit.query.get("participant")
    event = await visit.api.get(routes.GET_EVENT, event_id)
    if not participant:
        return _Standing(event, None)
    found = await visit.api.items(routes.LIST_ACKNOWLEDGEMENTS, event_id, participant=participant)
    return _Standing(event, found[0] if found else None)


def _describe_standing(visit: Visit, standing: _Standing) -> Blocks:
    lines = [event_summary(visit, standing.event)]
    if answer := standing.acknowledgement:
        lines.append(Markup("The answer of {}: {}").format(answer.name, _state_badge(answer.state)))
    return [Notes("plain", lines)]


async def _answer_to_send(visit: Visit) -> Blocks:
    """The form appears only after a refusal, and its answer is hidden."""
    answer = str((await visit.request.form()).get("answer", ""))
    return [note("plain", Markup("This form sends the answer {}").format(display.badge(answer))) if answer else None]


_STANDING = Subject(
    "event or its answer", _fetch_standing, _describe_standing, lambda standing: {"revision": standing.event.revision}
)

_ANSWER = Action(
    "answer",
    "Answer",
    _ANSWER_EVENT,
    "Your answer is recorded.",
    _OWN_ANSWER_FIELDS,
    preamble=_answer_to_send,
    subject=_STANDING,
)
_BACK_OUT = Action(
    "back-out",
    "Decline after all",
    _ANSWER_EVENT,
    "Your answer is recorded.",
    _OWN_ANSWER_FIELDS,
    explanation="You have accepted, and the control room is counting on this relief.",
    style="danger",
    subject=_STANDING,
)
_RECORD_PHONED = Action(
    "phoned-answer",
    "Record a phoned answer",
    _ANSWER_EVENT,
    "The answer is recorded.",
    [
        Field("participant", kind="hidden"),
        Field("answer", choices=titled_choices("accepted", "declined", "started", "stopped")),
        _REVISION,
    ],
    subject=_STANDING,
)
_RECEIPT_FIELDS = [Field("participant", kind="hidden"), *_OWN_ANSWER_FIELDS]
_RECORD_TOLD = Action(
    "told-by-phone",
    "Told by phone",
    _ANSWER_EVENT,
    "The participant is recorded as told.",
    _RECEIPT_FIELDS,
    explanation="Record this only if you have spoken to the participant. It goes into the proof, under your name.",
    style="primary",
    subject=_STANDING,
)
_RETRACT_TOLD = Action(
    "not-told-by-phone",
    "Not told after all",
    _ANSWER_EVENT,
    "The record of the phone call is retracted.",
    _RECEIPT_FIELDS,
    explanation='This retracts "Told by phone". An answer that was phoned in stays as it is.',
    subject=_STANDING,
)


def _state_badge(state: str) -> Markup:
    """Other things that are closed wait for someone, and have the color of a warning."""
    return Markup('<span class="state plain">Closed</span>') if state == "closed" else display.badge(state)


def say_not_told(news: News) -> Markup:
    return display.badge("unknown" if news.state == "unknown" else "not_delivered")


def phone_numbers(acknowledgement: Acknowledgement) -> Markup:
    line = Markup('<a href="tel:{0.phone}">{0.phone}</a><span class="below">{0.name}, {0.role}</span>')
    lines = [line.format(contact) for contact in acknowledgement.phones]
    return Markup().join(lines) or Markup('<span class="quiet">No phone number</span>')


def receipt_button(visit: Visit, event: EventView, row: Acknowledgement, *, is_told: bool) -> Markup | None:
    action, answer = (_RECORD_TOLD, "received") if is_told else (_RETRACT_TOLD, "not_received")
    return action.button(
        visit, seen=row, _id=event.id, participant=row.participant, answer=answer, revision=event.revision
    )


def proof_button(event: EventView, acknowledgement: Acknowledgement) -> Markup:
    return display.button("Proof", url("/events/{}/proofs/{}", event.id, acknowledgement.participant))


def answer_prompt(visit: Visit, event: EventView, acknowledgement: Acknowledgement) -> Markup:
    """Tells a participant what it has answered, or asks it to answer."""
    state = acknowledgement.state
    if state in ("accepted", "declined") or not is_open(event):
        return Markup("Your answer: {}").format(display.badge("none" if state in ("pending", "closed") else state))
    question = "Can you take part? Your answer was due {}." if state == "overdue" else "Can you take part? Answer {}."
    return Markup(question).format(display.countdown(acknowledgement.answer_by, visit.now))


def answer_buttons(visit: Visit, event: EventView, acknowledgement: Acknowledgement) -> list[Markup | None]:
    """Gives a button for each answer that the participant can give now."""
    labels = {}
    for answer, milestone in (("stopped", acknowledgement.stop), ("started", acknowledgement.start)):
        if milestone and milestone.state in _UNANSWERED:
            labels[answer] = f"We have {answer}"
    if acknowledgement.may_still_shed and acknowledgement.state not in _UNANSWERED:
        labels["received"] = "We have read this"
    if is_open(event):
        labels |= {"accepted": "Accept", "declined": "Decline"}
        labels.pop(acknowledgement.state, None)

    def button(answer: str, label: str) -> Markup | None:
        action = _BACK_OUT if acknowledgement.state == "accepted" and answer == "declined" else _ANSWER
        style = "danger" if answer == "declined" else "primary"
        return action.button(
            visit, label, style, seen=acknowledgement, _id=event.id, answer=answer, revision=event.revision
        )

    return [button(answer, label) for answer, label in labels.items()]


def _state(acknowledgement: Acknowledgement) -> Markup:
    milestones = {"start": acknowledgement.start, "stop": acknowledgement.stop}
    states = [f"{name} {display.words(milestone.state)}" for name, milestone in milestones.items() if milestone]
    return display.two_lines(_state_badge(acknowledgement.state), ", ".join(states))


def _told_by(acknowledgement: Acknowledgement, zone: ZoneInfo) -> Markup:
    """Only the latest news counts, and the cell names it unless it is the call itself."""
    news = acknowledgement.news
    about = say_change(news.change) if news.revision > 1 else None
    if news.state != "told":
        return display.two_lines(say_not_told(news), about)
    channels = display.joined("Phone" if channel == "operator" else display.title(channel) for channel in news.told_by)
    return display.two_lines(channels, display.joined([about, display.moment(news.told_at, zone)], ": "))


def _has_phoned_receipt(acknowledgement: Acknowledgement) -> bool:
    answer, news = acknowledgement.last_answer, acknowledgement.news
    has_phoned_answer = answer and answer.channel == "operator" and answer.revision >= news.revision
    return "operator" in news.told_by and not has_phoned_answer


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
            visit, "Record answer", seen=row, _id=event.id, participant=row.participant, revision=event.revision
        )
        retract = receipt_button(visit, event, row, is_told=False) if _has_phoned_receipt(row) else None
        return [phoned if is_open(event) else None, retract, proof_button(event, row)]

    def state_and_phones(row: Acknowledgement) -> Markup:
        milestones = [milestone.state for milestone in (row.start, row.stop) if milestone]
        if "overdue" in (row.state, *milestones):
            return Markup("{}<div>{}</div>").format(_state(row), phone_numbers(row))
        return _state(row)

    columns: Columns[Acknowledgement] = [
        Column("Participant", lambda row: display.link(row.name, "/participants/{}", row.participant), "name"),
        Column("Answer", state_and_phones, "urgency"),
        tables.tenths("kW", lambda row: row.committed_kw, "committed_kw"),
        Column("Told by", lambda row: _told_by(row, zone)),
        Column("Answered by", lambda row: _answered_by(row, zone)),
        tables.buttons(buttons),
    ]
    title, empty = "Who was told, and who answered", "It calls nobody: no enrollment was in force on its day."
    return await listing(visit, title, routes.LIST_ACKNOWLEDGEMENTS, columns, empty, ids=[event.id], sort="urgency")
