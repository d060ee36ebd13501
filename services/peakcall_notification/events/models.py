"""An event as callers ask for it and see it."""

from datetime import datetime
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel, Field

from peakcall_core.findings import Finding
from peakcall_rules.basics.fields import Id, Instant, Name, OneOrMore, Remark, Strict
from peakcall_rules.events import Event, Prices
from peakcall_rules.notice.kinds import Kind
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.web.creates import OptionalId

Status = Literal["advisory", "scheduled", "active", "completed", "cancelled", "lapsed"]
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
    notify_at: Instant | None = Field(None, description="Hold the notices until then. It must meet the deadline.")
    reason: Remark | None = Field(None, description="Shown to participants.")


class Why(Strict):
    reason: Remark | None = Field(None, description="Shown to participants.")


class Move(Why):
    start: Instant
    end: Instant | None = Field(None, description="Absent: it keeps its length.")


class Extension(Why):
    end: Instant


class EarlyEnd(Why):
    end: Instant | None = Field(None, description="Absent: at the next whole minute.")


class Widening(Why):
    enrollments: list[Id] = Field(min_length=1)


class EventView(BaseModel):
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
    sites: list[str] | None = Field(description="Where it calls only some of their sites: those sites.")
    committed_kw: float
    change: str = Field(description="What the latest revision did.")
    notify_at: datetime
    prices: Prices
    linked_to: str | None = Field(description="The event whose confirmation called this one.")
    reason: str | None
    late: bool = Field(description="Cancelled or ended early after the last notice was due.")
    warnings: list[Finding]


class Revision(BaseModel):
    revision: int
    change: str
    status: str
    start: datetime
    end: datetime
    at: datetime
    by: str
    reason: str | None


class Notice(BaseModel):
    revision: int
    participant: str | None
    name: str
    purpose: Literal["notice", "reminder", "start", "stop", "operator"]
    channel: Literal["email", "sms", "voice", "webhook"]
    address: str
    status: Literal["waiting", "queued", "sent", "failed", "superseded"] = Field(
        description="`queued` is with Twilio, which has yet to report on it."
    )
    attempts: int
    sent_at: datetime | None
    detail: str


def status_at(event: Row, now: datetime) -> Status:
    if event.status == "advisory" and now.replace(microsecond=0) > event.confirm_by:
        return "lapsed"
    if event.status == "scheduled" and now >= event.start:
        return "completed" if now >= event.end else "active"
    status: Status = event.status
    return status


def view(event: Row, now: datetime, called: list[Row], warnings: list[Finding]) -> EventView:
    """`called` holds the recipients that this caller may see."""
    zone = ZoneInfo(event.timezone)
    values = {
        name: value.astimezone(zone) if isinstance(value, datetime) else value
        for name, value in event._asdict().items()
    }
    values["status"] = status_at(event, now)
    values["enrollments"] = sorted(name for each in called for name in each.enrollments)
    values["sites"] = sorted(site for each in called for site in each.sites or ()) or None
    values["committed_kw"] = round(sum(each.committed_kw for each in called), 6)
    values["warnings"] = warnings
    return EventView(**values)
