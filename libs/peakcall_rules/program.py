"""A program: its calendar, notice rules, baselines and payment, as they stand on any date."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, ValidationError, model_validator

from peakcall_meterdata.options import zone_named
from peakcall_rules.baselines import BaselineMethod
from peakcall_rules.calendars import ONE_DAY, HolidayCalendar, MonthDay, Season
from peakcall_rules.documents import Document
from peakcall_rules.fields import Day, Id, Name, Period, Remark, Strict, nearest, refuse
from peakcall_rules.kinds import Kind, KindRules
from peakcall_rules.payments import PaymentMethod


class Admission(Strict):
    closes: MonthDay | None = None
    """The last day to apply, before each season."""
    paperwork: list[Id] = Field([])
    excludes_programs: list[Id] = Field([])
    """A site in one of these cannot join this program for the same dates, nor the other way round."""


class Terms(Strict):
    """The values that can change from year to year."""

    season: Season | None = None
    days: Literal["weekdays", "all"] = "all"
    holidays: HolidayCalendar = "none"
    events_on_holidays: bool = True
    admission: Admission = Admission()
    kinds: dict[Kind, KindRules]
    default_baseline: Id
    baselines: dict[Id, BaselineMethod]
    payment: PaymentMethod

    @model_validator(mode="after")
    def _default_is_defined(self) -> "Terms":
        if self.default_baseline not in self.baselines:
            hint = nearest(self.default_baseline, self.baselines)
            raise refuse(f"{self.default_baseline} is not among the baselines. {hint}", "default_baseline")
        return self


class _Change(Strict):
    on: Day
    terms: dict[str, Any]


class _ProgramFile(Strict):
    id: Id
    name: Name
    utility: Name
    timezone: Annotated[str, AfterValidator(lambda name: zone_named(name).key)]
    source: Remark | None = None
    terms: dict[str, Any]
    changes: list[_Change] = Field([], max_length=200)


@dataclass(frozen=True)
class Program:
    id: str
    name: str
    utility: str
    zone: ZoneInfo
    source: str | None
    dated_terms: Sequence[tuple[date, Terms]]
    """Oldest first. The first also holds for every earlier date."""

    def on(self, day: date) -> Terms:
        return next(terms for start, terms in reversed(self.dated_terms) if start <= day)

    def day_of(self, moment: datetime) -> date:
        return moment.astimezone(self.zone).date()

    def at(self, moment: datetime) -> Terms:
        return self.on(self.day_of(moment))

    def seasons(self, period: Period) -> list[Period]:
        """The parts of `period` that lie in a season; all of it, for a program that runs all year."""
        parts = []
        day = period.start
        while day <= period.end:
            season = self.on(day).season
            if around := (season.around(day) if season else period):
                parts.append(Period(start=day, end=min(around.end, period.end)))
                day = around.end
            day += ONE_DAY
        return parts


def parse_program(document: Document) -> Program:
    file = document.parse(_ProgramFile)
    steps: list[tuple[date, dict[str, Any], list[str | int]]] = [(date.min, file.terms, ["terms"])]
    steps += [(change.on, change.terms, ["changes", i, "terms"]) for i, change in enumerate(file.changes)]
    dated: list[tuple[date, Terms]] = []
    values: dict[str, Any] = {}
    for start, changed, location in steps:
        if dated and start <= dated[-1][0]:
            raise document.error([*location[:2], "on"], "changes must be listed oldest first, one to a date.")
        values = _merged(values, changed)
        try:
            dated.append((start, Terms.model_validate(values)))
        except ValidationError as invalid:
            raise document.errors(invalid, under=location) from None
    return Program(file.id, file.name, file.utility, ZoneInfo(file.timezone), file.source, dated)


def _merged(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """A change names only the values that differ; null takes one away."""
    merged = dict(old)
    for key, value in new.items():
        if value is None:
            merged.pop(key, None)
        elif isinstance(value, dict) and isinstance(old.get(key), dict):
            merged[key] = _merged(old[key], value)
        else:
            merged[key] = value
    return merged
