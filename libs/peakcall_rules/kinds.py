"""The kinds of event, and what a program file says about each."""

from datetime import datetime, timedelta
from typing import Literal, cast, get_args

from pydantic import Field, model_validator

from peakcall_meterdata.findings import InputError, quoted
from peakcall_rules.calendars import ClockTime
from peakcall_rules.fields import Id, Strict, nearest, refuse

Kind = Literal["event", "test", "discretionary", "real_time", "communication_test"]

MAX_NOTICE_MINUTES = 60 * 24 * 30


def kind_named(name: str) -> Kind:
    if name not in get_args(Kind):
        raise InputError(f"kind: {quoted(name)} is not a kind of event. {nearest(name, get_args(Kind))}")
    return cast(Kind, name)


class Window(Strict):
    start: ClockTime
    end: ClockTime

    @model_validator(mode="after")
    def _in_order(self) -> "Window":
        if self.end <= self.start:
            raise refuse("the window must end after it starts. Write midnight as 24:00.", "end")
        return self


class Length(Strict):
    min_minutes: int = Field(1, ge=1, le=1440)
    max_minutes: int = Field(1440, ge=1, le=1440)
    shorter_at_window_end: bool = False

    @model_validator(mode="after")
    def _in_order(self) -> "Length":
        if self.max_minutes < self.min_minutes:
            raise refuse("max_minutes is less than min_minutes.", "max_minutes")
        return self


class Confirmation(Strict):
    """The event starts as an advisory, and lapses unless it is confirmed this long before its start."""

    minutes: float = Field(ge=0, le=MAX_NOTICE_MINUTES)
    remind_minutes: float = Field(30, ge=0, le=MAX_NOTICE_MINUTES)
    """How long before that deadline operators are reminded."""
    also_calls: Id | None = None
    """A program whose enrollments the confirmation calls too, for the same hours."""


class KindRules(Strict):
    notice_minutes: float = Field(ge=0, le=MAX_NOTICE_MINUTES)
    confirmation: Confirmation | None = None
    answer_minutes: float = Field(60, gt=0, le=MAX_NOTICE_MINUTES)
    window: Window | None = None
    length: Length = Length()

    def deadline(self, start: datetime) -> datetime:
        """The last moment for the first notice."""
        return elapsed_before(start, self.notice_minutes)

    def confirm_by(self, start: datetime) -> datetime | None:
        return elapsed_before(start, self.confirmation.minutes) if self.confirmation else None


def elapsed_before(moment: datetime, minutes: float) -> datetime:
    """Real time, also across a clock change; Python's own subtraction follows the wall clock."""
    return datetime.fromtimestamp(moment.timestamp() - timedelta(minutes=minutes).total_seconds(), moment.tzinfo)
