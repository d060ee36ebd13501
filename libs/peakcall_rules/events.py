"""Events as they are settled, and the days declared unusual."""

from collections.abc import Sequence
from datetime import timedelta
from decimal import Decimal
from functools import cached_property
from math import ceil
from typing import Annotated, Any, Self

from pydantic import Field, ModelWrapValidatorHandler, PlainSerializer, model_validator

from peakcall_rules.basics.fields import Day, Id, Instant, Name, OneOrMore, Price, Strict, refuse
from peakcall_rules.enrollment.models import MAX_SITES, EnrolledSite, LossFactor, SignedPrice, SiteIds
from peakcall_rules.notice.kinds import Kind
from peakcall_rules.notice.timeliness import NoticeRule

MAX_EVENT_LENGTH = timedelta(hours=24)
OTHER_EVENT = "other_event"
_as_given = PlainSerializer(lambda values: values[0] if len(values) == 1 else values, Decimal | list[Decimal])
HourlyPrice = Annotated[list[SignedPrice], Field(min_length=1, max_length=24), OneOrMore, _as_given]
HourlyKw = Annotated[list[Price], Field(min_length=1, max_length=24), OneOrMore, _as_given]
HourlyLoss = Annotated[list[LossFactor], Field(min_length=1, max_length=24), OneOrMore, _as_given]


class Prices(Strict):
    """The awards and prices that a market adds to an event. Each is one number, or a list with one for each hour."""

    award_kw: HourlyKw | None = None
    day_ahead_price: HourlyPrice | None = Field(None, description="$/MWh")
    real_time_price: HourlyPrice | None = Field(None, description="$/MWh")
    loss_factor: HourlyLoss | None = None

    def misfit(self, length: timedelta) -> tuple[str, str] | None:
        """Return the name of a list whose length does not fit the event, and the cause. Return None if all fit."""
        hours = ceil(length / timedelta(hours=1))
        for name in Prices.model_fields:
            if (values := getattr(self, name)) and len(values) not in (1, hours):
                return name, f"it has {len(values)} values, and the event has {hours} hours."
        return None


class Event(Prices):
    id: Id
    kind: Kind = "event"
    start: Instant
    end: Instant
    enrollments: list[Id] | None = Field(None, min_length=1, description="Absent: every enrollment.")
    sites: SiteIds | None = Field(None, description="Absent: all of those enrollments' sites.")
    excused_sites: list[Id] = Field([], max_length=MAX_SITES, description="Batteries too low to be called.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.end <= self.start:
            raise refuse("the event must end after it starts.", "end")
        if self.end - self.start > MAX_EVENT_LENGTH:
            raise refuse("an event lasts at most 24 hours.", "end")
        if misfit := self.misfit(self.end - self.start):
            name, cause = misfit
            raise refuse(cause, name)
        return self

    @model_validator(mode="wrap")
    @classmethod
    def _a_list_has_every_hour(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        """Refuse a list of one value. A bare number is for all hours, but such a list has probably lost the rest."""
        event = validate(data)
        if not isinstance(data, dict) or event.end - event.start <= timedelta(hours=1):
            return event
        for name in Prices.model_fields:
            if isinstance(data.get(name), list) and len(data[name]) == 1:
                raise refuse("the list has 1 value. Give one for each hour, or one number without brackets.", name)
        return event


class LateNotice(Strict):
    enrollment: Id
    rule: NoticeRule = "notice"
    deadline: Instant
    told_at: Instant | None = Field(None, description="Absent: it never arrived.")


class PastEvent(Event):
    late_notices: list[LateNotice] = Field([], description="Flagged on the statement. They change no amount.")
    accepted_by: list[Id] = Field([], description="A discretionary request counts for these enrollments only.")

    @cached_property
    def _narrowed_and_excused(self) -> tuple[frozenset[str] | None, frozenset[str]]:
        return None if self.sites is None else frozenset(self.sites), frozenset(self.excused_sites)

    def applies_to(self, enrollment_id: str) -> bool:
        if self.kind == "communication_test":
            return False
        if self.kind == "discretionary" and enrollment_id not in self.accepted_by:
            return False
        return self.enrollments is None or enrollment_id in self.enrollments

    def called(self, enrollment_id: str, sites: Sequence[EnrolledSite]) -> Sequence[EnrolledSite]:
        """Return the sites, among an enrollment's `sites`, that this event applied to."""
        if not self.applies_to(enrollment_id):
            return []
        only, excused = self._narrowed_and_excused
        if only is None and not excused:
            return sites
        return [site for site in sites if (only is None or site.id in only) and site.id not in excused]


class ExcludedDay(Strict):
    """A day that baselines skip. The reason `other_event` marks an event of another program or period."""

    date: Day
    reason: Name = "excluded"
    sites: SiteIds | None = Field(None, description="Absent: every site.")
