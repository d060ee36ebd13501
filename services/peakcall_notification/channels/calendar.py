"""The calendar entry in a notice (RFC 5546). One UID and a rising SEQUENCE make a calendar update or cancel it."""

import hashlib
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from typing import Literal
from urllib.parse import quote

from icalendar import Calendar, Event

CalendarStatus = Literal["TENTATIVE", "CONFIRMED", "CANCELLED"]

_LINE_BYTES = 74
_END_OF_EVENT = b"END:VEVENT"


@dataclass(frozen=True)
class CalendarEntry:
    event_id: str
    revision: int
    revised_at: datetime
    title: str
    status: CalendarStatus
    start: datetime
    end: datetime

    @property
    def method(self) -> str:
        return "CANCEL" if self.status == "CANCELLED" else "REQUEST"

    def to_ical(self, attendee: str, organizer: str) -> bytes:
        """The entry asks for no reply, since nothing reads the sender's mailbox."""
        line = f"ATTENDEE;RSVP=FALSE:mailto:{quote(attendee, safe='@+')}".encode()
        folded = b"\r\n ".join(line[at : at + _LINE_BYTES] for at in range(0, len(line), _LINE_BYTES))
        before, _, after = _without_attendee(self, organizer).rpartition(_END_OF_EVENT)
        return before + folded + b"\r\n" + _END_OF_EVENT + after


@lru_cache(32)
def _without_attendee(entry: CalendarEntry, organizer: str) -> bytes:
    """This part is the same for everyone that an event calls, so it is built once."""
    event = Event()
    event.add("uid", f"{hashlib.sha256(entry.event_id.encode()).hexdigest()[:32]}@{organizer.rpartition('@')[2]}")
    event.add("sequence", entry.revision - 1)
    event.add("dtstamp", entry.revised_at.astimezone(UTC))
    event.add("dtstart", entry.start.astimezone(UTC))
    event.add("dtend", entry.end.astimezone(UTC))
    event.add("status", entry.status)
    event.add("summary", entry.title)
    event.add(
        "description", f"Event {entry.event_id}. Accepting this entry is not an answer: use the link in the e-mail."
    )
    event.add("organizer", f"mailto:{organizer}")
    event.add("transp", "TRANSPARENT")
    calendar = Calendar()
    calendar.add("prodid", "-//peakcall//notices//EN")
    calendar.add("version", "2.0")
    calendar.add("method", entry.method)
    calendar.add_component(event)
    return bytes(calendar.to_ical())
