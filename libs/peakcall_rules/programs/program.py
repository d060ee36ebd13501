"""A program: its calendar, notice rules, baselines and payment, as they stand on any date."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, ValidationError, model_validator

from peakcall_meterdata.options import zone_named
from peakcall_rules.baselines import BaselineMethod
from peakcall_rules.basics.calendars import ONE_DAY, Season
from peakcall_rules.basics.documents import Document, Location
from peakcall_rules.basics.fields import Day, Id, Name, Period, Remark, Strict, did_you_mean, refuse
from peakcall_rules.basics.holidays import HolidayCalendar
from peakcall_rules.enrollment.models import Enrollment, Technology
from peakcall_rules.enrollment.terms import Admission, ContractRules
from peakcall_rules.homes.terms import SamplingRules, ThermostatRules
from peakcall_rules.notice.escalation import DEFAULT_LADDER, EscalationStep
from peakcall_rules.notice.kinds import Kind, KindRules
from peakcall_rules.payments import PaymentMethod
from peakcall_rules.payments.capacity_and_energy import CapacityAndEnergy
from peakcall_rules.programs.market_terms import ProcurementRules, WholesaleRules
from peakcall_rules.statements.billing import Billing


class Terms(Strict):
    """The values that can change from year to year."""

    season: Season | None = None
    days: Literal["weekdays", "all"] = "all"
    no_events_on: HolidayCalendar = "none"
    admission: Admission = Admission()
    kinds: dict[Kind, KindRules]
    ladder: list[EscalationStep] = Field(DEFAULT_LADDER, max_length=10)
    holidays: HolidayCalendar = "none"
    """Baselines treat these days as holidays."""
    skip_days_called_by: list[Id] = Field([])
    """Baselines skip the event days of these programs, at every site."""
    default_baseline: Id | None = None
    baseline_by_technology: dict[Technology, Id] = Field({})
    baselines: dict[Id, BaselineMethod] = Field({})
    own_meter_is_record: list[Technology] = Field([])
    """For sites of these technologies the participant's own meter is the record, and the utility's fills its gaps."""
    flag_charging_above_kw: float | None = Field(None, ge=0)
    payment: PaymentMethod | None = None
    billing: Billing = Billing()
    contracts: ContractRules | None = None
    procurement: ProcurementRules | None = None
    wholesale: WholesaleRules | None = None
    sampling: SamplingRules | None = None
    thermostats: ThermostatRules | None = None

    @model_validator(mode="after")
    def _baselines_are_defined(self) -> "Terms":
        named = {("baseline_by_technology", key): name for key, name in self.baseline_by_technology.items()}
        for location, name in [(("default_baseline",), self.default_baseline), *named.items()]:
            if name and name not in self.baselines:
                raise refuse(f"{name} is not among the baselines. {did_you_mean(name, self.baselines)}", *location)
        if self.payment and not self.baselines:
            raise refuse("a program that pays needs at least one.", "baselines")
        if self.wholesale and not isinstance(self.payment, CapacityAndEnergy):
            raise refuse("this goes with the payment method capacity-and-energy.", "wholesale")
        if (self.contracts or self.procurement) and not self.season:
            raise refuse("contracts run for whole seasons, so the program needs one.", "season")
        return self

    def programs_named(self) -> Iterator[tuple[Location, str]]:
        for n, name in enumerate(self.skip_days_called_by):
            yield ["skip_days_called_by", n], name
        for n, name in enumerate(self.admission.excludes_programs):
            yield ["admission", "excludes_programs", n], name
        for kind, rules in self.kinds.items():
            if rules.confirmation and rules.confirmation.also_calls:
                yield ["kinds", kind, "confirmation", "also_calls"], rules.confirmation.also_calls

    def baseline_for(self, enrollment: Enrollment) -> str:
        """Return the baseline of the enrollment's sites that name none, or "" if each site must name one."""
        return self.baseline_by_technology.get(enrollment.technology) or self.default_baseline or ""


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
    text: str
    """The text is the program file itself, which an exported case carries."""
    dated_terms: Sequence[tuple[date, Terms]]
    """The terms are oldest first. The first terms also hold for every earlier date."""

    @cached_property
    def version(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()[:12]

    def on(self, day: date) -> Terms:
        """Return the terms in force on `day`."""
        return next(terms for start, terms in reversed(self.dated_terms) if start <= day)

    def day_of(self, moment: datetime) -> date:
        return moment.astimezone(self.zone).date()

    def at(self, moment: datetime) -> Terms:
        """Return the terms in force at `moment`, by the program's local date."""
        return self.on(self.day_of(moment))

    def season_of(self, day: date) -> Period | None:
        """Return the season that holds `day`, if any. A program that runs all year has the calendar year."""
        season = self.on(day).season
        return season.around(day) if season else Period(start=date(day.year, 1, 1), end=date(day.year, 12, 31))

    def season_from(self, day: date) -> Period:
        """Return the whole season that holds `day`, or else the next season."""
        if day not in self._seasons_from:
            self._seasons_from[day] = next(filter(None, (self.season_of(day + n * ONE_DAY) for n in range(367))))
        return self._seasons_from[day]

    @cached_property
    def _seasons_from(self) -> dict[date, Period]:
        """The search goes day by day, and a large file asks for the same day with each of its rows."""
        return {}

    def statement_periods(self, period: Period) -> list[Period]:
        return [part for season in self.seasons(period) for part in self.on(season.start).billing.periods(season)]

    def seasons(self, period: Period) -> list[Period]:
        """Return the parts of `period` that lie in a season. For a program that runs all year, that is all of it."""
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
    return Program(file.id, file.name, file.utility, ZoneInfo(file.timezone), file.source, document.text, dated)


def _merged(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """Apply a change to the terms. A change names only the values that differ, and null takes a value away."""
    merged = dict(old)
    for key, value in new.items():
        if value is None:
            merged.pop(key, None)
        elif isinstance(value, dict) and isinstance(old.get(key), dict):
            merged[key] = _merged(old[key], value)
        else:
            merged[key] = value
    return merged
