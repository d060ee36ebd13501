"""The calendar entry in a notice (RFC 5546). One UID and a rising SEQUENCE make a calendar update or cancel it."""

import hashlib
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from urllib.parse import quote

from icalendar import Calendar, Event

from peakcall_notification.notices.wording import Occasion
from peakcall_rules.basics.phrases import say_kind

_STATUSES = {"advisory": "TENTATIVE", "scheduled": "CONFIRMED"}
_LINE_BYTES = 74
_END = b"END:VEVENT"


@dataclass(frozen=True)
class Entry:
    event: Occasion
    revised_at: datetime
    sandbox: bool

    @property
    def method(self) -> str:
        return "REQUEST" if self.event.status in _STATUSES else "CANCEL"

    def to(self, attendee: str, organizer: str) -> bytes:
        """No reply is asked for, since nothing reads the sender's mailbox."""
        line = f"ATTENDEE;RSVP=FALSE:mailto:{quote(attendee, safe='@+')}".encode()
        folded = b"\r\n ".join(line[at : at + _LINE_BYTES] for at in range(0, len(line), _LINE_BYTES))
        before, _, after = _for_anyone(self, organizer).rpartition(_END)
        return before + folded + b"\r\n" + _END + after


@lru_cache(32)
def _for_anyone(entry: Entry, organizer: str) -> bytes:
    occasion, event, calendar = entry.event, Event(), Calendar()
    title = f"{occasion.program_name} {say_kind(occasion.kind)}" + " (advisory)" * (occasion.status == "advisory")
    properties = {
        "uid": f"{hashlib.sha256(occasion.id.encode()).hexdigest()[:32]}@{organizer.rpartition('@')[2]}",
        "sequence": occasion.revision - 1,
        "dtstamp": entry.revised_at.astimezone(UTC),
        "dtstart": occasion.start.astimezone(UTC),
        "dtend": occasion.end.astimezone(UTC),
        "status": _STATUSES.get(occasion.status, "CANCELLED"),
        "summary": "[Sandbox] " * entry.sandbox + title,
        "description": f"Event {occasion.id}. Accepting this entry is not an answer: use the link in the e-mail.",
        "organizer": f"mailto:{organizer}",
        "transp": "TRANSPARENT",
    }
    for name, value in properties.items():
        event.add(name, value)
    for name, value in {"prodid": "-//peakcall//notices//EN", "version": "2.0", "method": entry.method}.items():
        calendar.add(name, value)
    calendar.add_component(event)
    return bytes(calendar.to_ical())
