"""The kinds of event, and what a program file says about each."""

from datetime import date, datetime, timedelta
from typing import Literal, cast, get_args
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from peakcall_core.findings import InputError, quoted
from peakcall_rules.basics.calendars import ClockTime
from peakcall_rules.basics.fields import Id, Strict, did_you_mean, refuse
from peakcall_rules.basics.phrases import say_clock, say_length
from peakcall_rules.notice.deadlines import minutes_before, notice_deadline

Kind = Literal["event", "test", "discretionary", "real_time", "communication_test"]

MAX_NOTICE_MINUTES = 60 * 24 * 30


def kind_named(name: str) -> Kind:
    if name not in get_args(Kind):
        raise InputError(f"kind: {quoted(name)} is not a kind of event. {did_you_mean(name, get_args(Kind))}")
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
    step_minutes: int | None = Field(None, ge=1, le=60)
    """An event starts on a multiple of this step on the clock, and lasts a multiple of it."""
    shorter_at_window_end: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> "Length":
        if self.max_minutes < self.min_minutes:
            raise refuse("max_minutes is less than min_minutes.", "max_minutes")
        if self.step_minutes and (60 % self.step_minutes or self.min_minutes % self.step_minutes):
            raise refuse("a step must divide both an hour and min_minutes.", "step_minutes")
        return self


class Confirmation(Strict):
    """The event starts as an advisory, and lapses unless it is confirmed this long before its start."""

    minutes: float = Field(ge=0, le=MAX_NOTICE_MINUTES)
    remind_minutes: float = Field(30, ge=0, le=MAX_NOTICE_MINUTES)
    """Operators are reminded this long before the deadline to confirm."""
    also_calls: Id | None = None
    """The confirmation also calls this program's enrollments, for the same hours."""
    narrows_linked: bool = True
    """An event for a place calls only the other program's sites there, and one for chosen sites calls none unasked."""


class Forecast(Strict):
    """The shares of the season's forecast peak at which the day-ahead load forecast permits or requires an event."""

    permits: float = Field(gt=0, le=2)
    requires: float = Field(gt=0, le=2)


class EventEligibility(Strict):
    """The conditions that an enrollment must meet to take this kind of event."""

    residential: bool = True
    needs_automation: bool = False
    """Automation means that the participant has a VEN or an API token."""
    months_of_participation: int = Field(0, ge=0, le=120)

    def objections(self, is_residential: bool, is_automated: bool, since: date, day: date) -> list[str]:
        months = (day.year - since.year) * 12 + day.month - since.month
        if day.day < since.day:
            months -= 1
        causes = []
        if is_residential and not self.residential:
            causes.append("is not for residential resources")
        if self.needs_automation and not is_automated:
            causes.append("needs a VEN or an API token")
        if max(months, 0) < self.months_of_participation:
            causes.append(f"needs {self.months_of_participation} months of participation")
        return causes


class LowCharge(Strict):
    """A battery that reports less charge than `below_percent` is not called, up to `times` times a season."""

    below_percent: float = Field(gt=0, le=100)
    times: int = Field(ge=1)
    report_hours: float = Field(24, gt=0, le=720)
    """A report of charge that is older than this is ignored."""


class KindRules(Strict):
    notice_minutes: float | None = Field(None, ge=0, le=MAX_NOTICE_MINUTES)
    notice_day_before_at: ClockTime | None = None
    late_until_start: bool = False
    """A notice past its deadline is sent at once, with a warning."""
    confirmation: Confirmation | None = None
    answer_minutes: float = Field(60, gt=0, le=MAX_NOTICE_MINUTES)
    start_stop_minutes: float | None = Field(None, gt=0, le=MAX_NOTICE_MINUTES)
    """The event's start and its stop are acknowledged too, each within this time."""
    window: Window | None = None
    length: Length = Length()
    most_in_season: int | None = Field(None, ge=1)
    peak_only_months: list[int] = Field([])
    """In these months, an event is for a forecast annual peak only, and gets a warning that says so."""
    forecast: Forecast | None = None
    reach: EventEligibility = EventEligibility()
    low_charge: LowCharge | None = None

    @model_validator(mode="after")
    def _one_notice_rule(self) -> "KindRules":
        if self.notice_minutes is not None and self.notice_day_before_at is not None:
            raise refuse("give either this or notice_minutes, not both.", "notice_day_before_at")
        return self

    def deadline(self, start: datetime, zone: ZoneInfo) -> datetime | None:
        """Return the last moment for the first notice, or None if this kind of event needs no notice."""
        return notice_deadline(start, zone, self.notice_minutes, self.notice_day_before_at)

    def confirm_by(self, start: datetime, zone: ZoneInfo) -> datetime | None:
        """Return the last moment to confirm an advisory, or None if this kind of event needs no confirmation."""
        return minutes_before(start, self.confirmation.minutes, zone) if self.confirmation else None


def say_notice(rules: KindRules) -> str:
    if rules.notice_day_before_at is not None:
        return f"{say_clock(rules.notice_day_before_at)} the day before"
    notice = "none" if rules.notice_minutes is None else say_length(timedelta(minutes=rules.notice_minutes))
    if rules.confirmation:
        return f"{notice}, confirmed {say_length(timedelta(minutes=rules.confirmation.minutes))} ahead"
    return notice
