"""An event as callers ask for it and see it."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from peakcall_core.findings import Finding
from peakcall_notification.tables.events import Status
from peakcall_rules.basics.fields import Id, Instant, Name, OneOrMore, Remark, Strict
from peakcall_rules.events import Event, Prices
from peakcall_rules.notice.check import Span
from peakcall_rules.notice.kinds import Kind
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.revisions import Reviewable, etag_of, event_etag_prefix

LARGEST_SHOWN = 100
NoticeChannel = Literal["email", "sms", "voice", "webhook"]
NoticeStatus = Literal["waiting", "queued", "sent", "failed", "unknown", "superseded"]
_Names = Annotated[list[Name], Field(min_length=1, max_length=10_000), OneOrMore]


class Target(Strict):
    """A site is called if it matches one of the values under every key that is given."""

    area: _Names | None = None
    feeder: _Names | None = None
    node: _Names | None = None
    rate_class: _Names | None = None


class NewEvent(Event):
    id: OptionalId
    program: Id
    target: Target | None = None
    notify_at: Instant | None = Field(
        None, description="Hold the notices until this time, which must meet the deadline."
    )
    reason: Remark | None = Field(None, description="Shown to participants.")


class Why(Strict):
    reason: Remark | None = Field(None, description="Shown to participants.")


class Confirm(Why):
    call_linked: bool = Field(
        False, description="Call the linked program although this event is for chosen enrollments or sites."
    )


class Move(Why):
    start: Instant
    end: Instant | None = Field(None, description="Absent: the event keeps its length.")


class Extension(Why):
    end: Instant


class EarlyEnd(Why):
    end: Instant | None = Field(None, description="Absent: at the next whole minute.")


class Widening(Why):
    enrollments: list[Id] = Field(min_length=1)


class EventView(Reviewable):
    id: str
    program: str
    kind: Kind
    status: Status
    revision: int
    start: datetime
    end: datetime
    called_at: datetime
    notice_deadline: datetime | None
    confirm_by: datetime | None = Field(description="An advisory lapses unless it is confirmed by then.")
    enrollments: list[str]
    sites: list[str] | None = Field(description="The sites that are called, if the event calls only some.")
    committed_kw: float
    change: str = Field(description="What the latest revision did.")
    notify_at: datetime
    prices: Prices
    linked_to: str | None = Field(description="The event whose confirmation called this one.")
    linked_event: str | None = Field(description="The event that this one's confirmation called.")
    offers_linked_call: bool = Field(description="Whether confirming calls another program only with `call_linked`.")
    reason: str | None = Field(description="The latest reason that was given.")
    late: bool = Field(description="Cancelled or ended early after the last notice was due.")
    left_out: list[str] = Field(
        description="Enrollments that the call missed, in whole or in part, since their records arrived after it. "
        "`POST /events/{id}/enrollments` adds them, also at short notice."
    )
    warnings: list[Finding]

    def make_etag(self) -> str:
        return etag_of(self.status, self.prices, prefix=event_etag_prefix(self.id, self.revision))


class Revision(BaseModel):
    revision: int
    change: str
    status: str
    start: datetime
    end: datetime
    at: datetime
    by: str = Field(description="A participant is not told the names of staff.")
    reason: str | None


class Notice(BaseModel):
    revision: int
    participant: str | None
    name: str
    purpose: Literal["notice", "reminder", "start", "stop", "operator"]
    channel: NoticeChannel
    address: str
    status: NoticeStatus = Field(description="`queued` means that Twilio has the message, and has yet to report on it.")
    attempts: int
    sent_at: datetime | None
    detail: str


class Reached(BaseModel):
    participant: str
    name: str
    committed_kw: float


class EventCheck(BaseModel):
    allowed: bool
    violations: list[Finding]
    warnings: list[Finding]
    deadline: datetime | None
    confirm_by: datetime | None
    earliest: Span | None
    participants: int
    committed_kw: float
    largest: list[Reached] = Field(description=f"The {LARGEST_SHOWN} participants with the most kW.")


class LinkedCall(BaseModel):
    program: str | None = Field(description="Null if confirming calls no other program, or has called it already.")
    place: dict[str, list[str]] | None = Field(description="Only the sites in this area, feeder or node are called.")
    only_if_asked: bool = Field(description="If true, the figures are for a confirmation with `call_linked`.")
    participants: int
    committed_kw: float
    warnings: list[Finding]


class Charge(Strict):
    percent: float = Field(ge=0, le=100)
