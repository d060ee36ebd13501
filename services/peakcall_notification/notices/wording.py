"""What a notice has to say, as the plain texts that templates arrange."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal
from zoneinfo import ZoneInfo

from peakcall_rules.basics.phrases import say_kind, say_moment, say_number, say_span

Purpose = Literal["notice", "reminder", "start", "stop"]
Channel = Literal["email", "sms", "voice", "webhook"]

_MOST_NAMED = 200


@dataclass(frozen=True)
class Occasion:
    """One revision of an event. The fields are columns of `events`."""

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

    @property
    def asks(self) -> bool:
        """For a choice. A cancellation or an early end only tells."""
        return self.status in ("advisory", "scheduled") and self.change != "ended"


@dataclass(frozen=True)
class Addressee:
    participant: str
    contact: str
    committed_kw: float
    enrollments: list[str]
    sites: list[str] | None
    link: str
    code: str
    """Tells a reply by SMS which notice it answers."""


def reply_code(notice_id: int) -> str:
    return f"{notice_id % 9000 + 1000}"


def words(event: Occasion, utility: str, purpose: Purpose, channel: Channel, to: Addressee) -> dict[str, str]:
    """Every time is local to the program, and names its zone."""
    zone = ZoneInfo(event.timezone)
    values = {
        "utility": utility,
        "program": event.program_name,
        "kind": event.kind,
        "status": event.status,
        "change": event.change,
        "purpose": purpose,
        "event": event.id,
        "revision": str(event.revision),
        "what": f"{event.program_name} {say_kind(event.kind)}",
        "when": say_span(event.start, event.end, zone),
        "start": say_moment(event.start, zone),
        "end": say_moment(event.end, zone),
        "answer_by": say_moment(event.answer_by, zone),
        "confirm_by": say_moment(event.confirm_by, zone) if event.confirm_by else "",
        "reason": event.reason or "",
        "participant": to.participant,
        "contact": to.contact,
        "kw": say_number(to.committed_kw),
        "enrollments": _listed(to.enrollments),
        "sites": _listed(to.sites or []),
        "link": to.link,
    }
    headline, instruction = (text.format_map(values) for text in _message(event, purpose))
    return values | {
        "headline": f"No answer yet. {headline}" if purpose == "reminder" else headline,
        "instruction": instruction,
        "how_to_answer": _how_to_answer(event, purpose, channel).format(**values, code=to.code),
    }


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + " and more" * (len(names) > _MOST_NAMED)


def _message(event: Occasion, purpose: Purpose) -> tuple[str, str]:
    if purpose == "start":
        return "Started: {what}, {when}", "It started {start}. Reduce load by {kw} kW until {end}."
    if purpose == "stop":
        return "Stopped: {what}, {when}", "It stopped {end}. Load may return."
    if event.status == "advisory":
        return (
            f"{'Moved advisory' if event.change == 'moved' else 'Advisory'}: {{what}}, {{when}}",
            "It is likely, {when}. Do not reduce load yet. It will be confirmed or cancelled by {confirm_by}.",
        )
    if event.status == "cancelled":
        return "Cancelled: {what}, {when}", "It is cancelled for {when}. No load relief is needed."
    if event.status == "lapsed":
        return "Lapsed: {what}, {when}", "The advisory for {when} was not confirmed. No load relief is needed."
    if event.change == "ended":
        return "Ends early: {what}, at {end}", "It ends early, at {end}. Load may return then."
    if event.kind == "communication_test":
        return "Please answer: {what}", "This tests only that notices reach you. No load relief is needed."
    is_new = event.change in ("called", "widened")
    verb = "If you accept, reduce" if event.kind == "discretionary" else "Reduce"
    return (
        f"{'Dispatch' if is_new else event.change.capitalize()}: {{what}}, {{when}}",
        f"{'' if is_new else f'It is {event.change}. '}{verb} load by {{kw}} kW, {{when}}.",
    )


def _how_to_answer(event: Occasion, purpose: Purpose, channel: Channel) -> str:
    if purpose in ("start", "stop"):
        if channel == "voice":
            return f"Press 1 to acknowledge the {purpose}."
        word = {"start": "STARTED", "stop": "STOPPED"}[purpose]
        return f"Reply {word} {{code}}." if channel == "sms" else f"Please acknowledge the {purpose}:\n{{link}}"
    if channel == "voice":
        return "Press 1 to accept, or 2 to decline." if event.asks else "Press 1 to confirm that you heard this."
    if not event.asks:
        return ""
    if channel == "sms":
        return "Reply YES {code} to accept or NO {code} to decline, by {answer_by}."
    return "Please accept or decline by {answer_by}:\n{link}"
