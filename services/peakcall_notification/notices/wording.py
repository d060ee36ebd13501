"""What a notice has to say, as the plain texts that templates arrange."""

from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Literal, Self
from zoneinfo import ZoneInfo

from peakcall_notification.tables.events import STANDING_STATUSES, EventRow
from peakcall_rules.basics.phrases import say_kind, say_moment, say_number, say_span

Purpose = Literal["notice", "reminder", "start", "stop"]
Channel = Literal["email", "sms", "voice", "webhook"]

_MOST_NAMED = 200


@dataclass(frozen=True)
class EventSummary:
    """What a notice needs to know of one revision of an event. A preview makes one without a stored event."""

    id: str
    revision: int
    program_name: str
    timezone: str
    kind: str
    status: str
    change: str
    start: datetime
    end: datetime
    answer_by: datetime
    confirm_by: datetime | None
    reason: str | None

    @classmethod
    def of(cls, event: EventRow) -> Self:
        return cls(
            id=event.id,
            revision=event.revision,
            program_name=event.program_name,
            timezone=event.timezone,
            kind=event.kind,
            status=event.status,
            change=event.change,
            start=event.start,
            end=event.end,
            answer_by=event.answer_by,
            confirm_by=event.confirm_by,
            reason=event.reason,
        )

    @property
    def title(self) -> str:
        return f"{self.program_name} {say_kind(self.kind)}"

    @property
    def asks_for_answer(self) -> bool:
        """Whether the participant is to accept or decline. A cancellation or an early end only informs."""
        return self.status in STANDING_STATUSES and self.change != "ended"


@dataclass(frozen=True)
class Addressee:
    participant_name: str
    contact_name: str
    committed_kw: float
    enrollments: list[str]
    sites: list[str] | None
    link: str
    reply_code: str
    """A reply by SMS gives this code, to say which notice it answers."""


def reply_code(notice_id: int) -> str:
    return f"{notice_id % 9000 + 1000}"


def template_values(
    event: EventSummary, utility: str, purpose: str, channel: str, to: Addressee, *, is_overdue: bool = False
) -> dict[str, str]:
    """Every time is local to the program, and names its zone. A notice that is late names no deadline in the past."""
    values = _event_values(event) | {
        "utility": utility,
        "purpose": purpose,
        "participant": to.participant_name,
        "contact": to.contact_name,
        "kw": say_number(to.committed_kw),
        "enrollments": _listed(to.enrollments),
        "sites": _listed(to.sites or []),
        "link": to.link,
    }
    if is_overdue:
        values["answer_by"] = "now"
    headline, instruction = (text.format_map(values) for text in _headline_and_instruction(event, purpose))
    by = "now" if is_overdue else f"by {values['answer_by']}"
    return values | {
        "headline": f"No answer yet. {headline}" if purpose == "reminder" else headline,
        "instruction": instruction,
        "how_to_answer": _how_to_answer(event, purpose, channel).format(**values, code=to.reply_code, by=by),
    }


@lru_cache(32)
def _event_values(event: EventSummary) -> dict[str, str]:
    """These values are the same for everyone that an event calls, so they are worked out once."""
    zone = ZoneInfo(event.timezone)
    return {
        "program": event.program_name,
        "kind": event.kind,
        "status": event.status,
        "change": event.change,
        "event": event.id,
        "revision": str(event.revision),
        "what": event.title,
        "when": say_span(event.start, event.end, zone),
        "start": say_moment(event.start, zone),
        "end": say_moment(event.end, zone),
        "answer_by": say_moment(event.answer_by, zone),
        "confirm_by": say_moment(event.confirm_by, zone) if event.confirm_by else "",
        "reason": event.reason or "",
    }


def _listed(names: list[str]) -> str:
    listed = ", ".join(names[:_MOST_NAMED])
    return f"{listed} and more" if len(names) > _MOST_NAMED else listed


def _headline_and_instruction(event: EventSummary, purpose: str) -> tuple[str, str]:
    """The headline and the instruction have fields, which `template_values` fills."""
    if purpose == "start":
        return "Started: {what}, {when}", "It started {start}. Reduce load by {kw} kW until {end}."
    if purpose == "stop":
        return "Stopped: {what}, {when}", "It stopped {end}. Load may return."
    if event.status == "advisory":
        return (
            "Moved advisory: {what}, {when}" if event.change == "moved" else "Advisory: {what}, {when}",
            "It is likely, {when}. Do not reduce load yet. It will be confirmed or cancelled by {confirm_by}.",
        )
    if event.status == "cancelled":
        return "Cancelled: {what}, {when}", "It is cancelled for {when}. No load relief is needed."
    if event.status == "lapsed":
        return "Lapsed: {what}, {when}", "The advisory for {when} was not confirmed. No load relief is needed."
    if event.change == "ended":
        return "Ends early: {what}, at {end}", "It ends early, at {end}, and so runs {when}. Load may return then."
    if event.kind == "communication_test":
        return "Please answer: {what}", "This tests only that notices reach you. No load relief is needed."
    verb = "If you accept, reduce" if event.kind == "discretionary" else "Reduce"
    instruction = verb + " load by {kw} kW, {when}."
    if event.change in ("called", "widened"):
        return "Dispatch: {what}, {when}", instruction
    return event.change.capitalize() + ": {what}, {when}", f"It is {event.change}. {instruction}"


def _how_to_answer(event: EventSummary, purpose: str, channel: str) -> str:
    if purpose in ("start", "stop"):
        if channel == "voice":
            return f"Press 1 to acknowledge the {purpose}."
        # A carrier takes STOP and START as orders about the subscription, so no word here may be like them.
        word = {"start": "BEGUN", "stop": "DONE"}[purpose]
        return f"Reply {word} {{code}}." if channel == "sms" else f"Please acknowledge the {purpose}:\n{{link}}"
    if channel == "voice":
        return (
            "Press 1 to accept, or 2 to decline."
            if event.asks_for_answer
            else "Press 1 to confirm that you heard this."
        )
    if not event.asks_for_answer:
        return ""
    if channel == "sms":
        return "Reply YES {code} to accept or NO {code} to decline, {by}."
    return "Please accept or decline {by}:\n{link}"
