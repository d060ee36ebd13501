"""What is settled: an enrollment with its sites, the events, and the days declared unusual."""

from datetime import date, timedelta
from typing import Literal

from pydantic import Field, model_validator

from peakcall_rules.fields import Day, Id, Instant, Kilowatts, Name, Price, Strict, refuse
from peakcall_rules.kinds import Kind

MAX_SITES = 200_000
MAX_EVENT_LENGTH = timedelta(hours=24)
OTHER_EVENT = "other_event"


class EnrolledSite(Strict):
    id: Id
    pledged_kw: Kilowatts = 0
    baseline: Id | None = Field(None, description="One of the program's baselines; its default if absent.")
    missing_data_fault: Literal["participant", "utility"] = "participant"


class Enrollment(Strict):
    id: Id
    committed_kw: Kilowatts = Field(ge=0.001)
    rate: Price | None = Field(None, description="$/kW, where the contract and not the program sets it.")
    technology: Literal["curtailment", "battery", "thermal"] = "curtailment"
    enrolled_on: Day | None = None
    withdrawn_on: Day | None = Field(None, description="The first day that it no longer takes part.")
    sites: list[EnrolledSite] = Field(min_length=1, max_length=MAX_SITES)

    @model_validator(mode="after")
    def _consistent(self) -> "Enrollment":
        seen: set[str] = set()
        for position, site in enumerate(self.sites):
            if site.id in seen:
                raise refuse(f"site {site.id} is listed twice.", "sites", position, "id")
            seen.add(site.id)
        if self.enrolled_on and self.withdrawn_on and self.withdrawn_on < self.enrolled_on:
            raise refuse("it is withdrawn before it is enrolled.", "withdrawn_on")
        return self

    def takes_part_on(self, day: date) -> bool:
        return (self.enrolled_on or date.min) <= day < (self.withdrawn_on or date.max)


class Event(Strict):
    id: Id
    kind: Kind = "event"
    start: Instant
    end: Instant
    enrollments: list[Id] | None = Field(None, min_length=1, description="Absent: every enrollment.")

    @model_validator(mode="after")
    def _in_order(self) -> "Event":
        if self.end <= self.start:
            raise refuse("the event must end after it starts.", "end")
        if self.end - self.start > MAX_EVENT_LENGTH:
            raise refuse("an event lasts at most 24 hours.", "end")
        return self

    def applies_to(self, enrollment_id: str) -> bool:
        return self.kind != "communication_test" and (self.enrollments is None or enrollment_id in self.enrollments)


class ExcludedDay(Strict):
    """A day that baselines skip. The reason `other_event` marks an event of another program or period."""

    date: Day
    reason: Name = "excluded"
    sites: list[Id] | None = Field(None, min_length=1, max_length=MAX_SITES, description="Absent: every site.")
